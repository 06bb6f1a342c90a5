"""Studies, and comparisons of two campaigns."""

from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import HTMLResponse
from pydantic import ValidationError

from cyclewise.ages import MAX_AGE
from cyclewise.api.parameters import (
    At,
    Confidence,
    Labelled,
    Margin,
    OptionalAge,
    OtherLabelled,
    Paging,
    Percent,
    Percents,
    Signed,
    SpecConfidence,
    TheLab,
    Wait,
)
from cyclewise.api.uploads import UPLOAD, Upload, attachment
from cyclewise.errors import InvalidInputError
from cyclewise.lab.figures.ranking import part_of
from cyclewise.lab.intake.groups import import_groups
from cyclewise.lab.records import studies
from cyclewise.lab.schemas.common import LEAST_LIFETIME, Page
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE, DEFAULT_PERCENTS
from cyclewise.lab.schemas.messages import describe_errors
from cyclewise.lab.schemas.ranking import Ranking
from cyclewise.lab.schemas.studies import (
    Comparison,
    Study,
    StudyCheck,
    StudyCreate,
    StudyHealth,
    StudyImport,
    StudyImportRequest,
    StudyLife,
    StudyUpdate,
)
from cyclewise.lab.schemas.use import StudyUse, UseRequest
from cyclewise.lab.studies import comparison, fade, figures, ranking, use
from cyclewise.web.study_pages import study_report

router = APIRouter(tags=["studies"])


@router.get("/campaigns/{campaign}/comparison")
def compare_campaigns(
    lab: TheLab,
    campaign: str,
    labels: Labelled,
    other_labels: OtherLabelled,
    other: Annotated[
        str | None, Query(alias="with", description="The campaign to compare it with. Default: itself.")
    ] = None,
    b: Percent | None = None,
    confidence: SpecConfidence = None,
    margin: Margin = None,
    wait: Wait = False,
) -> Comparison:
    """The B-life of this campaign, or of a group in it, over another's: with its interval and a verdict."""
    sides = comparison.Group(campaign, labels), comparison.Group(other or campaign, other_labels)
    return comparison.compare(lab, *sides, percent=b, confidence=confidence, margin=margin, wait=wait)


@router.post("/studies", status_code=201)
def create_study(lab: TheLab, body: StudyCreate) -> Study:
    """A set of campaigns that differ in their conditions, and share a failure criterion."""
    return studies.create_study(lab, body)


@router.get("/studies")
def list_studies(lab: TheLab, window: Paging) -> Page[Study]:
    """All studies, oldest first."""
    return studies.list_studies(lab, window)


@router.get("/studies/{study}")
def get_study(lab: TheLab, study: str) -> Study:
    """One study's campaigns."""
    return studies.get_study(lab, study)


@router.patch("/studies/{study}")
def update_study(lab: TheLab, study: str, body: StudyUpdate) -> Study:
    """Changes its campaigns or its description."""
    return studies.update_study(lab, study, body)


@router.delete("/studies/{study}")
def delete_study(lab: TheLab, study: str) -> Study:
    """Its campaigns stay. The answer has all that is needed to create it again."""
    return studies.delete_study(lab, study)


@router.get("/studies/{study}/life")
def get_study_life(
    lab: TheLab,
    study: str,
    at: At = (),
    b: Percents = DEFAULT_PERCENTS,
    confidence: Confidence = DEFAULT_CONFIDENCE,
    wait: Wait = False,
) -> StudyLife:
    """B-lives at any conditions."""
    return figures.life(
        lab, study, figures.conditions_from(lab, study, at), percents=b, confidence=confidence, wait=wait
    )


@router.get("/studies/{study}/health")
def get_study_health(
    lab: TheLab,
    study: str,
    age: Annotated[float, Query(ge=LEAST_LIFETIME, le=MAX_AGE, description="In the campaigns' unit.")],
    at: At = (),
    confidence: Confidence = DEFAULT_CONFIDENCE,
    wait: Wait = False,
) -> StudyHealth:
    """What a typical cell has left at any age and conditions, as after ten years in storage."""
    return fade.health(
        lab, study, age, figures.conditions_from(lab, study, at), confidence=confidence, wait=wait
    )


@router.post("/studies/{study}/use")
def forecast_life_in_use(lab: TheLab, study: str, body: UseRequest, wait: Wait = False) -> StudyUse:
    """Health, failures and B-lives under a profile of use. It changes nothing."""
    return use.life_in_use(lab, study, body, wait=wait)


@router.get("/studies/{study}/ranking")
def get_study_ranking(
    lab: TheLab,
    study: str,
    window: Paging,
    margin: Margin = None,
    confidence: Confidence = DEFAULT_CONFIDENCE,
    wait: Wait = False,
) -> Ranking:
    """Its campaigns, the longest-lived first, each with its chance of being the best."""
    return part_of(ranking.ranking(lab, study, margin=margin, confidence=confidence, wait=wait), window)


@router.get("/studies/{study}/check")
def check_study(
    lab: TheLab, study: str, confidence: Confidence = DEFAULT_CONFIDENCE, wait: Wait = False
) -> StudyCheck:
    """Its stresses, and how well each condition is predicted from the others."""
    return figures.check(lab, study, confidence=confidence, wait=wait)


@router.get("/studies/{study}/report", response_class=HTMLResponse)
def get_study_report(
    lab: TheLab,
    study: str,
    signed: Signed,
    at: At = (),
    age: OptionalAge = None,
    profile: Annotated[
        str | None,
        Query(alias="use", description="The body for `/use`, as JSON. Its answer opens the report."),
    ] = None,
) -> HTMLResponse:
    """One self-contained HTML file. A stress that `at` leaves out is taken at its middle value."""
    try:
        asked_use = None if profile is None else UseRequest.model_validate_json(profile)
    except ValidationError as error:
        raise InvalidInputError(f"use: {describe_errors(error.errors())}") from None
    return HTMLResponse(
        study_report(lab, study, figures.conditions_from(lab, study, at), age, signed, asked_use),
        headers=attachment(f"{study}-report.html"),
    )


@router.post("/studies/{study}/imports", openapi_extra=UPLOAD)
def import_study(
    lab: TheLab, study: str, options: Annotated[StudyImportRequest, Query()], upload: Upload
) -> StudyImport:
    """Reads a table as a campaign for each group or set of conditions. The study is created if need be."""
    return import_groups(lab, study, upload.file, upload.named(options))
