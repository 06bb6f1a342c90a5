"""Which conditions are stresses, and what must be said of them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cyclewise.errors import InvalidInputError
from cyclewise.lab.schemas.analyses.accelerated_life import MAX_STRESSES
from cyclewise.lab.schemas.messages import named
from cyclewise.stats.arrays import Floats
from cyclewise.stats.stress.scales import Design, StressError, is_share, is_temperature
from cyclewise.stats.stress.shapes import LEAST_FAILURES, shape_change

GREATEST_FRACTION = 1.5  # an overcharge may be over 1; anything higher is in percent
LEAST_KELVIN = 200.0

Given = Mapping[str, float | str]


@dataclass(frozen=True)
class Stresses:
    """Of several sets of conditions. `lacking` names each set under the first stress that it lacks."""

    ranges: dict[str, tuple[float, float]]
    fixed: dict[str, float]
    lacking: dict[str, list[str]]
    labels: dict[str, list[str]]

    @classmethod
    def of(cls, conditions: Mapping[str, Given]) -> "Stresses":
        ranges, fixed, labels = {}, {}, {}
        lacking: dict[str, list[str]] = {}
        by_name: dict[str, list[float | str]] = {}
        for given in conditions.values():
            for name, value in given.items():
                by_name.setdefault(name, []).append(value)
        for name, values in by_name.items():
            if not (numbers := [value for value in values if not isinstance(value, str)]):
                labels[name] = sorted(set(map(str, values)))
            elif math.isclose(min(numbers), max(numbers), rel_tol=1e-9):
                fixed[name] = numbers[0]
            else:
                ranges[name] = min(numbers), max(numbers)
        for key, given in conditions.items():
            if missing := next((name for name in ranges if isinstance(given.get(name, ""), str)), None):
                lacking.setdefault(missing, []).append(key)
        return cls(ranges, fixed, lacking, labels)

    def why_none(self) -> str:
        same = f" {named(self.fixed)} does not vary." if self.fixed else ""
        return f"No stress varies.{same} Life can only be set against conditions whose numbers differ."

    def design(self, conditions: Sequence[Given]) -> Design:
        if len(self.ranges) > MAX_STRESSES:
            raise InvalidInputError(
                f"conditions: {len(self.ranges)} stresses vary, and the limit is {MAX_STRESSES}."
            )
        try:
            return Design.of(
                list(self.ranges), [{n: float(given[n]) for n in self.ranges} for given in conditions]
            )
        except StressError as error:
            raise InvalidInputError(f"conditions: {error}") from None

    def place(self, design: Design, at: Given) -> Floats:
        self.check(at)
        return placed(design, at)

    def check(self, at: Given) -> None:
        """Refuses conditions that leave a stress out, or that change one which the tests do not vary."""
        self.check_known(at)
        for name, value in self.fixed.items():
            if not math.isclose(float(at.get(name, value)), value, rel_tol=1e-6):
                raise InvalidInputError(
                    f"at: {name} does not vary: it is {value:g} in every test, so nothing is "
                    f"known of {at[name]:g}."
                )
        if missing := [name for name in self.ranges if name not in at]:
            raise InvalidInputError(
                f"at: give {named(missing)} too, as life depends on it. Tested: {self._tested(missing)}."
            )

    def check_known(self, at: Given, field: str = "at") -> None:
        """Refuses a condition that no test has, and a value that must be in another unit than the tests'."""
        for name, value in at.items():
            if str(value) in self.labels.get(name, ()):
                continue
            if name not in self.spans:
                raise InvalidInputError(
                    f"{field}: nothing was tested at {name} {value}. The stresses are "
                    f"{named(self.spans, 20) or 'not stated'}."
                )
            if isinstance(value, str):
                raise InvalidInputError(f"{field}: {name} takes a number, not {value[:40]!r}.")
            if advice := _other_unit(name, value, self.spans[name][1]):
                raise InvalidInputError(f"{field}: {name} cannot be {value:g}, as {advice}.")

    @property
    def spans(self) -> dict[str, tuple[float, float]]:
        """The lowest and the highest value of every stress, whether or not it varies."""
        return self.ranges | {name: (value, value) for name, value in self.fixed.items()}

    def warnings(self, design: Design) -> list[str]:
        found = [
            f"Tests with different {name} are pooled ({named(values)}), and its effect may pass for a "
            "stress's."
            for name, values in self.labels.items()
            if len(values) > 1
        ]
        if together := design.moving_together():
            found.append(
                f"{named(together)} move together in these tests, so their effects cannot be told apart."
            )
        return found

    def extrapolation(self, design: Design, at: Given) -> list[str]:
        """Empty within what was tested."""
        if outside := [
            name for name, (low, high) in self.ranges.items() if not low <= float(at[name]) <= high
        ]:
            return [
                f"Extrapolated beyond what was tested ({self._tested(outside)}): another kind of ageing may "
                "take over there."
            ]
        if not design.surrounds(self.place(design, at)):
            return ["Extrapolated: each stress was tested that far, but not in this combination."]
        return []

    def _tested(self, names: Sequence[str]) -> str:
        return "; ".join("{} from {:g} to {:g}".format(name, *self.ranges[name]) for name in names)


def placed(design: Design, at: Given, field: str = "at") -> Floats:
    try:
        return design.place({scale.name: float(at[scale.name]) for scale in design.scales})
    except StressError as error:
        raise InvalidInputError(f"{field}: {error}") from None


def is_in_percent(name: str, highest_tested: float) -> bool:
    return is_share(name) and highest_tested > GREATEST_FRACTION


def _other_unit(name: str, value: float, highest_tested: float) -> str | None:
    """Why the value cannot be in the tests' unit, if it cannot."""
    if is_share(name) and highest_tested <= 1 and value > GREATEST_FRACTION:
        return f"the tests give it as a fraction. For {value:g}%, give {value / 100:g}"
    if is_in_percent(name, highest_tested) and 0 < value <= 1:
        return f"the tests give it in percent. For {100 * value:g}%, give {100 * value:g}"
    if is_share(name) and value < 0:
        return "it is a share of the capacity"
    if is_temperature(name) and highest_tested < LEAST_KELVIN < value:
        return "the tests give it in °C"
    return None


def shape_warnings(
    design: Design, names: Sequence[str], shapes: Sequence[tuple[float, int] | None]
) -> list[str]:
    """`shapes` has each test's Weibull shape and its number of failures."""
    known = {at: shape for at, shape in enumerate(shapes) if shape and shape[1] >= LEAST_FAILURES}
    if len(known) < 2 or not (
        change := shape_change(design.points[list(known)], *np.array(list(known.values())).T)
    ):
        return []
    lowest, highest = (pick(known, key=known.__getitem__) for pick in (min, max))
    cause = (
        "differs between the tests"
        if change.stress is None
        else f"changes with {design.scales[change.stress].name}"
    )
    return [
        f"The Weibull shape {cause}, from {known[lowest][0]:.1f} in {names[lowest]} to "
        f"{known[highest][0]:.1f} in {names[highest]}. The cells may not fail in the same way at all "
        "conditions, so one may not stand "
        "for another."
    ]
