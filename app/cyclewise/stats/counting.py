"""What survivors and failures show about a warranty by their number alone, without any model of life."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from scipy.special import bdtr, bdtrc, betaincinv

from cyclewise.stats.verdict import Outcome


class Counted(Protocol):
    @property
    def age(self) -> float: ...
    @property
    def failed(self) -> bool: ...
    @property
    def stopped_by_rule(self) -> bool: ...
    @property
    def failed_between(self) -> tuple[float, float] | None: ...


@dataclass(frozen=True)
class Count:
    """The cells at one age. Each test counts the unknown ones in the way that is harder on it."""

    passed: int
    failed: int
    straddling: int  # failed between check-ups on either side of the age
    open: int  # not that far yet, or removed before it
    stopped_early: int  # of the open ones; chosen by their curves, so the rest are no fair sample

    def outcome(self, share: float, confidence: float) -> Outcome:
        """Whether at most `share` fail. Each side is tested as one end of a two-sided interval."""
        risk, judged = (1 - confidence) / 2, self.passed + self.failed + self.straddling
        if self.failed and bdtrc(self.failed - 1, judged + self.open, share) <= risk:
            return "refuted"
        return "enough" if self.most_failing(confidence) <= share else "not_enough"

    def most_failing(self, confidence: float) -> float:
        """The Clopper-Pearson upper bound on the share that fails."""
        if not self.passed or self.stopped_early:
            return 1.0
        return float(betaincinv(self.failed + self.straddling + 1, self.passed, (1 + confidence) / 2))

    def survivors_needed(self, share: float, confidence: float) -> int:
        """In all, if no other cell fails."""
        failed, low, high = self.failed + self.straddling, 0, 1
        while bdtr(failed, failed + high, share) > (1 - confidence) / 2:
            low, high = high, 2 * high
        while high - low > 1:
            middle = (low + high) // 2
            enough = bdtr(failed, failed + middle, share) <= (1 - confidence) / 2
            low, high = (low, middle) if enough else (middle, high)
        return high


def count_at(cells: Sequence[Counted], age: float) -> Count:
    passed = failed = straddling = stopped_early = 0
    for cell in cells:
        last_sound, first_failed = cell.failed_between or (cell.age, cell.age)
        if last_sound >= age:
            passed += 1
        elif cell.failed:
            failed, straddling = failed + (first_failed <= age), straddling + (first_failed > age)
        else:
            stopped_early += cell.stopped_by_rule
    return Count(passed, failed, straddling, len(cells) - passed - failed - straddling, stopped_early)


def longest_shown(cells: Sequence[Counted], share: float, confidence: float) -> float | None:
    """The longest warranty that counting shows. A longer one is never easier, so halving finds it."""
    ages = sorted({cell.failed_between[0] if cell.failed_between else cell.age for cell in cells})
    shown = bisect_left(ages, True, key=lambda age: count_at(cells, age).most_failing(confidence) > share)
    return ages[shown - 1] if shown else None
