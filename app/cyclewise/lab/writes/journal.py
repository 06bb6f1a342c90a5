"""The steps that each correction and import has taken."""

from collections.abc import Sequence

from sqlalchemy import insert, select
from sqlalchemy.orm import Session, aliased

from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.writes.parts import Origin
from cyclewise.lab.writes.steps import RuleStanding, Step, Steps
from cyclewise.store.tables import CorrectionRow, StepsRow


def open_entry(
    campaign: CampaignState, origin: Origin, kind: str, summary: str, reason: str | None, *, undoable: bool
) -> int:
    row = CorrectionRow(campaign_id=campaign.row.id, kind=kind, at=campaign.now, key_name=origin.key_name)
    row.reason, row.summary, row.write = reason, summary, origin.write if undoable else None
    campaign.session.add(row)
    campaign.session.flush()
    return row.id


def note_steps(session: Session, origin: Origin, steps: Sequence[Step]) -> None:
    if steps:
        stored = Steps(items=list(steps)).model_dump(mode="json")
        session.connection().execute(insert(StepsRow), {"write": origin.write, "steps": stored})


def steps_of(session: Session, write: str | None) -> list[Step]:
    stored = session.scalars(select(StepsRow.steps).where(StepsRow.write == write).order_by(StepsRow.id))
    return [step for steps in stored for step in Steps.model_validate(steps).items]


def stops_to_restore(session: Session, origin: Origin) -> dict[int, RuleStanding]:
    """By the cell's id, what the rule had said before the correction that is being undone.

    A rule's stop rests on what was known at the time, so no refit would give the same ones again. None is
    restored if another correction stands since, as the stop may have rested on what that put right.
    """
    undo = aliased(CorrectionRow)
    query = select(CorrectionRow).join(undo, undo.id == CorrectionRow.undone_by)
    if (undone := session.scalar(query.where(undo.write == origin.write))) is None:
        return {}
    since = select(CorrectionRow.id).filter_by(campaign_id=undone.campaign_id, undone_by=None)
    since = since.where(CorrectionRow.id > undone.id, CorrectionRow.kind.not_in(("import", "undo", "end")))
    if session.scalar(since.limit(1)) is not None:
        return {}
    return {s.cell_id: s for s in reversed(steps_of(session, undone.write)) if isinstance(s, RuleStanding)}
