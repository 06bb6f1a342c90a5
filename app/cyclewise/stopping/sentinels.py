"""Which of the strong-looking cells stay on test, to stand for those that leave.

A cell may leave only if the next one in rank, on either side, goes on and can stand for it too. Of two
that run side by side, a lot decides which. So sentinels are random, and spread over the whole ranking.
"""

import hashlib
from dataclasses import dataclass

import numpy as np

from cyclewise.stats.arrays import StoredFloats
from cyclewise.stats.ranking.standings import Standings

DOUBT_PER_SENTINEL = 1.7  # the cells it stands for, times the share of life's variance that rank leaves open
MOST_PER_SENTINEL = 8.0
AHEAD = 1.1  # a cell this much older goes on in any case, as far as a younger one is concerned


def lot_of(name: str) -> float:
    """Random in 0 to 1, but the same every time."""
    digest = hashlib.blake2b(name.encode(errors="replace"), digest_size=6).digest()
    return int.from_bytes(digest) / 2**48


@dataclass(frozen=True)
class Field:
    """By cell, in the order of the standings. A cell that has left counts as older than any."""

    lots: StoredFloats
    ages: StoredFloats

    def load_of(self, lot: float, standings: Standings) -> float:
        """How many cells the one with this lot stands for, itself included."""
        return float(standings.loads[self.lots == lot].max(initial=1.0))

    def has_stand_in(self, lot: float, score: float, standings: Standings, row: int) -> bool:
        age, scores = self.ages[self.lots == lot].max(initial=0.0), standings.scores[row]
        level = (age <= AHEAD * self.ages) & (self.lots > lot)
        goes_on = (self.ages > AHEAD * age) | level
        most = min(DOUBT_PER_SENTINEL / max(1 - standings.trusts[row] ** 2, 1e-9), MOST_PER_SENTINEL)
        has_room = standings.loads + self.load_of(lot, standings) <= most
        others = (scores > 0) & (standings.loads > 0) & (self.lots != lot)
        for side in (others & (scores < score), others & (scores >= score)):
            nearest = np.where(side, np.abs(scores - score), np.inf).argmin()
            if side[nearest] and goes_on[nearest] and has_room[nearest]:
                return True
        return False
