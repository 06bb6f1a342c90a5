"""Whether the queue's intervals hold in a simulated lab, and what a very long queue costs.

python -m benchmarks.waiting dates --runs 30
python -m benchmarks.waiting costs
"""

import argparse
import time
from bisect import bisect_right
from collections import defaultdict, deque
from datetime import UTC, datetime, timedelta
from multiprocessing import Pool
from unittest import mock

import numpy as np

from benchmarks.serving import Caller, scratch_lab
from cyclewise.lab.figures import queue as queue_module
from cyclewise.lab.figures.schedule import queue, schedule
from cyclewise.lab.intake.posts import post_measurements
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.campaigns import create_campaign
from cyclewise.lab.records.overrides import end_cell
from cyclewise.lab.replay.simulate import simulate_cells
from cyclewise.lab.schemas.campaigns import CampaignCreate
from cyclewise.lab.schemas.cells import End
from cyclewise.lab.schemas.measurements import MeasurementCreate
from tests.processes import Server

START, STEP = datetime(2026, 1, 1, tzinfo=UTC), timedelta(hours=20)
CHANNELS = [f"{cycler}:{n}" for cycler in "ab" for n in range(8)]
ASK_EVERY_STEPS = 8
CAMPAIGNS = {  # the Weibull scale of its lives, and its settings
    "to failure": (
        250,
        {"planned_cells": 16, "channels": ["a:*"], "priority": 1, "stopping": {"rule": "none"}},
    ),
    "default rule": (350, {"planned_cells": 24, "priority": 0}),
    "to a planned end": (
        500,
        {"planned_cells": 12, "priority": -1, "horizon_cycles": 300, "stopping": {"rule": "none"}},
    ),
}


class SimulatedLab:
    """Each channel has a pace of its own, and is loaded in the step in which it comes free."""

    def __init__(self, rng):
        self.lab, self.now, self.running = Lab(), START, {}
        self.hours = {channel: 2 * rng.uniform(0.9, 1.1) for channel in CHANNELS}
        self.waiting, self.loaded, self.ended = {}, defaultdict(list), {}
        for name, (scale, settings) in CAMPAIGNS.items():
            create_campaign(self.lab, CampaignCreate(name=name, hours_per_cycle=2, **settings))
            lives = scale * rng.weibull(5, settings["planned_cells"])
            self.waiting[name] = deque(simulate_cells(lives, rng, every_cycles=5))

    def step(self):
        for channel in (channel for channel in CHANNELS if channel not in self.running):
            fitting = [n for n, (_, own) in CAMPAIGNS.items() if channel[0] == "a" or "channels" not in own]
            if name := next((name for name in fitting if self.waiting[name]), None):
                self.running[channel] = [name, self.waiting[name].popleft(), self.now, 0]
                self.loaded[name].append(self.now)
        self.now += STEP
        for name in CAMPAIGNS:
            posted = [
                row for channel, slot in self.running.items() if slot[0] == name for row in self._due(channel)
            ]
            decisions = post_measurements(self.lab, name, posted, wait=True).decisions if posted else []
            for decision in decisions:
                _, test, _, sent = self.running[decision.channel]
                if decision.action == "stop" or sent == len(test.ages):
                    end_cell(self.lab, name, decision.cell, End(reason="stopped"))
                    del self.running[decision.channel]
                    self.ended[name] = self.now

    def _due(self, channel):
        (_, test, loaded_at, sent), cycle_time = self.running[channel], timedelta(hours=self.hours[channel])
        self.running[channel][3] = due = bisect_right(test.ages, (self.now - loaded_at) / cycle_time)
        times = [loaded_at + age * cycle_time for age in test.ages[sent:due]]
        return [
            MeasurementCreate(**test.measurement(n, channel), measured_at=at)
            for n, at in enumerate(times, sent)
        ]

    def statements(self):
        """Each stated date, with what it is of: a campaign's end, or its cell with that number."""
        with mock.patch.object(queue_module, "datetime", mock.Mock(now=lambda _: self.now)):
            found = [(item.campaign, item.number, item.load_at) for item in queue(self.lab, wait=True).items]
            busy = {slot[0] for slot in self.running.values()} | {n for n in CAMPAIGNS if self.waiting[n]}
            return found + [(name, None, schedule(self.lab, name).ends_at) for name in busy]


def one_lab(seed):
    """For each statement: its kind, and whether it has a date, has both bounds, held, and its error."""
    lab, stated, steps = SimulatedLab(np.random.default_rng(seed)), [], 0
    while lab.running or any(lab.waiting.values()):
        lab.step()
        if (steps := steps + 1) % ASK_EVERY_STEPS == 0:
            stated += [(lab.now, *each) for each in lab.statements()]
    rows = []
    for now, name, number, when in stated:
        true = lab.ended[name] if number is None else lab.loaded[name][number - 1]
        if true > now + STEP:  # a channel that is free now says nothing of the forecast
            rows.append(("Ends" if number is None else "Loads", *scored(when, true, now)))
    return rows


def scored(when, true, now):
    if when.value is None:
        return False, False, False, 0.0
    held = when.lower <= true and (when.upper is None or true <= when.upper + STEP)  # it is seen a step late
    return True, when.upper is not None, held, abs(when.value - true) / (true - now)


def dates(runs, seed):
    with Pool() as pool:
        rows = [row for some in pool.map(one_lab, [[seed, run] for run in range(runs)], 1) for row in some]
    for kind in ("Loads", "Ends"):
        dated, bounded, held, errors = np.array([row[1:] for row in rows if row[0] == kind]).T
        dated, bounded = dated > 0, bounded > 0
        print(
            f"{kind}: {dated.mean():.0%} had a date, and {bounded.mean():.0%} both bounds. Those held "
            f"{held[bounded].mean():.0%} of the time, and an early bound alone "
            f"{held[dated & ~bounded].mean():.0%}. "
            f"The median error was {np.median(errors[dated]):.0%} of the time left."
        )


def costs(channels=10_000, campaigns=50):
    each = channels // campaigns
    with scratch_lab(None) as (folder, url), Server(folder, database_url=url, background="off") as server:
        caller, settings = Caller(server.url), {"horizon_cycles": 300, "hours_per_cycle": 2}

        def post(campaign, cells, cycles):
            rows = [
                {
                    "channel": f"cycler-{campaign}:{cell}",
                    "cell": f"c{cell}",
                    "cycle": cycle,
                    "capacity_ah": 1.0,
                }
                for cell in cells
                for cycle in cycles
            ]
            return caller.time("POST", f"/v1/campaigns/{campaign}/measurements", {"measurements": rows})

        def measure(cycle):
            post_s = np.median([post(n % campaigns, [n], [cycle]) for n in range(each)])
            firsts = [caller.time("GET", path) for path in ("/v1/queue", "/")]
            return post_s, *firsts, caller.time("GET", "/")

        for campaign in range(campaigns):
            caller.time("POST", "/v1/campaigns", {"name": str(campaign)} | settings)
            post(campaign, range(each), range(1, 9))
        caller.time("GET", "/")
        time.sleep(1)
        without = measure(9)
        for campaign in range(campaigns):
            caller.time("PATCH", f"/v1/campaigns/{campaign}", {"planned_cells": 2 * each})
        titles = ("A post", "The queue, after a change", "The lab's page", "That page again")
        for title, before_s, after_s in zip(titles, without, measure(10), strict=True):
            print(
                f"{title}: {after_s:.3f} s, and {before_s:.3f} s with no cell waiting: "
                f"{after_s / before_s:.2f} x"
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("dates", "costs"))
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if options.part == "dates":
        dates(options.runs, options.seed)
    else:
        costs()


if __name__ == "__main__":
    main()
