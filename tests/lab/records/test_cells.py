import pytest

from tests.support import Station, fading, rows


def test_a_new_cell_takes_the_channel_and_late_data_does_not_take_it_back(client, station):
    station.post(rows("A", fading(400, 20), channel="1"))
    station.post(rows("B", [1.0], channel="1"))
    late = station.decide(rows("A", [0.99], [21], channel="1"))
    assert (late["action"], late["reason"], late["channel"]) == ("stop", "replaced", None)
    assert client.get("/v1/channels/1/decision").json()["cell"] == "B"
    assert (station.get("/cells/A")["state"], station.get("/cells/A")["last_cycle"]) == ("suspended", 21)
    assert [d["cell"] for d in station.get("/decisions")["items"]] == ["B"]


def test_a_channel_is_one_across_campaigns(client, station):
    station.post(rows("A", [1.0], channel="1"))
    Station(client, "other").post(rows("A", [1.0], channel="1"))
    assert station.get("/life")["cells"] == {"failed": 0, "suspended": 1, "running": 0}
    assert [d["campaign"] for d in client.get("/v1/decisions").json()["items"]] == ["other"]


def test_two_cells_can_swap_channels(client, station):
    station.post(rows("A", [1.0], channel="1") + rows("B", [1.0], channel="2"))
    receipt = station.post(rows("A", [1.0], [2], channel="2") + rows("B", [1.0], [2], channel="1"))
    assert [d["action"] for d in receipt["decisions"]] == ["continue", "continue"]
    assert {c["name"]: c["cell"] for c in client.get("/v1/channels").json()["items"]} == {"1": "B", "2": "A"}


def test_a_cell_replaced_by_a_typo_can_be_put_back(station):
    station.post(rows("A", [1.0], channel="1") + rows("typo", [1.0], [2], channel="1"))
    assert "End that first" in station.override("A", "hold", status=409)["detail"]
    station.end("typo")
    assert station.override("A", "hold")["decision"]["channel"] == "1"


def test_ending_twice_is_harmless_and_a_failure_stays(station):
    station.post(rows("A", [1.0] * 30) + rows("B", fading(20, 30)))
    assert station.end("A", "failed")["failure_cycle"] == 30
    assert station.end("A", "removed")["state"] == station.end("B", "stopped")["state"] == "failed"
    assert station.get("/decisions")["items"] == []
    assert station.override("A", "hold", status=409)


def test_a_stop_stays_until_a_manager_overrides_it(station):
    assert station.decide(rows("A", fading(50, 60)))["reason"] == "failed"
    back = station.decide(rows("A", [0.95] * 12, range(61, 73)))
    assert (back["action"], back["reason"]) == ("stop", "failure_withdrawn")
    assert (station.get("/cells/A")["state"], station.alerts()[0]["kind"]) == ("running", "doubtful_stop")
    assert station.override("A", "release")["decision"]["action"] == "continue"


def test_a_held_cell_outlasts_its_failure_until_released(station):
    station.post(rows("A", fading(50, 10)))
    station.override("A", "hold")
    decision = station.decide(rows("A", fading(50, 70)))
    assert (decision["action"], decision["reason"]) == ("continue", "failed")
    assert station.override("A", "release")["decision"]["action"] == "stop"


def test_a_manual_stop_is_listed_and_logged(client, station):
    station.post(rows("A", [1.0]) + rows("B", [1.0]))
    station.override("A", "stop")
    station.post(rows("A", [1.0], [2]))
    assert [d["reason"] for d in client.get("/v1/decisions?action=stop").json()["items"]] == ["manual"]
    log = [(e["kind"], e["details"].get("action")) for e in station.get("/log", cell="A")["items"]]
    assert log == [("placed", None), ("decision", "continue"), ("override", "stop"), ("decision", "stop")]


def test_failed_cells_can_cycle_on_to_the_horizon(client):
    station = Station(client, horizon_cycles=100, stopping={"at_failure": False})
    assert station.decide(rows("A", fading(50, 99)))["action"] == "continue"
    at_horizon = station.post(rows("A", fading(50, 100)) + rows("B", fading(500, 100)))["decisions"]
    assert [(d["action"], d["reason"]) for d in at_horizon] == [("stop", "failed"), ("stop", "horizon")]


def test_excluding_a_cell_and_undoing_it(station):
    station.post([row for life in (30, 40, 50, 90) for row in rows(f"c{life}", fading(life, 100))])
    before = station.get("/weibull")
    station.send("PUT", "/cells/c90/exclusion", {"reason": "wrong chamber"})
    assert station.get("/weibull")["cells"]["failed"] == 3
    assert station.get("/weibull")["eta"]["value"] < before["eta"]["value"]
    station.send("DELETE", "/cells/c90/exclusion")
    assert station.get("/weibull") == before


def test_excluding_a_measurement_and_undoing_it(station):
    station.post(rows("A", [1.0, 0.93, 0.86, 0.78], [0, 200, 400, 600]))
    path = "/cells/A/measurements/600/exclusion"
    assert station.send("PUT", path, {"reason": "chamber fault"})["failure_cycle"] is None
    assert station.get("/cells/A/measurements")["items"][-1]["excluded_reason"] == "chamber fault"
    assert station.send("DELETE", path)["failure_cycle"] == pytest.approx(550)
    assert station.send("PUT", "/cells/A/measurements/7/exclusion", {"reason": "x"}, status=404)


def test_an_excluded_mistyped_cycle_is_no_longer_the_cells_last(station):
    station.post(rows("A", [1.0] * 21, [*range(1, 21), 2100]))
    station.send("PUT", "/cells/A/measurements/2100/exclusion", {"reason": "typo"})
    assert station.post(rows("A", [1.0, 1.0], [21, 2100]))["duplicates"] == 1
    assert station.end("A", "failed")["failure_cycle"] == 21


@pytest.mark.parametrize("path", ["campaigns/x/life", "campaigns/lfp/cells/x", "channels/x/decision", "x"])
def test_what_does_not_exist_is_a_problem_document(client, station, path):
    response = client.get(f"/v1/{path}")
    assert (response.status_code, response.headers["content-type"]) == (404, "application/problem+json")
