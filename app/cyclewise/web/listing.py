"""Long tables, a part at a time."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from cyclewise.lab.schemas.decisions import Decision

ROWS_PER_PAGE = 100

Row = TypeVar("Row")


@dataclass(frozen=True)
class Part(Generic[Row]):
    rows: Sequence[Row]
    page: int
    pages: int
    total: int


def part_of(rows: Sequence[Row], page: int, size: int = ROWS_PER_PAGE) -> Part[Row]:
    pages = max(-(-len(rows) // size), 1)
    page = min(page, pages)
    return Part(rows[(page - 1) * size : page * size], page, pages, len(rows))


def matches(decision: Decision, wanted: str) -> bool:
    names = (decision.channel or "", decision.cell, decision.campaign)
    return any(wanted.strip().casefold() in name.casefold() for name in names)


def urgency(decision: Decision, quiet: Collection[str | None]) -> tuple[object, ...]:
    """Stops first, then quiet channels; within each, channel 2 before channel 10."""
    name = re.sub(r"[0-9]+", lambda digits: digits[0].zfill(12), decision.channel or decision.cell)
    return decision.action != "stop", decision.channel not in quiet, decision.channel is None, name.casefold()
