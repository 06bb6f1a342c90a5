"""The units in which a campaign counts its cells' age, and how an age reads in each."""

import math
from enum import StrEnum

MAX_AGE = 1e9
DIGITS = 4  # of an estimated age that is not in cycles


class AgeUnit(StrEnum):
    CYCLES = "cycles"
    DAYS = "days"
    THROUGHPUT = "throughput_ah"  # on discharge
    EFC = "efc"  # equivalent full cycles

    @property
    def is_whole(self) -> bool:
        return self is AgeUnit.CYCLES

    @property
    def field(self) -> str:
        """Of a measurement, that holds this age."""
        return "cycle" if self.is_whole else self.value

    @property
    def label(self) -> str:
        """As it follows a number."""
        return {"throughput_ah": "Ah", "efc": "EFC"}.get(self.value, self.value)

    @property
    def singular(self) -> str:
        return self.label.removesuffix("s")

    @property
    def finest(self) -> float:
        """Ages that differ by less need not be told apart."""
        return 1.0 if self.is_whole else 2.0**-20

    def just_before(self, age: float) -> float:
        return age - self.finest

    def rounded(self, age: float, *, down: bool = False) -> float:
        """An estimate, to no more digits than mean something."""
        scale = 10 ** self._decimals(age)
        return (math.floor if down else round)(age * scale) / scale

    def figure(self, age: float, *, exact: bool = False) -> str:
        """With `exact`, it names a reading or repeats what someone gave."""
        return f"{age if exact else self.rounded(age):.12g}"

    def amount(self, age: float, *, exact: bool = False) -> str:
        """Such as '200 cycles'."""
        return f"{self.figure(age, exact=exact)} {self.label}"

    def point(self, age: float, *, exact: bool = False) -> str:
        """Such as 'cycle 200', 'day 91.5' or '180 Ah'."""
        return self.place(self.figure(age, exact=exact))

    def stretch(self, first: float, last: float, *, exact: bool = False) -> str:
        """Such as 'cycles 20 to 29'."""
        if first == last:
            return self.point(first, exact=exact)
        return self.place(" to ".join(self.figure(age, exact=exact) for age in (first, last)), several=True)

    def place(self, figures: str, *, several: bool = False) -> str:
        """Ages that are already text, with the unit where it belongs."""
        if self.label == self.singular:
            return f"{figures} {self.label}"
        return f"{self.label if several else self.singular} {figures}"

    def _decimals(self, age: float) -> int:
        return 0 if self.is_whole or not age else max(DIGITS - 1 - math.floor(math.log10(abs(age))), 0)


OTHER_AGES = tuple(unit.field for unit in AgeUnit if not unit.is_whole)
