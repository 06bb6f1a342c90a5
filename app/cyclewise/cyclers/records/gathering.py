"""Gathers steps into cycles."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from cyclewise.cyclers.found import Notes
from cyclewise.cyclers.options import Limits
from cyclewise.cyclers.records.counting import SPILL_SHARE, STRAY_SHARE, size_of
from cyclewise.cyclers.records.signals import Sums
from cyclewise.cyclers.records.steps import Step
from cyclewise.cyclers.sheet import check_cycle_count

STILL_DISCHARGING = 1.001  # times what the counter held at the first record; rounding adds less


@dataclass(slots=True)
class Cycle:
    number: int
    kind_code: int = 0
    discharges: list[list[float]] = field(default_factory=list)  # [Ah, Wh] of each, between charges
    discharge_steps: int = 0
    by_count: dict[int, float] = field(default_factory=dict)  # what each counted cycle discharged in it
    total: float = 0.0
    charged_first: bool = False
    charged_last: bool = False
    cut_off_voltage: float = math.inf  # before the latest step
    latest: Step | None = None
    first: Step | None = None
    counter_ah: float = 0.0
    current_sum: float = 0.0
    charge_ah: float = 0.0
    lost_its_start: bool = False
    discharged_at_s: float = math.nan  # the rest that may follow a check-up is no part of its age
    discharge_end_row: int = -1
    resistance: float = 0.0
    sums: Sums = field(default_factory=Sums)

    @property
    def holds_several(self) -> bool:
        return sum(size > STRAY_SHARE * self.total for size in self.by_count.values()) > 1

    def add(self, count: int, step: Step) -> None:
        self.by_count[count] = self.by_count.get(count, 0.0) + size_of(step)
        if self.latest is not None and size_of(self.latest) > STRAY_SHARE * self.total:
            self.cut_off_voltage = min(self.cut_off_voltage, self.latest.last_voltage)
        if STRAY_SHARE * size_of(step) > self.total:
            self.cut_off_voltage = math.inf  # all before was a blip, which says nothing of the cut-off
        self.first, self.latest = self.first or step, step
        self.kind_code = self.kind_code or step.kind_code
        self.counter_ah = max(self.counter_ah, step.counter_ah)
        self.sums += step.sums
        self.resistance = step.resistance or self.resistance
        self.current_sum += step.current_sum
        self.charge_ah += step.charge_ah
        if size_of(step) > SPILL_SHARE * self.total:
            if self.charged_last or not self.discharges:
                self.discharges.append([0.0, 0.0])
            self.discharge_steps += 1
            self.charged_last = False
            self.discharged_at_s, self.discharge_end_row = step.last_time_s, step.end_row
        elif step.under_current:
            self.charged_first = self.charged_first or not self.discharges
            self.charged_last = True
        if size_of(step) > 0:
            self.discharges[-1][0] += step.capacity_ah
            self.discharges[-1][1] += step.energy_wh
            self.total += size_of(step)

    def drop_carried(self) -> None:
        """Takes out what a running total held when the records begin, which is not of this cycle."""
        assert self.first is not None
        if (carried := self.first.carried_ah) > 0 and self.discharges:
            self.discharges[0] = [
                self.discharges[0][0] - carried,
                self.discharges[0][1] - self.first.carried_wh,
            ]
            self.total -= carried
            self.lost_its_start = self.first.capacity_ah > STILL_DISCHARGING * carried
            self.discharges = [pair for pair in self.discharges if pair[0] > SPILL_SHARE * carried]
            self.charged_first = not self.lost_its_start


def runs_of(steps: Iterable[tuple[int, Step]], limits: Limits, *, by_count: bool) -> list[list[Cycle]]:
    """The cycles, in runs. A new one begins wherever the file's own numbers started again."""
    runs: list[list[Cycle]] = []
    cycles = 0
    for count, step in steps:
        number = count if by_count else step.cycle
        last = runs[-1][-1].number if runs else math.inf
        if number < last or (step.clock_restarted and number == runs[-1][0].number and not by_count):
            runs.append([])
        if not runs[-1] or number != last:
            cycles += 1
            check_cycle_count(cycles, limits)
            runs[-1].append(Cycle(number))
        runs[-1][-1].add(count, step)
    return runs


def settle_counter(run: list[Cycle], notes: Notes, *, tell: bool) -> None:
    """Corrects a counter that runs on from cycle to cycle. That shows only when all have been seen."""
    whole = [cycle for cycle in run[1:] if cycle.total and cycle.first and not cycle.first.carried_ah]
    ran_on = [cycle for cycle in whole if cycle.counter_ah > (1 + STRAY_SHARE) * cycle.total]
    if len(ran_on) > len(whole) / 2:
        for cycle in run:
            cycle.drop_carried()
    elif tell:
        for cycle in ran_on:
            notes.add(
                "The counter was not reset as usual, which was corrected: cycle {places}.", cycle.number
            )
