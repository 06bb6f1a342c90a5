"""What a campaign's figures must say about mishaps, unsettled cells and mixed ones."""

import math
from collections import defaultdict
from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

from cyclewise.ages import AgeUnit
from cyclewise.lab.fits.remarks import Remark
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.state.doubts import Doubt, DoubtKind
from cyclewise.stats.populations import Split

WATCHED_SHARE = 0.9  # of an age; a check-up that far along speaks for it
WARNINGS: dict[DoubtKind, str] = {
    "drop": "{} fell suddenly, so the life is in doubt until someone rules on it.",
    "rise": "{} rose suddenly, so the life is in doubt until someone rules on it.",
    "dead": "{} gave next to nothing, which counts as surviving up to there until someone rules on it.",
    "dead_on_arrival": "{} gave nothing from the start, and will be left out until someone rules on it.",
    "late_start": "{} first appeared in mid-test, so the life may be too long without the initial value.",
    "odd_start": "{} started far from the others or below the limit, so the life is in doubt.",
    "cycle_jump": "{} jumped far ahead in age, so the later readings are not used.",
    "left_out": "{} had over a third of the readings left out, so the life is in doubt.",
    "below_limit": "{} read well below the limit at the end, which is not counted as a failure.",
    "swapped": "{} may have swapped names, which counts as surviving up to there.",
    "copied": "{} sent the same readings as another cell, which then counts twice.",
    "counter_restart": "{} began counting again, so the later readings are missing.",
}


class Unwatched(NamedTuple):
    """A limited metric whose readings end before the cell's own do."""

    cell: str
    metric: str
    last_age: float  # 0 if it has none
    cell_age: float

    def falls_short_of(self, age: float) -> bool:
        """Whether the cell could have broken the limit unseen by that age."""
        return self.last_age < WATCHED_SHARE * min(age, self.cell_age)


class LifeRange(NamedTuple):
    """What the life of a cell in doubt could be, whichever way that is settled."""

    cell: str
    shortest: float
    longest: float | None  # None for no limit
    counts_as_failed: bool


@dataclass(frozen=True)
class DifferingGroups:
    """A label whose groups clearly differ in life."""

    label: str
    median_lives: dict[str, float]  # by its text


@dataclass(frozen=True)
class Caveats:
    doubts: tuple[tuple[str, Doubt], ...] = ()  # with the cell's name
    life_ranges: tuple[LifeRange, ...] = ()
    dipped: tuple[str, ...] = ()
    offset: tuple[str, ...] = ()  # whose curves have a step taken out
    groups: tuple[str, ...] = ()  # that the cells came from
    split: Split | None = None
    differing: DifferingGroups | None = None
    unwatched: tuple[Unwatched, ...] = ()
    of_view: tuple[str, ...] = ()  # warnings on the way in which the cells are seen

    def on_unwatched_limits(self, until_age: float | None = None) -> list[str]:
        """A sentence for each limit that cells could have broken unseen: by that age, or in half a test."""
        names = defaultdict(list)
        for each in self.unwatched:
            if each.falls_short_of(until_age or each.cell_age / 2):
                names[each.metric].append(each.cell)
        return [
            f"The limit on {metric.partition('_')[0]} is not checked for {named(some)}, for want of "
            "readings, so their lives may be shorter than shown."
            for metric, some in names.items()
        ]

    def watched_until(self) -> float:
        """The age up to which every limit has been checked on every cell."""
        lacking = (each for each in self.unwatched if each.falls_short_of(math.inf))
        return min((each.last_age / WATCHED_SHARE for each in lacking), default=math.inf)

    def on_mixing(self, unit: AgeUnit = AgeUnit.CYCLES) -> list[str]:
        found = []
        if len(self.groups) > 1:
            found.append(
                f"Cells of {len(self.groups)} groups are pooled ({named(self.groups)}), so the figures hold "
                "for this mix and for no one group. Import the table as a study to keep them apart."
            )
        if (differing := self.differing) is not None:
            lives = sorted(differing.median_lives.items(), key=itemgetter(1))
            (worst, shortest), (best, longest) = lives[0], lives[-1]
            found.append(
                f"The cells differ clearly by {differing.label}: those of {worst} last about "
                f"{unit.amount(shortest)}, and those of {best} {unit.figure(longest)}. Figures for all of "
                f"them together hold for this mix, and for no one {differing.label}."
            )
        elif (split := self.split) is not None:
            found.append(
                f"The lives look like two populations: {split.early_cells} cells failed around "
                f"{unit.point(split.early_age)}, and {split.late_cells} around "
                f"{unit.figure(split.late_age)}. Check for mixed lots or conditions."
            )
        return found

    def cells_that_could_fail_by(self, age: float | None) -> list[str]:
        """Those in doubt whose life could be shorter than that; without an age, all."""
        return [each.cell for each in self.life_ranges if age is None or each.shortest <= age]

    def failures_that_could_outlive(self, age: float) -> list[str]:
        """Those in doubt that count as failed, but could last longer than that."""
        failed = (each for each in self.life_ranges if each.counts_as_failed and each.shortest <= age)
        return [each.cell for each in failed if each.longest is None or each.longest > age]

    def on_doubts(self) -> list[str]:
        names = defaultdict(list)
        for name, doubt in self.doubts:
            names[doubt.kind].append(name)
        return [
            text.format(f"{'Cells' if len(some) > 1 else 'Cell'} {named(some, 50)}")
            for kind, text in WARNINGS.items()
            if (some := names.get(kind))
        ]

    def warnings(self, unit: AgeUnit) -> list[str]:
        found = [*self.on_unwatched_limits(), *self.of_view, *self.on_mixing(unit), *self.on_doubts()]
        if self.dipped:
            found.append(Remark(f"Readings during a dip are left out: {named(self.dipped)}."))
        if self.offset:
            found.append(Remark(f"A step is taken out of the readings: {named(self.offset)}."))
        return found
