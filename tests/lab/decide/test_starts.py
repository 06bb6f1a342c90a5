import pytest

from tests.support import Station, fading, rows


def with_three_failures(client, **settings):
    station = Station(client, **settings)
    station.post([row for life in (400, 420, 440) for row in rows(f"c{life}", fading(life, 460))])
    return station


@pytest.mark.parametrize("every", [1, 50])
def test_a_cell_first_seen_in_mid_test_is_never_stopped_as_strong(client, every):
    station, weak = with_three_failures(client), rows("weak", fading(380, 400))[::every]
    decision = station.decide([row for row in weak if 250 < row["cycle"] < 370])
    assert (decision["action"], decision["reason"]) == ("continue", "doubtful_start")
    assert station.alerts()[0]["kind"] == "late_start"
    assert "weak" in station.get("/life")["warnings"][0]
    station.settle("usual_value")
    station.post(
        rows("weak", fading(380, 410)[400:], range(401, 411)) + [r for r in weak if r["cycle"] >= 370]
    )
    assert station.get("/cells/weak")["failure_cycle"] == pytest.approx(380, rel=0.01)


def test_the_earlier_cycles_or_a_stated_value_settle_a_late_start(station):
    for name in "AB":
        station.post(rows(name, fading(400, 300))[200:])
    assert station.alerts()[0]["cells"] == ["A", "B"]
    assert "nominal_value" in station.settle("usual_value", 409)["detail"]
    station.post(rows("A", fading(400, 200)))
    stated = station.send("PATCH", "/cells/B", {"initial_value": 1.0})
    assert (stated["health"], station.alerts()) == (pytest.approx(station.get("/cells/A")["health"]), [])


def test_check_ups_that_all_begin_late_are_no_late_start(station):
    station.post(rows("A", [1, 0.99, 0.98], [130, 240, 350]) + rows("B", [1, 0.99, 0.98], [420, 510, 600]))
    assert station.alerts() == []


def test_a_nominal_value_sets_every_cells_limit(client):
    station = Station(client, nominal_value=1.1)
    station.post(rows("A", fading(203, 140)))
    assert station.get("/cells/A")["failure_cycle"] == pytest.approx(123, abs=0.1)
    station.send("PATCH", body={"nominal_value": None})
    assert station.get("/cells/A")["decision"]["action"] == "continue"


def test_a_cell_unlike_the_others_is_doubted_even_if_it_came_first(station):
    station.post(rows("other type", [1.5] * 6))
    station.post([row for name in "ABC" for row in rows(name, [1.0] * 6)])
    assert [(a["kind"], a["cells"]) for a in station.alerts()] == [("initial_value", ["other type"])]
    station.settle("leave_out")
    assert (station.get("/life")["cells"]["running"], station.alerts()) == (3, [])


def test_unlabelled_check_ups_are_flagged_and_do_not_set_the_initial_value(station):
    station.post(rows("A", [v * (1.07 if n % 50 < 4 else 1) for n, v in enumerate(fading(200, 220))]))
    cell, measurements = station.get("/cells/A"), station.get("/cells/A/measurements")["items"]
    assert (cell["initial_value"], cell["failure_cycle"]) == pytest.approx((0.996, 203), rel=0.01)
    assert [m["cycle"] for m in measurements if m["flag"] == "check_up"][:8] == [1, 2, 3, 4, 51, 52, 53, 54]
    assert station.alerts() == []


def test_a_campaign_can_be_judged_on_its_reference_cycles(client):
    station = Station(client, judged_on="reference")
    for cycle, value in zip(range(0, 600, 100), [1.2, 1.15, 1.1, 1.05, 1.0, 0.95], strict=True):
        station.post(rows("A", [value], [cycle], kind="reference"))
        decision = station.decide(rows("A", [1 - cycle / 1000] * 5, range(cycle + 1, cycle + 6)))
        assert decision["action"] == ("stop" if cycle == 500 else "continue")
    assert station.get("/cells/A")["failure_cycle"] == pytest.approx(480)


def test_every_post_updates_the_cells_gp_under_any_rule(client):
    station = Station(client, stopping={"rule": "none"})
    station.post(rows("A", fading(403, 100)))
    station.post(rows("A", fading(403, 101))[-1:])
    trend = station.get("/cells/A")["trend"]
    assert trend["cycle"] == 101
    assert trend["health"]["lower"] < 0.951 < trend["health"]["upper"]
    assert trend["fade_per_cycle"]["value"] == pytest.approx(0.2 / 400, rel=0.03)
