"""The channel time that stopping early has saved."""

from datetime import timedelta
from statistics import median

from sqlalchemy import select

from cyclewise.lab.figures.pace import paces
from cyclewise.lab.fits.b_lives import b_lives_of
from cyclewise.lab.fits.estimate import answer_by
from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.decisions import Decision
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE, Savings
from cyclewise.lab.state.stops import RULE_REASONS
from cyclewise.store.tables import CellRow

STOPPED_EARLY = (
    CellRow.stop_reason.in_(RULE_REASONS) & CellRow.ended_reason.is_not(None) & CellRow.failure_age.is_(None)
)


def savings(lab: Lab, name: str) -> Savings:
    """A cell would have run to its predicted life; under a rule that predicts none, to the median life."""
    with lab.viewing_fit(name) as campaign:
        query = select(CellRow.id, CellRow.decision).where(
            CellRow.campaign_id == campaign.row.id, STOPPED_EARLY
        )
        stopped = {
            cell_id: Decision.model_validate(decision)
            for cell_id, decision in campaign.session.execute(query)
            if decision
        }
        pace_of, decisions = paces(campaign, STOPPED_EARLY), stopped.values()
        fitted, settings = lab.fits.campaign_fit(campaign), campaign.settings
    ends: list[float | None] = [settings.horizon]
    if settings.stopping.at_failure and any(decision.age_freed is None for decision in decisions):
        ends.append(b_lives_of(fitted, answer_by(fitted, None), [50.0], DEFAULT_CONFIDENCE)[0].value)
    usual_end = settings.age_unit.rounded(min((end for end in ends if end is not None), default=0))
    freed = [
        max(usual_end - decision.age, 0) if decision.age_freed is None else decision.age_freed
        for decision in decisions
    ]
    days_per_unit = {cell_id: pace.usual / timedelta(days=1) for cell_id, pace in pace_of.items()}
    days = None
    if days_per_unit:
        usual = median(days_per_unit.values())
        days = sum(
            age * days_per_unit.get(cell_id, usual) for cell_id, age in zip(stopped, freed, strict=True)
        )
    return Savings(
        unit=settings.age_unit,
        stopped_cells=len(freed),
        saved_age=settings.age_unit.rounded(sum(freed)),
        saved_channel_days=days if freed else 0.0,
    )
