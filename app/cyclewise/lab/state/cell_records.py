"""A cell as the fits and the rule take it: its curve, and the age at which it failed or was last sound."""

from dataclasses import replace

from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.stops import Stop
from cyclewise.stats.curves import CellRecord, spacing_for

SELECTIVE_REASONS = ("low_information", "outperformed")  # for which a rule picks a cell by how it looks
IGNORED_STOP_FACTOR = 2  # a cell that ran this far past its stop was not ended by the rule


def cell_record(cell: CellState, metric: str | None = None) -> CellRecord:
    """The cell with all its data; or as if only the limit on one `metric` could end its life."""
    if metric is None:
        survived_age, crossing, curve = cell.survived_age, cell.crossing, cell.curve()
        failure_age = cell.failure_age
    else:
        track = cell.tracks[metric]
        survived_age = min(track.trend.age, cell.sound_until(track)) if track.trend else 0
        crossing, curve = cell.crossing_of(track), track.curve(survived_age)
        failure_age = None if crossing is None else crossing.age
    is_running = cell.row.ended_reason is None
    if cell.row.start_doubt == "dead_on_arrival":
        return CellRecord(None, failure_age or 0, failure_age is not None, is_running)
    failed_between = None
    if crossing is not None and crossing.between_check_ups and crossing.age == failure_age:
        failed_between = crossing.above_age, crossing.below_age
    return CellRecord(
        None if curve is None else cell.with_signals(curve),
        age=survived_age if failure_age is None else failure_age,
        failed=failure_age is not None,
        failed_between=failed_between,
        running=is_running,
        stopped_by_rule=_was_ended_by_rule(cell.stop, survived_age),
    )


def record_for_rule(cell: CellState) -> CellRecord:
    """The cell without readings that came after its stop, as their number depends on the post's size."""
    stop = cell.stop_for_rule
    is_running = stop is None and cell.row.ended_reason is None
    stopped_by_rule = _was_ended_by_rule(stop, cell.survived_age)
    record = replace(cell_record(cell), running=is_running, stopped_by_rule=stopped_by_rule)
    cutoff_age = (cell.row.evidence_age or 0) if is_running else cell.cutoff_age
    if cutoff_age is None:
        return record
    curve = None if record.curve is None else cell.curve(cutoff_age)
    if curve is not None:
        # Later readings may have thinned the checkpoints, so thin them as far in every case.
        spacing = spacing_for(cutoff_age, curve.cycle_age)
        if curve.last_age >= spacing:
            curve = curve.coarsened(spacing)
        curve = cell.with_signals(curve, cutoff_age)
    return replace(record, curve=curve, age=record.age if record.failed else min(record.age, cutoff_age))


def _was_ended_by_rule(stop: Stop | None, survived_age: float) -> bool:
    if stop is None or stop.reason not in SELECTIVE_REASONS:
        return False
    return survived_age <= IGNORED_STOP_FACTOR * stop.age
