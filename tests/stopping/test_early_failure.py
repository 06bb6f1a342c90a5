from bisect import bisect_right
from itertools import chain, count

import numpy as np
import pytest
from scipy import stats

from cyclewise.lab.replay.simulate import simulate_cells
from cyclewise.stopping.base import entropy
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


def test_it_is_the_default_and_the_first_three_of_a_queue_run_to_failure(station):
    assert station.get()["stopping"]["rule"] == "early_failure"
    assert [run_straight(station, life)["reason"] for life in (100, 110, 300, 301)] == [
        *["failed"] * 3,
        "low_information",
    ]


def test_a_strong_cell_is_stopped_with_its_outlook_and_a_weak_one_runs_to_failure(station):
    for life in (180, 200, 220):
        run_straight(station, life)
    assert run_straight(station, 301)["cycle"] == 200  # no cell like it has been followed yet
    strong = run_straight(station, 300)
    assert (strong["action"], 40 <= strong["cycle"] <= 120) == ("stop", True)
    life = strong["predicted_life_cycles"]
    assert life["lower"] < 300 < life["upper"]
    assert strong["cycles_freed"] == round(life["value"]) - strong["cycle"]
    assert strong["kl"] == pytest.approx(entropy(strong["early_failure_probability"]))
    assert strong["kl"] < strong["threshold"] == pytest.approx(0.5 * entropy(0.2))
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
        for life in (100, 110, 260, 270, 280):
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
    assert "predicted lives" in weibull["warnings"][0]


def together(station, tests, *, every=8, head_starts=None):
    """All on test at once, and one post for all unless they have head starts. Gives each cell's decisions."""
    on_test, decisions = {test.name: test for test in tests}, {test.name: [] for test in tests}
    sent = dict.fromkeys(on_test, 0)
    for clock in count(every, every):
        posts = []
        for name, test in on_test.items():
            due = bisect_right(test.ages, clock + (head_starts or {}).get(name, 0))
            posts.append(rows(name, test.values[sent[name] : due], test.ages[sent[name] : due]))
            sent[name] = due
        for post in filter(None, posts) if head_starts else [list(chain(*posts))]:
            for decision in station.post(post)["decisions"]:
                decisions[decision["cell"]].append(decision)
        for name in list(on_test):
            if decisions[name][-1]["action"] == "stop" or sent[name] == len(on_test[name].ages):
                station.end(on_test.pop(name).name, "stopped")
        if not on_test:
            return decisions


@pytest.mark.parametrize("one_by_one", [False, True], ids=["in step", "out of step"])
def test_cells_loaded_together_are_stopped_before_the_first_failure_but_for_sentinels(station, one_by_one):
    tests, rng = (
        simulate_cells(LIVES[:20], np.random.default_rng(1), every_cycles=2),
        np.random.default_rng(2),
    )
    head_starts = {test.name: rng.integers(25) for test in tests} if one_by_one else None
    decisions = together(station, tests, every=12, head_starts=head_starts)
    ends, third = [history[-1] for history in decisions.values()], np.sort(LIVES[:20])[2]
    assert sum(end["reason"] == "low_information" and end["cycle"] < min(LIVES[:20]) for end in ends) >= 3
    assert sum(end["cycle"] for end in ends) < 0.95 * np.minimum(LIVES[:20], third + 8).sum()
    assert max(end["cycle"] for end in ends) < 1.4 * third  # once B10 is settled, all are freed
    sentinels = [d for history in decisions.values() for d in history if d["reason"] == "sentinel"]
    assert {sentinel["action"] for sentinel in sentinels} == {"continue"}
    assert any("drawn at random" in sentinel["message"] for sentinel in sentinels)
    [b10] = station.get("/life", b=10)["b_lives"]
    assert b10["cycles"] == pytest.approx(np.quantile(LIVES[:20], 0.1, method="hazen"), rel=0.05)


def test_where_slow_faders_fail_first_the_slowest_are_followed_and_b10_is_not_too_long(station):
    lives = LIVES[:24]
    tests = simulate_cells(lives, np.random.default_rng(4), every_cycles=2, early_fade="misleads")
    decisions = together(station, tests, every=12)
    [b10] = station.get("/life", b=10)["b_lives"]
    drift = b10["cycles"] / np.quantile(lives, 0.1, method="hazen") - 1
    assert -0.1 < drift < 0.05  # with random sentinels alone, it is +0.15 on these cells
    kept = [d for history in decisions.values() for d in history if "least worn" in d["message"]]
    assert {(d["action"], d["reason"]) for d in kept} == {("continue", "sentinel")}


def test_where_slow_faders_fail_first_the_figures_say_so(client):
    station = Station(client, stopping={"rule": "none"})
    tests = simulate_cells(LIVES[:20], np.random.default_rng(1), every_cycles=2, early_fade="misleads")
    station.post([row for test in tests for row in rows(test.name, test.values, test.ages)])
    assert any("Early fade misleads" in warning for warning in station.get("/life")["warnings"])
    station.send("PATCH", body={"stopping": {"rule": "early_failure"}})
    flat = rows("flat", fading(3000, 120))
    decisions = [station.decide(flat[start : start + 4]) for start in range(0, 120, 4)]
    assert "ranking_in_doubt" in {decision["reason"] for decision in decisions}
    assert decisions[-1]["action"] == "continue"


def test_no_cell_is_stopped_before_the_warranty_and_all_are_freed_once_it_is_shown(client):
    station = Station(client, target={"warranty_cycles": 96})
    tests = simulate_cells(LIVES + 100, np.random.default_rng(1), every_cycles=4)
    ends = [history[-1] for history in together(station, tests, every=16).values()]
    assert {(end["reason"], 96 <= end["cycle"] <= 112) for end in ends} == {("low_information", True)}
    assert (station.get("/verdict")["verdict"], station.get("/verdict")["basis"]) == ("enough", "counting")


def test_all_are_freed_once_the_warranty_is_refuted(client):
    station = Station(client, target={"warranty_cycles": 400})
    tests = simulate_cells(LIVES[:12], np.random.default_rng(1), every_cycles=4)
    ends = [history[-1] for history in together(station, tests, every=8).values()]
    assert 4 <= sum(end["reason"] == "failed" for end in ends) <= 6
    assert station.get("/verdict")["verdict"] == "refuted"


@pytest.mark.parametrize("age", [144, 160])
def test_a_diving_cell_is_not_stopped_for_how_it_once_looked_or_by_cells_that_faded_straight(station, age):
    for life in (180, 200, 220):
        run_straight(station, life)
    diving = [1 - 1e-4 * n - 4e-5 * max(n - 110, 0) ** 2 for n in range(age)]
    assert station.decide(rows("diving", diving))["action"] == "continue"
