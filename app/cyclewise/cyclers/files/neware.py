"""Neware's binary and nested exports, as flat sheets."""

import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

from cyclewise.cyclers import headings
from cyclewise.cyclers.options import Limits
from cyclewise.cyclers.sheet import Row, Sheet, check_row_count
from cyclewise.errors import InvalidInputError

BINARY_COLUMNS = {
    "index": "DataPoint",
    "cycle_count": "Cycle Index",
    "step_count": "Step Count",
    "step_type": "Step Type",
    "current_mA": "Current(mA)",
    "voltage_V": "Voltage(V)",
    "capacity_mAh": "Capacity(mAh)",
    "energy_mWh": "Energy(mWh)",
    "total_time_s": "Total Time(s)",
    "unix_time_s": "Unix Time(s)",
}


def binary_sheet(file: IO[bytes], suffix: str, limits: Limits) -> Sheet:
    try:
        import fastnda
    except ImportError:
        raise InvalidInputError(
            "Neware's nda and ndax files need the service to be installed with the extra: "
            "pip install '.[fastnda]'. Or export the test as CSV."
        ) from None
    with TemporaryDirectory() as folder:
        path = Path(folder) / f"test{suffix}"  # fastnda goes by the suffix
        file.seek(0)
        with path.open("wb") as copy:
            shutil.copyfileobj(file, copy)
        try:
            frame = fastnda.read(path, cycle_mode="raw")  # else it renumbers
        except Exception as error:
            raise InvalidInputError(
                f"The Neware file is damaged, still being written or of an unknown version ({error!r:.200}). "
                "Export the test as CSV."
            ) from None
    check_row_count(len(frame), limits)
    rows = (["" if value is None else str(value) for value in row] for row in frame.iter_rows())
    return Sheet.of("", [], [BINARY_COLUMNS.get(name, name) for name in frame.columns], rows)


def flattened(sheet: Sheet) -> Sheet:
    """A nested export indents steps under cycles, and records under steps. Other sheets stay as they are."""
    layers = [list(row) for row in sheet.sample[:2] if row and not row[0].strip()]
    state = headings.first(layers[0], "steptype|stepname|status") if layers else None
    if state is None:
        return sheet
    cycle_width = max(at for at, heading in enumerate(sheet.header, start=1) if heading)
    if len(layers) == 2 and headings.first(layers[1], "current.*|cur[mu]?a"):
        header = [sheet.header[0], "Step Count", "Step Type", *layers[1]]
        flat = Sheet.of(sheet.name, [], header, _records(sheet.rows, cycle_width, state.at))
    else:
        cycles = (row[:cycle_width] for row in sheet.rows if row and row[0].strip())
        flat = Sheet.of(sheet.name, [], sheet.header[:cycle_width], cycles)
    return replace(flat, separator=sheet.separator)


def _records(rows: Iterator[Row], cycle_width: int, state_at: int) -> Iterator[Row]:
    cycle, steps, state = None, 0, ""
    for row in rows:
        if row and row[0]:
            cycle, row = row[0], ["", *row[cycle_width:]]  # a step may be glued on to its cycle's row
            if not any(row):
                continue
        if cycle is None or len(row) <= state_at:
            continue
        if row[1]:
            steps, state = steps + 1, row[state_at]
        else:
            yield [cycle, str(steps), state, *row]
