"""Making a correction, and listing those that were made."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from sqlalchemy import select

from cyclewise.errors import UnavailableError
from cyclewise.lab.corrections.effects import Standing, effect_of, standings_of
from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.common import Page
from cyclewise.lab.schemas.corrections import Correction, Effect, Intent
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.paging import EVERYTHING, Window, page
from cyclewise.lab.writes.journal import open_entry
from cyclewise.lab.writes.parts import Amendment, Origin, Part, cost_of_reading
from cyclewise.lab.writes.scratch import among
from cyclewise.lab.writes.writer import Write
from cyclewise.store.tables import CampaignRow, CellRow, CorrectionRow, given_name

Answer = TypeVar("Answer")
_LISTED = select(
    *(getattr(CorrectionRow, "key_name" if name == "by" else name) for name in Correction.model_fields)
).where(CorrectionRow.write.is_not(None))


@dataclass
class Correcting:
    """One correction. A subclass plans its parts, and says in words what they do."""

    kind: str
    cells: Collection[str] | None = ()  # that it plans for; None for all of the campaign's
    other_cell_ids: Collection[int] = ()  # whose readings it may need too
    other_campaign_ids: Collection[int] = ()
    origin: Origin = field(default_factory=Origin)

    def plan(self, campaign: CampaignState, names: Sequence[str]) -> Mapping[str, Amendment]:
        """It only reads, and raises whatever could refuse the correction."""
        return {}

    def size_of(self, name: str) -> int:
        return 0

    def begin(self, campaign: CampaignState, parts: list[Amendment]) -> tuple[str, list[Part] | None]:
        """Under the lock. Gives its summary, and any further parts; None for those if nothing changes."""
        raise NotImplementedError

    def recorded(self, campaign: CampaignState, correction_id: int) -> None:
        """Under the same lock."""

    def amendment(self, row: CellRow, **fields: Any) -> Amendment:
        return Amendment(self.origin, given_name(row.name), row.id, cost_of_reading(row.last_age), **fields)


def correct(
    lab: Lab, name: str, correcting: Correcting, intent: Intent, answer: Callable[[Lab, Effect], Answer]
) -> Answer:
    """A dry run also waits for the rule, so that it names the cells that the rule would stop."""
    if not intent.dry_run:
        return answer(lab, _correct(lab, name, correcting, intent))
    ours = CellRow.campaign_id.in_(select(CampaignRow.id).filter_by(name=name))
    read = ours & among(CellRow.name, correcting.cells) if correcting.cells else ours
    read = read | among(CellRow.id, correcting.other_cell_ids)
    with lab.for_dry_run(name, correcting.other_campaign_ids, read) as copy:
        return answer(copy, _correct(copy, name, correcting, intent))


def _correct(lab: Lab, name: str, correcting: Correcting, intent: Intent) -> Effect:
    before: dict[int, Standing] = {}
    effect = Effect(
        id=None,
        dry_run=intent.dry_run,
        message="",
        measurements=0,
        stopped=[],
        resumed=[],
        failures_changed=[],
    )

    def commit(campaign: CampaignState, planned: list[Part]) -> list[Part]:
        parts = [part for part in planned if isinstance(part, Amendment)]
        homes = [
            campaign,
            *(campaign.other(at) for at in {*correcting.other_campaign_ids} - {campaign.row.id}),
        ]
        if busy := [home.row.name for home in homes[1:] if home.row.pending_write]:
            raise UnavailableError(f"Campaign {busy[0]!r} is taking in a large write. Send this again.")
        before.update(standings_of(campaign.session, [home.row.id for home in homes]))
        effect.message, further = correcting.begin(campaign, parts)
        effect.measurements = sum(part.readings for part in parts)
        if further is not None:
            entry = open_entry(
                campaign, correcting.origin, correcting.kind, effect.message, intent.reason, undoable=True
            )
            correcting.recorded(campaign, entry)
            effect.id = None if intent.dry_run else entry
            only = campaign.session.get(CellRow, parts[0].cell_id) if len(parts) == 1 else None
            details = {"correction": entry, "message": effect.message, "reason": intent.reason}
            for home in homes:
                home.log("corrected", details, only, first=True)
        return further or []

    write = Write(correcting.plan, correcting.cells, correcting.size_of, commit, True, correcting.origin)
    lab.write(name, write, wait=intent.dry_run)
    with lab.viewing(name) as campaign:
        after = standings_of(campaign.session, [campaign.row.id, *correcting.other_campaign_ids])
    if intent.wait and not intent.dry_run:
        lab.refits.refit_all_rules({standing.campaign_id for standing in (*before.values(), *after.values())})
    return effect_of(effect, before, after)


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
