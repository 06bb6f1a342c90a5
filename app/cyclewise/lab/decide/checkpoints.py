"""Shows a rule a cell's new checkpoints: each in order, or only the latest if it asks for no more."""

import logging
import math
from collections.abc import Iterator
from dataclasses import replace

from sqlalchemy import delete, insert
from sqlalchemy.exc import SQLAlchemyError

from cyclewise.lab.fits.rule_fit import FIT_FAILED
from cyclewise.lab.state.cell import CellState, RuleState
from cyclewise.stats.curves import FadeCurve
from cyclewise.stopping.base import Advice, Rule, Snapshot
from cyclewise.stopping.sentinels import priority_of
from cyclewise.store.tables import EvaluationRow

logger = logging.getLogger(__name__)


def judge(cell: CellState, rule: Rule | Advice, version: int, *, again: bool = False) -> None:
    """Judges the checkpoints since the last call; the first advice to stop stands.

    With `again`, the latest is judged once more if there is no new one, unless a manager has released it.
    """
    if cell.finished:
        return
    if isinstance(rule, Advice):
        cell.rule_state = replace(cell.rule_state.without_gp(), advice=rule, model_version=version)
    elif cell.row.excluded_reason is None and not (
        cell.row.start_doubt or cell.has_step_in_doubt or cell.unwatched_metric
    ):
        try:
            _judge_new_checkpoints(cell, rule, version, again and cell.rule_state.advice is not None)
        except SQLAlchemyError:
            raise
        except Exception:
            logger.exception("The rule failed on cell %r", cell.row.name)
            cell.rule_state = replace(cell.rule_state.without_gp(), advice=FIT_FAILED)
    cell.row.judged_age = max(cell.row.judged_age, cell.settled_age)


def rewind(cell: CellState, age: float) -> None:
    """After a correction, lets the rule judge the checkpoints past `age` again."""
    row = cell.row
    row.judged_age = min(row.judged_age, age)
    ahead = (EvaluationRow.cell_id == row.id) & (EvaluationRow.age > row.judged_age)
    cell.campaign.session.execute(delete(EvaluationRow).where(ahead))


def _judge_new_checkpoints(cell: CellState, rule: Rule, version: int, again: bool) -> None:
    row, settings = cell.row, cell.campaign.settings
    failed_age = cell.crossing and cell.crossing.confirmed_age
    for curve in _new_curves(cell, rule, again):
        age = float(curve.settled_ages[-1])
        if age >= min(failed_age or math.inf, settings.horizon or math.inf):
            return
        state = cell.rule_state if cell.rule_state.model_version == version else cell.rule_state.without_gp()
        advice, memory = rule.judge(
            Snapshot(curve, state.memory, row.first_on_channel, priority_of(row.name))
        )
        stops, is_new = advice.stop and not row.held, age > row.judged_age
        if stops and not is_new:  # the history must show what a stop rested on
            rewind(cell, cell.campaign.unit.just_before(age))
        if (is_new or stops) and advice.kl is not None and advice.threshold is not None:
            if not math.isfinite(advice.kl + advice.threshold):
                raise FloatingPointError(f"KL {advice.kl}, threshold {advice.threshold}")
            evaluation = {"cell_id": row.id, "age": age, "rule": settings.stopping.rule}
            figures = {"kl": advice.kl, "threshold": advice.threshold, "model_version": version}
            cell.campaign.session.connection().execute(insert(EvaluationRow), evaluation | figures)
        cell.rule_state, row.judged_age = RuleState(memory, version, advice), max(row.judged_age, age)
        if stops and not settings.stopping.whole_batch:
            row.stop_reason, row.stop_age = advice.reason, age
            return


def _new_curves(cell: CellState, rule: Rule, again: bool) -> Iterator[FadeCurve]:
    """The curve as of each new reading that completed a checkpoint."""
    if (curve := cell.curve()) is None:
        return
    curve = curve.coarsened(rule.spacing)
    settled = curve.settled_ages
    judged_age = (
        min(cell.row.judged_age, max(cell.campaign.unit.just_before(settled[-1]), 0))
        if again
        else cell.row.judged_age
    )
    new = (settled > judged_age).nonzero()[0]
    for at in new[-1:] if rule.latest_only else new:
        if at + 1 == len(settled) or settled[at + 1] > settled[at]:
            yield cell.with_signals(curve.until(curve.ages[at]), curve.ages[at])
