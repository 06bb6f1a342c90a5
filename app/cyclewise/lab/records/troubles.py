"""What is wrong with the service itself. Finding it out stores nothing, as the disk may be the trouble."""

import time
from datetime import UTC, datetime, timedelta
from typing import Literal, NamedTuple

from sqlalchemy import func, select

from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.messages import named
from cyclewise.store.pulses import REFITS
from cyclewise.store.queries import REFIT_DUE_AT
from cyclewise.store.tables import WITHDRAWN, CampaignRow, EventRow, ListenerRow, PulseRow

STALLED_AFTER = timedelta(seconds=30)
FULL_FOR_S = 30.0  # after a write has failed; a small one may fit where a post does not
FAILING_AFTER = 3  # attempts in a row at one address
UNATTENDED_AFTER = timedelta(minutes=1)  # then no replica has that address any more

Kind = Literal["disk_full", "refits_stalled", "notices_failing"]
MESSAGES: dict[Kind, str] = {
    "disk_full": "The database's disk is full or failing, so posts are refused. Free some space; stations "
    "send them again.",
    "refits_stalled": "No process is refitting the models, so the figures are old and no cell is stopped "
    "early. See the service's log, and restart it or its workers.",
    "notices_failing": "Notices keep failing at {addresses}, so somebody may not hear of stops. Check it "
    "with the command cyclewise test-notice.",
}


class Trouble(NamedTuple):
    kind: Kind
    since: datetime
    campaign: str  # one that suffers from it
    addresses: str = ""  # at which notices fail

    @property
    def message(self) -> str:
        return MESSAGES[self.kind].format(addresses=self.addresses)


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
    if failing := failing_listeners(lab):
        held_up = min(listener.sent_event_id for listener in failing.values())
        with lab.database.reading() as session:  # the first event not sent, or else the last one given up
            times = select(EventRow.at).where(EventRow.id >= held_up).order_by(EventRow.id).limit(2)
            since = max(session.scalars(times), default=now)
        names = sorted(
            listener.name or "an address of CYCLEWISE_NOTIFY_URLS" for listener in failing.values()
        )
        found.append(Trouble("notices_failing", since, name, named(names)))
    return found


def failing_listeners(lab: Lab) -> dict[str, ListenerRow]:
    """By hash."""
    failing = select(ListenerRow).where(
        ListenerRow.failures >= FAILING_AFTER, ListenerRow.busy_until > datetime.now(UTC) - UNATTENDED_AFTER
    )
    with lab.database.reading() as session:
        found = {listener.address_hash: listener for listener in session.scalars(failing)}
        session.expunge_all()
    return found
