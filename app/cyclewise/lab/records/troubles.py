"""What is wrong with the service itself. Finding it out stores nothing, as the disk may be the trouble."""

import time
from datetime import UTC, datetime, timedelta
from typing import Literal, NamedTuple

from sqlalchemy import func, select

from cyclewise.lab.lab import Lab
from cyclewise.store.pulses import REFITS
from cyclewise.store.queries import REFIT_DUE_AT
from cyclewise.store.tables import WITHDRAWN, CampaignRow, PulseRow

STALLED_AFTER = timedelta(seconds=30)
FULL_FOR_S = 30.0  # after a write has failed; a small one may fit where a post does not

Kind = Literal["disk_full", "refits_stalled"]
MESSAGES: dict[Kind, str] = {
    "disk_full": "The database's disk is full or failing, so posts are refused. Free some space; stations "
    "send them again.",
    "refits_stalled": "No process is refitting the models, so the figures are old and no cell is stopped "
    "early. See the service's log, and restart it or its workers.",
}


class Trouble(NamedTuple):
    kind: Kind
    since: datetime
    campaign: str  # one that suffers from it


def troubles(lab: Lab) -> list[Trouble]:
    now, found = datetime.now(UTC), []
    campaigns = select(CampaignRow.name, REFIT_DUE_AT).where(CampaignRow.name != WITHDRAWN)
    with lab.database.reading() as session:
        first = session.execute(campaigns.order_by(REFIT_DUE_AT.nulls_last()).limit(1)).first()
        last_pulse = session.scalar(select(func.max(PulseRow.at)).where(PulseRow.name == REFITS))
    name, due_at = first or ("", None)
    full_at = lab.database.last_full_at
    if full_at is not None and (full_s := time.monotonic() - full_at) < FULL_FOR_S:
        found.append(Trouble("disk_full", now - timedelta(seconds=full_s), name))
    elif (
        due_at is not None
        and now - (since := max(due_at, last_pulse or due_at, lab.opened_at)) > STALLED_AFTER
    ):
        found.append(Trouble("refits_stalled", since, name))
    return found
