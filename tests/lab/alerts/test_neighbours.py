"""What the cells of a campaign show about each other."""

import numpy as np
import pytest

from tests.support import Station, cohort, fading, needs_shared, rows

LIVES = {"A": 300, "B": 340, "C": 380, "D": 480}


@pytest.fixture
def station(client):
    return Station(client, stopping={"rule": "none"})


def readings(life, seed=0, last=560):
    return (fading(life, last) * np.random.default_rng(seed).normal(1, 0.0005, last)).round(5)


def run(station, records, every=40):
    """Gives the cycle by which each cell was told to stop."""
    stops = {}
    for start in range(0, 560, every):
        cycles = range(start + 1, start + every + 1)
        sent = [row for n, v in records.items() for row in rows(n, v[start : start + every].tolist(), cycles)]
        for decision in station.post(sent)["decisions"]:
            if decision["action"] == "stop":
                stops.setdefault(decision["cell"], decision["cycle"])
    return stops


def lives(station):
    return {cell["name"]: cell["failure_cycle"] for cell in station.get("/cells")["items"]}


def kinds(station):
    return [(alert["kind"], alert["cells"]) for alert in station.alerts()]


def stepped(cells, factor):
    scale = np.where(np.arange(1, 561) >= 150, factor, 1)
    return {n: readings(life, life) * (scale if n in cells else 1) for n, life in LIVES.items()}


@pytest.mark.parametrize(("factor", "kind"), [(0.945, "common_drop"), (1.035, "rise")])
def test_a_step_in_most_cells_is_taken_out_while_the_lab_is_asked(station, factor, kind):
    stops = run(station, stepped(LIVES, factor))
    assert all(stops[name] > LIVES[name] for name in stops)
    assert kinds(station) == [(kind, list(LIVES))]
    assert lives(station)["A"] == pytest.approx(300, rel=0.01)
    assert any("A step is taken out" in warning for warning in station.get("/life")["warnings"])
    station.settle("leave_out")
    assert (lives(station), station.alerts()) == (pytest.approx(LIVES, rel=0.01), [])
    cell = station.get("/cells/A")
    assert (cell["offset"], cell["health"]) == pytest.approx((factor - 1, fading(300, 560)[-1]), abs=0.003)


def test_a_step_in_one_cell_counts_as_read_but_does_not_stop_it(station):
    assert run(station, stepped("A", 0.945))["A"] > 300
    assert kinds(station) == [("drop", ["A"])]
    assert lives(station)["A"] == pytest.approx(231, rel=0.01)


def test_health_is_as_of_the_last_reading_and_a_forecast_says_where_it_stands(station):
    run(station, {name: readings(life, life) for name, life in LIVES.items()})
    station.post(rows("E", (readings(700, last=130) * np.where(np.arange(130) < 100, 1, 0.8)).tolist()))
    cell, forecast = station.get("/cells/E"), station.get("/cells/E/forecast")
    assert (cell["health_cycle"], cell["health"]) == (
        130,
        pytest.approx(0.8 * fading(700, 130)[-1], abs=0.002),
    )
    assert (forecast["as_of_cycle"], "from cycle 101 on" in forecast["warnings"][0]) == (100, True)


@pytest.mark.parametrize("cycle", [100, 255])
def test_swapped_names_are_noticed_and_stop_neither_cell(station, cycle):
    records = stepped("", 1)
    records["A"][cycle:], records["D"][cycle:] = records["D"][cycle:].copy(), records["A"][cycle:].copy()
    assert set(run(station, records)) == {"B", "C"}
    assert kinds(station) == [("swapped_names", ["A", "D"])]
    assert (lives(station)["A"], lives(station)["D"]) == (None, None)
    station.settle("leave_out")
    assert (station.alerts(), sum(station.get("/life")["cells"].values())) == ([], 2)


@pytest.mark.parametrize(("ruling", "failed"), [("leave_out", 4), ("real", 5)])
def test_one_cells_data_under_two_names_is_noticed(station, ruling, failed):
    records = stepped("", 1)
    run(station, records | {"copy": records["B"]})
    assert kinds(station) == [("duplicate_data", ["B", "copy"])]
    station.settle(ruling)
    assert (station.alerts(), station.get("/life")["cells"]["failed"]) == ([], failed)
    assert station.get("/cells/B")["excluded_reason"] is None


def test_smooth_or_coarse_readings_that_agree_are_no_copies(station):
    smooth, coarse = np.array(fading(300, 560)), [readings(5000, seed).round(2) for seed in (1, 2)]
    run(station, dict(zip("ABCD", [smooth, smooth, *coarse], strict=True)))
    assert station.alerts() == []


def test_a_cell_that_fades_to_a_thousandth_is_not_refused_for_its_unit(station):
    for cycle, value in enumerate([2.0, 1.99, 1.98, 1.7, 1.1, 0.45, 0.00193], 1):
        station.post(rows("A", [value], [cycle]))
    assert 4 < station.end("A")["failure_cycle"] < 5


@needs_shared
def test_harris_cut_at_cycle_330_hides_no_readings(station):
    tests = cohort("harris2017").values()
    station.post([row for t in tests for row in rows(t.name, t.values, t.ages) if row["cycle"] <= 330])
    cell = station.get("/cells/MAS_FB00794")
    assert (cell["health"], cell["health_cycle"]) == (pytest.approx(0.783, abs=0.005), 330)
    assert any("MAS_FB00794" in alert["cells"] for alert in station.alerts())
    for test in tests:
        flagged = [m for m in station.get(f"/cells/{test.name}/measurements")["items"] if m["flag"]]
        assert len(flagged) < 15
