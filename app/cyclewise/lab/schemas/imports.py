"""Importing a file."""

from dataclasses import fields
from datetime import datetime
from typing import Annotated

from pydantic import BaseModel, Field

from cyclewise.cyclers.fields import FIELDS, namings_from
from cyclewise.cyclers.options import MAX_LABELS, DateOrder, DecimalMark, Kind, ReadOptions, Unit
from cyclewise.lab.schemas.common import MAX_CYCLE, Input, Name
from cyclewise.lab.schemas.labels import labels_in
from cyclewise.lab.schemas.measurements import Receipt

MAX_NAMED_COLUMNS = 200

Text = Annotated[str, Field(max_length=500, pattern=r"^[^\x00]*$")]


class ImportRequest(Input):
    filename: Text | None = Field(None, description="For the log. The format is told from the content.")
    cell: Name | None = Field(None, description="May be left out where the file names its cells.")
    default_cell: Name | None = Field(None, description="The name to use where the file gives none.")
    channel: Name | None = Field(None, description="Puts the cell on this channel.")
    label: list[Text] = Field([], max_length=MAX_LABELS, description="For the file's cells, as in `lot:17`.")
    dry_run: bool = Field(False, description="Answer as usual, but store nothing.")
    append: bool = Field(False, description="For a resumed test whose cycle numbers start again.")
    count_cycles: bool = Field(
        False, description="Number the cycles by their discharges, not as the file does."
    )
    finished: bool = Field(False, description="The file's tests are over: take its cells off test.")
    kind: Kind | None = Field(None, description="Of every complete cycle, in place of the file's labels.")
    column: list[Text] = Field(
        [],
        max_length=MAX_NAMED_COLUMNS,
        description="`FIELD:HEADING` says what a column holds, as in `weeks:Woche`; `#3` stands for the "
        "third heading. It is remembered for the campaign's files with the same headings. FIELD: "
        f"{', '.join(FIELDS)}.",
    )
    cell_column: Text | None = Field(None, description="As `column=cell:…`, but not remembered.")
    cycle_column: Text | None = Field(None, description="As `column=cycle:…`, but not remembered.")
    capacity_column: Text | None = Field(None, description="As `column=capacity:…`, but not remembered.")
    energy_column: Text | None = Field(None, description="As `column=energy:…`, but not remembered.")
    wide: bool = Field(False, description="Each column beside the cycle is a cell.")
    unit: Unit | None = Field(None, description="Of the capacity.")
    mass_g: float | None = Field(None, ge=1e-9, le=1e6, description="The active mass, for a column in mAh/g.")
    decimal: DecimalMark | None = Field(None, description="For numbers that could be read both ways.")
    encoding: Text | None = Field(None, description="A code page such as cp1251 or gbk.")
    sheet: Text | None = Field(None, description="Reads one sheet of a workbook.")
    group: Text | None = Field(None, description="Only rows whose `group` column starts with this.")
    timezone: Text | None = Field(None, description="Of the file's times, such as Europe/Berlin.")
    date_order: DateOrder | None = Field(None, description="For dates such as 03/04/2026.")
    from_cycle: int | None = Field(
        None,
        ge=0,
        le=MAX_CYCLE,
        description="For a file whose middle is left out, as the last answer's `resume` allows.",
    )
    wait: bool = Field(False, description="Finish any refit that is due before answering.")

    @property
    def labels(self) -> dict[str, str]:
        return labels_in(self.label)

    def read_options(self, lab_timezone: str | None = None) -> ReadOptions:
        namings = namings_from(
            self.column,
            cell=self.cell_column,
            cycle=self.cycle_column,
            capacity=self.capacity_column,
            energy=self.energy_column,
        )
        alike = {field.name for field in fields(ReadOptions)} & ImportRequest.model_fields.keys()
        return ReadOptions(
            **self.model_dump(include=alike - {"timezone"}),
            timezone=self.timezone or lab_timezone,
            namings=namings,
            needs_cell_names=self.cell is None and self.default_cell is None,
        )


class ImportedColumn(BaseModel):
    heading: str
    address: str = Field(description="By which `column` names it: the heading, or its place as in `#3`.")
    first_values: list[str]
    read_as: str | None = Field(description="A field, as `column` takes it.")
    is_stored: bool


class ImportedCycle(BaseModel):
    cycle: int | None = Field(description="Null in a table that has only other ages.")
    days: float | None
    throughput_ah: float | None
    efc: float | None
    capacity_ah: float | None
    energy_wh: float | None
    resistance_ohm: float | None
    measured_at: datetime | None
    kind: Kind


class ImportedCell(BaseModel):
    name: str
    cycles: int = Field(description="In the file, partial ones too.")
    stored: int
    cycle_offset: int = Field(description="What `append` added to the file's cycle numbers.")
    preview: list[ImportedCycle] = Field(description="The first and the last few.")


class Resumption(BaseModel):
    """In place of a longer version of the file, send its first lines and its end, with `from_cycle`."""

    head_lines: int
    tail_line: int = Field(description="The end begins after this many lines of what was sent.")
    from_cycle: int


class ImportReceipt(Receipt):
    id: int | None = Field(None, description="To undo it by. Null for a dry run.")
    dry_run: bool
    format: str
    columns: dict[str, str] = Field(description="The heading that was read for each role.")
    unread_columns: list[str] = Field(description="The headings that nothing was stored from.")
    file_columns: list[ImportedColumn] = Field(description="Each column, and what it was read as.")
    missing: list[str] = Field(
        [], description="What the campaign depends on and the file lacks. `warnings` begins with it."
    )
    rows: int
    cells: list[ImportedCell]
    resume: Resumption | None = None
    warnings: list[str] = Field(description="What was skipped or corrected.")
