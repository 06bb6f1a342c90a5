"""A simulated lab that feeds a service."""

import threading
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from cyclewise.lab.intake.posts import post_measurements
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.campaigns import create_campaign
from cyclewise.lab.records.cells import list_cells
from cyclewise.lab.records.overrides import end_cell
from cyclewise.lab.replay.bench import Bench, PastTest
from cyclewise.lab.replay.simulate import simulate_cells, simulate_screen
from cyclewise.lab.schemas.campaigns import CampaignCreate, Stopping
from cyclewise.lab.schemas.cells import End
from cyclewise.lab.schemas.measurements import MeasurementCreate

HEAD_START_STEP_CYCLES = 150
STEP_CYCLES = 4
CYCLE_TIME = timedelta(hours=2)  # of the simulated clock, which runs ahead of the real one
PATIENCE_STEPS = 20  # a stop waits this long for the visitor to confirm it
QUEUED_CELLS = 80
DESIGN_LIVES = {"A": 800, "B": 1400, "C": 950, "D": 1250, "E": 700, "F": 1000}  # in cycles


class SimulatedCampaign:
    """Starts in mid-test, so that there is something to look at."""

    def __init__(
        self, lab: Lab, campaign: CampaignCreate, tests: Sequence[PastTest], channels: list[str], steps: int
    ) -> None:
        self._lab, self._name = lab, campaign.name
        self._bench = Bench(tests, channels, HEAD_START_STEP_CYCLES)
        self._steps_since_stop: Counter[str] = Counter()
        self._clock = datetime.now(UTC) - (steps + 0.25) * HEAD_START_STEP_CYCLES * CYCLE_TIME
        create_campaign(lab, campaign)
        for _ in range(steps):
            self.step(wait=True, patience_steps=0)
        self._bench.stride /= 4  # so that a few stops wait, not most
        self.step(wait=True, patience_steps=0)
        self._bench.stride = STEP_CYCLES

    def step(self, *, wait: bool = False, patience_steps: int = PATIENCE_STEPS) -> None:
        cells = list_cells(self._lab, self._name).items
        self._steps_since_stop = Counter(
            {
                cell.name: self._steps_since_stop[cell.name] + 1
                for cell in cells
                if cell.decision.action == "stop"
            }
        )
        done = {c.name for c in cells if c.ended_reason or self._steps_since_stop[c.name] > patience_steps}
        for cell, reason in self._bench.unload(done).items():
            end_cell(self._lab, self._name, cell, End.model_validate({"reason": reason}))
        rows = self._bench.step()
        self._clock += self._bench.stride * CYCLE_TIME
        latest = {row["cell"]: row["cycle"] for row in rows}
        times = (self._clock - (latest[row["cell"]] - row["cycle"]) * CYCLE_TIME for row in rows)
        if posted := [MeasurementCreate(**row, measured_at=at) for row, at in zip(rows, times, strict=True)]:
            post_measurements(self._lab, self._name, posted, wait=wait)


class SimulatedLab:
    def __init__(self, lab: Lab) -> None:
        together, queue = _simulated("simulated-together"), _simulated("simulated-queue")
        queue = queue.model_copy(update={"planned_cells": QUEUED_CELLS, "channels": ["b:*"]})
        screen = _simulated("simulated-screen", Stopping(rule="screening"))
        designs = simulate_screen(DESIGN_LIVES, 3, np.random.default_rng(1), every_cycles=STEP_CYCLES)
        self._campaigns = [
            SimulatedCampaign(
                lab, together, _lot("a", cells=24, life_cycles=1200), _channels("a", 24), steps=4
            ),
            SimulatedCampaign(
                lab, queue, _lot("b", cells=QUEUED_CELLS, life_cycles=600), _channels("b", 6), steps=7
            ),
            SimulatedCampaign(lab, screen, designs, _channels("c", len(designs)), steps=4),
        ]

    def run(self, interval_s: float, stop: threading.Event) -> None:
        while not stop.wait(interval_s):
            for campaign in self._campaigns:
                campaign.step()


def _simulated(name: str, stopping: Stopping | None = None) -> CampaignCreate:
    return CampaignCreate(name=name, description="Simulated cells.", stopping=stopping or Stopping())


def _lot(cycler: str, *, cells: int, life_cycles: int) -> list[PastTest]:
    rng = np.random.default_rng(1)
    return simulate_cells(
        life_cycles * rng.weibull(5, cells), rng, every_cycles=STEP_CYCLES, prefix=f"sim-{cycler}"
    )


def _channels(cycler: str, count: int) -> list[str]:
    return [f"{cycler}:{n}" for n in range(1, count + 1)]
