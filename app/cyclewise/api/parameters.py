"""Parameters that several routes take."""

from typing import Annotated

from fastapi import Depends, Query, Request
from pydantic import Field

from cyclewise.ages import MAX_AGE, AgeUnit
from cyclewise.api.metrics import Metrics
from cyclewise.cyclers.options import MAX_LABELS
from cyclewise.errors import InvalidInputError
from cyclewise.lab.fits.views import View
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.campaigns import get_campaign
from cyclewise.lab.schemas.campaigns import Metric
from cyclewise.lab.schemas.common import (
    LEAST_LIFETIME,
    MAX_CELLS_IN_SERIES,
    MAX_CYCLE,
    MAX_NAME_LENGTH,
    MAX_PAGE_ITEMS,
)
from cyclewise.lab.schemas.labels import Labels, labels_in
from cyclewise.lab.state.paging import Window
from cyclewise.web.campaign_facts import Questions


async def _lab(request: Request) -> Lab:
    return request.app.state.lab


async def _metrics(request: Request) -> Metrics:
    return request.app.state.metrics


async def _window(
    limit: Annotated[int, Query(ge=1, le=MAX_PAGE_ITEMS)] = MAX_PAGE_ITEMS,
    cursor: Annotated[float | None, Query(ge=0, lt=2**31, description="`next` of the page before.")] = None,
) -> Window:
    return Window(limit, cursor)


async def _labels(
    label: Annotated[
        tuple[str, ...],
        Query(max_length=MAX_LABELS, description="Only the cells with this label, as in lot:17."),
    ] = (),
) -> Labels:
    return tuple(labels_in(label).items())


async def _other_labels(
    with_label: Annotated[
        tuple[str, ...],
        Query(max_length=MAX_LABELS, description="Of the cells to compare with, as in lot:17."),
    ] = (),
) -> Labels:
    return tuple(labels_in(with_label, "with_label").items())


Labelled = Annotated[Labels, Depends(_labels)]
OtherLabelled = Annotated[Labels, Depends(_other_labels)]
InSeries = Annotated[
    int,
    Query(
        ge=1, le=MAX_CELLS_IN_SERIES, description="For packs of so many cells, which fail with their first."
    ),
]
Margin = Annotated[float | None, Query(ge=0, le=0.9, description="0.1 asks whether it is at most 10% worse.")]
SpecConfidence = Annotated[
    float | None,
    Query(
        ge=0.01,
        le=0.9999,
        description="Of two-sided intervals. By default, their low end has `target.confidence`.",
    ),
]


async def _view(
    labels: Labelled,
    unit: Annotated[
        AgeUnit | None, Query(description="Another unit of age that the measurements have.")
    ] = None,
    failure_fraction: Annotated[
        float | None,
        Query(gt=0, le=100, description="Another failure level, such as 0.9. It changes nothing."),
    ] = None,
    criterion: Annotated[Metric | None, Query(description="The life by this limit alone.")] = None,
) -> View:
    return View(unit, failure_fraction, criterion, labels)


def one_age(lab: Lab, campaign: str, **given: float | None) -> float | None:
    """Of a parameter in cycles and its twin in the campaign's unit, in that order."""
    (name, cycles), (twin, age) = given.items()
    if cycles is not None and (age is not None or not get_campaign(lab, campaign).age_unit.is_whole):
        raise InvalidInputError(f"{name}: give only {twin}, in the unit in which the campaign counts age.")
    return age or cycles


Seen = Annotated[View, Depends(_view)]
OptionalCycles = Annotated[float | None, Query(ge=1, le=MAX_CYCLE)]
OptionalAge = Annotated[
    float | None, Query(ge=LEAST_LIFETIME, le=MAX_AGE, description="In the campaign's unit.")
]
TheLab = Annotated[Lab, Depends(_lab)]
TheMetrics = Annotated[Metrics, Depends(_metrics)]
Paging = Annotated[Window, Depends(_window)]
Wait = Annotated[bool, Query(description="Finish any refit that is due before answering.")]
Confidence = Annotated[float, Query(ge=0.01, le=0.9999, description="Of two-sided intervals, such as 0.9.")]
Percent = Annotated[float, Field(ge=0.001, le=99.9)]
Percents = Annotated[tuple[Percent, ...], Query(max_length=100, description="10 asks for B10. Repeatable.")]
At = Annotated[tuple[str, ...], Query(max_length=100, description="As in temperature_c:30. Repeatable.")]


async def _signatories(
    author: Annotated[str, Query(max_length=MAX_NAME_LENGTH, description="Who wrote the report.")] = "",
    approver: Annotated[str, Query(max_length=MAX_NAME_LENGTH, description="Who approves it.")] = "",
) -> dict[str, str]:
    return {role: name for role, name in (("Author", author), ("Approver", approver)) if name.strip()}


Signed = Annotated[dict[str, str], Depends(_signatories)]


async def _questions(
    labels: Labelled, other_labels: OtherLabelled, margin: Margin = None, cells_in_series: InSeries = 1
) -> Questions:
    return Questions(labels, other_labels, margin, cells_in_series)


Asked = Annotated[Questions, Depends(_questions)]
