"""Times as the queue's simulation holds them: in POSIX seconds, and infinite where there is no date."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from cyclewise.lab.figures.slots import FURTHEST_DAYS
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE
from cyclewise.lab.schemas.schedule import Slot, When
from cyclewise.stats.arrays import Floats
from cyclewise.stats.queue import drawn_between

DRAWS = 200
DAY_S = 86_400
TAILS = ((1 - DEFAULT_CONFIDENCE) / 2, (1 + DEFAULT_CONFIDENCE) / 2)


@dataclass(frozen=True)
class Times:
    """Of several events. `late` holds if everything runs late, and only tells which have an upper bound."""

    expected: Floats
    late: Floats
    drawn: Floats  # (draws, events)

    def whens(self, now: datetime) -> list[When]:
        lower, upper = np.quantile(self.drawn, TAILS, axis=0, method="nearest")
        lower = np.where(np.isfinite(self.expected), np.minimum(lower, self.expected), np.inf)
        upper = np.where(np.isfinite(self.late), np.maximum(upper, self.expected), np.inf)
        by_event = np.column_stack([self.expected, lower, upper]).tolist()
        return [
            When(value=moment(v, now), lower=moment(lo, now), upper=moment(up, now)) for v, lo, up in by_event
        ]


def moment(seconds: float, now: datetime) -> datetime | None:
    is_in_sight = seconds < now.timestamp() + FURTHEST_DAYS * DAY_S
    return datetime.fromtimestamp(round(seconds), UTC) if is_in_sight else None


def seeded_by(name: str) -> np.random.Generator:
    """So that a campaign's draws are the same wherever they are made."""
    return np.random.default_rng(list(name.encode()))


def free_times(campaign: str, slots: Sequence[Slot]) -> Times:
    """When the cells on test leave. A missing late bound is drawn as the mirror of the early one."""
    bounds = [(slot.free_at.value, slot.free_at.lower, slot.free_at.upper) for slot in slots]
    table = np.array([[at.timestamp() if at else math.inf for at in row] for row in bounds]).reshape(-1, 3)
    expected, _, late = table.T
    dated, drawn = np.isfinite(expected), np.full((DRAWS, len(slots)), np.inf)
    value, lower, upper = table[dated].T
    upper = np.where(np.isfinite(upper), upper, 2 * value - lower)
    drawn[:, dated] = drawn_between(value, lower, upper, DRAWS, seeded_by(campaign))
    return Times(expected, late, drawn)


def end_of(on_test: Times, waiting: Times | None, now: datetime) -> When:
    """When the last cell leaves. The last of several waiting cells is expected after a typical one would."""
    parts = [part for part in (on_test, waiting) if part is not None and len(part.expected)]
    if not parts:
        return When()
    draws = min(len(part.drawn) for part in parts)
    drawn = np.max([part.drawn[:draws].max(axis=1) for part in parts], axis=0)
    expected, late = max(part.expected.max() for part in parts), max(part.late.max() for part in parts)
    if waiting is not None:
        expected = max(expected, np.quantile(waiting.drawn.max(axis=1), 0.5, method="lower"))
    return Times(np.array([expected]), np.array([late]), drawn[:, None]).whens(now)[0]
