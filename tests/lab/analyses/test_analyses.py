import csv
import json
import time

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import stats

from cyclewise.lab.analyses import jobs
from tests.support import SHARED, Station, fading, needs_shared, rows, simulated, weibull_of


def ideal(count, beta=4, eta=500):
    return stats.weibull_min(beta, scale=eta).ppf((np.arange(count) + 0.5) / count).tolist()


def analyse(client, kind, body, status=200):
    response = client.post(f"/v1/analyses/{kind}?wait=true", json=body)
    assert response.status_code == status, response.text
    answer = response.json()
    assert answer.get("state", "done") == "done"
    return answer.get("result", answer)


def campaign_of(client, name, lives, cycles=None):
    station = Station(client, name, stopping={"rule": "none"})
    station.post(
        [
            r
            for n, life in enumerate(lives)
            for r in rows(f"{name}{n}", fading(life, cycles or int(life) + 10))
        ]
    )
    return station


@needs_shared
def test_every_reference_fit_agrees(client):
    for name, case in json.loads((SHARED / "weibull" / "reference.json").read_text()).items():
        lives = {
            f"{k}s": np.repeat(case[f"{k}s"], case.get(f"{k}_counts", 1)).tolist()
            for k in ("failure", "suspension")
        }
        lives |= {"intervals": case["intervals"], "b": [10]}
        for key, options in [
            ("mle", {}),
            ("lr90", {}),
            ("fisher90", {"bounds": "fisher"}),
            ("rry", {"method": "rry"}),
            ("rrx", {"method": "rrx"}),
        ]:
            fit = analyse(client, "weibull", lives | options) if key in case else None
            for figure, expected in case.get(key, {}).items():
                b10 = fit["b_lives"][0] | {"value": fit["b_lives"][0]["cycles"]}
                found = {"b10": b10, "loglik": {"value": fit["log_likelihood"]}}.get(figure) or fit[figure]
                found = [found["lower"], found["upper"]] if key.endswith("90") else found["value"]
                assert found == pytest.approx(expected, rel=2e-3), (name, key, figure)


@needs_shared
def test_harris_failures_give_the_known_fit_and_sudden_death_savings(client):
    with (SHARED / "cohorts" / "harris2017_failures.csv").open() as file:
        table = list(csv.DictReader(file))
    lives = {
        k: [int(r["cycle"]) for r in table if r["failed"] == f]
        for k, f in [("failures", "1"), ("suspensions", "0")]
    }
    fit = analyse(client, "weibull", lives)
    assert (fit["beta"]["value"], fit["eta"]["value"]) == pytest.approx((4.474, 514.3), rel=2e-4)
    saved = [option["saved"] for option in analyse(client, "sudden-death", lives)["options"]]
    assert saved == pytest.approx([0, 0.13, 0.21, 0.25, 0.31, 0.34, 0.38], abs=0.01)


def test_hard_life_data(client):
    one = analyse(client, "weibull", {"failures": [700], "suspensions": [900] * 7})
    assert one["beta"]["upper"] > 10 * one["beta"]["lower"]
    assert "only 1 failure" in one["warnings"][0]
    for lives in ({"failures": [900], "suspensions": [700] * 7}, {"failures": [10, 10, 10]}, {}):
        none = analyse(client, "weibull", lives)
        assert (none["status"], none["beta"], none["eta"]) == ("not_estimable", None, None)
        assert "Weibayes" in none["warnings"][0]
    bound = analyse(client, "weibull", {"suspensions": [540.4] * 5, "beta": 4.9, "confidence": 0.95})[
        "weibayes_eta"
    ]
    assert (bound["value"], bound["lower"]) == (None, pytest.approx(600, abs=0.1))
    assert analyse(client, "three-parameter", {"values": [500, 600, 700, 800]})["mle"]["location_at_bound"]


@pytest.mark.parametrize(
    ("kind", "body", "named"),
    [
        ("weibull", {"failures": [5, 0]}, "failures[1]: a time must be above zero"),
        ("weibull", {"suspensions": [-1]}, "suspensions[0]"),
        ("weibull", {"intervals": [[5, 3]]}, "intervals[0]"),
        ("weibull", {"intervals": [[1, 3]], "method": "rry"}, "rank regression"),
        ("weibull", {"failures": [1] * 20_001}, "20000"),
        ("weibull", {"failures": ideal(1001), "bounds": "bootstrap"}, "1000"),
        ("weibayes/plan", {"beta": 4, "eta": 5, "cells": 2, "failures": 2}, "cells must be more"),
        ("sudden-death", {"beta": 4, "eta": 5}, "give either"),
        ("sudden-death", {"beta": 4, "eta": 5, "cells": 9999}, "lower runs"),
        ("variability", {"cells": [{"name": "A", "cycles": [1, 1], "values": [1, 1]}]}, "cells[0]"),
        ("acceleration", {"groups": [{"stress": 1}, {"stress": 1}]}, "stress"),
    ],
)
def test_bad_requests_are_refused_by_name(client, kind, body, named):
    assert named in analyse(client, kind, body, status=422)["detail"]


TIMES = st.lists(st.sampled_from([1e-30, 1e-3, 1.0, 1.0000001, 2.0, 3.0, 500.0, 1e9, 1e30]), max_size=9)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=60)
@given(TIMES, TIMES, TIMES, st.sampled_from(["likelihood", "fisher"]), st.sampled_from([0.05, 4, 200]))
def test_any_lives_get_an_answer(client, failures, suspensions, ends, bounds, beta):
    lives = {"failures": failures, "suspensions": suspensions}
    bracketed = lives | {"intervals": [[end // 2, end] for end in ends]}
    for fit in (bracketed, lives | {"method": "rrx"}):
        answer = analyse(client, "weibull", fit | {"bounds": bounds, "at": [1e30], "beta": beta})
        assert answer["beta"] or answer["warnings"]
    assert analyse(client, "weibayes", bracketed | {"beta": beta, "eta": 2})["verdict"]
    assert analyse(client, "three-parameter", {"values": failures + ends, "simulations": 19})["status"]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bounds": "fisher"},
        {"bounds": "bootstrap"},
        {"method": "rrx"},
        {"intervals": [[0, 300], [400, 500]]},
    ],
)
def test_no_weibull_result_depends_on_the_unit_of_time(client, options):
    def fit(unit):
        lives = {"failures": ideal(12), "suspensions": [450, 700], "intervals": []} | options
        scaled = {
            key: np.multiply(lives[key], unit).tolist() for key in ("failures", "suspensions", "intervals")
        }
        answer = analyse(client, "weibull", lives | scaled)
        lengths = [value / unit for key in ("eta", "mean_life") for value in answer[key].values()]
        aic = [family["aic"] for family in answer["goodness"]["distributions"]]
        return [
            *answer["beta"].values(),
            *lengths,
            *np.diff(aic),
            answer["goodness"]["curvature_p_value"] or 0,
        ]

    assert fit(1e-9) == pytest.approx(fit(1), rel=1e-4)
    assert fit(3.6e9) == pytest.approx(fit(1), rel=1e-4)


def test_no_three_parameter_result_depends_on_the_unit(client):
    def fit(unit):
        values = [unit * (900 + life) for life in ideal(40, 2.5)]
        answer = analyse(client, "three-parameter", {"values": values, "simulations": 19})
        fits = answer["mle"], answer["symmetry"]
        return [
            x for f in fits for x in (f["beta"], f["location"] / unit, *(t["p_value"] for t in f["tests"]))
        ]

    assert fit(1e-6) == pytest.approx(fit(1), rel=1e-3)


def test_convergence_ends_at_the_full_fit(client):
    steps = analyse(client, "weibull/convergence", {"failures": ideal(10)})["steps"]
    assert [step["failures"] for step in steps] == list(range(1, 11))
    assert steps[0]["beta"] is None
    assert steps[3]["beta"]["value"] == pytest.approx(weibull_of(ideal(10)[:4], [ideal(10)[3]] * 6).beta)
    assert steps[-1]["eta"]["value"] == pytest.approx(weibull_of(ideal(10)).eta)


def test_acceleration_names_the_last_stress_with_the_same_shape(client):
    campaign_of(client, "mild", ideal(20, 5, 200))
    groups = [{"stress": 55, "failures": ideal(20, 1.5, 30)}, {"stress": 25, "campaign": "mild"}]
    groups += [{"stress": 40, "failures": ideal(20, 5, 100)}, {"stress": 70, "failures": ideal(20, 5, 10)}]
    answer = analyse(client, "acceleration", {"groups": groups})
    assert answer["highest_unchanged_stress"] == 40
    assert [level["shape_changed"] for level in answer["levels"]] == [None, False, True, False]
    assert answer["levels"][1]["acceleration_factor"]["value"] == pytest.approx(2, rel=0.01)
    assert "no proof" in answer["warnings"][0]
    assert client.get("/v1/shapes").json()["items"][0]["beta"] == answer["levels"][0]["beta"]


def test_weibayes_judges_a_running_campaign_against_a_baseline(client):
    plan = campaign_of(client, "old", ideal(20, 5, 100)).get("/weibayes/plan", cells=5, improvement=1.2)
    cycles = int(plan["cycles"])
    young = campaign_of(client, "young", [900] * 5, cycles).get("/weibayes", baseline="old", improvement=1.2)
    assert (young["verdict"], young["cycles_to_decide"]) == ("undecided", pytest.approx(plan["cycles"]))
    done = campaign_of(client, "done", [900] * 5, cycles + 1).get(
        "/weibayes", baseline="old", improvement=1.2
    )
    assert done["verdict"] == "better"
    assert "baseline is itself uncertain" in done["warnings"][1]
    assert campaign_of(client, "poor", [40, 50, 60]).get("/weibayes", baseline="old")["verdict"] == "worse"


def test_check_up_campaigns_use_intervals(station):
    lives, cycles = ideal(15), list(range(0, 1000, 100))
    station.post(
        [
            r
            for life in lives
            for r in rows(f"c{life}", [max(1 - 0.2 * c / life, 0.4) for c in cycles], cycles)
        ]
    )
    expected = weibull_of(intervals=[(life // 100 * 100, life // 100 * 100 + 100) for life in lives])
    assert station.get("/weibull")["beta"]["value"] == pytest.approx(expected.beta)
    assert station.get("/weibull", method="rry")["beta"]["value"] == pytest.approx(
        weibull_of(lives, method="rry").beta
    )


def test_the_spread_at_a_cycle_names_the_outlying_cell(client):
    station = campaign_of(client, "c", [150, *np.linspace(380, 460, 23)], cycles=120)
    result = station.send("POST", "/analyses/spread", {"cycle": 100, "simulations": 19})["result"]
    assert (result["count"], [outlier["name"] for outlier in result["outliers"]]) == (24, ["c0"])
    late = station.send("POST", "/analyses/spread", {"cycle": 500})["result"]
    assert (late["status"], late["warnings"][0][:14]) == ("not_estimable", "24 of 24 cells")


@pytest.mark.parametrize("kind", ["three-parameter", "sudden-death", "gp-comparison", "variability"])
def test_long_analyses_run_on_a_campaign_with_data_and_on_one_without(client, station, kind):
    station.post(rows("new", [1.0]))
    assert station.send("POST", f"/analyses/{kind}")["result"]["status"] == "not_estimable"
    station.post(
        [row for test in simulated(12, every_cycles=3) for row in rows(test.name, test.values, test.ages)]
    )
    assert station.send("POST", f"/analyses/{kind}")["result"]["status"] == "ok"


def test_posted_curves_give_their_known_slopes_and_rank_designs(client):
    lives = np.linspace(300, 500, 14)
    cells = [
        {"name": f"c{life}", "cycles": list(range(1, 201)), "values": fading(life, 200)} for life in lives
    ]
    [slope] = analyse(client, "variability", {"cells": cells, "models": ["linear1"]})["models"][0][
        "parameters"
    ]
    assert slope["population_mean"]["value"] == pytest.approx(np.mean(-20 / lives), rel=0.02)
    assert slope["population_sd"]["lower"] < np.std(20 / lives, ddof=1) < slope["population_sd"]["upper"]
    ranked = analyse(client, "gp-comparison", {"cells": cells, "designs": [{"noise": "constant"}, {}]})[
        "designs"
    ]
    assert [score["design"]["noise"] for score in ranked] == ["power_law", "constant"]


def test_a_job_can_be_polled_and_survives_a_restart(open_client):
    started = open_client().post("/v1/analyses/sudden-death", json={"beta": 5, "eta": 500, "cells": 12})
    assert (started.status_code, started.json()["state"]) == (202, "pending")
    with open_client() as client:
        for _ in range(600):
            if (job := client.get(started.headers["location"]).json())["state"] != "pending":
                break
            time.sleep(0.05)
        assert client.get("/v1/analyses/jobs/unknown").status_code == 404
    assert job["result"]["status"] == "ok"


def test_a_full_queue_is_refused_and_a_failing_job_says_so(open_client, monkeypatch):
    monkeypatch.setattr(jobs, "MAX_PENDING", 1)
    monkeypatch.setitem(jobs.ANALYSES, "three-parameter", (jobs.ThreeParameterRequest, lambda _: 1 / 0))
    client = open_client()
    first, second = (client.post("/v1/analyses/three-parameter", json={"values": []}) for _ in range(2))
    assert second.status_code == 429
    assert client.get(first.headers["location"] + "?wait=true").json()["state"] == "failed"


def test_the_api_reference_lists_the_routes(client):
    assert "/v1/analyses/weibayes/plan" in client.get("/openapi.json").json()["paths"]
