"""Shows a rule a cell's new checkpoints: each in order, or only the latest if it asks for no more.

Nothing here reads the database or changes a cell, so a refit can judge before it takes the lock.
"""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from cyclewise.lab.fits.rule_fit import FIT_FAILED
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.due import ranks_running_cells
from cyclewise.lab.state.stops import RuleStanding, RuleState, Stop
from cyclewise.stats.curves import FadeCurve
from cyclewise.stopping.base import Advice, Memory, Rule, Snapshot
from cyclewise.stopping.sentinels import priority_of

# Of a cell's age to the age at which the fit saw it. Beyond this, the fit may have the B-life far too short,
# and would stop even the weakest cell for having outlived it.
MOST_UNSEEN_GROWTH = 1.25

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Judgement:
    """The rule's new standing on a cell, and its advice at each checkpoint that is to be on record."""

    standing: RuleStanding
    advice_by_age: tuple[tuple[float, Advice], ...] = ()
    needs_new_fit: bool = False  # the rule would stop the cell, but has not seen enough of it to be trusted

    def noting(self, age: float, advice: Advice) -> "Judgement":
        if advice.kl is None or advice.threshold is None:
            return self
        if not math.isfinite(advice.kl + advice.threshold):
            raise FloatingPointError(f"KL {advice.kl}, threshold {advice.threshold}")
        return replace(self, advice_by_age=(*self.advice_by_age, (age, advice)))


def judge(cell: CellState, rule: Rule | Advice, version: int, *, again: bool = False) -> Judgement:
    """Judges the checkpoints since the last call; the first advice to stop stands.

    A stop in review is judged first. With `again`, the latest checkpoint is judged once more if there is no
    new one. An `Advice` stands in for a rule that cannot judge.
    """
    if cell.row.ended_reason is not None:
        return Judgement(cell.standing)
    try:
        return _judge(cell, rule, version, again)
    except Exception:
        logger.exception("The rule failed on cell %r", cell.row.name)
        return _judge(cell, FIT_FAILED, version, again)


def _judge(cell: CellState, rule: Rule | Advice, version: int, again: bool) -> Judgement:
    judgement = Judgement(cell.standing)
    if judgement.standing.in_review:
        judgement, again = _review(cell, rule, version), False
    standing = judgement.standing
    if cell.stop_given(standing.stop, holds=False) is not None:
        return judgement
    if isinstance(rule, Advice):
        state = replace(standing.state.without_gp(), advice=rule, model_version=version)
        judgement = replace(judgement, standing=replace(standing, state=state))
    elif _can_be_judged(cell):
        again = again and standing.state.advice is not None and standing.stop is None
        judgement = _judge_new_checkpoints(cell, rule, version, judgement, again)
    if judgement.needs_new_fit:
        return judgement
    judged_age = max(judgement.standing.judged_age, cell.settled_age)
    return replace(judgement, standing=replace(judgement.standing, judged_age=judged_age))


def _review(cell: CellState, rule: Rule | Advice, version: int) -> Judgement:
    """Keeps a stop if the new fit supports it at the age at which it was given."""
    standing, stop = cell.standing, cell.standing.stop
    stop_age = 0 if stop is None else stop.age
    lifted = RuleStanding(RuleState(standing.state.memory, version).without_gp(), judged_age=stop_age)
    curve = cell.curve(stop_age)
    if isinstance(rule, Advice) or curve is None:
        return Judgement(lifted)
    if not _can_be_judged(cell, stop_age) or stop_age >= _end_age(cell):
        return Judgement(lifted)
    curve = curve.coarsened(rule.spacing)
    if not curve.last_age:
        return Judgement(lifted)
    snapshot = _snapshot(cell, cell.with_signals(curve, curve.last_age), lifted.state.memory)
    advice, _ = rule.judge(replace(snapshot, is_stopped=True))
    state = replace(lifted.state, advice=advice)
    if not advice.stop:
        return Judgement(replace(lifted, state=state)).noting(stop_age, advice)
    kept = RuleStanding(state, standing.judged_age, Stop(advice.reason, stop_age))
    return Judgement(kept).noting(stop_age, advice)


def _judge_new_checkpoints(
    cell: CellState, rule: Rule, version: int, judgement: Judgement, again: bool
) -> Judgement:
    for curve in _new_curves(cell, rule, judgement.standing.judged_age, again):
        age, before = float(curve.settled_ages[-1]), judgement.standing
        if age >= _end_age(cell):
            break
        state = before.state if before.state.model_version == version else before.state.without_gp()
        advice, memory = rule.judge(_snapshot(cell, curve, state.memory))
        if advice.stop and _has_outrun_fit(cell, age):
            return replace(judgement, needs_new_fit=True)
        if advice.stop or age > before.judged_age:  # the history must show what a stop rested on
            judgement = judgement.noting(age, advice)
        stops_alone = advice.stop and not cell.campaign.settings.stopping.whole_batch
        stop = Stop(advice.reason, age) if stops_alone else None
        standing = RuleStanding(RuleState(memory, version, advice), max(before.judged_age, age), stop)
        judgement = replace(judgement, standing=standing)
        if cell.stop_given(stop, holds=False) is not None:
            break
    return judgement


def _can_be_judged(cell: CellState, at_age: float = math.inf) -> bool:
    """Whether the cell's readings up to that age can be trusted."""
    if cell.row.excluded_reason is not None or cell.row.start_doubt or cell.unwatched_metric:
        return False
    return not cell.has_step_in_doubt or (cell.doubted_from_age or 0) > at_age


def _has_outrun_fit(cell: CellState, age: float) -> bool:
    return ranks_running_cells(cell.campaign) and age > MOST_UNSEEN_GROWTH * (cell.row.evidence_age or 0)


def _end_age(cell: CellState) -> float:
    """The age from which there is nothing left to judge."""
    failed_age = cell.crossing and cell.crossing.confirmed_age
    return min(failed_age or math.inf, cell.campaign.settings.horizon or math.inf)


def _snapshot(cell: CellState, curve: FadeCurve, memory: Memory) -> Snapshot:
    return Snapshot(curve, memory, cell.row.first_on_channel, priority_of(cell.row.name), cell.rule_group)


def _new_curves(cell: CellState, rule: Rule, judged_age: float, again: bool) -> Iterator[FadeCurve]:
    """The curve as of each new reading that completed a checkpoint."""
    if (curve := cell.curve()) is None:
        return
    curve = curve.coarsened(rule.spacing)
    settled = curve.settled_ages
    if again:
        judged_age = min(judged_age, max(cell.campaign.unit.just_before(settled[-1]), 0))
    new = (settled > judged_age).nonzero()[0]
    for at in new[-1:] if rule.latest_only else new:
        if at + 1 == len(settled) or settled[at + 1] > settled[at]:
            yield cell.with_signals(curve.until(curve.ages[at]), curve.ages[at])
