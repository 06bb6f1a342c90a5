"""Times as cyclers and spreadsheets write them: mostly without a zone, in either order of day and month."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from cyclewise.cyclers.found import CycleRow, Notes
from cyclewise.cyclers.options import option
from cyclewise.errors import InvalidInputError

WRITTEN = re.compile(
    r"(\d{1,4})([-/.])(\d\d?)\2(\d{1,4})(?:[ T,]+(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)?)?",
    re.IGNORECASE,
)
SPREADSHEET_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001
SPREADSHEET_DAYS, UNIX_SECONDS = (30_000, 80_000), (5e8, 5e9)  # the 1980s onwards

Moments = list[datetime | None]


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InvalidInputError(
            f"{name[:60]!r} is no time zone. Give a name such as Europe/Berlin."
        ) from None


def with_times(rows: list[CycleRow], stamps: Sequence[str], zone: str | None, notes: Notes) -> list[CycleRow]:
    """`stamps` has each row's text, in the file's order."""
    if not any(stamps):
        return rows
    month_first, day_first = ([_parsed(text.strip(), order) for text in stamps] for order in (False, True))
    consecutive = all(after.cycle - before.cycle <= 1 for before, after in pairwise(rows))
    moments = _likelier(month_first, day_first, stamps[0], consecutive)
    if zone is None:
        moments = [moment if moment and moment.tzinfo else None for moment in moments or month_first]
    elif moments is None:
        notes.add("The dates do not show whether day or month comes first, so the times are left empty.")
        return rows
    if zone is None and any(month_first + day_first) and not any(moments):
        notes.add(f"The times have no zone, and are left empty; {option('timezone')} gives one.")
    placed = moments if zone is None else _in_zone(moments, zone_named(zone))
    return [row._replace(measured_at=moment) for row, moment in zip(rows, placed, strict=True)]


def _parsed(text: str, day_first: bool) -> datetime | None:
    try:
        if (found := WRITTEN.fullmatch(text)) is None:
            return (
                _from_number(float(text.replace(",", ".")))
                if ":" not in text
                else datetime.fromisoformat(text)
            )
        first, mark, second, third, hour, minute, seconds, half = found.groups()
        if len(first) == 4:
            year, month, day = first, second, third
        else:
            day, month = (first, second) if day_first or mark == "." else (second, first)
            year = third if len(third) == 4 else f"20{third}"
        hours = int(hour or 0) if half is None else int(hour) % 12 + 12 * (half.lower() == "pm")
        return datetime(int(year), int(month), int(day), hours, int(minute or 0), int(seconds or 0))  # noqa: DTZ001
    except ValueError:
        return None


def _from_number(number: float) -> datetime | None:
    if SPREADSHEET_DAYS[0] < number < SPREADSHEET_DAYS[1]:
        return SPREADSHEET_EPOCH + timedelta(seconds=round(number * 86400))
    return datetime.fromtimestamp(number, UTC) if UNIX_SECONDS[0] < number < UNIX_SECONDS[1] else None


def _likelier(month_first: Moments, day_first: Moments, example: str, consecutive: bool) -> Moments | None:
    """The order that gives more dates; or in which one cycle follows another by days and not by months."""
    if month_first == day_first:
        return month_first
    known = [[m for m in moments if m and not m.tzinfo] for moments in (month_first, day_first)]
    if len(known[0]) != len(known[1]):
        return month_first if len(known[0]) > len(known[1]) else day_first
    spans = [max(moments) - min(moments) for moments in known]
    if consecutive and spans[0] != spans[1]:
        return month_first if spans[0] < spans[1] else day_first
    return month_first if example.strip().lower().endswith(("am", "pm")) else None


def _in_zone(moments: Moments, zone: ZoneInfo) -> Moments:
    """When summer time ends, an hour comes twice. It is the second once the clock has gone back."""
    placed: Moments = []
    latest = None
    for moment in moments:
        if moment is not None and not 1900 < moment.year < 9000:
            moment = None
        if moment is not None and moment.tzinfo is None:
            first, second = (moment.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
            moment = max(first, second) if latest and first <= latest else first
        placed.append(moment)
        latest = moment or latest
    return placed
