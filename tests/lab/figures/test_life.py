import numpy as np
import pytest

from tests.support import SHARED, Station, fading, needs_shared, rows, simulated, weibull_of

METHODS = ["passage", "gp", "weibull"]


@pytest.fixture
def finished(station):
    station.post([row for test in simulated(12) for row in rows(test.name, test.values)])
    return station


@pytest.mark.parametrize("batch", [[], rows("A", [1.0]), rows("A", [1.0] * 40) + rows("B", [1.0] * 40)])
def test_dashboards_can_poll_from_the_first_day(station, batch):
    station.post(batch)
    for method in [{}] + [{"method": method} for method in METHODS]:
        life, pdf = station.get("/life", **method), station.get("/failure-pdf", **method)
        assert life["status"] == pdf["status"] == "insufficient_data"
        assert [(b["percent"], b["cycles"]) for b in life["b_lives"]] == [
            (p, None) for p in (1, 2, 5, 10, 50)
        ]
        assert life["warnings"]
    weibull = station.get("/weibull")
    assert (weibull["status"], weibull["beta"]) == ("not_estimable", None)
    assert station.get("/curve")["warnings"]


def test_before_any_failure_figures_are_marked_and_promise_no_more_than_was_tested(station):
    station.post([row for life in (380, 400, 420, 440) for row in rows(f"c{life}", fading(life, 120))])
    headline = station.get("/life", b=50)
    assert (headline["method"], headline["status"]) == ("passage", "extrapolated")
    assert (headline["b_lives"][0]["lower"], headline["b_lives"][0]["upper"]) == (120, None)
    assert "knee" in headline["warnings"][0]
    life = station.get("/life", b=50, method="gp")
    assert life["status"] == "extrapolated"
    assert life["b_lives"][0]["cycles"] == pytest.approx(410, rel=0.05)
    assert life["b_lives"][0]["lower"] <= 120
    assert "knee" in life["warnings"][0]


def test_weibull_takes_running_and_ended_cells_as_suspensions(client):
    station = Station(client, stopping={"rule": "none"})
    station.post([row for life in (30, 40, 50, 400, 500) for row in rows(f"c{life}", fading(life, 70))])
    station.end("c400")
    answer, expected = station.get("/weibull"), weibull_of([30, 40, 50], [70, 70])
    assert answer["cells"] == {"failed": 3, "suspended": 1, "running": 1}
    assert answer["beta"]["value"] == pytest.approx(expected.beta, rel=1e-3)
    assert answer["eta"]["lower"] == pytest.approx(expected.scale(0.9).lower, rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_the_pdf_agrees_with_the_b_lives_and_with_itself(finished, method):
    answer = finished.get("/failure-pdf", method=method)
    cycles, pdf, cdf, hazard = (np.array(answer[key]) for key in ("cycles", "pdf", "cdf", "hazard"))
    assert np.trapezoid(pdf, cycles) + answer["mass_beyond"] == pytest.approx(1, abs=1e-3)
    assert hazard * (1 - cdf) == pytest.approx(pdf)
    for b in finished.get("/life", method=method)["b_lives"]:
        assert np.interp(b["cycles"], cycles, cdf) == pytest.approx(b["percent"] / 100, rel=0.01)
        assert b["lower"] < b["cycles"] < b["upper"]


def test_survivor_bias_is_named_on_the_gp(finished):
    assert any("Survivor bias" in warning for warning in finished.get("/life", method="gp")["warnings"])
    assert finished.get("/life")["method"] != "gp"


def test_b_lives_that_rest_on_an_assumed_tail_say_so(finished):
    life = finished.get("/life")
    assert [b["percent"] for b in life["b_lives"] if b["assumed_tail"]] == [1, 2, 5]
    assert any("assumed tail" in warning and "B1, B2, B5" in warning for warning in life["warnings"])


def test_two_populations_make_the_methods_disagree(station):
    lives = [60, 62, 64, 66, *range(200, 212)]
    station.post([row for life in lives for row in rows(f"c{life}", fading(life, life + 10))])
    life = station.get("/life", b=10)
    assert life["b_lives"][0]["cycles"] == pytest.approx(62, rel=0.05)
    assert any("disagree" in warning and "Weibull" in warning for warning in life["warnings"])


def test_failures_that_no_curve_shows_fall_to_the_weibull_fit(station):
    for life in (30, 40, 50):
        station.post(rows(f"c{life}", [1.0] * life))
        station.end(f"c{life}", "failed")
    assert station.get("/life")["method"] == "weibull"


def test_the_history_ends_at_the_present_estimate(station):
    for test in simulated(6):
        station.run(test, test.name)
    history = station.get("/life/history")["items"]
    assert history[-1]["cells"]["failed"] == 6
    assert [past["cells"]["failed"] for past in history] == [1, 2, 3, 4, 5, 6]
    assert history[-1]["b_lives"][3]["cycles"] == pytest.approx(station.get("/life")["b_lives"][3]["cycles"])


def test_the_slice_is_an_option_of_the_gp(finished):
    assert finished.get("/failure-pdf", method="gp", slice=True)["mass_beyond"] == pytest.approx(0)
    assert "method=gp" in finished.get("/failure-pdf", slice=True, status=422)["detail"]


@pytest.mark.parametrize("query", [{"b": 0}, {"b": 100}, {"b": "nan"}, {"confidence": 90}, {"method": "x"}])
def test_bad_queries_are_refused_by_name(station, query):
    assert station.get("/life", status=422, **query)["detail"].startswith(next(iter(query)))


def test_the_campaign_curve_holds_its_cells(station):
    lives = np.linspace(300, 500, 9)
    station.post([row for life in lives for row in rows(f"c{life}", fading(life, 200))])
    curve = station.get("/curve")
    at_150 = {key: np.interp(150, curve["cycles"], curve[key]) for key in ("health", "lower", "upper")}
    cells = np.array([fading(life, 150)[-1] for life in lives])
    assert at_150["health"] == pytest.approx(cells.mean(), abs=0.002)
    assert ((at_150["lower"] < cells) & (cells < at_150["upper"])).sum() >= 8


def test_a_forecast_follows_the_cell_not_the_average(client):
    station = Station(client, stopping={"rule": "none"})
    station.post([row for life in (350, 400, 450) for row in rows(f"c{life}", fading(life, life + 10))])
    station.post(rows("weak", fading(250, 150)))
    forecast = station.get("/cells/weak/forecast")
    assert forecast["health"][0] == pytest.approx(fading(250, 150)[-1], abs=0.002)
    remaining = forecast["remaining_cycles"]
    assert remaining["value"] == pytest.approx(100, rel=0.15)
    assert remaining["lower"] < 100 < remaining["upper"]
    assert station.get("/cells/c350/forecast")["remaining_cycles"]["value"] == 0


@pytest.mark.parametrize(("every_cycles", "warned"), [(1, False), (60, True)])
def test_the_headline_says_when_its_failures_are_interpolated(client, every_cycles, warned):
    station = Station(client, "check-ups")
    station.post(
        [row for t in simulated(5, every_cycles=every_cycles) for row in rows(t.name, t.values, t.ages)]
    )
    assert ("check-ups up to 60 cycles apart" in " ".join(station.get("/life")["warnings"])) == warned


@needs_shared
def test_the_fade_gp_follows_attias_cells_which_leave_just_above_their_limit(station):
    station.upload((SHARED / "cohorts/attia2020.csv").read_bytes(), finished=True)
    assert station.get("/life", b=50, method="gp")["b_lives"][0]["cycles"] == pytest.approx(790, rel=0.2)
    curve = station.get("/curve")
    assert curve["upper"][-1] < 0.9
    assert max(np.diff(curve["upper"][50:])) <= 1e-9
    assert station.alerts() == []
