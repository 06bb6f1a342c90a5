"""Creating, listing and editing studies. A study only names campaigns, so deleting one loses no data."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime

from sqlalchemy import select
from sqlalchemy.orm import Session

from cyclewise.ages import AgeUnit
from cyclewise.errors import ConflictError, InvalidInputError, NotFoundError
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.campaigns import campaign_view
from cyclewise.lab.schemas.campaigns import Campaign, CampaignSettings, Limit
from cyclewise.lab.schemas.common import Page
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.schemas.studies import Study, StudyCreate, StudyUpdate
from cyclewise.lab.state.paging import EVERYTHING, Window, page
from cyclewise.store.failures import retrying
from cyclewise.store.tables import CampaignRow, StudyRow


@retrying
def create_study(lab: Lab, wanted: StudyCreate) -> Study:
    with lab.database.writing() as session:
        return _view(_add_study(session, wanted))


def _add_study(session: Session, wanted: StudyCreate) -> StudyRow:
    if session.scalar(select(StudyRow.id).where(StudyRow.name == wanted.name)) is not None:
        raise ConflictError(f"name: study {wanted.name!r} exists. Choose another name, or edit it.")
    _check_members(session, wanted.campaigns)
    row = StudyRow(
        name=wanted.name, settings=wanted.model_dump(exclude={"name"}), created_at=datetime.now(UTC)
    )
    session.add(row)
    return row


def member_names(session: Session, name: str) -> list[str]:
    """Of a study's campaigns; none if there is no such study."""
    settings = session.scalar(select(StudyRow.settings).where(StudyRow.name == name))
    return [] if settings is None else settings["campaigns"]


def set_members(session: Session, wanted: StudyCreate) -> None:
    """Creates the study if need be."""
    if (row := session.scalar(select(StudyRow).where(StudyRow.name == wanted.name))) is None:
        _add_study(session, wanted)
    else:
        _check_members(session, wanted.campaigns)
        row.settings = row.settings | {"campaigns": wanted.campaigns}


@retrying
def update_study(lab: Lab, name: str, update: StudyUpdate) -> Study:
    with lab.database.writing() as session:
        row, changes = _named(session, name), update.model_dump(exclude_unset=True)
        if update.campaigns is None:
            changes.pop("campaigns", None)
        else:
            _check_members(session, update.campaigns)
        row.settings = row.settings | changes
        return _view(row)


def delete_study(lab: Lab, name: str) -> Study:
    with lab.database.writing() as session:
        session.delete(row := _named(session, name))
        return _view(row)


def list_studies(lab: Lab, window: Window = EVERYTHING) -> Page[Study]:
    with lab.database.reading() as session:
        return page(session, select(StudyRow), StudyRow.id, window, _view)


def get_study(lab: Lab, name: str) -> Study:
    with lab.database.reading() as session:
        return _view(_named(session, name))


def members_of(lab: Lab, name: str) -> list[Campaign]:
    with lab.database.reading() as session:
        return _campaigns(session, _named(session, name).settings["campaigns"])


def differing_criteria(campaigns: Sequence[Campaign]) -> str | None:
    """Why these campaigns' lives cannot be set side by side, if they cannot."""
    return differing_units(campaigns) or _differing_ends(campaigns, _criterion)


def with_comparable_lives(campaigns: Sequence[Campaign]) -> list[Campaign]:
    """All of them; or the cycled ones, of a study that also has campaigns in days."""
    return [campaign for campaign in campaigns if campaign.age_unit is not AgeUnit.DAYS] or list(campaigns)


def why_no_study(campaigns: Sequence[Campaign]) -> str | None:
    """Campaigns in days may stand beside those in one other unit, if all have the same limits."""
    return differing_criteria(with_comparable_lives(campaigns)) or _differing_ends(campaigns, _limits)


def _differing_ends(campaigns: Sequence[Campaign], in_words: Callable[[Campaign], str]) -> str | None:
    by_criterion: dict[str, list[str]] = {}
    for campaign in campaigns:
        by_criterion.setdefault(in_words(campaign), []).append(campaign.name)
    if len(by_criterion) < 2:
        return None
    each = named([f"{named(names, 3)} at {criterion}" for criterion, names in by_criterion.items()], 4)
    return f"The failure criteria differ: {each}. Edit the campaigns so that they share one."


def differing_units(campaigns: Sequence[Campaign]) -> str | None:
    by_unit = {unit: [c.name for c in campaigns if c.age_unit == unit] for unit in AgeUnit}
    each = [f"{named(names, 3)} in {unit}" for unit, names in by_unit.items() if names]
    return f"The campaigns count age in different units: {'; '.join(each)}." if len(each) > 1 else None


def _criterion(settings: CampaignSettings) -> str:
    return (
        f"{_limits(settings)} of reference cycles" if settings.judged_on == "reference" else _limits(settings)
    )


def _limits(settings: CampaignSettings) -> str:
    def words(limit: Limit) -> str:
        level = f"{limit.value:g}" if limit.fraction is None else f"{100 * limit.fraction:g}%"
        is_nominal = settings.nominal_value and limit.fraction and limit.metric == settings.metric
        return f"{level}{' of nominal' if is_nominal else ''} in {limit.metric}"

    return " or ".join(sorted(map(words, settings.limits)))


def _check_members(session: Session, names: Sequence[str]) -> None:
    if problem := why_no_study(_campaigns(session, names)):
        raise InvalidInputError(f"campaigns: {problem}")


def _campaigns(session: Session, names: Sequence[str]) -> list[Campaign]:
    rows = {row.name: row for row in session.scalars(select(CampaignRow).where(CampaignRow.name.in_(names)))}
    if unknown := [repr(name) for name in names if name not in rows]:
        raise InvalidInputError(f"campaigns: there is no campaign {named(unknown)}. Check the name.")
    return [campaign_view(rows[name]) for name in names]


def _named(session: Session, name: str) -> StudyRow:
    if (row := session.scalar(select(StudyRow).where(StudyRow.name == name))) is None:
        raise NotFoundError(f"There is no study {name!r}. Create it with POST /v1/studies.")
    return row


def _view(row: StudyRow) -> Study:
    return Study(name=row.name, created_at=row.created_at, **row.settings)
