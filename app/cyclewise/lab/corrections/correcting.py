"""Making a correction, and listing those that were made."""

from collections.abc import Callable
from dataclasses import dataclass

from sqlalchemy import select
from sqlalchemy.orm import Session

from cyclewise.lab.corrections.effects import Standing, effect_of, standings_as_loaded, standings_of
from cyclewise.lab.journal.edit import Edit
from cyclewise.lab.journal.entries import add_entry
from cyclewise.lab.journal.withdrawn import is_withdrawn
from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.common import Page
from cyclewise.lab.schemas.corrections import Correction, Effect, Intent
from cyclewise.lab.state.campaign import CampaignState, locked_campaigns
from cyclewise.lab.state.paging import EVERYTHING, Window, page
from cyclewise.store.tables import CorrectionRow

_LISTED = select(
    *(getattr(CorrectionRow, "key_name" if name == "by" else name) for name in Correction.model_fields)
).where(CorrectionRow.write.is_not(None))


@dataclass(frozen=True)
class Description:
    """What a correction says of itself, for the list of corrections."""

    kind: str
    summary: str
    is_listed: bool | None = None  # by default, if it has taken a step
    digest: str | None = None
    undoes: CorrectionRow | None = None


@dataclass(frozen=True)
class Corrected:
    effect: Effect
    campaigns: dict[str, CampaignState]  # as the correction left them in memory, by name


def correct(lab: Lab, name: str, make: Callable[[Edit], Description], intent: Intent) -> Corrected:
    """`make` takes the steps. A dry run also asks the rule, to name the cells that would be stopped."""

    def change(session: Session) -> tuple[Effect, Edit, list[CampaignState], dict[int, Standing]]:
        edit = Edit(CampaignState.locked(session, name))
        before = standings_of(session, [edit.campaign.row.id])
        description = make(edit)
        edit.finish()
        is_listed = bool(edit.done) if description.is_listed is None else description.is_listed
        entry_id = _list(edit, description, intent) if is_listed else None
        effect = Effect(
            id=None if intent.dry_run else entry_id,
            dry_run=intent.dry_run,
            message=description.summary,
            measurements=edit.readings,
            stopped=[],
            resumed=[],
            failures_changed=[],
        )
        return effect, edit, locked_campaigns(session), _with_other_homes(edit, before)

    effect, edit, campaigns, before = lab.writer.write(
        change, wait=intent.wait or intent.dry_run, dry_run=intent.dry_run
    )
    homes = edit.home_ids
    if intent.wait and not intent.dry_run:
        with lab.database.reading() as session:
            after = standings_of(session, homes)
    else:
        withdrawn = {row.id for row in edit.touched if is_withdrawn(row)}
        after = {at: standing for at, standing in before.items() if at not in withdrawn}
        after |= standings_as_loaded(campaign for campaign in campaigns if campaign.row.id in homes)
    return Corrected(
        effect_of(effect, before, after), {campaign.row.name: campaign for campaign in campaigns}
    )


def _with_other_homes(edit: Edit, before: dict[int, Standing]) -> dict[int, Standing]:
    """Adds the cells of other campaigns that a move has reached. None of their rows is decided anew yet."""
    others = standings_of(edit.session, edit.home_ids - {edit.campaign.row.id})
    brought_back = {row.id for row, was in edit.touched.items() if was is None}
    return {at: standing for at, standing in others.items() if at not in brought_back} | before


def _list(edit: Edit, description: Description, intent: Intent) -> int:
    entry = add_entry(edit.campaign, description.kind, description.summary, intent.reason, edit.done)
    entry.digest = description.digest
    if description.undoes is not None:
        description.undoes.undone_by = entry.id
    subject = next(iter(edit.touched), None)
    if description.kind != "merge" and (len(edit.touched) > 1 or description.kind == "edit"):
        subject = None
    details = {"correction": entry.id, "message": description.summary, "reason": intent.reason}
    for home_id in sorted(edit.home_ids):
        edit.campaign.other(home_id).log("corrected", details, subject, first=True)
    return entry.id


def list_corrections(lab: Lab, name: str, window: Window = EVERYTHING) -> Page[Correction]:
    with lab.viewing(name) as campaign:
        query = _LISTED.where(CorrectionRow.campaign_id == campaign.row.id)
        return page(campaign.session, query, CorrectionRow.id, window, _view)


def latest_corrections(lab: Lab, name: str, count: int, *, imports: bool) -> list[Correction]:
    """Apart, since a watcher's imports would crowd out what people did."""
    with lab.viewing(name) as campaign:
        query = _LISTED.where(CorrectionRow.campaign_id == campaign.row.id)
        query = query.where((CorrectionRow.kind == "import") == imports).order_by(CorrectionRow.id.desc())
        return [_view(*row) for row in campaign.session.execute(query.limit(count))]


def _view(*columns: object) -> Correction:
    return Correction.model_validate(dict(zip(Correction.model_fields, columns, strict=True)))
