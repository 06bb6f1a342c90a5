"""A simulated lab that feeds a service."""

import threading
from collections.abc import Callable

import numpy as np

from cyclewise.lab.bench import Bench
from cyclewise.lab.campaigns import create_campaign
from cyclewise.lab.lab import Lab
from cyclewise.lab.replay import play_step
from cyclewise.lab.schemas.campaigns import CampaignCreate
from cyclewise.lab.simulate import simulate_cells

CAMPAIGN = "simulated"
CELLS = 60
CHANNELS = 6
HEAD_START_STEPS = 30
STEP_CYCLES = 25


class SimulatedLab:
    """Starts in mid-test, so that there is something to look at."""

    def __init__(self, lab: Lab) -> None:
        rng = np.random.default_rng(1)
        cells = simulate_cells(600 * rng.weibull(5, CELLS), rng)
        self._lab = lab
        self._bench = Bench(cells, [f"sim:{n}" for n in range(1, CHANNELS + 1)], STEP_CYCLES)
        create_campaign(lab, CampaignCreate(name=CAMPAIGN))
        for _ in range(HEAD_START_STEPS):
            play_step(lab, CAMPAIGN, self._bench)

    def run(self, interval_s: float, stop: threading.Event, say: Callable[[str], None]) -> None:
        while self._bench.busy and not stop.wait(interval_s):
            if leaving := play_step(self._lab, CAMPAIGN, self._bench):
                say(f"{leaving} simulated cell(s) left the test.")
        if not self._bench.busy:
            say("The simulated campaign is complete; the service is still up.")
