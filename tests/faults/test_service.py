import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import psutil
import pytest

from tests.faults.traffic import CAMPAIGN, Traffic
from tests.processes import Server, eventually, is_gone
from tests.support import Station, rows


def assert_a_full_disk_shows(server):
    readiness = server.client.get("/readyz")
    assert (readiness.status_code, "disk is full" in readiness.text) == (503, True)
    assert 'cyclewise_trouble{kind="disk_full"} 1.0' in server.client.get("/metrics").text
    assert server.client.get("/v1/alerts").json()["items"][0]["kind"] == "disk_full"


def test_a_service_killed_in_mid_ingest_loses_nothing_and_leaves_no_orphan(tmp_path, database_url):
    with Server(tmp_path, database_url=database_url) as server:
        with Traffic(server).flowing() as traffic:
            orphans = eventually(server.children)
            server.process.kill()
            eventually(lambda: traffic.refusals)
            server.start()
        traffic.audit()
    eventually(lambda: all(map(is_gone, orphans)))


def test_a_background_process_killed_in_mid_refit_is_replaced(tmp_path, database_url):
    with Server(tmp_path, database_url=database_url, log_level="debug") as server:
        with Traffic(server).flowing() as traffic:
            started = eventually(lambda: [r for r in server.records() if r.get("task") == "report"])
            psutil.Process(started[0]["process"]).kill()
        server.client.patch(CAMPAIGN, json={"target": {"percent": 20}})  # due after the kill for certain
        traffic.audit()
        assert not traffic.refusals


def test_two_replicas_start_on_an_empty_database_and_take_the_same_posts_at_once(tmp_path, database_url):
    with ExitStack() as stack:
        replicas = [stack.push(Server(tmp_path, database_url=database_url)).launch() for _ in range(2)]
        with Traffic(*(replica.wait_until_ready() for replica in replicas), cells=5).flowing() as traffic:
            pass
        traffic.audit()
        counted = [line.split() for r in replicas for line in r.client.get("/metrics").text.splitlines()]
        stored = sum(float(c[1]) for c in counted if c[0] == 'cyclewise_measurements_total{outcome="stored"}')
        assert (stored, traffic.refusals) == (len(traffic.acknowledged), [])


def test_campaigns_that_race_for_channels_leave_one_cell_on_each(tmp_path, database_url):
    with Server(tmp_path, database_url=database_url, workers=2) as server, ThreadPoolExecutor(4) as pool:
        created = pool.map(lambda name: server.client.post("/v1/campaigns", json={"name": name}), "aabb")
        assert sorted(response.status_code for response in created) == [201, 201, 409, 409]

        def load(turn):
            channels = ("x", "y") if turn % 2 else ("y", "x")
            posted = [row for name in channels for row in rows(f"{name}{turn}", [1.0], channel=name)]
            return server.client.post(
                f"/v1/campaigns/{'ab'[turn % 2]}/measurements", json={"measurements": posted}
            )

        assert {response.status_code for response in pool.map(load, range(8))} == {200}
        on_test = {(d["channel"], d["cell"]) for d in server.client.get("/v1/decisions").json()["items"]}
        assert on_test == {(c["name"], c["cell"]) for c in server.client.get("/v1/channels").json()["items"]}
        assert len(on_test) == 2
        assert 'cyclewise_measurements_total{outcome="stored"} 16.0' in server.client.get("/metrics").text


@pytest.mark.skipif(sys.platform != "linux", reason="a running process's file size is limited on Linux only")
def test_a_full_disk_gives_503_and_recovers(tmp_path):
    """No file may grow, which the service meets as it does a full disk."""
    with Server(tmp_path) as server:
        limits = psutil.Process(server.process.pid)
        unlimited = limits.rlimit(psutil.RLIMIT_FSIZE)
        with Traffic(server).flowing() as traffic:
            limits.rlimit(psutil.RLIMIT_FSIZE, (1, unlimited[1]))
            eventually(lambda: len(traffic.refusals) > 10)
            upload = server.client.post(f"{CAMPAIGN}/imports", content=b"1,1\n" * 2**21)
            assert (upload.status_code, "disk is full" in upload.text) == (503, True)
            assert_a_full_disk_shows(server)
            limits.rlimit(psutil.RLIMIT_FSIZE, unlimited)
        traffic.audit()
        assert set(traffic.refusals) == {503}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has /dev/full")
def test_a_full_disk_under_postgresql_gives_503_and_recovers(tmp_path, postgresql):
    """The measurements' file lies on a device that has no space."""
    with Server(tmp_path, database_url=postgresql.url) as server:
        traffic = Traffic(server)
        with postgresql.without_space_for("measurements"):
            refusal = server.client.post(f"{CAMPAIGN}/measurements", json={"measurements": traffic.cells[0]})
            assert (refusal.status_code, refusal.headers["retry-after"]) == (503, "5")
            assert_a_full_disk_shows(server)
            assert server.client.get("/v1/decisions").json()["items"] == []
        with traffic.flowing():
            pass
        traffic.audit()


def test_an_import_that_is_killed_halfway_shows_nothing_and_can_be_sent_again(tmp_path):
    cells, cycles = 40, 1500
    table = "cell,cycle,Ah\n" + "".join(
        f"c{n},{c},{1 - c / 1e5}\n" for n in range(cells) for c in range(cycles)
    )
    with (
        Server(tmp_path, background="off") as server,
        ThreadPoolExecutor(1) as pool,
        closing(sqlite3.connect(tmp_path / "cyclewise.db")) as database,
    ):
        station = Station(server.client)
        pool.submit(station.upload, table)
        eventually(lambda: database.execute("SELECT 1 FROM measurements LIMIT 1").fetchall())
        server.kill()
        server.start()
        shown = [cell["last_cycle"] for cell in station.get("/cells")["items"]]
        assert shown in ([], [cycles - 1] * cells)
        assert station.upload(table, wait=False)["stored"] == (0 if shown else cells * cycles)


def test_a_postgresql_crash_gives_503_and_recovers(tmp_path, postgresql):
    with Server(tmp_path, database_url=postgresql.url) as server:
        with Traffic(server).flowing() as traffic:
            postgresql.kill()
            eventually(lambda: traffic.refusals)
            for path in ("/readyz", "/v1/decisions", f"{CAMPAIGN}/life"):
                response = server.client.get(path)
                assert (response.status_code, response.headers["retry-after"]) == (503, "5")
            assert server.client.get("/healthz").is_success
            postgresql.start()
        traffic.audit()
        assert set(traffic.refusals) == {503}
