"""Finishes the large writes that version 0.3.0 had committed in parts, and was killed or stuck in."""

import logging
from functools import partial
from typing import Annotated, Literal

from pydantic import BaseModel, Field, TypeAdapter
from sqlalchemy import select
from sqlalchemy.orm import Session

from cyclewise.lab.decide.placing import new_cell, occupant_of
from cyclewise.lab.decide.rule_stops import forget_figures
from cyclewise.lab.journal.edit import Edit
from cyclewise.lab.journal.entries import add_steps
from cyclewise.lab.journal.sources import source_values
from cyclewise.lab.journal.steps import SourceChange, Step
from cyclewise.lab.journal.withdrawn import is_withdrawn
from cyclewise.lab.state.campaign import CampaignState, acting_as
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.readings import AgedRow
from cyclewise.lab.writes.files import FileIntake, store_file
from cyclewise.lab.writes.storing import Intake, store_post
from cyclewise.lab.writes.writer import Writer
from cyclewise.store.column_types import Json
from cyclewise.store.database import Database
from cyclewise.store.tables import CampaignRow, MeasurementRow, PartRow, SourceRow

logger = logging.getLogger(__name__)


class _Origin(BaseModel):
    write: str
    key_name: str | None


class _File(BaseModel):
    source: SourceChange
    details: Json
    group: str | None
    finished: bool
    may_displace: bool
    labels: dict[str, str]


class _Readings(BaseModel):
    part: Literal["intake"]
    origin: _Origin
    cell: str
    channel: str | None
    batch: int
    new: list[AgedRow]
    revised: list[tuple[AgedRow, AgedRow]]
    repeated_ages: list[float]
    file: _File | None


class _Amendment(BaseModel):
    part: Literal["amendment"]
    origin: _Origin
    cell_id: int
    steps: list[Step]
    withdraws: bool
    event: tuple[str, Json] | None
    forgets_rule: bool


class _Review(BaseModel):
    part: Literal["review"]
    origin: _Origin


_PART: TypeAdapter[_Readings | _Amendment | _Review] = TypeAdapter(
    Annotated[_Readings | _Amendment | _Review, Field(discriminator="part")]
)


def finish_old_writes(database: Database, writer: Writer) -> None:
    """A part that fails is kept and logged, and the lab opens all the same."""
    waiting = select(PartRow.campaign_id, PartRow.write, PartRow.position).order_by(
        PartRow.write, PartRow.position
    )
    for campaign_id, write, position in database.peek_all(waiting, {}):
        try:
            writer.write(partial(_finish_part, campaign_id, write, position))
        except Exception:
            logger.exception("Part %s of write %s cannot be finished, and stays in `parts`", position, write)


def _finish_part(campaign_id: int, write: str, position: int, session: Session) -> None:
    campaign = CampaignState.locked(session, session.get_one(CampaignRow, campaign_id).name)
    if (row := session.get(PartRow, (write, position))) is None:  # another process was first
        return
    part = _PART.validate_json(row.payload)
    with acting_as(part.origin.key_name):
        if isinstance(part, _Readings):
            add_steps(session, part.origin.write, _store(campaign, part))
        elif isinstance(part, _Amendment):
            add_steps(session, part.origin.write, _amend(campaign, part))
    # The rule judges nothing before the last part is in, and then reviews what it had said of half a write.
    campaign.changes.corrected = campaign.changes.rule_settings = True
    campaign.changes.doubts = campaign.changes.marks = True
    session.delete(row)


def _store(campaign: CampaignState, part: _Readings) -> list[Step]:
    session, row = campaign.session, campaign.find([part.cell]).get(part.cell)
    cell = CellState.of(campaign, row) if row else new_cell(campaign, part.cell, part.batch)
    # A part got stuck where the same table had been sent twice, and the other was first.
    stored = set(session.scalars(select(MeasurementRow.age).filter_by(cell_id=row.id))) if row else set()
    new = [reading for reading in part.new if reading.age not in stored]
    if (file := part.file) is None:
        store_post(campaign, [Intake(cell, part.channel, new, part.revised, part.repeated_ages)], {})
        return []
    channel = part.channel
    if channel is not None and not file.may_displace and occupant_of(session, channel) not in (None, row):
        channel = None
    now = source_values(session.get(SourceRow, (row.id, file.source.age_offset))) if row else {}
    source = file.source.model_copy(update={"before": now})
    described = file.details, file.group, file.labels, file.finished
    return store_file(campaign, [FileIntake(cell, channel, new, part.revised, [], source, *described)])


def _amend(campaign: CampaignState, part: _Amendment) -> list[Step]:
    edit = Edit(campaign)
    row = edit.touch(part.cell_id)
    edit.read_again(row.id)
    for step in part.steps:
        edit.take(step)
    if part.withdraws and not is_withdrawn(row):
        edit.withdraw(row.id)
    edit.finish()
    if part.forgets_rule and not is_withdrawn(row):
        forget_figures(CellState.anywhere(campaign, row))
    if part.event is not None:
        campaign.log(part.event[0], {"age": row.last_age} | part.event[1], row)
    return edit.done
