import pytest

from tests.faults.traffic import CAMPAIGN, Traffic
from tests.processes import Command, Server, eventually


@pytest.fixture
def stack(tmp_path, postgresql, redis):
    settings = {"database_url": postgresql.url, "broker_url": redis.url, "log_level": "debug"}
    with Server(tmp_path, **settings) as server, Command(tmp_path, "worker", **settings) as worker:
        yield server, worker, Command(tmp_path, "worker", "--ping", **settings)


def fits_under_way(worker):
    latest = {record["process"]: record for record in worker.records() if "task" in record}
    return [record for record in latest.values() if "duration_s" not in record]


def test_a_worker_killed_in_mid_refit_loses_nothing(stack):
    server, worker, ping = stack
    with Traffic(server).flowing() as traffic:
        server.client.patch(CAMPAIGN, json={"gp": {"training": "mcmc"}})  # a fit long enough to catch
        eventually(lambda: fits_under_way(worker))
        worker.kill()
    server.client.patch(CAMPAIGN, json={"gp": {"training": "mle"}})
    assert server.client.get("/readyz").json()["refit_lag_s"] > 0
    assert (ping.launch().process.wait(), server.children()) == (1, [])
    worker.start()
    traffic.audit()
    assert (ping.launch().process.wait(), traffic.refusals) == (0, [])


def test_stations_never_notice_a_redis_restart_and_refits_and_analyses_catch_up(stack, redis):
    server, worker, _ = stack
    with Traffic(server).flowing() as traffic:
        eventually(lambda: any("task" in record for record in worker.records()))
        redis.kill()
    server.client.patch(CAMPAIGN, json={"target": {"percent": 20}})
    job = server.client.post("/v1/analyses/sudden-death", json={"beta": 5, "eta": 500, "cells": 12})
    eventually(lambda: any("held up" in record["message"] for record in server.records()))
    redis.start()
    traffic.audit()
    eventually(lambda: server.client.get(job.headers["location"]).json()["state"] == "done")
    assert not traffic.refusals


def test_a_worker_runs_tasks_where_processes_are_spawned_as_on_macos(tmp_path, redis):
    settings = {"database_url": f"sqlite:///{tmp_path}/lab.db", "broker_url": redis.url}
    worker = Command(tmp_path, "worker", **settings)
    spawning = (
        "import billiard; billiard.set_start_method('spawn'); from cyclewise.cli.main import app; app()"
    )
    worker.arguments[1:3] = ["-c", spawning]
    with Server(tmp_path, **settings) as server, worker:
        job = server.client.post("/v1/analyses/sudden-death", json={"beta": 5, "eta": 500, "cells": 12})
        eventually(lambda: server.client.get(job.headers["location"]).json()["state"] == "done")
        assert worker.children() == []
