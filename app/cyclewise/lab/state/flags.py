"""Why single readings are no part of a cell's curve."""

from typing import Literal

import numpy as np

from cyclewise.stats.health.assessment import assess
from cyclewise.stats.health.record import Criterion, Record

Flag = Literal["outlier", "check_up", "unconfirmed"]
FEWEST_CHECK_UPS = 3  # two high readings can be slips


def flags_of(record: Record, criterion: Criterion) -> dict[float, Flag]:
    """The flags by age. High readings that come again and again are check-ups."""
    track, (kept, _, passed) = assess(record, criterion)
    flags: dict[float, Flag] = dict.fromkeys(record.ages[np.flatnonzero(~kept)].tolist(), "outlier")
    high = [stretch for stretch in passed if stretch.size > 0]
    if len(high) >= FEWEST_CHECK_UPS:
        for start, end, _ in high:
            flags.update(dict.fromkeys(record.ages[start:end].tolist(), "check_up"))
    if track.tail is not None and track.trend is not None:
        flags.update(dict.fromkeys(record.ages[record.ages >= track.tail.age].tolist(), "unconfirmed"))
    return flags
