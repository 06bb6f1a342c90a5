"""Changes to what the rule holds on a cell. A correction takes no stop back: it puts it in review."""

from collections.abc import Mapping
from dataclasses import replace

from sqlalchemy import delete, select

from cyclewise.lab.decide.checkpoints import Judgement
from cyclewise.lab.fits.rule_fit import WITHOUT_MODEL
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.stops import RuleStanding, RuleState, Stop
from cyclewise.stopping.base import Advice
from cyclewise.store.bulk import put_evaluations
from cyclewise.store.tables import CellRow, EvaluationRow


def take_judgements(judgements: Mapping[CellState, Judgement]) -> None:
    """Makes them the cells' standings. `record_judgements` stores their figures."""
    for cell, judgement in judgements.items():
        cell.standing = judgement.standing
        cell.campaign.changes.progress |= judgement.needs_new_fit


def record_judgements(campaign: CampaignState, judgements: Mapping[CellState, Judgement]) -> None:
    """Adds their figures to each cell's history."""
    rows = {
        (cell.row.id, age): {
            "cell_id": cell.row.id,
            "age": age,
            "rule": campaign.settings.stopping.rule,
            "kl": advice.kl,
            "threshold": advice.threshold,
            "model_version": judgement.standing.state.model_version,
        }
        for cell, judgement in judgements.items()
        for age, advice in judgement.advice_by_age
    }
    if rows:
        put_evaluations(campaign.session.connection(), list(rows.values()))


def stop_with_batch(cell: CellState, advice: Advice) -> None:
    """Stops a cell where it stands, as its batch leaves."""
    standing = cell.standing
    stop = Stop(advice.reason, cell.survived_age)
    cell.standing = RuleStanding(replace(standing.state, advice=advice), standing.judged_age, stop)


def lift_stop(cell: CellState) -> None:
    """Takes back a stop that the rule no longer supports."""
    standing = cell.standing
    cell.standing = RuleStanding(replace(standing.state, advice=None), standing.judged_age)


def put_in_review(cell: CellState) -> None:
    if cell.standing.stop is not None:
        cell.standing = replace(cell.standing, in_review=True)


def put_all_in_review(campaign: CampaignState) -> None:
    """Puts every stop of the rule in review: those of cells off test too, as an end can be undone."""
    stopped = select(CellRow).filter_by(campaign_id=campaign.row.id).where(CellRow.rule_stop_age.is_not(None))
    for row in campaign.session.scalars(stopped).all():
        put_in_review(CellState.of(campaign, row))


def rewind(cell: CellState) -> None:
    """Lets the rule judge anew the ages that a correction has taken from a cell's curve."""
    if cell.standing.judged_age > cell.settled_age:
        cell.standing = replace(cell.standing, judged_age=cell.settled_age)
        drop_unjudged_figures(cell)


def drop_unjudged_figures(cell: CellState) -> None:
    ahead = (EvaluationRow.cell_id == cell.row.id) & (EvaluationRow.age > cell.standing.judged_age)
    cell.campaign.session.connection().execute(delete(EvaluationRow).where(ahead))


def forget_figures(cell: CellState) -> None:
    """Drops the rule's figures on a cell, as under another rule or other curves they do not compare."""
    standing = cell.standing
    advice = standing.state.advice
    if standing.stop is None and not cell.finished:
        advice = WITHOUT_MODEL[cell.campaign.settings.stopping.rule]
    cell.standing = replace(
        standing, state=RuleState(model_version=standing.state.model_version, advice=advice)
    )
