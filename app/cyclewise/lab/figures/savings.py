"""The channel cycles that stopping early has saved."""

from sqlalchemy import select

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
        query = select(CellRow.decision).where(CellRow.campaign_id == campaign.row.id, STOPPED_EARLY)
        decisions = [decision for decision in campaign.session.scalars(query) if decision is not None]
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
    return Savings(stopped_cells=len(freed), saved_cycles=sum(freed))
