"""Follows the log for each address, in a thread of its own. The database keeps how far it has come."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

from sqlalchemy import func, select, update

from cyclewise.lab.lab import Lab
from cyclewise.lab.notices.addresses import MORE, Address, Outcome, addresses_of
from cyclewise.lab.notices.wording import Notice, is_news, notice_of
from cyclewise.lab.records.alerts import catch_up_with_the_clock
from cyclewise.lab.records.troubles import (
    FAILING_AFTER,
    UNATTENDED_AFTER,
    failing_listeners,
    troubles,
)
from cyclewise.settings import Settings
from cyclewise.store.failures import retrying
from cyclewise.store.tables import EventRow, ListenerRow

LOOK_EVERY_S = 1.0
TROUBLE_CHECK_S = 10.0
LONGEST_SILENCE_CHECK_S = 60.0
LONGEST_GATHER_FACTOR = 6  # news that keeps coming must not put a notice off for ever
CLAIM = timedelta(minutes=1)  # after which a replica that was sending is taken for dead
LONGEST_RETRY_S = 60
UNSURE_RETRY_S = 300  # it is repeated only once, so that must outlast a short outage
EVENTS_PER_NOTICE = 20_000

logger = logging.getLogger(__name__)


class Sender:
    """A new address hears of what happens from now on."""

    def __init__(self, lab: Lab, address: Address, gather_s: float) -> None:
        self._database, self._address, self._gather = lab.database, address, timedelta(seconds=gather_s)
        self._lab, self._told = lab, set[str]()
        self._was_unsure = False  # since a notice was last taken
        self._register()

    def tell_of_troubles(self) -> None:
        """Once as each begins. It does not go through the log, which a full disk would refuse."""
        now: dict[str, str] = {trouble.kind: trouble.message for trouble in troubles(self._lab)}
        if self._address.hash in failing_listeners(self._lab):
            now.pop("notices_failing", None)  # that is for the others to hear
        self._told &= now.keys()
        for kind in now.keys() - self._told:
            event = {"event": "trouble", "kind": kind, "message": now[kind]}
            if self._address.send("Cyclewise needs attention", now[kind], [event]) is not Outcome.REFUSED:
                self._told.add(kind)

    def send_what_is_due(self, now: datetime | None = None) -> None:
        """One message: a notice, or the next piece of one."""
        now = now or datetime.now(UTC)
        if (found := self._due(now)) is None:
            return
        listener, last_id, notice = found
        move = partial(self._move, from_id=listener.sent_event_id)
        if notice is None:
            move(listener.busy_until, busy_until=now, **_sent_up_to(last_id))
        elif move(listener.busy_until, busy_until=now + CLAIM):
            piece, pieces = self._piece_of(notice, listener.sent_pieces)
            is_done, failures, pause_s = self._attempt(piece, listener.failures)
            progress: dict[str, Any] = {}
            if is_done and listener.sent_pieces + 1 < pieces:
                progress = {"split_event_id": last_id, "sent_pieces": listener.sent_pieces + 1}
            elif is_done:
                progress = _sent_up_to(last_id)
            move(now + CLAIM, busy_until=now + timedelta(seconds=pause_s), failures=failures, **progress)

    def _piece_of(self, notice: Notice, sent: int) -> tuple[Notice, int]:
        """The next one, and how many there are. The first carries the events."""
        title, body, events = notice
        bodies = self._address.pieces(title, body)
        if len(bodies) == 1:
            return notice, 1
        at = min(sent, len(bodies) - 1)
        return Notice(f"{title} ({at + 1}/{len(bodies)})", bodies[at], [] if at else events), len(bodies)

    def _attempt(self, notice: Notice, failures: int) -> tuple[bool, int, int]:
        """Whether to go on to later news, the failures in a row, and the seconds until the next attempt."""
        outcome = self._address.send(*notice)
        if outcome is Outcome.REFUSED and failures + 1 >= FAILING_AFTER:
            outcome = self._address.send(notice.title, MORE)  # if this gets through, the text was at fault
        if outcome is Outcome.TAKEN:
            self._was_unsure = False
            return True, 0, 0
        if outcome is Outcome.UNSURE and self._was_unsure:
            logger.warning("A notice to %s may not have arrived, and is not sent again", self._address.name)
            return True, max(failures + 1, FAILING_AFTER), 0
        self._was_unsure |= outcome is Outcome.UNSURE
        pause_s = (
            UNSURE_RETRY_S if outcome is Outcome.UNSURE else min(2 ** min(failures + 1, 10), LONGEST_RETRY_S)
        )
        logger.warning("A notice to %s failed, and is sent again in %d s", self._address.name, pause_s)
        return False, failures + 1, pause_s

    @retrying
    def _register(self) -> None:
        with self._database.writing() as session:
            if (listener := session.get(ListenerRow, self._address.hash)) is None:
                whole = session.get(ListenerRow, self._address.url_hash)  # as older releases kept a URL
                last_id = whole.sent_event_id if whole else session.scalar(select(func.max(EventRow.id))) or 0
                listener = ListenerRow(
                    address_hash=self._address.hash, sent_event_id=last_id, busy_until=datetime.now(UTC)
                )
                session.add(listener)
            listener.name = self._address.name

    def _due(self, now: datetime) -> tuple[ListenerRow, int, Notice | None] | None:
        with self._database.reading() as session:
            listener = session.get_one(ListenerRow, self._address.hash)
            if listener.busy_until > now:
                return None
            unsent = select(EventRow).where(EventRow.id > listener.sent_event_id).order_by(EventRow.id)
            if listener.split_event_id is not None:  # later news must not change a notice that is half sent
                unsent = unsent.where(EventRow.id <= listener.split_event_id)
            events = session.scalars(unsent.limit(EVENTS_PER_NOTICE)).all()
            news = [event for event in events if is_news(event)]
            more_may_come = news and now - news[-1].at < self._gather
            session.expunge(listener)
            if not events or (more_may_come and now - news[0].at < LONGEST_GATHER_FACTOR * self._gather):
                # A failing address keeps its alert only while its row shows that it is still configured.
                needs_touch = listener.failures and now - listener.busy_until > UNATTENDED_AFTER / 3
                return (listener, listener.sent_event_id, None) if needs_touch else None
            return listener, events[-1].id, notice_of(session, news)

    def _move(self, was_busy_until: datetime, *, from_id: int, **values: object) -> bool:
        """False if another replica has moved first."""
        ours = update(ListenerRow).where(
            ListenerRow.address_hash == self._address.hash,
            ListenerRow.busy_until == was_busy_until,
            ListenerRow.sent_event_id == from_id,
        )
        with self._database.writing() as session:
            return session.connection().execute(ours.values(values)).rowcount == 1


def _sent_up_to(event_id: int) -> dict[str, Any]:
    return {"sent_event_id": event_id, "split_event_id": None, "sent_pieces": 0}


def sending_notices(lab: Lab, settings: Settings) -> AbstractContextManager[None]:
    """A wrong address is refused at once. Notices go out while the result is entered."""
    senders = [
        Sender(lab, address, settings.notify_gather_s) for address in addresses_of(settings.notify_urls)
    ]
    chores: list[tuple[Callable[[], None], float]] = [
        (sender.send_what_is_due, LOOK_EVERY_S) for sender in senders
    ]
    chores += [(sender.tell_of_troubles, TROUBLE_CHECK_S) for sender in senders]
    if senders:  # nobody may be looking at a page, which is how a silence is otherwise found
        every_s = min(max(settings.quiet_after_s / 2, LOOK_EVERY_S), LONGEST_SILENCE_CHECK_S)
        chores.append((partial(catch_up_with_the_clock, lab), every_s))
    return _repeating(chores)


@contextmanager
def _repeating(chores: list[tuple[Callable[[], None], float]]) -> Iterator[None]:
    stopping = threading.Event()

    def repeat(chore: Callable[[], None], every_s: float) -> None:
        while not stopping.wait(every_s):
            try:
                chore()
            except Exception as error:  # its text could hold an address
                logger.warning("Notices are held up by %s, and will be tried again", type(error).__name__)

    threads = [
        threading.Thread(target=repeat, args=chore, name="cyclewise-notices", daemon=True) for chore in chores
    ]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        stopping.set()
        for thread in threads:
            thread.join(timeout=10)  # a notice that is cut short is sent again
