"""Making a correction, keeping it, and undoing it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from sqlalchemy import exists, select

from cyclewise.errors import ConflictError, NotFoundError
from cyclewise.lab.corrections.aftermath import derive_again
from cyclewise.lab.corrections.edit import Edit
from cyclewise.lab.corrections.effects import Standing, effect_of, standings_of
from cyclewise.lab.corrections.steps import Step, Steps, Transfer, spans_of
from cyclewise.lab.corrections.withdrawn import is_withdrawn
from cyclewise.lab.decide.closing import close
from cyclewise.lab.lab import Lab
from cyclewise.lab.refits.rehearsal import rehearse_rule
from cyclewise.lab.schemas.common import Page
from cyclewise.lab.schemas.corrections import Correction, Effect, Intent
from cyclewise.lab.state.campaign import CampaignState, acting_key_name
from cyclewise.lab.state.paging import EVERYTHING, Window, page
from cyclewise.store.failures import retrying
from cyclewise.store.tables import CellRow, CorrectionRow, MeasurementRow

_LISTED = select(
    *(getattr(CorrectionRow, "key_name" if name == "by" else name) for name in Correction.model_fields)
).where(CorrectionRow.steps.is_not(None))


@contextmanager
def editing(lab: Lab, name: str, intent: Intent) -> Iterator[Edit]:
    """Take steps inside it, then call `conclude`."""
    with lab.changing(name, wait=intent.wait, dry_run=intent.dry_run, extent=lab.extent_of(name)) as campaign:
        yield (edit := Edit(campaign))
    if intent.wait and not intent.dry_run:
        for other in edit.campaigns.values():
            lab.refits.refit_rule(other.row.name)


def conclude(edit: Edit, intent: Intent, kind: str, summary: str) -> Effect:
    derive_again(edit)
    after: dict[int, Standing] = {}
    for campaign in edit.campaigns.values():
        close(campaign)
        campaign.row.awaited_version = campaign.row.data_version  # no figure from before it is served
        if intent.dry_run:
            rehearse_rule(campaign)
        after |= standings_of(campaign)
    effect = effect_of(summary, edit.readings, edit.before, after, dry_run=intent.dry_run)
    if edit.done and not intent.dry_run:
        effect.id = record(edit.campaign, kind, summary, edit.done, intent.reason)
        details = {"correction": effect.id, "message": summary, "reason": intent.reason}
        [only] = list(edit.touched.values()) if len(edit.touched) == 1 else [None]
        for campaign in edit.campaigns.values():
            campaign.log("corrected", details, only, first=True)
    return effect


def record(
    campaign: CampaignState, kind: str, summary: str, steps: Sequence[Step], reason: str | None
) -> int:
    row = CorrectionRow(
        campaign_id=campaign.row.id,
        kind=kind,
        at=campaign.now,
        key_name=acting_key_name.get(),
        reason=reason,
        summary=summary,
        steps=Steps(items=list(steps)).model_dump(mode="json") if steps else None,
    )
    campaign.session.add(row)
    campaign.session.flush()
    return row.id


def list_corrections(lab: Lab, name: str, window: Window = EVERYTHING) -> Page[Correction]:
    with lab.viewing(name) as campaign:
        query = _LISTED.where(CorrectionRow.campaign_id == campaign.row.id)
        return page(campaign.session, query, CorrectionRow.id, window, _view)


def latest_corrections(lab: Lab, name: str, count: int, *, imports: bool) -> list[Correction]:
    """Apart, since a watcher's imports would crowd out what people did."""
    with lab.viewing(name) as campaign:
        query = _LISTED.where(
            CorrectionRow.campaign_id == campaign.row.id,
            (CorrectionRow.kind == "import") == imports,
        )
        return [
            _view(*row)
            for row in campaign.session.execute(query.order_by(CorrectionRow.id.desc()).limit(count))
        ]


@retrying
def undo(lab: Lab, name: str, correction_id: int, intent: Intent, *, kind: str = "correction") -> Effect:
    """An undo is a correction too, and undoing that brings the first one back."""
    with editing(lab, name, intent) as edit:
        row = edit.session.get(CorrectionRow, correction_id)
        if row is None or row.campaign_id != edit.campaign.row.id or kind not in ("correction", row.kind):
            raise NotFoundError(
                f"Campaign {name!r} has no {kind} {correction_id}. Its /corrections lists them."
            )
        if row.undone_by is not None:
            raise ConflictError(
                f"That was undone already, by correction {row.undone_by}. Undo that to bring it back."
            )
        whole_cells = []
        for step in reversed(Steps.model_validate(row.steps).items if row.steps else []):
            if (cell := _cell_made_by(edit, step)) is None:
                edit.take(step.reversed())
            else:
                whole_cells.append(cell)
        for cell in whole_cells:
            edit.withdraw(cell)
        _withdraw_empty_cells(edit)
        if row.steps and not edit.done:
            raise ConflictError(
                "All that it changed has been changed again since, so there is nothing to undo."
            )
        effect = conclude(edit, intent, "undo", _words_for_undo(row))
        row.undone_by = effect.id
    return effect


def _words_for_undo(row: CorrectionRow) -> str:
    verb, _, original = row.summary.partition(": ") if row.kind == "undo" else ("", "", row.summary)
    return f"{'Redo' if verb == 'Undo' else 'Undo'}: {original}"


def _cell_made_by(edit: Edit, step: Step) -> CellRow | None:
    """One that has nothing but what an import gave it. It is withdrawn whole, so no reading is moved."""
    if not isinstance(step, Transfer) or step.from_cell_id is not None:
        return None
    row = edit.session.get(CellRow, step.to_cell_id)
    if row is None or row.campaign_id != edit.campaign.row.id:
        return None
    cycles = edit.session.scalars(select(MeasurementRow.cycle).where(MeasurementRow.cell_id == row.id)).all()
    if spans_of(cycles) != step.spans:
        return None
    edit.readings += len(cycles)
    return row


def _withdraw_empty_cells(edit: Edit) -> None:
    for row in list(edit.touched.values()):
        if not is_withdrawn(row) and not edit.session.scalar(
            select(exists().where(MeasurementRow.cell_id == row.id))
        ):
            edit.withdraw(row)


def _view(*columns: object) -> Correction:
    return Correction.model_validate(dict(zip(Correction.model_fields, columns, strict=True)))
