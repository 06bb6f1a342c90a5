"""How costs grow, on simulated cells: variability with the cells, and the watcher with the file.

python -m benchmarks.growth
"""

import time
from contextlib import closing

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.serving import scratch_lab
from cyclewise.client.names import NamePattern
from cyclewise.client.service import Service
from cyclewise.client.watcher import Watcher
from cyclewise.lab.analyses.variability import analyse
from cyclewise.lab.schemas.analyses.curves import Series
from cyclewise.lab.schemas.analyses.variability import VariabilityRequest
from tests import exports
from tests.processes import Server
from tests.support import Station, fading, simulated

LOOKS = 5


def seconds(work, *arguments):
    started = time.perf_counter()
    assert work(*arguments)
    return time.perf_counter() - started


def variability_s(cells):
    series = [Series(name=t.name, cycles=t.ages, values=t.values) for t in simulated(cells, every_cycles=5)]
    return min(seconds(analyse, VariabilityRequest(cells=series)) for _ in range(2))


def watcher_s(server, folder, cycles):
    """The first look at an export, and a look after it has grown by a cycle."""
    lines, per_cycle = (
        exports.arbin(fading(20_000, cycles + LOOKS)).splitlines(True),
        3 * exports.RECORDS_PER_STEP,
    )
    (watched := folder / str(cycles)).mkdir()
    Station(server.client, watched.name)
    with closing(Service(server.url)) as service, (watched / "A.csv").open("w") as file:
        watcher = Watcher(service, watched.name, watched, NamePattern("{cell}.*"), {"wait": True}, print, len)
        start, looks_s = 0, []
        for end in range(1 + cycles * per_cycle, len(lines) + 1, per_cycle):
            print(*lines[start:end], sep="", end="", file=file, flush=True)
            start = end
            looks_s.append(seconds(watcher.look))
    return looks_s[0], np.median(looks_s[1:])


def main():
    threadpool_limits(1)
    for cells in (20, 50):
        few_s, many_s = variability_s(cells), variability_s(10 * cells)
        print(f"Variability: {cells} cells {few_s:.2f} s, ten times as many {many_s / few_s:.1f} x that")
    exports.RECORDS_PER_STEP = 150
    with scratch_lab(None) as (folder, url), Server(folder, database_url=url) as server:
        for cycles in (200, 2000):
            first_s, next_s = watcher_s(server, folder, cycles)
            print(
                f"Watcher: {cycles} cycles {first_s:.2f} s, then one more {next_s:.2f} s: "
                f"{next_s / first_s:.3f} x"
            )


if __name__ == "__main__":
    main()
