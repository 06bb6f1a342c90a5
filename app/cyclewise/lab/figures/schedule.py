"""A campaign's end, and the lab's queue, as they are served."""

import time
from dataclasses import dataclass
from datetime import UTC, datetime
from weakref import WeakKeyDictionary

from sqlalchemy import func, select

from cyclewise.lab.figures.dates import end_of, free_times
from cyclewise.lab.figures.headlines import REST_FACTOR, Slots, recent_slots
from cyclewise.lab.figures.queue import QueueForecast, Waiting, forecast_queue, waiting_campaigns
from cyclewise.lab.figures.slots import slots
from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.schemas.schedule import Queue, Schedule
from cyclewise.lab.state.paging import EVERYTHING, Window
from cyclewise.store.tables import EventRow

LONGEST_REST_S = 60.0


@dataclass(frozen=True)
class _Remembered:
    basis: tuple[list[Waiting], int | None]
    until: float
    forecast: QueueForecast


_queues: WeakKeyDictionary[Lab, _Remembered] = WeakKeyDictionary()


def recent_queue(lab: Lab, *, wait: bool = False) -> QueueForecast:
    """The queue, which may lag a little behind new readings, but not behind a stop or an edit."""
    waiting, started = waiting_campaigns(lab), time.monotonic()
    with lab.database.reading() as session:
        basis = waiting, session.scalar(select(func.max(EventRow.id)))
    known = _queues.get(lab)
    if known and known.basis == basis and started < known.until and not wait:
        return known.forecast
    forecast = forecast_queue(lab, waiting, wait=wait)
    rest_s = min(REST_FACTOR * (time.monotonic() - started), LONGEST_REST_S)
    _queues[lab] = _Remembered(basis, time.monotonic() + rest_s, forecast)
    return forecast


def queue(lab: Lab, window: Window = EVERYTHING, *, wait: bool = False) -> Queue:
    forecast, start = recent_queue(lab, wait=wait), max(int(window.cursor or 0), 0)
    end = start + window.limit
    return Queue(
        items=forecast.items[start:end],
        next=str(end) if end < len(forecast.items) else None,
        warnings=[warning for some in forecast.warnings.values() for warning in some],
    )


def schedule(lab: Lab, name: str, window: Window = EVERYTHING, *, wait: bool = False) -> Schedule:
    on_test = slots(lab, name, wait=wait)
    found = _schedule(name, on_test, _queue_if_waiting(lab, name, wait))
    ids = [cell_id for cell_id in on_test if cell_id > (window.cursor or 0)]
    found.items = [on_test[cell_id] for cell_id in ids[: window.limit]]
    found.next = str(ids[window.limit - 1]) if len(ids) > window.limit else None
    return found


def recent_schedule(lab: Lab, name: str, forecast: QueueForecast | None = None) -> Schedule:
    """For pages, which may have the queue already."""
    return _schedule(name, recent_slots(lab, name), forecast or _queue_if_waiting(lab, name, wait=False))


def _queue_if_waiting(lab: Lab, name: str, wait: bool) -> QueueForecast:
    has_waiting = any(each.campaign.name == name for each in waiting_campaigns(lab))
    return recent_queue(lab, wait=wait) if has_waiting else QueueForecast()


def _schedule(name: str, on_test: Slots, forecast: QueueForecast) -> Schedule:
    unheld, waiting = [slot for slot in on_test.values() if not slot.held], forecast.leaving.get(name)
    ends_at = end_of(free_times(name, unheld), waiting, datetime.now(UTC))
    # The end is no earlier than any one cell's, which holds too where another cell has no date.
    earliest = [slot.free_at.lower for slot in unheld if slot.free_at.lower]
    ends_at.lower = max(filter(None, [ends_at.lower, *earliest]), default=None)
    if ends_at.upper is not None:
        ends_at.upper = max([ends_at.upper, *(slot.free_at.upper for slot in unheld if slot.free_at.upper)])
    warnings = list(forecast.warnings.get(name, []))
    if held := [slot.cell for slot in on_test.values() if slot.held]:
        warnings.insert(
            0, f"The end date is without the held cells, which run until released: {named(held)}."
        )
    return Schedule(
        items=list(on_test.values()),
        ends_at=ends_at,
        waiting_cells=len(waiting.expected) if waiting else 0,
        warnings=warnings,
    )
