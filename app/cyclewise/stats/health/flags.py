"""Why single readings are no part of a cell's curve."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import Literal

from cyclewise.stats.health.step import Stretch

Flag = Literal["outlier", "check_up", "unconfirmed"]


def flags_of(
    cycles: Sequence[int], left_out: Sequence[Stretch], doubted_from_cycle: int | None
) -> dict[int, Flag]:
    """`cycles` must rise. High readings that come again and again are check-ups."""
    recurring = sum(stretch.size > 0 for stretch in left_out) > 2
    flags: dict[int, Flag] = {}
    for first_cycle, last_cycle, size in left_out:
        inside = cycles[bisect_left(cycles, first_cycle) : bisect_right(cycles, last_cycle)]
        flags |= dict.fromkeys(inside, "check_up" if recurring and size > 0 else "outlier")
    if doubted_from_cycle is not None:
        flags |= dict.fromkeys(cycles[bisect_left(cycles, doubted_from_cycle) :], "unconfirmed")
    return flags
