"""A whole lab of simulated channels: it sends its history, then single cycles at a lab's pace and faster.

Example: python -m benchmarks.load --channels 10000 --postgresql postgresql://localhost/test --celery
"""

import argparse
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime, timedelta
from itertools import cycle
from threading import Event

import numpy as np
import psutil
from sqlalchemy import func, select, update

from benchmarks.serving import Caller, scratch_lab
from cyclewise.lab.replay.simulate import simulate_cells
from cyclewise.store.database import Database
from cyclewise.store.tables import CampaignRow
from tests.databases import OwnRedis
from tests.processes import Command, Server, eventually
from tests.support import rows

STATIONS = 8
CAMPAIGN_CELLS = 100
LIFE_CYCLES, OLDEST_CYCLES, PER_POST = 500, 400, 100
DASHBOARDS, POLL_INTERVAL_S, SCRAPE_INTERVAL_S = 10, 5.0, 15.0
POLLED = ("{}/life", "{}/decisions", "{}/weibull", "{}/failure-pdf")
PACES = {"a cycle an hour": 1, "10 times that": 10, "flat out": None}


class Channel:
    """Its cell cycles on past a stop, so that the load stays the same."""

    def __init__(self, number, values, age):
        self.name, self.campaign = f"cell-{number}", f"/v1/campaigns/c{number // CAMPAIGN_CELLS}"
        self.values, self.age, self.sent = np.array(values), age, 0

    def post(self, caller, count):
        cycles, self.sent = range(self.sent + 1, self.sent + 1 + count), self.sent + count
        posted = rows(self.name, self.values.take(np.array(cycles) - 1, mode="clip").tolist(), cycles)
        return caller.time("POST", f"{self.campaign}/measurements", {"measurements": posted})


class Load:
    """Any answer but a success ends the run."""

    def __init__(self, server, database, processes, channels):
        self.server, self.database, self.processes, self.peak_mb = server, database, processes, {}
        rng, self.channels = np.random.default_rng(0), []
        for number in range(channels // CAMPAIGN_CELLS):
            Caller(server.url).time("POST", "/v1/campaigns", {"name": f"c{number}"})
            age = rng.integers(20, OLDEST_CYCLES)
            for cell in simulate_cells(np.maximum(LIFE_CYCLES * rng.weibull(5, CAMPAIGN_CELLS), 50), rng):
                self.channels.append(Channel(len(self.channels), cell.values, age + int(rng.integers(10))))
        self.channels = [self.channels[at] for at in rng.permutation(len(self.channels))]
        self.turns = [cycle(self.channels[number::STATIONS]) for number in range(STATIONS)]
        with database.writing() as session:  # as old as their cycles say
            session.execute(update(CampaignRow).values(created_at=datetime.now(UTC) - timedelta(days=10)))

    def send_history(self, number):
        caller = Caller(self.server.url)
        for _ in range(OLDEST_CYCLES // PER_POST + 1):
            for channel in self.channels[number::STATIONS]:
                if count := min(PER_POST, channel.age - channel.sent):
                    self.seconds["POST"].append(channel.post(caller, count))

    def send_cycles(self, number, pace, seconds):
        caller, started = Caller(self.server.url), time.monotonic()
        every_s = 3600 * STATIONS / len(self.channels) / pace if pace else 0
        due = started + every_s * number / STATIONS
        while max(due, time.monotonic()) < started + seconds:
            time.sleep(max(due - time.monotonic(), 0))
            self.seconds["POST"].append(next(self.turns[number]).post(caller, 1))
            due += every_s

    def poll(self, paths, interval_s, campaign=""):
        for path in cycle(paths):
            if self.over.wait(interval_s):
                return
            self.seconds[path].append(Caller(self.server.url).time("GET", path.format(campaign)))

    def lags_s(self):
        """Of the rules, and of the figures that have changed or been read."""
        oldest = select(
            func.min(CampaignRow.rule_due_at), func.min(CampaignRow.fit_due_at).filter(CampaignRow.fit_wanted)
        )
        return [
            (datetime.now(UTC) - at).total_seconds() if at else 0 for at in self.database.peek(oldest, {})
        ]

    def monitor(self):
        while not self.over.wait(0.5):
            self.rule_lags_s.append(self.lags_s()[0])
            for name, parent in self.processes.items():
                for process in (psutil.Process(parent.process.pid), *parent.children()):
                    with suppress(psutil.NoSuchProcess):
                        self.peak_mb[name] = max(self.peak_mb.get(name, 0), process.memory_info().rss / 1e6)

    def refits(self):
        records = (record for process in self.processes.values() for record in process.records())
        done = Counter()
        for record in (record for record in records if "task" in record and "duration_s" in record):
            done.update({record["task"]: 1, f"{record['task']}_s": record["duration_s"]})
        return done

    def stage(self, name, station, *arguments):
        self.seconds, self.rule_lags_s, self.over = defaultdict(list), [self.lags_s()[0]], Event()
        sent, refits = sum(channel.sent for channel in self.channels), self.refits()
        with ThreadPoolExecutor(STATIONS + DASHBOARDS + 2) as pool:
            watchers = [pool.submit(self.monitor), pool.submit(self.poll, ["/metrics"], SCRAPE_INTERVAL_S)]
            watchers += [
                pool.submit(self.poll, POLLED, POLL_INTERVAL_S, c.campaign)
                for c in self.channels[:DASHBOARDS]
            ]
            try:
                started = time.perf_counter()
                list(pool.map(lambda number: station(number, *arguments), range(STATIONS)))
                elapsed_s = time.perf_counter() - started
                eventually(lambda: time.sleep(0.2) or not any(self.lags_s()), 1800)
                settled_s = time.perf_counter() - started - elapsed_s
            finally:
                self.over.set()
        for watcher in watchers:
            watcher.result()
        sent, refits = sum(channel.sent for channel in self.channels) - sent, self.refits() - refits
        print(f"{name}: {sent / elapsed_s:.1f} measurements a second for {elapsed_s:.0f} s")
        print(
            f"  Longest lag of a rule {max(self.rule_lags_s):.1f} s; all up to date {settled_s:.0f} s later"
        )
        for task in ("rule", "report"):
            print(f"  {refits[task]} {task} refits, of {refits[f'{task}_s'] / max(refits[task], 1):.2f} s")
        for path, seconds in self.seconds.items():
            middle, slow = 1000 * np.percentile(seconds, [50, 99])
            print(f"  {path:16} {len(seconds):6}, median {middle:5.0f} ms, 99th percentile {slow:5.0f} ms")
        print("  Peak MB of a process:", {name: round(mb) for name, mb in self.peak_mb.items()}, flush=True)


def stored_bytes(database, folder):
    if database.is_sqlite_file:
        return (folder / "lab.db").stat().st_size
    with database.engine.connect() as connection:
        return connection.exec_driver_sql(
            "SELECT sum(pg_total_relation_size(oid)) FROM pg_class "
            "WHERE relkind = 'r' AND relnamespace = current_schema()::regnamespace"
        ).scalar()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgresql", metavar="URL", help="default: SQLite")
    parser.add_argument("--celery", action="store_true", help="starts a Redis and a worker")
    for name, default in {"channels": 1000, "workers": 1, "seconds": 120}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    options, processes = parser.parse_args(), {}
    with scratch_lab(options.postgresql) as (folder, url), ExitStack() as stack:
        settings = {"database_url": url, "log_level": "debug"}
        database = stack.enter_context(closing(Database(url)))
        if options.celery:
            settings["broker_url"] = stack.enter_context(OwnRedis(folder)).url
            processes["worker"] = stack.enter_context(Command(folder, "worker", **settings))
        server = processes["serve"] = stack.enter_context(Server(folder, workers=options.workers, **settings))
        load = Load(server, database, processes, options.channels)
        load.stage("history", load.send_history)
        for name, pace in PACES.items():
            load.stage(name, load.send_cycles, pace, options.seconds)
        viewer = Caller(server.url)  # one connection, so one process
        print("The lab's page, twice:", *(f"{viewer.time('GET', '/'):.1f} s" for _ in range(2)))
        decisions = server.client.get("/v1/decisions").json()["items"]
        assert {d["cell"]: d["cycle"] for d in decisions} == {c.name: c.sent for c in load.channels}
        records = (record for process in processes.values() for record in process.records())
        print("Warnings:", [r["message"] for r in records if r["level"] not in ("DEBUG", "INFO")])
        print("Decisions:", dict(Counter(decision["reason"] for decision in decisions)))
        print(
            f"{stored_bytes(database, folder) / sum(c.sent for c in load.channels):.0f} bytes a measurement"
        )


if __name__ == "__main__":
    main()
