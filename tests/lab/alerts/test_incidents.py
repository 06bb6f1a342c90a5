import time

import pytest

from tests.support import Station, fading, rows

LIVES = {"A": 200, "B": 220, "C": 240, "D": 260}


def stretch(station, first, last, scale=1.0, cells=LIVES, ahead=None):
    """One post for each cell. Gives the actions."""
    actions = set()
    for name in cells:
        start = 1 if first == 1 else first + (ahead or {}).get(name, 0)
        values = fading(LIVES[name], last + (ahead or {}).get(name, 0))[start - 1 :]
        measurements = rows(name, [v * scale for v in values], range(start, start + len(values)))
        actions.add(station.decide(measurements)["action"])
    return actions


@pytest.fixture
def station(client):
    return Station(client, stopping={"rule": "none"}, target={"precision": 1})


def kinds(station):
    return [(alert["kind"], alert["cells"]) for alert in station.alerts()]


def test_a_cold_chamber_is_one_alert_that_closes_when_it_has_passed(station):
    ahead = {"B": 30, "D": 55}
    stretch(station, 1, 60, ahead=ahead)
    assert (
        stretch(station, 61, 70, 0.75, ahead=ahead)
        == stretch(station, 71, 90, 0.75, ahead=ahead)
        == {"continue"}
    )
    [alert] = station.alerts()
    assert (alert["kind"], alert["cells"]) == ("common_drop", list(LIVES))
    assert "25% at cycles 61 to 116" in alert["message"]
    stretch(station, 91, 280, ahead=ahead)
    assert station.alerts() == []
    lives = [cell["failure_cycle"] for cell in station.get("/cells")["items"]]
    assert lives == pytest.approx(list(LIVES.values()), abs=0.1)
    assert "during a dip are left out: A, B, C, D" in station.get("/life")["warnings"][0]
    assert [m["cycle"] for m in station.get("/cells/A/measurements")["items"] if m["flag"]] == [
        *range(61, 91)
    ]


def test_a_lone_odd_reading_raises_none_and_separate_faults_are_separate_alerts(station):
    stretch(station, 1, 60)
    stretch(station, 61, 61, 0.6, "A")
    assert station.alerts() == []
    stretch(station, 62, 130, 0.6, "A")
    stretch(station, 61, 120, 1, "B")
    stretch(station, 121, 125, 0.6, "B")
    assert kinds(station) == [("drop", ["A"]), ("drop", ["B"])]


def test_real_failures_are_settled_in_one_action_and_that_can_be_undone(station):
    stretch(station, 1, 60)
    stretch(station, 61, 63, 0.7, "AB")
    assert "Give one of" in station.settle("count_on", 422)["detail"]
    assert not station.settle("real", reason="both vented")["open"]
    assert [d["reason"] for d in station.get("/decisions", action="stop")["items"]] == ["failed"] * 2
    assert 60 < station.get("/cells/A")["failure_cycle"] < 61
    assert station.send("DELETE", "/cells/A/rulings")["decision"]["action"] == "continue"
    assert kinds(station) == [("drop", ["A"])]


def test_a_stretch_that_is_left_out_stays_settled_while_it_lasts(station):
    stretch(station, 1, 60)
    stretch(station, 61, 70, 0.7)
    station.settle("leave_out")
    assert (stretch(station, 71, 190, 0.7), station.alerts()) == ({"continue"}, [])
    stretch(station, 191, 215, 0.7)
    assert station.get("/cells/A")["failure_cycle"] == pytest.approx(200, rel=0.01)


def test_a_dead_cell_is_named_and_holds_back_the_verdict_until_someone_rules(client, station):
    stretch(station, 1, 280, cells="ABC")
    stretch(station, 1, 50, cells="D")
    assert station.get("/verdict")["verdict"] == "enough"
    stretch(station, 51, 55, 0, "D")
    [alert] = station.alerts()
    station.end("D")
    assert client.post(f"/v1/alerts/{alert['id']}/dismiss").json()["kind"] == "dead_cell"
    assert station.alerts() == []
    assert station.get("/life")["warnings"][0].startswith("Cell D gave next to nothing")
    assert "in doubt about D" in station.get("/verdict")["message"]
    station.settle("real")
    assert station.get("/life")["cells"]["failed"] == 4
    assert not any("D." in warning for warning in station.get("/life")["warnings"])


def test_a_doubt_past_the_b_life_leaves_the_verdict_alone(station):
    stretch(station, 1, 280, cells="ABC")
    station.post(rows("late", fading(900, 500) + [0.0] * 5))
    assert (station.alerts()[0]["kind"], station.get("/verdict")["verdict"]) == ("dead_cell", "enough")


@pytest.mark.parametrize("readings", [[0.0] * 6, [0.001] * 6, [0.00123, 0.00101, 0.00112] * 2])
def test_a_cell_dead_on_arrival_is_named_and_gets_no_neighbour_refused(station, readings):
    station.post(rows("dud", readings))
    assert stretch(station, 1, 10) == {"continue"}
    assert kinds(station) == [("dead_on_arrival", ["dud"])]
    assert "dud" in station.get("/life")["warnings"][0]
    station.settle("real")
    assert (station.get("/cells/dud")["failure_cycle"], station.alerts()) == (1, [])


def test_a_scheduled_rate_test_stops_raising_alerts(station):
    values = [v * (0.8 if n >= 100 and n % 100 < 6 else 1) for n, v in enumerate(fading(2000, 320), start=1)]
    station.post(rows("A", values[:303]))
    assert station.alerts() == []
    station.post(rows("A", [0.8 * values[299 - 1]] * 17, range(304, 321)))
    assert kinds(station) == [("drop", ["A"])]


def test_quiet_channels_are_one_alert_until_they_post_again(open_client):
    station = Station(open_client(quiet_after_s=0.01))
    stretch(station, 1, 5, cells="AB")
    time.sleep(0.05)
    [alert] = station.alerts()
    assert (alert["kind"], "ch-A, ch-B" in alert["message"]) == ("quiet", True)
    station.client.post(f"/v1/alerts/{alert['id']}/dismiss")
    assert station.alerts() == []
    station.client = open_client()
    assert station.alerts(dismissed=True) == []


def test_an_alert_that_is_unknown_or_closed_is_refused(client, station):
    assert client.post("/v1/alerts/7/dismiss").status_code == 404
    stretch(station, 1, 60, cells="A")
    stretch(station, 61, 65, 0.7, "A")
    [alert] = station.alerts()
    assert "not about 'B'" in station.settle("real", 422, cells=["B"])["detail"]
    stretch(station, 66, 70, cells="A")
    assert client.post(f"/v1/alerts/{alert['id']}/settle", json={"ruling": "real"}).status_code == 409
