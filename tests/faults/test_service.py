import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import httpx
import psutil
import pytest

from cyclewise.errors import UnavailableError
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.store.database import Database
from tests.faults.traffic import CAMPAIGN, Traffic
from tests.processes import Server, eventually, is_gone
from tests.support import Station, fading, rows, table_of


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


def is_locked(database, name):
    """Whether some process is in the middle of a write to that campaign."""
    try:
        with database.writing(timeout_s=0.05) as session:
            CampaignState.locked(session, name)
    except UnavailableError:
        return True
    return False


def test_a_service_killed_in_mid_write_keeps_none_of_it_and_takes_it_again(tmp_path, database_url):
    sent = [row for n in range(60) for row in rows(f"c{n}", fading(2000 + n, 600))]
    relabel = {"cycles": {"from": 100, "to": 500}, "kind": "reference"}
    with (
        Server(tmp_path, database_url=database_url, background="off") as server,
        ThreadPoolExecutor(1) as pool,
        closing(Database(database_url)) as database,
    ):
        station = Station(server.client)

        def stored():
            paths = (f"{station.base}/exports/{table}.csv" for table in ("measurements", "lives", "log"))
            return [server.client.get(path).content for path in paths]

        for write in (
            lambda: station.upload(table_of(sent), wait=False)["stored"],
            lambda: station.send("PATCH", "/measurements", relabel, wait=False)["measurements"],
        ):
            before, request = stored(), pool.submit(write)
            eventually(lambda: is_locked(database, "lfp") and is_locked(database, "lfp"))
            server.kill()
            assert isinstance(request.exception(), httpx.TransportError)
            server.start()
            assert stored() == before
            assert write() in (60 * 600, 60 * 401)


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
