"""Adding to the event log, so that its ids rise in the order of commits and a cursor misses nothing."""

from typing import Any

from sqlalchemy import insert
from sqlalchemy.orm import Session

from cyclewise.store.locks import Lock, take_lock
from cyclewise.store.tables import EventRow


def add_event(session: Session, first: bool, **columns: Any) -> None:
    events = session.info.setdefault("events", [])
    events.insert(0 if first else len(events), columns)


def write_events(session: Session) -> None:
    """Call last before the commit: from here on, every other writer with an event waits."""
    if events := session.info.pop("events", None):
        session.flush()
        take_lock(session.connection(), Lock.LOG)
        session.connection().execute(insert(EventRow), events)
