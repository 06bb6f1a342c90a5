"""Times as cyclers and spreadsheets write them: mostly without a zone, in either order of day and month."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import pairwise
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from cyclewise.cyclers.found import CycleRow, Notes
from cyclewise.cyclers.options import DateOrder, option
from cyclewise.errors import InvalidInputError

TIME_OF_DAY = r"(?:[ T,]+(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)?)?"
IN_DIGITS = re.compile(r"(\d{1,4})([-/.])(\d\d?)\2(\d{1,4})" + TIME_OF_DAY, re.IGNORECASE)
# Such as "13 Apr 2026", "13-Apr-26" and "Monday, April 13th, 2026".
WITH_MONTH_NAME = re.compile(
    r"(?:[a-z]+\.?,? )??(?:(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<month>[a-z]{3,9})\.?"
    r"|(?P<month_first>[a-z]{3,9})\.?[-/ ](?P<day_second>\d\d?)(?:st|nd|rd|th)?)"
    r",?[-/ ]?(?P<year>\d{4}|\d\d)(?P<rest>[ t,].*)?"
)
# How the months begin in English, German, French and Spanish, without accents.
MONTHS = (
    "jan|ene",
    "feb|fev",
    "mar|mrz|maer",
    "apr|avr|abr",
    "may|mai",
    "jun|juin",
    "jul|juil",
    "aug|aou|ago",
    "sep",
    "oct|okt",
    "nov",
    "dec|dez|dic",
)
YEAR_DIGITS = 4
YEARS = (1900, 9000)  # outside these, a change of zone could overflow
SPREADSHEET_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001
SPREADSHEET_DAYS, UNIX_SECONDS = (30_000, 80_000), (5e8, 5e9)  # the 1980s onwards
ORDER_IS_OPEN = (
    "The dates do not show whether day or month comes first{}. Set "
    f"{option('date_order')} to day_first or month_first."
)

Moments = list[datetime | None]


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InvalidInputError(
            f"{name[:60]!r} is no time zone. Give a name such as Europe/Berlin."
        ) from None


def order_shown_by(stamps: Iterable[str]) -> DateOrder | None:
    """The order of day and month, if any date can be read in only one."""
    for text in stamps:
        found = IN_DIGITS.fullmatch(text.strip())
        if found is None:
            continue
        if len(found[1]) == YEAR_DIGITS or found[2] == "." or int(found[1]) > len(MONTHS):
            return "day_first"  # which is all the same where the year leads
        if int(found[3]) > len(MONTHS):
            return "month_first"
    return None


def moments_in(stamps: Sequence[str], order: DateOrder | None, *, are_close: bool) -> Moments | None:
    """The times as they are written, or None if day and month cannot be told apart.

    Times that `are_close`, such as those of successive cycles, lie days apart rather than months.
    """
    order = order or order_shown_by(stamps)
    if order is not None:
        return [moment_in(text, order) for text in stamps]
    month_first = [moment_in(text, "month_first") for text in stamps]
    day_first = [moment_in(text, "day_first") for text in stamps]
    if month_first == day_first:
        return month_first
    if are_close and _span(month_first) != _span(day_first):
        return min(month_first, day_first, key=_span)
    return month_first if stamps[0].strip().lower().endswith(("am", "pm")) else None


def with_times(
    rows: list[CycleRow], stamps: Sequence[str], zone: str | None, order: DateOrder | None, notes: Notes
) -> list[CycleRow]:
    """Fills in `measured_at`. `stamps` has each row's text, in the file's order."""
    if not any(stamps):
        return rows
    are_close = all(after.cycle - before.cycle <= 1 for before, after in pairwise(rows))
    moments = moments_in(stamps, order, are_close=are_close)
    if moments is None:
        notes.add(ORDER_IS_OPEN.format(", so the times are left empty"))
        return rows
    _note_unreadable(stamps, moments, notes)
    if zone is not None:
        moments = in_zone(moments, zone_named(zone))
    elif any(moment and not moment.tzinfo for moment in moments):
        notes.add(f"The times have no zone, and are left empty; {option('timezone')} gives one.")
        moments = [moment if moment and moment.tzinfo else None for moment in moments]
    return [row._replace(measured_at=moment) for row, moment in zip(rows, moments, strict=True)]


def with_check_up_dates(
    rows: list[CycleRow], stamps: Sequence[str], zone: str, order: DateOrder | None
) -> list[CycleRow]:
    """Fills in `measured_at` where it is all that gives the rows their age."""
    moments = moments_in(stamps, order, are_close=False)
    if moments is None:
        raise InvalidInputError(ORDER_IS_OPEN.format(""))
    place = zone_named(zone)
    placed = in_zone(moments, place)
    for at, (text, moment) in enumerate(zip(stamps, placed, strict=True)):
        if moment is not None and ":" not in text:  # so that summer time takes no hour from whole days
            placed[at] = moment + (moment.astimezone(place).dst() or timedelta(0))
    return [row._replace(measured_at=moment) for row, moment in zip(rows, placed, strict=True)]


def moment_in(text: str, order: DateOrder) -> datetime | None:
    """The time that a text gives, with a zone only if it has one."""
    text = text.strip()
    try:
        found = IN_DIGITS.fullmatch(text) or IN_DIGITS.fullmatch(_with_month_in_digits(text))
        if found is not None:
            return _from_digits(found, order)
        if ":" in text:
            return datetime.fromisoformat(text)
        return _from_number(float(text.replace(",", ".")))
    except ValueError:
        return None


def could_be_a_moment(text: str) -> bool:
    return bool(moment_in(text, "day_first") or moment_in(text, "month_first"))


def in_zone(moments: Moments, zone: tzinfo) -> Moments:
    """Places times without a zone. The hour that comes twice is the second once the clock has gone back."""
    placed: Moments = []
    latest = None
    for moment in moments:
        if moment is not None and not YEARS[0] < moment.year < YEARS[1]:
            moment = None
        if moment is not None and moment.tzinfo is None:
            first, second = (moment.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
            moment = max(first, second) if latest and first <= latest else first
        placed.append(moment)
        latest = moment or latest
    return placed


def _with_month_in_digits(text: str) -> str:
    """'13 Apr 2026 10:15' as '13.4.2026 10:15'; or nothing, if it names no month."""
    if not re.search("[A-Za-z]{2}", text):
        return ""
    bare = unicodedata.normalize("NFKD", text[:80]).encode("ascii", "ignore").decode().lower()
    found = WITH_MONTH_NAME.fullmatch(bare)
    if found is None:
        return ""
    name, day = found["month"] or found["month_first"], found["day"] or found["day_second"]
    for number, beginnings in enumerate(MONTHS, start=1):
        if re.match(beginnings, name):
            return f"{day}.{number}.{found['year']}{found['rest'] or ''}"
    return ""


def _from_digits(found: re.Match[str], order: DateOrder) -> datetime:
    first, mark, second, third, hour, minute, seconds, half = found.groups()
    if len(first) == YEAR_DIGITS:
        year, month, day = first, second, third
    else:
        day, month = (first, second) if order == "day_first" or mark == "." else (second, first)
        year = third if len(third) == YEAR_DIGITS else f"20{third}"
    hours = int(hour or 0) if half is None else int(hour) % 12 + 12 * (half.lower() == "pm")
    return datetime(int(year), int(month), int(day), hours, int(minute or 0), int(seconds or 0))  # noqa: DTZ001


def _from_number(number: float) -> datetime | None:
    if SPREADSHEET_DAYS[0] < number < SPREADSHEET_DAYS[1]:
        return SPREADSHEET_EPOCH + timedelta(seconds=round(number * timedelta(days=1).total_seconds()))
    for seconds in (number, number / 1000):
        if UNIX_SECONDS[0] < seconds < UNIX_SECONDS[1]:
            return datetime.fromtimestamp(seconds, UTC)
    return None


def _span(moments: Moments) -> timedelta:
    known = [moment for moment in moments if moment and not moment.tzinfo]
    return max(known) - min(known) if known else timedelta(0)


def _note_unreadable(stamps: Sequence[str], moments: Moments, notes: Notes) -> None:
    for text, moment in zip(stamps, moments, strict=True):
        if moment is None and text.strip():
            notes.add("{count} {time is|times are} not understood, and left empty: {places}.", repr(text))
