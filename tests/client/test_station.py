import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from cyclewise.client import Station
from tests.support import fading


@pytest.fixture
def connect(network, tmp_path):
    return lambda campaign="lfp", retries=0: Station(
        campaign, outbox=tmp_path / "outbox.db", transport=network, retries=retries
    )


def post(client, cycle, capacity_ah):
    return client.post(channel="ch", cell="A", cycle=cycle, capacity_ah=capacity_ah)


def test_the_client_and_the_commands_load_no_numerical_stack():
    code = (
        "import sys, cyclewise.client, cyclewise.cli.main; print({'numpy', 'sqlalchemy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("fault", ["down", "answer lost", 503, 200, 404])
def test_an_outage_means_continue_and_loses_nothing_across_a_restart(connect, network, station, fault):
    values = fading(20, 30)
    network.faults = [fault] * 29
    with connect() as client:
        answers = {post(client, cycle, value).reason for cycle, value in enumerate(values[:-1], 1)}
    with connect() as client:
        last = post(client, 30, values[-1])
        assert (answers, last.stop, last.reason, client.flush()) == ({"not_sent"}, True, "failed", 0)
    assert [capacity_ah for _, capacity_ah, _ in station.stored("A")] == values


def test_a_brief_fault_is_retried(connect, network):
    network.faults = ["down"]
    assert post(connect(retries=1), 1, 1.0).reason == "warming_up"


def test_a_busy_service_is_given_the_time_that_it_asks_for(connect, network, monkeypatch):
    pauses_s, network.faults = [], ["busy"] * 2
    monkeypatch.setattr("cyclewise.client.station.time", SimpleNamespace(sleep=pauses_s.append))
    assert (post(connect(retries=2), 1, 1.0).reason, pauses_s) == ("warming_up", [3, 3])


def test_a_refused_row_is_set_aside_and_the_rest_go_through(connect, network, station):
    client, network.faults = connect(), ["down"] * 4
    for cycle, value in [(1, 1.0), (2, 1000.0), (3, np.nan), (np.int64(4), np.float32(0.5))]:
        post(client, cycle, value)
    assert post(client, 1, 0.9).reason == "refused"
    assert [row[:2] for row in station.stored("A")] == [(1, 1.0), (3, None), (4, 0.5)]
    assert [row.measurement["capacity_ah"] for row in client.refused()] == [1000.0, 0.9]
    assert (client.retry_refused(), "factor of 1000" in client.refused()[0].detail) == (0, True)


def test_data_waits_for_a_campaign_that_does_not_exist_yet(connect, station):
    client = connect("later")
    assert "no campaign" in post(client, 1, 1.0).message
    assert (client.flush(), client.refused()) == (1, [])
    station.client.post("/v1/campaigns", json={"name": "later"})
    assert client.flush() == 0


def test_signals_travel_with_a_measurement(connect, station):
    with connect() as client:
        client.post(
            channel="ch", cell="A", cycle=1, capacity_ah=1.0, signals={"v": np.float32(3.5), "r": np.nan}
        )
    assert station.get("/cells/A/measurements")["items"][0]["signals"] == {"v": 3.5}
