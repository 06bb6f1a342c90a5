"""Settling an alert: what a manager knows, and the readings cannot show."""

from cyclewise.errors import ConflictError, InvalidInputError
from cyclewise.lab.alerts.incidents import FROM_DOUBTS, STEPS
from cyclewise.lab.alerts.wording import CHOICES
from cyclewise.lab.corrections.correcting import Description, correct
from cyclewise.lab.decide.placing import age_of_fault
from cyclewise.lab.decide.record_stops import withdraw_record_stop
from cyclewise.lab.decide.starts import usual_start
from cyclewise.lab.journal.edit import Edit
from cyclewise.lab.journal.planning import cell_change, rulings_change
from cyclewise.lab.journal.steps import Renumbering, Step
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.alerts import campaign_of, get_alert
from cyclewise.lab.schemas.alerts import Alert, Settlement
from cyclewise.lab.schemas.common import MAX_CYCLE
from cyclewise.lab.schemas.corrections import Intent
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.readings import highest_age
from cyclewise.store.tables import AlertRow

STARTS = ("dead_on_arrival", "late_start", "initial_value")


def settle_alert(lab: Lab, alert_id: int, settlement: Settlement, *, wait: bool = False) -> Alert:
    def make(edit: Edit) -> Description:
        alert = edit.session.get_one(AlertRow, alert_id)
        names = _cells_to_settle(alert, settlement)
        cells = [
            CellState.of(edit.campaign, edit.touch(row.id)) for row in edit.campaign.find(names).values()
        ]
        # All are worked out first, as one cell's ruling must not change what is usual for the next.
        steps = [step for cell in cells for step in _steps(cell, alert.kind, settlement)]
        for step in steps:
            edit.take(step)
        for cell in cells:
            if alert.kind == "doubtful_stop":
                withdraw_record_stop(cell)
            details = {"on": alert.kind, "ruling": settlement.ruling, "reason": settlement.reason}
            edit.campaign.log("ruling", {"age": cell.row.last_age} | details, cell.row)
        label, about = CHOICES[alert.kind][settlement.ruling][0], alert.kind.replace("_", " ")
        return Description("ruling", f"Settle the alert ({about}) of {named(names)}: {label.lower()}.")

    correct(lab, campaign_of(lab, alert_id), make, Intent(reason=settlement.reason, wait=wait))
    return get_alert(lab, alert_id)


def _cells_to_settle(alert: AlertRow, settlement: Settlement) -> list[str]:
    """Raises whatever refuses the settlement."""
    if alert.closed_at is not None:
        raise ConflictError(f"Alert {alert.id} is closed: it has passed or was settled. Nothing was changed.")
    if settlement.ruling not in (fitting := CHOICES.get(alert.kind, {})):
        way_out = f"Give one of: {', '.join(fitting)}." if fitting else "Dismiss it instead."
        raise InvalidInputError(f"ruling: {settlement.ruling!r} does not settle this alert. {way_out}")
    names = list(dict.fromkeys(alert.cells if settlement.cells is None else settlement.cells))
    if strangers := [name for name in names if name not in alert.cells]:
        raise InvalidInputError(f"cells: the alert is not about {strangers[0]!r}. Leave it out.")
    return names


def _steps(cell: CellState, about: str, settlement: Settlement) -> list[Step]:
    is_real, row, rulings = settlement.ruling == "real", cell.row, cell.rulings
    if about in ("cycle_jump", "counter_restart"):
        return _on_counter(cell, about, is_real=is_real)
    if about in STEPS:
        return [_on_step(cell, about, is_real=is_real)]
    if is_real and about in ("dead_on_arrival", "below_limit"):
        return [cell_change(row, ended_reason="failed", reported_failure_age=age_of_fault(cell))]
    if settlement.ruling == "leave_out" and about in (*STARTS, "swapped_names", "duplicate_data"):
        copies = cell.campaign.find([cell.findings.copy_of or ""]).values()
        if about == "duplicate_data" and all(other.id > row.id for other in copies):  # it was seen first
            return []
        reason = settlement.reason or f"Left out after an alert ({about.replace('_', ' ')})."
        return [cell_change(row, excluded_reason=reason)]
    if settlement.ruling == "usual_value":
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


def _on_step(cell: CellState, about: str, *, is_real: bool) -> Step:
    rulings, tracks = cell.rulings, cell.tracks.values()
    ages = [track.tail.age for track in tracks if track.tail and about == "dead_cell"]
    ages = ages or [step.age for step in cell.steps_in_doubt(ended=cell.row.ended_reason is not None)]
    if not is_real:
        return rulings_change(cell, lab_steps=(*rulings.lab_steps, *ages))
    last_age = max(track.last_age for track in tracks)
    return rulings_change(cell, real=(*rulings.real, *((age, last_age) for age in ages[:1])))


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
        before = int(highest_age(cell.campaign, cell.row, below=first, excluded_too=True))
        if first + shift <= before or cell.row.highest_stored_age + shift > MAX_CYCLE:
            raise InvalidInputError(
                f"cycle_offset: it would turn cycle {first} into {first + shift}, which must lie between "
                f"{before + 1} and {MAX_CYCLE:,}."
            )
        steps.append(Renumbering(cell_id=cell.row.id, first_age=first, shift=shift))
    return steps
