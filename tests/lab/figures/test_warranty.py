import numpy as np
import pytest
from scipy import stats

from cyclewise.stats.empirical import EmpiricalLife
from cyclewise.stats.verdict import need_for_precision, precision_of
from tests.support import Station, fading, rows

TRUTH = stats.weibull_min(5, scale=200)


def ideal_lives(count):
    return TRUTH.ppf((np.arange(count) + 0.5) / count)


@pytest.fixture
def finished(station):
    station.post([row for life in ideal_lives(30) for row in rows(f"c{life}", fading(life, int(life) + 10))])
    return station


@pytest.mark.parametrize("method", ["passage", "weibull"])
def test_a_warranty_agrees_with_the_population_and_with_life(finished, method):
    warranty = finished.get("/warranty", cycles=150, b=5, method=method)
    failed, [b5] = warranty["fraction_failed"], finished.get("/life", b=5, method=method)["b_lives"]
    assert failed["value"] == pytest.approx(TRUTH.cdf(150), abs=0.015)
    assert failed["lower"] < TRUTH.cdf(150) < failed["upper"]
    assert (warranty["b_life"], warranty["longest_warranty_cycles"]) == (b5, int(b5["lower"]))


def test_second_life(finished):
    [median] = finished.get("/second-life", survived_cycles=150, b=50)["remaining"]
    assert median["cycles"] == pytest.approx(TRUTH.isf(TRUTH.sf(150) / 2) - 150, rel=0.05)
    far = finished.get("/second-life", survived_cycles=5000)
    assert (far["status"], far["remaining"][0]["cycles"]) == ("extrapolated", None)


@pytest.mark.parametrize(
    ("query", "verdict", "more"),
    [
        ({"precision": 0.3}, "enough", False),
        ({"precision": 0.05}, "not_enough", True),
        ({"warranty_cycles": 80}, "enough", False),
        ({"warranty_cycles": 118}, "not_enough", True),
        ({"warranty_cycles": 135}, "not_enough", False),
        ({"warranty_cycles": 190}, "refuted", False),
    ],
)
def test_verdicts(finished, query, verdict, more):
    answer = finished.get("/verdict", **query)
    assert (answer["verdict"], bool(answer["more_cells"])) == (verdict, more)


def test_the_verdict_follows_the_campaigns_target(finished):
    finished.send("PATCH", body={"target": {"percent": 50, "warranty_cycles": 150}})
    answer = finished.get("/verdict")
    assert (answer["verdict"], answer["b_life"]["percent"]) == ("enough", 50)


def test_the_cells_asked_for_bring_the_precision_asked_for():
    def precision(count):
        return precision_of(*vars(EmpiricalLife(ideal_lives(count)[None]).b_life(0.1, 0.9)).values())

    more = need_for_precision(precision(30), 0.08, 30).more_cells
    assert 0.06 < precision(30 + more) <= 0.08  # asking for a few too many is the safe side


def test_nothing_is_promised_beyond_what_was_tested(station):
    assert station.get("/verdict")["verdict"] == "not_enough"
    assert station.get("/warranty", cycles=100)["longest_warranty_cycles"] is None
    assert station.get("/second-life", survived_cycles=10)["status"] == "insufficient_data"
    station.post([row for life in range(400, 429) for row in rows(f"c{life}", fading(life, 100))])
    assert station.get("/warranty")["longest_warranty_cycles"] == 100
    assert station.get("/verdict", warranty_cycles=110)["verdict"] == "not_enough"
    assert station.get("/verdict", precision=1)["verdict"] == "not_enough"


@pytest.mark.parametrize(
    ("cells", "verdict", "more"), [(8, "not_enough", 21), (28, "not_enough", 1), (29, "enough", 0)]
)
def test_without_failures_only_enough_survivors_show_a_warranty(station, cells, verdict, more):
    station.post([row for life in range(400, 400 + cells) for row in rows(f"c{life}", fading(life, 100))])
    answer, warranty = station.get("/verdict", warranty_cycles=90), station.get("/warranty", cycles=90)
    assert (answer["verdict"], answer["basis"], answer["more_cells"]) == (verdict, "counting", more)
    assert answer["warnings"] == []
    assert warranty["longest_warranty_cycles"] == (100 if verdict == "enough" else None)
    assert warranty["fraction_failed"]["upper"] >= 1 - 0.05 ** (1 / cells) - 1e-9


def test_the_verdict_says_when_it_rests_on_the_model(client):
    station = Station(client, stopping={"rule": "none"})
    station.post([row for life in range(200, 260, 5) for row in rows(f"c{life}", fading(life, 270))])
    answer = station.get("/verdict", warranty_cycles=100)
    assert (answer["verdict"], answer["basis"], "the low end of the interval" in answer["message"]) == (
        "enough",
        "model",
        True,
    )
