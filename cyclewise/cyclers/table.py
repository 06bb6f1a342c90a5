"""Reads a table of past tests: one row for each cell and cycle."""

import csv
import io
import math
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from cyclewise.cyclers.text import decode
from cyclewise.errors import InvalidInputError

HEADER_SEARCH_ROWS = 30
SPELLINGS = {
    "cell": r"(cell|battery|sample)(id|name)?",
    "cycle": r"cycles?(index|number|no)?|efc",
    "value": r"(discharge)?(capacity|energy)(m?ah|m?wh|rel)?|soh",
}
MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
SUMMARY_ROWS = ("total", "sum", "mean", "average")
NOTES = {
    "summary": "{} rows of totals or averages were skipped.",
    "missing": "{} rows without a value were skipped.",
    "repeated": "{} rows repeat a cell's cycle number; the first reading was kept.",
    "rounded": "{} equivalent full cycles were rounded to whole cycles.",
}


@dataclass(frozen=True)
class Table:
    cells: dict[str, dict[int, float]]  # name: {cycle: value}
    notes: list[str]


def read_table(data: bytes, columns: dict[str, str | None] | None = None, group: str | None = None) -> Table:
    """`columns` names the `cell`, `cycle` or `value` column where the header does not make it plain.

    `group` keeps the rows whose `group` column starts with it.
    """
    text = decode(data)
    try:
        return _read(text, {role: name for role, name in (columns or {}).items() if name}, group)
    except csv.Error as error:
        raise InvalidInputError(f"The file is not a readable table: {error}.") from None


def _read(text: str, named: dict[str, str], group: str | None) -> Table:
    patterns = SPELLINGS | {role: re.escape(_plain(name)) for role, name in named.items()}
    delimiter, header_at, header = _find_header(text, patterns)
    at = {role: _column(header, role, pattern) for role, pattern in patterns.items()}
    group_at = next((i for i, name in enumerate(header) if _plain(name) == "group"), None)
    if group is not None and group_at is None:
        raise InvalidInputError("--group needs a column named 'group'.")
    cells: dict[str, dict[int, float]] = {}
    counts: Counter[str] = Counter()
    groups = set()
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    for row in islice(reader, header_at + 1, None):
        fields = [field.strip() for field in row] + [""] * (len(header) - len(row))
        label = "" if group_at is None else fields[group_at]
        if not any(fields) or not label.startswith(group or ""):
            continue
        where = f"Line {reader.line_num}"
        if any(fields[len(header) :]):
            raise InvalidInputError(f"{where} has more fields than the header. Is a decimal comma unquoted?")
        if fields[at["value"]].lower() in MISSING:
            counts["missing"] += 1
            continue
        if _plain(fields[at["cell"]]) in SUMMARY_ROWS:
            counts["summary"] += 1
            continue
        if not fields[at["cell"]]:
            raise InvalidInputError(f"{where}: the cell's name is empty.")
        cycle, value = (_number(fields[at[r]], f"{where}, {header[at[r]]}") for r in ("cycle", "value"))
        if not cycle.is_integer():
            if _plain(header[at["cycle"]]) != "efc":
                raise InvalidInputError(f"{where}: cycle {fields[at['cycle']]!r} is not a whole number.")
            counts["rounded"] += 1
        readings = cells.setdefault(fields[at["cell"]], {})
        counts["repeated"] += round(cycle) in readings
        readings.setdefault(round(cycle), value)
        groups.add(label)
    if not cells:
        raise InvalidInputError("The table has no readings" + (f" in group {group!r}." if group else "."))
    notes = [NOTES[kind].format(count) for kind, count in counts.items() if count]
    if len(groups) > 1:
        notes.append(f"{len(groups)} groups are pooled as one population; --group picks among them.")
    return Table(cells, notes)


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.casefold())


def _find_header(text: str, patterns: dict[str, str]) -> tuple[str, int, list[str]]:
    """The delimiter and the row under which the most wanted columns appear."""
    candidates = [
        (delimiter, index, [field.strip() for field in row])
        for delimiter in ",;\t|"
        for index, row in enumerate(
            islice(
                csv.reader(io.StringIO(text[:65536], newline=None), delimiter=delimiter), HEADER_SEARCH_ROWS
            )
        )
    ]
    if not candidates:
        raise InvalidInputError("The file is empty.")

    def rank(candidate: tuple[str, int, list[str]]) -> tuple[int, bool]:
        names = [_plain(name) for name in candidate[2]]
        return sum(any(re.fullmatch(p, name) for name in names) for p in patterns.values()), len(names) > 1

    return max(candidates, key=rank)


def _column(header: list[str], role: str, pattern: str) -> int:
    matches = [index for index, name in enumerate(header) if re.fullmatch(pattern, _plain(name))]
    if len(matches) != 1:
        raise InvalidInputError(
            f"{'Several columns' if matches else 'No column'} could be the {role}. The columns are "
            f"{', '.join(repr(name[:40]) for name in header[:30])}; name one with --{role}-column."
        )
    return matches[0]


def _number(field: str, where: str) -> float:
    try:
        number = float(field.replace(",", "."))
    except ValueError:
        number = math.nan
    if not 0 <= number < math.inf:
        raise InvalidInputError(f"{where}: {field[:40]!r} is not a finite number of zero or more.")
    return number
