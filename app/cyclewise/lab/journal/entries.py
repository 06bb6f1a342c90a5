"""The list of a campaign's corrections and imports, and the steps that each has taken."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple
from uuid import uuid4

from pydantic_core import to_json
from sqlalchemy import ColumnElement, insert, select
from sqlalchemy.orm import Session

from cyclewise.lab.journal.steps import Step, Steps
from cyclewise.lab.state.campaign import CampaignState, acting_key_name
from cyclewise.store.tables import CorrectionRow, StepsRow


class Entry(NamedTuple):
    id: int
    kind: str
    write: str
    stands: bool  # it was not undone, or its undo was
    steps: list[Step]


def add_entry(
    campaign: CampaignState, kind: str, summary: str, reason: str | None, steps: Sequence[Step] | None
) -> CorrectionRow:
    """Without `steps` it is not listed, and has nothing to undo."""
    row = CorrectionRow(
        campaign_id=campaign.row.id, kind=kind, at=campaign.now, key_name=acting_key_name.get()
    )
    row.reason, row.summary = reason, summary
    if steps is not None:
        row.write = uuid4().hex
        add_steps(campaign.session, row.write, steps)
    campaign.session.add(row)
    campaign.session.flush()
    return row


def add_steps(session: Session, write: str, steps: Sequence[Step]) -> None:
    if steps:
        stored = Steps(items=list(steps)).model_dump(mode="json")
        session.connection().execute(insert(StepsRow), {"write": write, "steps": stored})


def steps_of(session: Session, write: str | None) -> list[Step]:
    stored = session.scalars(select(StepsRow.steps).where(StepsRow.write == write).order_by(StepsRow.id))
    return [step for steps in stored for step in Steps.model_validate(steps).items]


def entries(session: Session, kinds: Sequence[str], chosen: ColumnElement[bool]) -> list[Entry]:
    """The `chosen` corrections of these kinds, oldest first."""
    wanted = chosen & CorrectionRow.kind.in_(kinds) & CorrectionRow.write.is_not(None)
    query = select(CorrectionRow.id, StepsRow.steps).join(StepsRow, StepsRow.write == CorrectionRow.write)
    steps: dict[int, list[Step]] = defaultdict(list)
    for entry_id, stored in session.execute(query.where(wanted).order_by(StepsRow.id)):
        steps[entry_id] += Steps.model_validate(stored).items
    rows = select(CorrectionRow.id, CorrectionRow.kind, CorrectionRow.write, CorrectionRow.undone_by).where(
        wanted
    )
    return [
        Entry(entry_id, kind, write or "", _stands(session, undone_by), steps[entry_id])
        for entry_id, kind, write, undone_by in session.execute(rows.order_by(CorrectionRow.id)).all()
    ]


def _stands(session: Session, undone_by: int | None) -> bool:
    return undone_by is None or not _stands(session, session.get_one(CorrectionRow, undone_by).undone_by)


def digest_of(request: object) -> str:
    return hashlib.blake2b(to_json(request), digest_size=16).hexdigest()


def is_retry(campaign: CampaignState, digest: str) -> bool:
    """Whether a correction or an import that still stands asked for just the same."""
    query = select(CorrectionRow.undone_by).filter_by(campaign_id=campaign.row.id, digest=digest)
    return any(_stands(campaign.session, undone_by) for undone_by in campaign.session.scalars(query).all())
