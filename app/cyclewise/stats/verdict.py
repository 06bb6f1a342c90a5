"""Whether an estimate is good enough, and about how many more cells would make it so.

An interval's width in log age falls as one over the square root of the number of cells.
"""

import math
from dataclasses import dataclass
from typing import Literal

Outcome = Literal["enough", "not_enough", "refuted"]

LEAST_CONFIDENCE = 0.01  # an interval of none would be a point
MOST_PRACTICAL_CELLS = 300  # a test that needs more is out of reach


@dataclass(frozen=True)
class Need:
    outcome: Outcome
    more_cells: int | None


def precision_of(value: float, lower: float, upper: float) -> float:
    """Half the interval's width, as a share of the estimate."""
    return (upper - lower) / 2 / value


def need_for_precision(precision: float, wanted: float, cells: int) -> Need:
    return Need("enough", 0) if precision <= wanted else _more(cells, precision / wanted)


def need_for_warranty(value: float, lower: float, upper: float, warranty_age: float, cells: int) -> Need:
    if lower >= warranty_age:
        return Need("enough", 0)
    if value <= warranty_age:  # more cells would only close in on a figure that falls short
        return Need("refuted" if upper < warranty_age else "not_enough", None)
    return _more(cells, math.log(value / max(lower, 1e-9)) / math.log(value / warranty_age))


def need_for_ratio(value: float, lower: float | None, upper: float | None, level: float, cells: int) -> Need:
    """Whether a ratio is shown to reach a level, or to fall short of it. `cells` are those of each side."""
    if lower is not None and lower >= level:
        return Need("enough", 0)
    if upper is not None and upper < level:
        return Need("refuted", 0)
    far_end = lower if value > level else upper
    if not far_end or value == level:
        return Need("not_enough", None)
    return _more(cells, math.log(value / far_end) / math.log(value / level))


def two_sided(one_sided_confidence: float) -> float:
    """The confidence of the interval whose low end has that one-sided confidence."""
    return max(round(2 * one_sided_confidence - 1, 12), LEAST_CONFIDENCE)


def _more(cells: int, too_wide: float) -> Need:
    return Need("not_enough", math.ceil(cells * (too_wide**2 - 1)))
