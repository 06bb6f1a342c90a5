"""Whether an estimate is good enough, and about how many more cells would make it so.

An interval's width in log age falls as one over the square root of the number of cells.
"""

import math
from dataclasses import dataclass
from typing import Literal

Outcome = Literal["enough", "not_enough", "refuted"]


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


def _more(cells: int, too_wide: float) -> Need:
    return Need("not_enough", math.ceil(cells * (too_wide**2 - 1)))
