"""Answers that hold ages. A field that is named for cycles repeats its twin, and is null in other units."""

from typing import Any, Self

from pydantic import BaseModel, Field, computed_field

from cyclewise.ages import AgeUnit


class Aged(BaseModel):
    unit: AgeUnit = Field(AgeUnit.CYCLES, description="Of every age and life in it.")

    def counted_in(self, unit: AgeUnit) -> Self:
        """Sets the unit, here and in all its parts."""
        self.unit = unit
        for value in vars(self).values():
            for part in value if isinstance(value, list) else [value]:
                if isinstance(part, Aged):
                    part.counted_in(unit)
        return self


def in_cycles(twin: str, kind: Any = float) -> Any:
    """The field, for a class body. A `kind` of int is rounded."""

    def read(self: Aged) -> Any:
        value = getattr(self, twin) if self.unit.is_whole else None
        return round(value) if kind is int and value is not None else value

    described = f"`{twin}`, where age is counted in cycles."
    return computed_field(return_type=kind | None, description=described)(property(read))
