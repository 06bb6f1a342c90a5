"""What a manager knows and the readings cannot show: an initial value, an offset, or what a step was."""

from collections.abc import Sequence
from dataclasses import replace

from sqlalchemy import update

from cyclewise.errors import ConflictError, InvalidInputError
from cyclewise.lab.alerts.incidents import FROM_DOUBTS, STEPS, strike_off
from cyclewise.lab.decide.decision import decide
from cyclewise.lab.decide.starts import usual_start
from cyclewise.lab.decide.withdrawals import read_again, reconsider_rule_stops
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.cells import cell_view
from cyclewise.lab.records.overrides import correcting, log_action, take_off_test
from cyclewise.lab.schemas.alerts import Ruling, Settlement
from cyclewise.lab.schemas.cells import Cell, CellUpdate
from cyclewise.lab.schemas.common import MAX_CYCLE
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.rulings import Rulings
from cyclewise.store.queries import cell_named
from cyclewise.store.tables import CellRow, MeasurementRow

STARTS = ("dead_on_arrival", "late_start", "initial_value")


def state_facts(cell: CellState, sent: CellUpdate) -> None:
    """The cell must be read again afterwards."""
    if "initial_value" in sent.model_fields_set:
        cell.rulings = replace(cell.rulings, initial_value=sent.initial_value)
    if sent.cycle_offset is not None:
        _set_offset(cell, sent.cycle_offset)
    log_action(cell, "cell_edited", **sent.model_dump(exclude_unset=True))
    cell.save()


def forget_rulings(lab: Lab, campaign: str, name: str, *, wait: bool = False) -> Cell:
    """The doubts that they settled come back. A stated initial value and an offset stay."""
    with correcting(lab, campaign, name, wait) as cell:
        cell.rulings = Rulings(cell.rulings.initial_value, cycle_offset=cell.rulings.cycle_offset)
        log_action(cell, "rulings_undone")
        read_again(cell)
    return cell_view(cell)


def rule_on(campaign: CampaignState, kind: str, rows: Sequence[CellRow], settlement: Settlement) -> None:
    """Applies one ruling to the cells of an alert."""
    lives_changed = False
    for row in rows:
        cell = CellState(campaign, row)
        if kind in STARTS:
            _rule_on_start(cell, kind, settlement)
        elif kind in ("cycle_jump", "counter_restart"):
            _rule_on_counter(cell, kind, settlement.ruling)
        elif kind in STEPS:
            _rule_on_steps(cell, kind, settlement.ruling)
        elif kind != "doubtful_stop":
            _rule_on_record(cell, kind, settlement)
        log_action(cell, "ruling", on=kind, ruling=settlement.ruling, reason=settlement.reason)
        read_again(cell)
        lives_changed |= cell.failure_cycle != row.failure_cycle
        decide(cell)
    if lives_changed:
        reconsider_rule_stops(campaign)


def _rule_on_steps(cell: CellState, kind: str, ruling: Ruling) -> None:
    track, rulings = cell.track, cell.rulings
    steps = track.steps_in_doubt(ended=cell.row.ended_reason is not None)
    cycles = [int(each.age) for each in ([track.tail] if kind == "dead_cell" and track.tail else steps)]
    if ruling == "leave_out":
        cell.rulings = replace(rulings, lab_steps=(*rulings.lab_steps, *cycles))
    elif cycles:
        cell.rulings = replace(rulings, real=(*rulings.real, (cycles[0], int(track.last_age))))


def _rule_on_record(cell: CellState, kind: str, settlement: Settlement) -> None:
    """Of two cells with the same readings, the one that was seen first stays."""
    if kind == "below_limit" and settlement.ruling == "real":
        take_off_test(cell, "failed")
    elif kind in ("left_out", "below_limit") or settlement.ruling == "real":
        doubt = next(doubt for doubt, alert in FROM_DOUBTS.items() if alert == kind)
        cell.rulings = replace(cell.rulings, accepted=(*cell.rulings.accepted, doubt))
    elif kind == "swapped_names":
        cell.row.excluded_reason = settlement.reason or "Its name was swapped with another cell's."
    elif (other := cell.findings.copy_of) and cell_named(
        cell.campaign.session, cell.campaign.row, other
    ).id < cell.row.id:
        cell.row.excluded_reason = settlement.reason or f"Its readings are those of {other}."


def _rule_on_start(cell: CellState, kind: str, settlement: Settlement) -> None:
    if settlement.ruling == "leave_out":
        cell.row.excluded_reason = settlement.reason or "Its first readings are in doubt."
    elif kind == "dead_on_arrival":
        take_off_test(cell, "failed")
    elif settlement.ruling == "real":
        cell.rulings = replace(cell.rulings, start_accepted=True)
    elif (usual := usual_start(cell.campaign, sound_only=True).initial_value) is None:
        raise ConflictError(
            "ruling: no cell of this campaign has a sound start. State each cell's initial_value, or the "
            "campaign's nominal_value."
        )
    else:
        cell.rulings = replace(cell.rulings, initial_value=usual)


def _rule_on_counter(cell: CellState, kind: str, ruling: Ruling) -> None:
    rulings, track, restart = cell.rulings, cell.track, cell.restart
    if kind == "counter_restart":
        if ruling == "count_on" and restart is None:
            raise ConflictError(
                f"ruling: cell {cell.row.name!r} has since sent cycles that follow on. Rule it real, or set "
                "its cycle_offset."
            )
        cell.rulings = replace(rulings, counter_trusted_to_cycle=cell.row.last_cycle)
        done_before = restart.after_cycle + restart.counts_from_zero if restart else 0
        _set_offset(cell, done_before if ruling == "count_on" else rulings.cycle_offset)
    elif track.tail and track.tail.kind == "leap":
        first = int(track.tail.age)
        if ruling == "real":
            cell.rulings = replace(rulings, real=(*rulings.real, (first, first)))
        else:
            follows_at = int(track.last_age) + max(round(track.mean_gap), 1)
            _set_offset(cell, rulings.cycle_offset + follows_at - first)


def _set_offset(cell: CellState, offset: int) -> None:
    """Readings that wait behind a jump in the count were posted by the same counter, and move with it."""
    shift, tail = offset - cell.rulings.cycle_offset, cell.track.tail
    if tail and tail.kind == "leap" and shift and cell.restart is None:
        _renumber(cell, int(tail.age), shift)
    cell.rulings, cell.restart = replace(cell.rulings, cycle_offset=offset), None
    strike_off(cell.campaign, "counter_restart", [cell.row.name])


def _renumber(cell: CellState, first_cycle: int, shift: int) -> None:
    row = cell.row
    before = cell.highest_cycle(below=first_cycle, excluded_too=True)
    if first_cycle + shift <= before or row.highest_stored_cycle + shift > MAX_CYCLE:
        raise InvalidInputError(
            f"cycle_offset: it would turn cycle {first_cycle} into {first_cycle + shift}, which must lie "
            f"between {before + 1} and {MAX_CYCLE:,}."
        )
    # By way of negative numbers, as two rows may not share a cycle even for a moment.
    ours, cycle = update(MeasurementRow).where(MeasurementRow.cell_id == row.id), MeasurementRow.cycle
    connection = cell.campaign.session.connection()
    connection.execute(ours.where(cycle >= first_cycle).values(cycle=-cycle))
    connection.execute(ours.where(cycle < 0).values(cycle=shift - cycle))
    row.highest_stored_cycle += shift
    row.last_cycle = cell.highest_cycle()
    log_action(cell, "renumbered", from_cycle=first_cycle, by=shift)
