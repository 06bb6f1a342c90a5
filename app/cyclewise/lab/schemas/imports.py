"""Importing a file."""

from dataclasses import fields
from typing import Annotated

from pydantic import BaseModel, Field

from cyclewise.cyclers.options import DecimalMark, Kind, ReadOptions, Unit
from cyclewise.lab.schemas.common import MAX_CYCLE, Input, Name
from cyclewise.lab.schemas.measurements import Receipt

Text = Annotated[str, Field(max_length=500, pattern=r"^[^\x00]*$")]


class ImportRequest(Input):
    filename: Text | None = Field(None, description="For the log. The format is told from the content.")
    cell: Name | None = Field(None, description="May be left out where the file names its cells.")
    default_cell: Name | None = Field(None, description="The name to use where the file gives none.")
    channel: Name | None = Field(None, description="Puts the cell on this channel.")
    dry_run: bool = Field(False, description="Answer as usual, but store nothing.")
    append: bool = Field(False, description="For a resumed test whose cycle numbers start again.")
    count_cycles: bool = Field(
        False, description="Number the cycles by their discharges, not as the file does."
    )
    finished: bool = Field(False, description="The file's tests are over: take its cells off test.")
    kind: Kind | None = Field(None, description="Of every complete cycle, in place of the file's labels.")
    cell_column: Text | None = None
    cycle_column: Text | None = None
    capacity_column: Text | None = None
    energy_column: Text | None = None
    wide: bool = Field(False, description="Each column beside the cycle is a cell.")
    unit: Unit | None = Field(None, description="Of the capacity.")
    mass_g: float | None = Field(None, ge=1e-9, le=1e6, description="The active mass, for a column in mAh/g.")
    decimal: DecimalMark | None = None
    encoding: Text | None = Field(None, description="A code page such as cp1251 or gbk.")
    sheet: Text | None = None
    group: Text | None = Field(None, description="Only rows whose `group` column starts with this.")
    timezone: Text | None = Field(None, description="Of the file's times, such as Europe/Berlin.")
    from_cycle: int | None = Field(
        None,
        ge=0,
        le=MAX_CYCLE,
        description="For a file whose middle is left out, as the last answer's `resume` allows.",
    )
    wait: bool = Field(False, description="Finish any refit that is due before answering.")

    @property
    def read_options(self) -> ReadOptions:
        return ReadOptions(
            **self.model_dump(include={field.name for field in fields(ReadOptions)} - {"age_unit"})
        )


class ImportedCycle(BaseModel):
    cycle: int | None = Field(description="Null in a table that has only other ages.")
    days: float | None
    throughput_ah: float | None
    efc: float | None
    capacity_ah: float | None
    energy_wh: float | None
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
    rows: int
    cells: list[ImportedCell]
    resume: Resumption | None = None
    warnings: list[str] = Field(description="What was skipped or corrected.")
