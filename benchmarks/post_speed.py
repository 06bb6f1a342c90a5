"""One POST with its decision: against a bare route, in larger campaigns, and while refits run.

Example: python -m benchmarks.post_speed --postgresql postgresql://localhost/test
"""

import argparse
import sys
from collections import defaultdict
from contextlib import closing
from itertools import cycle, islice
from pathlib import Path

import numpy as np
from sqlalchemy import func, select

from benchmarks.serving import Caller, scratch_lab
from cyclewise.lab.replay.simulate import simulate_cells
from cyclewise.store.database import Database
from cyclewise.store.tables import CampaignRow
from tests.processes import Process, Server, eventually, free_port
from tests.support import rows

FINISHED_CELLS = 12
CAMPAIGNS = {"base": (20, 600), "10x cells": (200, 600), "10x cycles": (20, 6000)}  # running cells, life
ROUND_POSTS = 25


class Campaign:
    """In mid-test with a fitted rule, which judges each checkpoint but at fraction 0 stops no cell."""

    def __init__(self, caller, name, running, life_cycles):
        rng, name = np.random.default_rng(0), name.replace(" ", "-")
        self.path = f"/v1/campaigns/{name}"
        caller.time("POST", "/v1/campaigns", {"name": name, "stopping": {"fraction": 0}})
        cells = simulate_cells(
            life_cycles * rng.uniform(0.9, 1.3, FINISHED_CELLS + running), rng, prefix=name
        )
        cells, so_far = [rows(cell.name, cell.values) for cell in cells], life_cycles // 3
        for sent in [cell[:so_far] for cell in cells[FINISHED_CELLS:]] + cells[:FINISHED_CELLS]:
            caller.time("POST", f"{self.path}/measurements", {"measurements": sent})
        caller.time("GET", f"{self.path}/life?wait=true")
        # Twenty of the cells post, so that every campaign's get equally far.
        self.rows = (row for turn in zip(*(c[so_far:] for c in cells[-20:]), strict=False) for row in turn)

    def post(self, caller):
        return caller.time("POST", f"{self.path}/measurements", {"measurements": [next(self.rows)]})


def compare(caller, bare, campaigns, posts):
    """In alternating rounds, so that all meet the same machine."""
    row = {"channel": "a", "cell": "a", "cycle": 1, "capacity_ah": 1.0}
    requests = {"bare route": lambda: bare.time("POST", "/rows", row)}
    requests |= {name: lambda c=campaign: c.post(caller) for name, campaign in campaigns.items()}
    requests["/healthz"] = lambda: caller.time("GET", "/healthz")
    requests["/life"] = lambda: caller.time("GET", "/v1/campaigns/base/life")
    seconds = defaultdict(list)
    for name in islice(cycle(requests), len(requests) * posts // ROUND_POSTS):
        requests[name]()
        seconds[name] += [requests[name]() for _ in range(ROUND_POSTS)]
    pairs = [("base", "bare route"), ("10x cells", "base"), ("10x cycles", "base"), ("/life", "/healthz")]
    for name, yardstick in pairs:
        ours, theirs = (1000 * np.mean(seconds[key]) for key in (name, yardstick))
        print(f"{name:>10} {ours:5.2f} ms, {yardstick:>10} {theirs:5.2f} ms: {ours / theirs:.2f} x (means)")


def slowest_percent_ms(caller, campaigns, posts):
    """Each post makes its campaign's report due, and edits of another campaign make both of its fits due."""
    seconds = []
    for turn in range(posts):
        if turn % 100 == 0:
            caller.time("PATCH", campaigns["10x cycles"].path, {"target": {"percent": 11 + turn / posts}})
        seconds.append(campaigns["base"].post(caller))
    return 1000 * np.percentile(seconds, 99)


def rule_versions(url):
    with closing(Database(url)) as database:
        return database.peek(select(func.sum(CampaignRow.rule_version)), {})[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgresql", metavar="URL", help="default: SQLite")
    arguments, port = parser.parse_args(), free_port()
    with scratch_lab(arguments.postgresql) as (folder, url):
        bare = Process([sys.executable, Path(__file__).with_name("bare_route.py"), url, port], folder)
        with Server(folder, database_url=url, background="off") as server, bare:
            caller = Caller(server.url)
            campaigns = {name: Campaign(caller, name, *size) for name, size in CAMPAIGNS.items()}
            eventually(lambda: "Uvicorn running" in bare.log.read_text())
            compare(caller, Caller(f"http://127.0.0.1:{port}"), campaigns, 1000)
            alone_ms = slowest_percent_ms(caller, campaigns, 2500)
        with Server(folder, database_url=url, log_level="warning") as server:
            caller = Caller(server.url)
            eventually(lambda: caller.json("GET", "/readyz")["refit_lag_s"] == 0)
            before = rule_versions(url)
            beside_ms = slowest_percent_ms(caller, campaigns, 2500)
            assert rule_versions(url) > before, "no rule was refitted meanwhile"
    print(f"99th percentile {beside_ms:.1f} ms beside refits, ", end="")
    print(f"{alone_ms:.1f} ms without: {beside_ms / alone_ms:.2f} x")


if __name__ == "__main__":
    main()
