import pytest

from tests.support import Station, fading, rows


def actions(station):
    return {d["cell"]: d["action"] for d in station.get("/decisions")["items"]}


@pytest.mark.parametrize(
    ("mistyped", "right"),
    [
        ({"horizon_cycles": 100}, {"horizon_cycles": 10_000}),
        ({"failure": {"fraction": 0.98}}, {"failure": {"fraction": 0.8}}),
        ({"nominal_value": 1.2}, {"nominal_value": 1.02}),
    ],
)
def test_a_corrected_setting_withdraws_its_stops_but_not_a_managers_nor_of_a_cell_that_left(
    station, mistyped, right
):
    station.post([row for name in ("on", "left", "by hand") for row in rows(name, fading(400, 150))])
    station.override("by hand", "stop")
    station.send("PATCH", body=mistyped)
    assert set(actions(station).values()) == {"stop"}
    station.end("left", "stopped")
    station.send("PATCH", body=right)
    assert actions(station) == {"on": "continue", "by hand": "stop"}
    assert station.get("/cells/left")["decision"]["action"] == "stop"


def test_a_stop_that_still_holds_is_not_given_anew(station):
    before = station.decide(rows("A", fading(50, 70)))
    station.send("PUT", "/cells/A/measurements/20/exclusion", {"reason": "door open"})
    assert station.get("/cells/A")["decision"] == before


def test_excluding_the_reading_behind_a_stop_withdraws_it(station):
    assert station.decide(rows("A", [1.0, 0.93, 0.86, 0.78], [0, 200, 400, 600]))["action"] == "stop"
    station.send("PUT", "/cells/A/measurements/600/exclusion", {"reason": "cold"})
    assert actions(station) == {"A": "continue"}


def test_undoing_a_reported_failure_puts_the_cell_back_and_frees_its_batch(client):
    station = Station(client, stopping={"rule": "sudden_death"})
    station.post([row for name in "AB" for row in rows(name, fading(400, 30))])
    station.end("A", "failed")
    assert actions(station) == {"B": "stop"}
    assert station.send("DELETE", "/cells/A/end")["state"] == "running"
    assert actions(station) == {"A": "continue", "B": "continue"}


def test_a_failure_is_undone_even_where_another_cell_has_the_channel(station):
    station.post(rows("A", [1.0] * 9, channel="1"))
    station.end("A", "failed")
    station.post(rows("B", [1.0], channel="1"))
    assert station.send("DELETE", "/cells/A/end")["state"] == "suspended"
    assert actions(station) == {"B": "continue"}


def test_a_rules_stop_goes_with_the_rule_and_outlasts_an_edit_that_is_nothing_to_it(client):
    station = Station(client, stopping={"rule": "sudden_death"})
    station.post(rows("A", fading(50, 60)) + rows("B", fading(400, 60)))
    before = station.get("/cells/B")["decision"]
    station.send("PATCH", body={"target": {"precision": 0.2}})
    assert station.get("/cells/B")["decision"] == before
    station.send("PATCH", body={"stopping": {"rule": "none"}})
    assert actions(station) == {"A": "stop", "B": "continue"}
