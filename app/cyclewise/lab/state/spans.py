"""Sets of a cell's ages, written as runs, and the conditions that choose their readings."""

from collections.abc import Iterable, Iterator

import numpy as np
from sqlalchemy import ColumnElement, or_

from cyclewise.ages import AgeUnit
from cyclewise.store.tables import MeasurementRow

SPANS_PER_QUERY = 200

Spans = list[tuple[float, float]]  # the first and last age of each unbroken run


def spans_of(ages: Iterable[float], unit: AgeUnit) -> Spans:
    """Only cycles form runs: between any other two ages there may be a reading."""
    if not unit.is_whole:
        return [(age, age) for age in sorted(ages)]
    ordered = np.sort(np.fromiter(ages, float))
    if not len(ordered):
        return []
    breaks = np.flatnonzero(np.diff(ordered) != 1)
    firsts, lasts = ordered[np.append(0, breaks + 1)], ordered[np.append(breaks, -1)]
    return list(zip(firsts.tolist(), lasts.tolist(), strict=True))


def ages_in(spans: Spans) -> Iterator[float]:
    return (first + step for first, last in spans for step in range(int(last - first) + 1))


def count_in(spans: Spans) -> int:
    return sum(int(last - first) + 1 for first, last in spans)


def in_parts(cell_id: int | None, spans: Spans) -> Iterator[ColumnElement[bool]]:
    """Conditions that together choose these readings of a cell."""
    for start in range(0, len(spans), SPANS_PER_QUERY):
        part, age = spans[start : start + SPANS_PER_QUERY], MeasurementRow.age
        around = (MeasurementRow.cell_id == cell_id) & age.between(part[0][0], part[-1][1])
        single = age.in_([first for first, last in part if first == last])
        yield around & or_(single, *(age.between(first, last) for first, last in part if first < last))
