"""A whole lab: 1,000 channels post 2,000 simulated cycles each while 20 dashboards poll.

Example: python -m benchmarks.load --postgresql postgresql://localhost/test
"""

import argparse
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import cycle
from threading import Event

import numpy as np
import psutil

from benchmarks.serving import Caller, scratch_lab
from cyclewise.lab.replay.simulate import simulate_cells
from tests.processes import Server, eventually
from tests.support import rows

STATIONS = 8
POLLERS = 20
POLL_INTERVAL_S = 1.0
POLLED = ("{}/life", "{}/decisions", "{}/weibull", "{}/failure-pdf", "/v1/decisions?action=stop")


class Load:
    """Any answer but a success ends the run. Cells cycle on past a stop, so that all the data arrives."""

    def __init__(self, server, options):
        self.server, self.options, self.over = server, options, Event()
        self.seconds, self.peak_mb, self.worst_lag_s = defaultdict(list), {}, 0.0
        self.campaigns = [f"/v1/campaigns/c{number}" for number in range(options.campaigns)]
        for number in range(options.campaigns):
            Caller(server.url).time("POST", "/v1/campaigns", {"name": f"c{number}"})

    def station(self, number):
        rng, caller, cycles = np.random.default_rng(number), Caller(self.server.url), self.options.cycles
        channels = range(number, self.options.channels, STATIONS)
        lives = np.maximum(cycles * rng.weibull(5, len(channels)), 50)
        curves = [np.array(cell.values[:cycles]) for cell in simulate_cells(lives, rng)]
        curves = [np.pad(curve, (0, cycles - len(curve)), mode="edge") for curve in curves]
        for start in range(0, cycles, self.options.per_post):
            for channel, curve in zip(channels, curves, strict=True):
                values = curve[start : start + self.options.per_post].tolist()
                posted = rows(f"cell-{channel}", values, range(start + 1, start + 1 + len(values)))
                path = f"{self.campaigns[channel % len(self.campaigns)]}/measurements"
                self.seconds["POST"].append(caller.time("POST", path, {"measurements": posted}))

    def poller(self, number):
        caller = Caller(self.server.url)
        for path in cycle(POLLED):
            if self.over.wait(POLL_INTERVAL_S):
                return
            self.seconds[path].append(
                caller.time("GET", path.format(self.campaigns[number % len(self.campaigns)]))
            )

    def monitor(self):
        caller = Caller(self.server.url)
        while not self.over.wait(0.5):
            self.worst_lag_s = max(self.worst_lag_s, caller.json("GET", "/readyz")["refit_lag_s"])
            for process in (psutil.Process(self.server.process.pid), *self.server.children()):
                with suppress(psutil.NoSuchProcess):
                    size_mb = process.memory_info().rss / 1e6
                    self.peak_mb[process.pid] = max(self.peak_mb.get(process.pid, 0), size_mb)

    def run(self):
        with ThreadPoolExecutor(STATIONS + POLLERS + 1) as pool:
            watchers = [pool.submit(self.monitor), *(pool.submit(self.poller, n) for n in range(POLLERS))]
            try:
                started = time.perf_counter()
                list(pool.map(self.station, range(STATIONS)))
                elapsed_s = time.perf_counter() - started
                eventually(lambda: self.server.client.get("/readyz").json()["refit_lag_s"] == 0, 600)
            finally:
                self.over.set()
        for watcher in watchers:
            watcher.result()
        return elapsed_s


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgresql", metavar="URL", help="default: SQLite")
    for name, default in {
        "channels": 1000,
        "cycles": 2000,
        "campaigns": 10,
        "per-post": 100,
        "workers": 1,
    }.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    with (
        scratch_lab(options.postgresql) as (folder, url),
        Server(folder, database_url=url, workers=options.workers) as server,
    ):
        load = Load(server, options)
        elapsed_s = load.run()
        decisions = server.client.get("/v1/decisions").json()["items"]
        assert [decision["cycle"] for decision in decisions] == [options.cycles] * options.channels
        print("Log:", dict(Counter(record["level"] for record in server.records())))
        print("Decisions:", dict(Counter(decision["reason"] for decision in decisions)))
        if options.postgresql is None:
            print(f"Database: {(folder / 'lab.db').stat().st_size / 1e6:.0f} MB")
    print(f"{options.channels * options.cycles / elapsed_s:.0f} measurements a second for {elapsed_s:.0f} s")
    print(
        f"Worst refit lag: {load.worst_lag_s:.0f} s. Peak MB:", *(f"{mb:.0f}" for mb in load.peak_mb.values())
    )
    for name, seconds in load.seconds.items():
        middle, slow = 1000 * np.percentile(seconds, [50, 99])
        print(f"{name:28} {len(seconds):6} requests, median {middle:5.0f} ms, 99th percentile {slow:5.0f} ms")


if __name__ == "__main__":
    main()
