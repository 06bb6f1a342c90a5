"""Tells a cell's real fade from dips, spikes and drop-outs, one reading at a time."""

from dataclasses import dataclass, field

from cyclewise.stats.health.readings import CHECK_UP_GAP_CYCLES, Reading, are_check_ups, robust_slope

TOLERANCE = 0.03  # health; above the ripple and the recovery after rest of real cells
FIRST_CHECK_UP_TOLERANCE = 0.1  # no trend is known yet
KNEE_SPEED_UP = 3.0  # how much faster than its trend a cell may fade before we doubt the reading
COLLAPSE_SHARE = 0.4  # under this share of the last level, the channel is the likelier culprit
RECENT_READINGS = 9
LEAP_CYCLES = 100


@dataclass
class Screen:
    """Holds back a reading that leaves the trend, until later ones bear it out or refute it."""

    recent: list[Reading] = field(default_factory=list)
    doubted: list[Reading] = field(default_factory=list)

    def add(self, reading: Reading) -> tuple[list[Reading], list[Reading]]:
        """Returns the readings that this one settles: (believed, refuted)."""
        off_trend = self.recent and not self._follows_trend(reading) and not self._step_persists(reading)
        if off_trend or self._leaps(reading):
            self.doubted.append(reading)
            return [], []
        believed = [earlier for earlier in self.doubted if self._leads_to(earlier, reading)]
        refuted = [earlier for earlier in self.doubted if earlier not in believed]
        self.doubted = []
        believed.append(reading)
        self.trust(believed)
        return believed, refuted

    def trust(self, readings: list[Reading]) -> None:
        self.recent = (self.recent + readings)[-RECENT_READINGS:]

    def _leaps(self, reading: Reading) -> bool:
        """A cycle number far ahead may be mistyped, and would make the cell look very strong."""
        if len(self.recent) < 3 or self.doubted:
            return False
        before, last = self.recent[-2].cycle, self.recent[-1].cycle
        return reading.cycle - last > max(last, LEAP_CYCLES, 10 * (last - before))

    def _collapsed(self, reading: Reading) -> bool:
        return reading.health < COLLAPSE_SHARE * self.recent[-1].health

    def _follows_trend(self, reading: Reading) -> bool:
        last = self.recent[-1]
        fall = last.health - reading.health
        if abs(fall) <= TOLERANCE:
            return True
        if fall < 0:
            return reading.health <= max(earlier.health for earlier in self.recent) + TOLERANCE
        gap_cycles = reading.cycle - last.cycle
        if len(self.recent) == 1:
            return gap_cycles >= CHECK_UP_GAP_CYCLES and fall <= FIRST_CHECK_UP_TOLERANCE
        # Between check-ups a knee develops, so only the latest step shows the present rate.
        trend = self.recent[-2:] if are_check_ups([r.cycle for r in self.recent]) else self.recent
        fade_per_cycle = max(-robust_slope(trend), 0.0)
        return (
            not self._collapsed(reading) and fall <= TOLERANCE + KNEE_SPEED_UP * fade_per_cycle * gap_cycles
        )

    def _step_persists(self, reading: Reading) -> bool:
        run = [*self.doubted, reading]
        sparse = are_check_ups([r.cycle for r in self.recent[-2:] + run])
        if self._collapsed(reading):
            run, needed = [r for r in run if self._collapsed(r)], 4 if sparse else 25
        else:
            falling = reading.health < self.recent[-1].health
            run = [
                r for r in run if not self._collapsed(r) and (r.health < self.recent[-1].health) == falling
            ]
            needed = 2 if sparse else 10
        return len(run) >= needed

    def _leads_to(self, doubted: Reading, believed: Reading) -> bool:
        low, high = sorted((self.recent[-1].health, believed.health))
        return low - TOLERANCE <= doubted.health <= high + TOLERANCE * max(high, 1.0)
