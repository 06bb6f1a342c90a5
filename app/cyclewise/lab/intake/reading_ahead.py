"""Assesses the records that a post or a file will make, before its write takes the lock."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from operator import attrgetter

from sqlalchemy.orm import Session

from cyclewise.errors import InvalidInputError, NotFoundError
from cyclewise.lab.intake.admission import Admission
from cyclewise.lab.intake.ages import in_own_unit
from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.campaigns import CampaignCreate
from cyclewise.lab.state.assessments import Assessments
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.readings import AgedRow, criterion_of, points_of, record_of, stored_points
from cyclewise.store.tables import CampaignRow

MANY_READINGS = 32  # fewer mostly only update a cell's GP, so that the work would be wasted


def read_ahead(
    lab: Lab, name: str, sent: Mapping[str, Sequence[AgedRow]], planned: CampaignCreate | None = None
) -> Assessments:
    """`sent` has each cell's readings `as_sent`. Nothing is checked here: that is the write's job.

    `planned` is the campaign that the write will create, should there be none of that name.
    """
    assessments = Assessments()
    if names := [cell for cell, readings in sent.items() if len(readings) >= MANY_READINGS]:
        with lab.database.reading() as session:
            for cell in Admission(_campaign(session, name, planned), names).cells():
                with suppress(InvalidInputError):
                    _prepare(assessments, cell, sent[cell.row.name])
    return assessments


def _campaign(session: Session, name: str, planned: CampaignCreate | None) -> CampaignState:
    try:
        return CampaignState.named(session, name)
    except NotFoundError:
        if planned is None:
            raise
        return CampaignState(
            session, CampaignRow(id=0, settings=planned.model_dump(mode="json", exclude={"name"}))
        )


def _prepare(assessments: Assessments, cell: CellState, sent: Sequence[AgedRow]) -> None:
    settings, stored_age = cell.campaign.settings, -1 if cell.is_new else cell.row.highest_stored_age
    by_age = {reading.age: reading for _, reading in in_own_unit(cell, list(enumerate(sent)), "")}
    later = sorted((reading for age, reading in by_age.items() if age > stored_age), key=attrgetter("age"))
    if len(later) < MANY_READINGS:
        return
    for limit in settings.limits:
        stored = [] if cell.is_new else stored_points(cell.campaign, cell.row.id, limit.metric)
        record = record_of([*stored, *points_of(later, settings, limit.metric)], settings, limit.metric)
        assessments.prepare(record, criterion_of(settings, limit, cell.rulings))
