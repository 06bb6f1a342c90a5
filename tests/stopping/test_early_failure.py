import numpy as np
import pytest
from scipy import stats

from cyclewise.lab.replay.simulate import simulate_cells
from cyclewise.stopping.early_failure import entropy
from tests.support import Station, fading, rows, weibull_of

LIVES = np.random.default_rng(0).permutation(stats.weibull_min(5, scale=200).ppf((np.arange(30) + 0.5) / 30))


def run_straight(station, life):
    measurements = rows(f"c{life}", fading(life, life + 10), channel=station.base[-1])
    for start in range(0, len(measurements), 10):
        if (decision := station.decide(measurements[start : start + 10]))["action"] == "stop":
            break
    return decision


def test_entropy_is_the_expected_divergence_from_learning_the_answer():
    prior = [0.2, 0.8]
    assert entropy(0.2) == pytest.approx(
        0.2 * stats.entropy([1, 0], prior) + 0.8 * stats.entropy([0, 1], prior)
    )


def test_it_is_the_default_and_waits_for_three_failures(station):
    assert station.get()["stopping"]["rule"] == "early_failure"
    assert [run_straight(station, life)["reason"] for life in (100, 110, 300, 301)] == [
        *["failed"] * 3,
        "low_information",
    ]


def test_a_strong_cell_is_stopped_with_its_outlook_and_a_weak_one_runs_to_failure(station):
    for life in (180, 200, 220):
        run_straight(station, life)
    strong = run_straight(station, 300)
    assert (strong["action"], 45 <= strong["cycle"] <= 120) == ("stop", True)
    life = strong["predicted_life_cycles"]
    assert life["lower"] < 300 < life["upper"]
    assert strong["cycles_freed"] == round(life["value"]) - strong["cycle"]
    assert strong["kl"] == pytest.approx(entropy(strong["early_failure_probability"]))
    assert strong["kl"] < strong["threshold"] == pytest.approx(0.5 * entropy(0.1))
    assert run_straight(station, 120)["reason"] == "failed"
    assert "likely_early_failure" in [
        e["details"].get("reason") for e in station.get("/log", cell="c120")["items"]
    ]


def test_a_mistyped_cycle_number_does_not_stop_a_weak_cell(client):
    station = Station(client, horizon_cycles=500)
    for life in (180, 200, 220):
        run_straight(station, life)
    weak = rows("weak", fading(120, 100), channel="p")
    station.post(weak[:60])
    assert station.decide([weak[60] | {"cycle": 610}])["reason"] == "suspect_reading"
    assert station.decide(weak[61:])["action"] == "continue"
    assert station.get("/cells/weak/kl")["items"][-1]["cycle"] > 90


def test_a_campaign_that_cares_about_the_median_keeps_more_cells(client):
    reasons = []
    for name, percent in [("a", 10), ("b", 50)]:
        station = Station(client, name, target={"percent": percent})
        for life in (100, 250, 260, 270, 280):
            run_straight(station, life)
        reasons.append(run_straight(station, 215)["reason"])
    assert reasons == ["low_information", "failed"]


def test_a_whole_campaign_saves_cycles_and_keeps_its_figures(station):
    decisions = [station.run(test, every=15) for test in simulate_cells(LIVES, np.random.default_rng(1))]
    assert sum(decision["cycle"] for decision in decisions) < 0.8 * LIVES.sum()
    b10, b50 = station.get("/life", b=[10, 50])["b_lives"]
    assert b10["cycles"] == pytest.approx(np.quantile(LIVES, 0.1, method="hazen"), rel=0.04)
    assert b50["cycles"] == pytest.approx(np.median(LIVES), rel=0.1)

    weibull, cells = station.get("/weibull"), station.get("/cells")["items"]
    plain = weibull_of(
        [cell["failure_cycle"] for cell in cells if cell["failure_cycle"]],
        [cell["last_cycle"] for cell in cells if not cell["failure_cycle"]],
    )
    assert abs(weibull["eta"]["value"] - 200) < abs(plain.eta - 200) / 2
    assert weibull["beta"]["lower"] < 5 < weibull["beta"]["upper"]
    assert "pooled" in weibull["warnings"][0]
