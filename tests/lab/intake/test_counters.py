import pytest

from tests.support import Station, fading, rows

VALUES = fading(300, 320)


@pytest.mark.parametrize("first", [0, 1])
def test_a_restarted_counter_is_refused_throughout_and_put_right_in_one_action(station, first):
    station.post(rows("A", VALUES[:100]))
    again = rows("A", VALUES[100:], range(first, first + 220))
    for start in range(0, 220, 20):
        station.post(again[start : start + 20], status=409)
    assert (station.get("/cells/A")["last_cycle"], station.alerts()[0]["kind"]) == (100, "counter_restart")
    assert "counting again" in station.get("/life")["warnings"][0]
    assert sum(event["kind"] == "refused" for event in station.get("/log", cell="A")["items"]) == 11
    station.settle("count_on")
    assert station.decide(again)["cycle"] == 320
    assert (station.get("/cells/A")["failure_cycle"], station.alerts()) == (pytest.approx(300, abs=0.1), [])


def test_a_restart_between_check_ups_is_noticed_without_a_clash(station):
    station.post(rows("A", VALUES[:200:40], range(1, 200, 40)))
    for cycle in (20, 60, 100, 140, 180):
        station.post(rows("A", [1 - 0.2 * (178 + cycle) / 297], [cycle]), status=409)
    assert station.send("PATCH", "/cells/A", {"cycle_offset": 181})["cycle_offset"] == 181
    assert (station.decide(rows("A", [VALUES[200]], [20]))["cycle"], station.alerts()) == (201, [])


@pytest.mark.parametrize("mistyped", [10, 99])
def test_one_mistyped_number_holds_up_nothing(station, mistyped):
    station.post(rows("A", VALUES[:100]))
    station.post(rows("A", [VALUES[100]], [mistyped]), status=409)
    assert (station.post(rows("A", VALUES[:105]))["stored"], station.alerts()) == (5, [])


def test_a_counter_that_was_soon_put_right_goes_on_and_leaves_its_alert(station):
    station.post(rows("A", VALUES[:100]))
    station.post(rows("A", VALUES[100:103]), status=409)
    assert station.post(rows("A", VALUES[:110])[103:])["stored"] == 7
    assert not station.settle("real")["open"]


@pytest.mark.parametrize("at", [0, 1, 2, 20])
def test_an_absurd_number_is_neither_a_horizon_nor_a_life(client, at):
    station, posted = Station(client, horizon_cycles=5000), rows("A", VALUES[:30])
    posted[at]["cycle"] = 9_999_999
    assert {station.decide([row])["action"] for row in posted} == {"continue"}
    assert (station.alerts(), station.end("A", "failed")["failure_cycle"]) == ([], 30)


def test_a_counter_that_jumps_is_renumbered(client):
    station = Station(client, horizon_cycles=5000)
    jumped = rows("A", VALUES, [*range(1, 101), *range(8101, 8321)])
    assert station.decide(jumped[:150])["action"] == "continue"
    assert "must lie between 101" in station.send("PATCH", "/cells/A", {"cycle_offset": -8050}, 422)["detail"]
    station.settle("count_on")
    station.post(jumped[150:])
    assert [cycle for cycle, *_ in station.stored("A")] == list(range(1, 321))
    assert station.get("/cells/A")["failure_cycle"] == pytest.approx(300, abs=0.1)


def test_refusals_are_logged_and_a_wrong_unit_is_an_alert_until_posts_are_taken(station):
    station.post(rows("A", [1.021] * 6))
    station.post(rows("A", [1.0], [6.5]), status=422)
    station.post(rows("A", [1021], [7]), status=422)
    logged = [e["details"]["message"] for e in station.get("/log")["items"] if e["kind"] == "refused"]
    assert ("whole number" in logged[0], "factor of 1000" in logged[1]) == (True, True)
    assert station.alerts()[0]["kind"] == "refused_posts"
    station.post(rows("A", [1.02], [7]))
    assert station.alerts() == []
