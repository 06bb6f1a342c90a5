"""How the lab is doing, for readiness checks and metrics. It holds for all processes together."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

from sqlalchemy import func, select

from cyclewise.errors import DatabaseUnusableError, DiskFullError, UnavailableError
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.channels import is_quiet
from cyclewise.lab.records.troubles import Trouble, troubles
from cyclewise.lab.refits.backlog import late_fits
from cyclewise.store.pulses import WRITES, beat
from cyclewise.store.queries import ON_A_CHANNEL
from cyclewise.store.schema import revision_of
from cyclewise.store.tables import CAMPAIGN_FIT, CampaignRow, CellRow, JobRow


@dataclass(frozen=True)
class Backlog:
    """By kind of fit."""

    refits_due: dict[str, int]
    refit_lag_s: dict[str, float]  # without the time for which unread figures may wait
    oldest_change_s: float  # that is not yet fitted
    refit_failures: int
    pending_analyses: int


def backlog(lab: Lab) -> Backlog:
    due, lag_s, now = {}, {}, datetime.now(UTC)
    with lab.database.reading() as session:
        try:
            revision_of(session.connection())
        except DatabaseUnusableError as error:  # another replica was upgraded
            raise UnavailableError(str(error)) from error
        for kind, due_at in (("rule", CampaignRow.rule_due_at), (CAMPAIGN_FIT, CampaignRow.fit_due_at)):
            due[kind], oldest = session.execute(select(func.count(due_at), func.min(due_at))).one()
            lag_s[kind] = max((now - (oldest or now)).total_seconds(), 0.0)
        oldest_s = max(lag_s.values())
        lag_s[CAMPAIGN_FIT] = max((fit.late_s for fit in late_fits(session)), default=0.0)
        failures = session.scalar(select(func.sum(CampaignRow.refit_failures)))
        pending = session.scalar(select(func.count()).where(JobRow.state == "pending"))
    return Backlog(due, lag_s, oldest_s, failures or 0, pending or 0)


def current_troubles(lab: Lab) -> list[Trouble]:
    """Those that keep the service from its work, which failing notices do not.

    Tries a write too, so that a full disk shows before a station meets it.
    """
    with suppress(DiskFullError):
        beat(lab.database, WRITES)
    return [trouble for trouble in troubles(lab) if trouble.kind != "notices_failing"]


def channel_counts(lab: Lab) -> dict[str, int]:
    """Occupied channels by state."""
    occupied = select(func.count()).where(ON_A_CHANNEL)
    with lab.database.reading() as session:
        total = session.scalar(occupied) or 0
        to_stop = session.scalar(occupied.where(CellRow.stop_reason.is_not(None))) or 0
        quiet = session.scalar(occupied.where(is_quiet(lab))) or 0
    return {"running": total - to_stop - quiet, "quiet": quiet, "to_stop": to_stop}
