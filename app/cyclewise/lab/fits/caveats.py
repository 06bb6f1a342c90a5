"""What a campaign's figures must say about mishaps, unsettled cells and mixed ones."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from cyclewise.ages import AgeUnit
from cyclewise.lab.fits.remarks import Remark
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.state.doubts import Doubt, DoubtKind
from cyclewise.stats.populations import Split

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
    """A limited metric that a cell has not sent, or not for a long time."""

    cell: str
    metric: str
    last_age: float  # 0 if it never has


@dataclass(frozen=True)
class Caveats:
    doubts: tuple[tuple[str, Doubt], ...] = ()  # with the cell's name
    dipped: tuple[str, ...] = ()
    offset: tuple[str, ...] = ()  # whose curves have a step taken out
    groups: tuple[str, ...] = ()  # that the cells came from
    split: Split | None = None
    unwatched: tuple[Unwatched, ...] = ()

    def on_unwatched_limits(self, until_age: float = math.inf) -> list[str]:
        """A sentence for each limit that some cells could have passed unseen by that age."""
        names = defaultdict(list)
        for each in self.unwatched:
            if each.last_age < until_age:
                names[each.metric].append(each.cell)
        return [
            f"The limit on {metric.partition('_')[0]} is not checked for {named(some)}, for want of "
            "readings, so their lives may be shorter than shown."
            for metric, some in names.items()
        ]

    def on_mixing(self, unit: AgeUnit = AgeUnit.CYCLES) -> list[str]:
        found = []
        if len(self.groups) > 1:
            found.append(
                f"Cells of {len(self.groups)} groups are pooled ({named(self.groups)}), so the figures hold "
                "for this mix and for no one group. Import the table as a study to keep them apart."
            )
        if (split := self.split) is not None:
            found.append(
                f"The lives look like two populations: {split.early_cells} cells failed around "
                f"{unit.point(split.early_age)}, and {split.late_cells} around "
                f"{unit.figure(split.late_age)}. Check for mixed lots or conditions."
            )
        return found

    def cells_that_could_move(self, age: float | None) -> list[str]:
        """Those in doubt that may have failed by then."""
        moving = (name for name, d in self.doubts if d.kind in WARNINGS and (age is None or d.age <= age))
        return list(dict.fromkeys(moving))

    def warnings(self, unit: AgeUnit) -> list[str]:
        names = defaultdict(list)
        for name, doubt in self.doubts:
            names[doubt.kind].append(name)
        found = [
            text.format(f"Cell{'s' * (len(some) > 1)} {named(some, 50)}")
            for kind, text in WARNINGS.items()
            if (some := names.get(kind))
        ]
        return (
            self.on_unwatched_limits()
            + self.on_mixing(unit)
            + found
            + [Remark(f"Readings during a dip are left out: {named(self.dipped)}.")] * bool(self.dipped)
            + [Remark(f"A step is taken out of the readings: {named(self.offset)}.")] * bool(self.offset)
        )
