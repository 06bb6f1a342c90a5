"""Posted fade curves."""

from typing import Self

from pydantic import Field, model_validator

from cyclewise.lab.schemas.common import Cycle, Input, Name
from cyclewise.lab.schemas.measurements import Amount

MAX_CELLS = 1000
MAX_READINGS = 2_000_000


class Series(Input):
    """One cell's readings, in any unit."""

    name: Name
    cycles: list[Cycle]
    values: list[Amount]

    @model_validator(mode="after")
    def _a_value_for_each_cycle(self) -> Self:
        if len(self.cycles) != len(self.values) or len(set(self.cycles)) < len(self.cycles):
            raise ValueError("cycles must differ from each other and be as many as values")
        return self


class Curves(Input):
    cells: list[Series] = Field(max_length=MAX_CELLS)

    @model_validator(mode="after")
    def _within_the_limit(self) -> Self:
        if sum(len(cell.cycles) for cell in self.cells) > MAX_READINGS:
            raise ValueError(f"at most {MAX_READINGS} readings in all")
        return self
