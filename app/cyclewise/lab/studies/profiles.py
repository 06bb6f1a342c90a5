"""A profile of use, as the model of fade takes it, and where it leaves what was tested."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cyclewise.errors import InvalidInputError
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.schemas.studies import Conditions
from cyclewise.lab.schemas.use import UsePart
from cyclewise.lab.studies.conditions import placed
from cyclewise.lab.studies.fade_fitting import FadeFit
from cyclewise.lab.studies.fade_stresses import TermStresses, stresses_of
from cyclewise.stats.arrays import Floats
from cyclewise.stats.fade.forecast import Use
from cyclewise.stats.fade.model import THROUGHPUT, TIME

STAND_INS = 12  # tests whose conditions are tried for a stress that the profile leaves out
TESTS = ("the storage tests", "the cycling tests")  # by term


@dataclass(frozen=True)
class _Part:
    share: float
    efc_per_day: float
    at: Conditions

    @property
    def terms(self) -> tuple[int, ...]:
        return (TIME, THROUGHPUT) if self.efc_per_day else (TIME,)


def labels_in(parts: Sequence[UsePart]) -> Conditions:
    """The texts among its conditions, which pick campaigns."""
    labels: Conditions = {}
    for part in parts:
        for name, value in part.at.items():
            if isinstance(value, str) and labels.setdefault(name, value) != value:
                raise InvalidInputError(
                    f"profile: {name} picks the cells, so it must be the same in every part."
                )
    return labels


class Profile:
    def __init__(self, study: FadeFit, parts: Sequence[UsePart]) -> None:
        """The study has each term that the parts need."""
        known = stresses_of(study.used)
        for number, part in enumerate(parts):
            known.check_known(part.at, f"profile[{number}].at")
        self._terms, self._parts = study.terms, _merged(parts)

    @property
    def efc_per_day(self) -> float:
        return sum(part.share * part.efc_per_day for part in self._parts)

    @property
    def open_stresses(self) -> list[str]:
        """Those that the tests vary, and that a part leaves out."""
        lacking = (
            name
            for part in self._parts
            for term in part.terms
            for name in self._terms[term].stresses.ranges
            if name not in part.at
        )
        return list(dict.fromkeys(lacking))

    def uses(self) -> list[Use]:
        """One, or several that fill in the open stresses from different tests."""
        count = STAND_INS if self.open_stresses else 1
        return [self._use((number + 0.5) / count) for number in range(count)]

    def extrapolation(self) -> list[str]:
        """Empty within what was tested."""
        outside: dict[str, None] = {}
        uncombined = False
        for part in self._parts:
            for term in part.terms:
                own = self._terms[term]
                for name, (lowest, highest) in own.stresses.spans.items():
                    value = float(part.at.get(name, lowest))
                    if not (lowest <= value <= highest or math.isclose(value, lowest)):
                        tested = f"only {lowest:g}" if lowest == highest else f"{lowest:g} to {highest:g}"
                        outside[f"{name} {value:g}, where {TESTS[term]} have {tested}"] = None
                uncombined |= _is_new_combination(own, part.at)
        if outside:
            return [f"Extrapolated to {'; '.join(outside)}. Another kind of ageing may take over there."]
        return (
            ["Extrapolated: each stress was tested that far, but not in this combination."]
            if uncombined
            else []
        )

    def assumptions(self) -> list[str]:
        if not self.open_stresses:
            return []
        return [
            f"The profile leaves out {named(self.open_stresses)}, so the interval allows for all that was "
            "tested."
        ]

    def _use(self, quantile: float) -> Use:
        places: list[list[Floats]] = [[], []]
        for part in self._parts:
            at: Conditions = {}
            for term in part.terms:
                tested = sorted(self._terms[term].tested, key=lambda conditions: list(conditions.values()))
                at |= tested[int(quantile * len(tested))]
            for term in part.terms:
                places[term].append(placed(self._terms[term].design, at | part.at, "profile"))
        return Use(
            np.array([part.share for part in self._parts]),
            np.array([part.efc_per_day for part in self._parts]),
            [np.array(some) for some in places if some],
        )


def _is_new_combination(term: TermStresses, at: Conditions) -> bool:
    if not term.stresses.ranges or term.stresses.ranges.keys() - at.keys():
        return False
    design = term.stresses.design(term.tested)
    return not design.surrounds(placed(design, at, "profile"))


def _merged(parts: Sequence[UsePart]) -> list[_Part]:
    """One for each set of conditions, in a fixed order: neither splitting nor order may change a figure."""
    whole = sum(part.share for part in parts)
    by_conditions: dict[tuple[tuple[str, float], ...], list[UsePart]] = {}
    for part in parts:
        if part.share:
            numbers = sorted((name, value) for name, value in part.at.items() if not isinstance(value, str))
            by_conditions.setdefault(tuple(numbers), []).append(part)
    merged = []
    for conditions, alike in sorted(by_conditions.items()):
        share = sum(part.share for part in alike)
        efc_per_day = sum(part.share * part.efc_per_day for part in alike) / share
        merged.append(_Part(share / whole, efc_per_day, dict(conditions)))
    return merged
