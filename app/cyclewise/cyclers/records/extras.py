"""What a cycle takes from the columns that are read at the ends of its steps: times, signals and labels."""

import math
from collections.abc import Sequence
from datetime import UTC, timedelta

from cyclewise.ages import MAX_AGE
from cyclewise.cyclers.found import CycleRow
from cyclewise.cyclers.moments import in_zone, moments_in, zone_named
from cyclewise.cyclers.numbers import Numbers
from cyclewise.cyclers.options import LARGEST_SIGNAL, ReadOptions
from cyclewise.cyclers.records.layout import LABEL_PREFIX
from cyclewise.cyclers.spreadsheet import SIGNAL_PREFIX
from cyclewise.cyclers.tables.labels import label_text

EndRow = dict[str, str]  # fields by role


def with_days_by_stamps(
    rows: list[CycleRow], first_stamp: str, stamps: Sequence[str], options: ReadOptions
) -> list[CycleRow]:
    """Fills in the days since the first record, for a file that has dates but no clock."""
    moments = moments_in([first_stamp, *stamps], options.date_order, are_close=True)
    if moments is None or ":" not in first_stamp:  # whole dates are too coarse for cycles
        return rows
    start, *ends = in_zone(moments, zone_named(options.timezone) if options.timezone else UTC)
    if start is None:
        return rows
    return [
        row._replace(days=round((end - start) / timedelta(days=1), 6)) if end and end > start else row
        for row, end in zip(rows, ends, strict=True)
    ]


def with_named_columns(row: CycleRow, end_rows: Sequence[EndRow], numbers: Numbers) -> CycleRow:
    """Gives a cycle the last value in it of each column that the user has named."""
    texts = {role: text for end_row in end_rows for role, text in end_row.items() if text}
    signals = dict(row.signals or {})
    for role, text in texts.items():
        if role == "channel":
            row = row._replace(channel=text)
        value = numbers.one(text)
        if value is None or math.isnan(value):
            continue
        if role.startswith(SIGNAL_PREFIX) and abs(value) <= LARGEST_SIGNAL:
            signals[role.removeprefix(SIGNAL_PREFIX)] = value
        elif role == "efc" and 0 <= value <= MAX_AGE:
            row = row._replace(efc=value)
        elif role == "throughput_ah" and 0 <= value <= MAX_AGE:
            row = row._replace(throughput_ah=value)
    return row._replace(signals=signals or None)


def labels_in(end_rows: Sequence[EndRow]) -> dict[str, str]:
    """The cell's labels: each such column that has one text throughout."""
    if not end_rows:
        return {}
    labels = {}
    for role in end_rows[0]:
        if role.startswith(LABEL_PREFIX):
            texts = {label_text(end_row[role]) for end_row in end_rows} - {""}
            if len(texts) == 1:
                labels[role.removeprefix(LABEL_PREFIX)] = texts.pop()
    return labels
