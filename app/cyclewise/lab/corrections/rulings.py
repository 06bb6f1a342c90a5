"""Settling an alert: what a manager knows, and the readings cannot show."""

from collections.abc import Sequence

from cyclewise.errors import ConflictError, InvalidInputError
from cyclewise.lab.alerts.incidents import FROM_DOUBTS, STEPS
from cyclewise.lab.alerts.wording import CHOICES
from cyclewise.lab.corrections.correcting import Correcting, correct
from cyclewise.lab.decide.placing import age_of_fault
from cyclewise.lab.decide.starts import usual_start
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.alerts import campaign_of, get_alert
from cyclewise.lab.schemas.alerts import Alert, Settlement
from cyclewise.lab.schemas.common import MAX_CYCLE
from cyclewise.lab.schemas.corrections import Intent
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.writes.edit import cell_change, rulings_change
from cyclewise.lab.writes.parts import Amendment, Part
from cyclewise.lab.writes.steps import Renumbering, Step
from cyclewise.store.tables import AlertRow

STARTS = ("dead_on_arrival", "late_start", "initial_value")


def settle_alert(lab: Lab, alert_id: int, settlement: Settlement, *, wait: bool = False) -> Alert:
    name = campaign_of(lab, alert_id)
    with lab.viewing(name) as campaign:
        row = _open_alert(campaign, alert_id)
        if settlement.ruling not in (fitting := CHOICES.get(row.kind, {})):
            way_out = f"Give one of: {', '.join(fitting)}." if fitting else "Dismiss it instead."
            raise InvalidInputError(f"ruling: {settlement.ruling!r} does not settle this alert. {way_out}")
        names = list(row.cells) if settlement.cells is None else settlement.cells
        if strangers := [name for name in names if name not in row.cells]:
            raise InvalidInputError(f"cells: the alert is not about {strangers[0]!r}. Leave it out.")
        settling = _Settling(alert_id, row.kind, names, settlement)
    return correct(
        lab, name, settling, Intent(reason=settlement.reason, wait=wait), lambda *_: get_alert(lab, alert_id)
    )


def _open_alert(campaign: CampaignState, alert_id: int) -> AlertRow:
    if (row := campaign.session.get_one(AlertRow, alert_id)).closed_at is not None:
        raise ConflictError(f"Alert {alert_id} is closed: it has passed or was settled. Nothing was changed.")
    return row


class _Settling(Correcting):
    def __init__(self, alert_id: int, about: str, names: list[str], settlement: Settlement) -> None:
        super().__init__("ruling", dict.fromkeys(names))
        self._alert_id, self._about, self._ruling, self._reason = (
            alert_id,
            about,
            settlement.ruling,
            settlement.reason,
        )

    def plan(self, campaign: CampaignState, names: Sequence[str]) -> dict[str, Amendment]:
        event = "ruling", {"on": self._about, "ruling": self._ruling, "reason": self._reason}
        cells = (CellState.of(campaign, row) for row in campaign.find(names).values())
        return {
            cell.row.name: self.amendment(cell.row, steps=self._steps(cell), event=event) for cell in cells
        }

    def begin(self, campaign: CampaignState, parts: list[Amendment]) -> tuple[str, list[Part] | None]:
        _open_alert(campaign, self._alert_id)
        label, about = CHOICES[self._about][self._ruling][0], self._about.replace("_", " ")
        summary = f"Settle the alert ({about}) of {named(self.cells or ())}: {label.lower()}."
        return summary, [] if any(part.steps for part in parts) else None

    def _steps(self, cell: CellState) -> list[Step]:
        about, is_real, row, rulings = self._about, self._ruling == "real", cell.row, cell.rulings
        if about in ("cycle_jump", "counter_restart"):
            return _on_counter(cell, about, is_real=is_real)
        if about in STEPS:
            tails = [track.tail for track in cell.tracks.values() if track.tail and about == "dead_cell"]
            ages = [each.age for each in tails] or [
                s.age for s in cell.steps_in_doubt(ended=bool(row.ended_reason))
            ]
            last_age = max(track.last_age for track in cell.tracks.values())
            if is_real:
                return [rulings_change(cell, real=(*rulings.real, *((age, last_age) for age in ages[:1])))]
            return [rulings_change(cell, lab_steps=(*rulings.lab_steps, *ages))]
        if is_real and about in ("dead_on_arrival", "below_limit"):
            return [
                cell_change(row, ended_reason="failed", held=False, reported_failure_age=age_of_fault(cell))
            ]
        if self._ruling == "leave_out" and about in (*STARTS, "swapped_names", "duplicate_data"):
            copy_of = cell.campaign.find([cell.findings.copy_of or ""]).values()
            stays = about == "duplicate_data" and all(
                other.id > row.id for other in copy_of
            )  # it was seen first
            reason = self._reason or f"Left out after an alert ({about.replace('_', ' ')})."
            return [] if stays else [cell_change(row, excluded_reason=reason)]
        if self._ruling == "usual_value":
            if (usual := usual_start(cell.campaign, sound_only=True).initial_value) is None:
                raise ConflictError(
                    "ruling: no cell of this campaign has a sound start. State each cell's initial_value, or "
                    "the campaign's nominal_value."
                )
            return [rulings_change(cell, initial_value=usual)]
        if about in STARTS:
            return [rulings_change(cell, start_accepted=True)]
        doubts = [doubt for doubt, alert in FROM_DOUBTS.items() if alert == about != "doubtful_stop"]
        return [rulings_change(cell, accepted=(*rulings.accepted, doubt)) for doubt in doubts]


def _on_counter(cell: CellState, about: str, *, is_real: bool) -> list[Step]:
    rulings, track, restart = cell.rulings, cell.track, cell.restart
    if about == "counter_restart":
        if restart is None and not is_real:
            raise ConflictError(
                f"ruling: cell {cell.row.name!r} has since sent cycles that follow on. Rule it real, or set "
                "its cycle_offset."
            )
        offset = (
            restart.after_cycle + restart.counts_from_zero
            if restart and not is_real
            else rulings.cycle_offset
        )
        return [rulings_change(cell, counter_trusted_to_cycle=cell.row.last_age, cycle_offset=offset)]
    if track.tail is None or track.tail.kind != "leap":
        return []
    first, follows_at = track.tail.age, track.last_age + max(round(track.mean_gap), 1)
    if is_real:
        return [rulings_change(cell, real=(*rulings.real, (first, first)))]
    return setting_offset(cell, rulings.cycle_offset + int(follows_at - first))


def setting_offset(cell: CellState, offset: int) -> list[Step]:
    """Readings that wait behind a jump in the count were posted by the same counter, and move with it."""
    if offset and not cell.campaign.unit.is_whole:
        raise InvalidInputError(
            f"cycle_offset: this campaign counts age in {cell.campaign.unit}. Exclude the readings whose age "
            "is wrong, and send them again."
        )
    steps: list[Step] = [rulings_change(cell, cycle_offset=offset)]
    shift, tail = offset - cell.rulings.cycle_offset, cell.track.tail
    if tail and tail.kind == "leap" and shift and cell.restart is None:
        first = int(tail.age)
        before = int(cell.highest_age(below=first, excluded_too=True))
        if first + shift <= before or cell.row.highest_stored_age + shift > MAX_CYCLE:
            raise InvalidInputError(
                f"cycle_offset: it would turn cycle {first} into {first + shift}, which must lie between "
                f"{before + 1} and {MAX_CYCLE:,}."
            )
        steps.append(Renumbering(cell_id=cell.row.id, first_age=first, shift=shift))
    return steps
