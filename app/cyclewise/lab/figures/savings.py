"""The channel cycles that stopping early has saved."""

from datetime import timedelta
from statistics import median

from sqlalchemy import select

from cyclewise.lab.figures.pace import paces
from cyclewise.lab.fits.b_lives import b_lives_of
from cyclewise.lab.fits.estimate import answer_by
from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE, Savings
from cyclewise.store.tables import CellRow

STOPPED_EARLY = (
    CellRow.stop_reason.in_(("low_information", "sudden_death"))
    & CellRow.ended_reason.is_not(None)
    & CellRow.failure_cycle.is_(None)
)


def savings(lab: Lab, name: str) -> Savings:
    """A cell would have run to its predicted life; under a rule that predicts none, to the median life."""
    with lab.viewing_fit(name) as campaign:
        query = select(CellRow.id, CellRow.decision).where(
            CellRow.campaign_id == campaign.row.id, STOPPED_EARLY
        )
        stopped = {cell_id: decision for cell_id, decision in campaign.session.execute(query) if decision}
        pace_of, decisions = paces(campaign, STOPPED_EARLY), stopped.values()
        fitted, settings = lab.fits.campaign_fit(campaign), campaign.settings
    ends: list[float | None] = [settings.horizon_cycles]
    if settings.stopping.at_failure and any(decision["cycles_freed"] is None for decision in decisions):
        ends.append(b_lives_of(fitted, answer_by(fitted, None), [50.0], DEFAULT_CONFIDENCE)[0].cycles)
    usual_end = round(min((end for end in ends if end is not None), default=0))
    freed = [
        max(usual_end - decision["cycle"], 0)
        if decision["cycles_freed"] is None
        else decision["cycles_freed"]
        for decision in decisions
    ]
    cycle_days = {cell_id: pace.usual / timedelta(days=1) for cell_id, pace in pace_of.items()}
    days = None
    if cycle_days:
        usual = median(cycle_days.values())
        days = sum(
            cycles * cycle_days.get(cell_id, usual) for cell_id, cycles in zip(stopped, freed, strict=True)
        )
    return Savings(
        stopped_cells=len(freed), saved_cycles=sum(freed), saved_channel_days=days if freed else 0.0
    )
