"""A simulated lab that feeds a service."""

import threading
from collections import Counter
from datetime import UTC, datetime, timedelta

import numpy as np

from cyclewise.lab.intake.posts import post_measurements
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.campaigns import create_campaign
from cyclewise.lab.records.cells import list_cells
from cyclewise.lab.records.overrides import end_cell
from cyclewise.lab.replay.bench import Bench
from cyclewise.lab.replay.simulate import simulate_cells
from cyclewise.lab.schemas.campaigns import CampaignCreate
from cyclewise.lab.schemas.cells import End
from cyclewise.lab.schemas.measurements import MeasurementCreate

HEAD_START_STEP_CYCLES = 150
STEP_CYCLES = 4
CYCLE_TIME = timedelta(hours=2)  # of the simulated clock, which runs ahead of the real one
PATIENCE_STEPS = 20  # a stop waits this long for the visitor to confirm it


class SimulatedCampaign:
    """Starts in mid-test, so that there is something to look at."""

    def __init__(
        self, lab: Lab, name: str, cycler: str, cells: int, channels: int, life_cycles: int, steps: int
    ) -> None:
        rng = np.random.default_rng(1)
        tests = simulate_cells(
            life_cycles * rng.weibull(5, cells), rng, every_cycles=STEP_CYCLES, prefix=f"sim-{cycler}"
        )
        self._lab, self._name = lab, name
        self._bench = Bench(tests, [f"{cycler}:{n}" for n in range(1, channels + 1)], HEAD_START_STEP_CYCLES)
        self._steps_since_stop: Counter[str] = Counter()
        self._clock = datetime.now(UTC) - (steps + 0.25) * HEAD_START_STEP_CYCLES * CYCLE_TIME
        create_campaign(lab, CampaignCreate(name=name, description="Simulated cells."))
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
        self._campaigns = [
            SimulatedCampaign(
                lab, "simulated-together", "a", cells=24, channels=24, life_cycles=1200, steps=4
            ),
            SimulatedCampaign(lab, "simulated-queue", "b", cells=80, channels=6, life_cycles=600, steps=7),
        ]

    def run(self, interval_s: float, stop: threading.Event) -> None:
        while not stop.wait(interval_s):
            for campaign in self._campaigns:
                campaign.step()
