"""Long tables, a part at a time."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Generic, TypeVar

from cyclewise.lab.schemas.decisions import Decision
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.schemas.schedule import Slot

ROWS_PER_PAGE = 100
WEEKS_AHEAD = 4
CHANNELS_NAMED = 12

Row = TypeVar("Row")


@dataclass(frozen=True)
class Part(Generic[Row]):
    rows: Sequence[Row]
    page: int
    pages: int
    total: int


@dataclass(frozen=True)
class Week:
    ends_at: datetime
    count: int
    channels: str


def by_week(slots: Sequence[Slot]) -> list[Week]:
    """The coming weeks in which channels come free. The first also has those that are overdue."""
    now, names = datetime.now(UTC), [list[str]() for _ in range(WEEKS_AHEAD)]
    for slot in slots:
        if (
            slot.free_at.value
            and (week := max((slot.free_at.value - now) // timedelta(weeks=1), 0)) < WEEKS_AHEAD
        ):
            names[week].append(slot.channel or slot.cell)
    hour = now.replace(minute=0, second=0, microsecond=0)  # so that the page does not change at each refresh
    return [
        Week(hour + timedelta(weeks=at), len(some), named(some, CHANNELS_NAMED))
        for at, some in enumerate(names, 1)
        if some
    ]


def part_of(rows: Sequence[Row], page: int, size: int = ROWS_PER_PAGE) -> Part[Row]:
    pages = max(-(-len(rows) // size), 1)
    page = min(page, pages)
    return Part(rows[(page - 1) * size : page * size], page, pages, len(rows))


def matches(decision: Decision, wanted: str, *labels: str) -> bool:
    names = (decision.channel or "", decision.cell, decision.campaign, *labels)
    return any(wanted.strip().casefold() in name.casefold() for name in names)


def natural(name: str) -> str:
    """Sorts channel 2 before channel 10."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(12), name).casefold()


def urgency(decision: Decision, quiet: Collection[str | None]) -> tuple[bool, bool, bool, str]:
    """Stops first, then quiet channels."""
    name = natural(decision.channel or decision.cell)
    return decision.action != "stop", decision.channel not in quiet, decision.channel is None, name
