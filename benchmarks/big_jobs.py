"""The longest that a post waits beside each large job, on simulated cells; and a table's cost for each row.

python -m benchmarks.big_jobs [--postgresql URL]
"""

import argparse
import csv
import io
import json
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from itertools import count

import httpx
import numpy as np

from benchmarks.serving import Caller, scratch_lab
from cyclewise.lab.replay.simulate import simulate_cells
from cyclewise.store.engines import open_engine
from tests.processes import Server
from tests.support import rows

BIG = "/v1/campaigns/big"


def send(url, method, path, content):
    """In a process of its own, so that it cannot slow the posts that are timed."""
    started = time.perf_counter()
    headers = {"Content-Type": "application/json"}
    answer = httpx.request(method, url + path, content=content, headers=headers, timeout=600, trust_env=False)
    assert answer.is_success, answer.text
    return time.perf_counter() - started, answer.json().get("id")


def bare_s(table, folder, postgresql_url):
    """A bare pass of the csv reader, and a bare bulk insert of its rows into the same kind of database."""
    started = time.perf_counter()
    parsed = list(csv.reader(io.StringIO(table)))[1:]
    read_s = time.perf_counter() - started
    typed = [(hash(name) % 2**31, int(cycle), float(value)) for name, cycle, value in parsed]
    engine = open_engine(postgresql_url or f"sqlite:///{folder}/bare.db")
    columns = "cell integer, cycle integer, value double precision, PRIMARY KEY (cell, cycle)"
    with engine.begin() as connection:
        connection.exec_driver_sql(f"CREATE TABLE bare ({columns})")
    started = time.perf_counter()
    with engine.begin() as connection:
        if postgresql_url is None:
            connection.exec_driver_sql("INSERT INTO bare VALUES (?, ?, ?)", typed)
        else:
            with connection.connection.cursor().copy("COPY bare FROM STDIN") as copy:
                for row in typed:
                    copy.write_row(row)
    insert_s = time.perf_counter() - started
    engine.dispose()
    return read_s, insert_s


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgresql", metavar="URL", help="default: SQLite")
    parser.add_argument("--cells", type=int, default=240)
    options, rng = parser.parse_args(), np.random.default_rng(0)
    cycles = 240_000 // options.cells
    tests = simulate_cells(cycles * rng.uniform(0.9, 1.6, options.cells), rng)
    readings = [row for test in tests for row in rows(test.name, test.values[:cycles])]
    table = "cell,cycle,capacity_ah\n" + "".join(
        f"{r['cell']},{r['cycle']},{r['capacity_ah']}\n" for r in readings
    )
    relabel = {"cycles": {"from": 100, "to": 199}, "kind": "reference"}
    jobs = {
        "import, dry run": ("POST", f"{BIG}/imports?dry_run=true", table),
        "import": ("POST", f"{BIG}/imports?wait=true", table),
        "the same again": ("POST", f"{BIG}/imports", table),
        "edit of the criterion": ("PATCH", BIG, json.dumps({"failure": {"fraction": 0.85}})),
        "relabelling, dry run": ("PATCH", f"{BIG}/measurements?dry_run=true", json.dumps(relabel)),
        "relabelling": ("PATCH", f"{BIG}/measurements", json.dumps(relabel)),
        "undo of the import": ("DELETE", BIG + "/imports/{}", None),
        "post of 200,000": ("POST", f"{BIG}/measurements", json.dumps({"measurements": readings[:200_000]})),
    }
    with (
        scratch_lab(options.postgresql) as (folder, url),
        Server(folder, database_url=url) as server,
        ProcessPoolExecutor(1) as pool,
        ThreadPoolExecutor(1) as threads,
    ):
        caller, turns, import_id = Caller(server.url), count(1), None
        other_caller = Caller(server.url)
        for name in ("big", "other", "alone"):
            caller.time("POST", "/v1/campaigns", {"name": name})
        alone_s = send(server.url, "POST", "/v1/campaigns/alone/imports?finished=true", table)[0]
        read_s, insert_s = bare_s(table, folder, options.postgresql and url)
        ours, inserting, reading = (1e6 * s / len(readings) for s in (alone_s, insert_s, read_s))
        print(f"A row: import {ours:.1f} us, bare insert {inserting:.1f} us, csv {reading:.1f} us")
        print(f"The import is {ours / (inserting + reading):.1f} x the two")

        def post(caller, campaign, cycle):
            posted = rows(f"live-{campaign}", [1 - 1e-6 * cycle], [cycle])
            path = f"/v1/campaigns/{campaign}/measurements"
            return caller.time("POST", path, {"measurements": posted}, or_busy=True), caller.status

        for _ in range(30):
            cycle = next(turns)
            post(other_caller, "other", cycle), post(caller, "big", cycle)
        for name, (method, path, content) in jobs.items():
            job, waits = pool.submit(send, server.url, method, path.format(import_id), content), []
            while not job.done() or (caller.json("GET", "/readyz")["refit_lag_s"] and len(waits) % 100):
                cycle = next(turns)
                beside = threads.submit(post, other_caller, "other", cycle)
                waits.append((post(caller, "big", cycle), beside.result()))
                time.sleep(0.05)
            seconds, found_id = job.result()
            import_id = found_id if name == "import" else import_id
            (same, _), (other, _) = np.max(waits, axis=0)
            refusals = int((np.array(waits)[:, :, 1] == 503).sum())
            print(
                f"{name:22} {seconds:5.1f} s; longest post: {other:.2f} s to another campaign, {same:.2f} s "
                f"to the same, which is {same / insert_s:.1f} x the bare insert; {refusals} got 503",
                flush=True,
            )


if __name__ == "__main__":
    main()
