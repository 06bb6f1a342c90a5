import numpy as np
import pytest

from cyclewise.lab.replay.run import replay
from cyclewise.lab.replay.simulate import simulate_cells
from cyclewise.lab.schemas.campaigns import CampaignSettings
from cyclewise.stats.empirical import EmpiricalLife
from cyclewise.stats.variability.population import Population
from cyclewise.stats.weibull import weibayes
from cyclewise.stats.weibull.acceleration import ratio
from cyclewise.stats.weibull.data import LifeData
from cyclewise.stats.weibull.three_parameter import distant_values
from tests.support import campaign_of, cohort, needs_shared, record_of, simulated, weibull_of


def analyse(client, route, status=200, **body):
    response = client.post(f"/v1/analyses/{route}?wait=true", json=body)
    assert response.status_code == status, response.text
    return response.json()


def groups(conditions, count=40):
    rng = np.random.default_rng(0)
    for degrees, rate in conditions:
        lives = (
            900
            * np.exp(0.5 * 11604.5 * (1 / (degrees + 273.15) - 1 / 298.15))
            * rate**-0.6
            * rng.weibull(5, count)
        )
        yield {
            "conditions": {"temperature_c": degrees, "rate_c": rate},
            "failures": lives[lives < 500].tolist(),
            "suspensions": [500] * int((lives >= 500).sum()),
        }


def test_the_accelerated_life_fit_recovers_two_stresses(client):
    given = list(groups([(35, 1), (45, 1), (55, 1), (35, 2), (55, 3)]))
    found = analyse(
        client,
        "accelerated-life",
        groups=given,
        at={"temperature_c": 25, "rate_c": 1},
        b=[10],
        confidence=0.95,
    )
    for bounded, truth in (
        (found["activation_energy_ev"], 0.5),
        (found["effects"][1]["coefficient"], -0.6),
        (found["beta"], 5),
        (found["b_lives"][0], 900 * np.log(1 / 0.9) ** 0.2),
    ):
        assert bounded["lower"] < truth < bounded["upper"]
    assert found["extrapolated"]


def test_the_accelerated_life_fit_names_what_stands_in_its_way(client):
    together = analyse(client, "accelerated-life", groups=list(groups([(35, 1), (55, 2)])))
    assert (together["status"], "move together" in together["warnings"][0]) == ("not_estimable", True)
    assert (
        "does not vary"
        in analyse(client, "accelerated-life", groups=list(groups([(45, 1), (45, 1)])))["warnings"][0]
    )
    cold, hot = groups([(-20, 1), (55, 1)])
    assert analyse(client, "accelerated-life", groups=[cold, hot])["status"] == "not_estimable"
    bare = {"conditions": {}, "failures": [5]}
    assert "groups[2]" in analyse(client, "accelerated-life", 422, groups=[cold, hot, bare])["detail"]


def test_a_plan_for_a_precision_agrees_with_replays(client):
    plan = analyse(client, "plan", life_cycles=300, precision=0.25, channels=100, hours_per_cycle=24)
    course, rng = plan["with_rule"], np.random.default_rng(0)
    lives = [300 * (rng.exponential(size=course["cells"]) / np.log(2)) ** (1 / 6) for _ in range(3)]
    played = [
        replay(simulate_cells(some, rng, every_cycles=3), CampaignSettings(), channels=100) for some in lives
    ]
    assert np.mean([p.used_age for p in played]) == pytest.approx(course["channel_days"], rel=0.25)
    assert np.mean([p.elapsed for p in played]) == pytest.approx(7 * course["weeks"], rel=0.25)
    assert plan["without_rule"]["channel_days"] == pytest.approx(
        296 * plan["without_rule"]["cells"], rel=0.02
    )


def test_a_plan_for_a_warranty_counts_and_one_can_go_by_a_past_campaign(client):
    asked = {"channels": 10, "hours_per_cycle": 2.4}
    easy = analyse(client, "plan", life_cycles=1000, warranty_cycles=300, **asked)
    assert (easy["with_rule"]["cells"], easy["allowed_failures"], easy["with_rule"]["channel_days"]) == (
        29,
        0,
        pytest.approx(870, abs=1),
    )
    assert easy["with_rule"]["weeks"] == pytest.approx(3 * 300 / 70, abs=0.5)
    assert analyse(client, "plan", life_cycles=1000, warranty_cycles=620, **asked)["allowed_failures"] > 1
    assert (
        "no test of a practical size"
        in analyse(client, "plan", life_cycles=1000, warranty_cycles=900, **asked)["warnings"][0]
    )
    past = campaign_of(client, "past", simulated(10, every_cycles=5))
    like = analyse(client, "plan", like="past", precision=0.2, **asked)
    assert like["b_life_cycles"] == pytest.approx(past.get("/life", b=10)["b_lives"][0]["cycles"], abs=0.1)
    assert "either life_cycles" in analyse(client, "plan", 422, **asked)["detail"]


@pytest.mark.parametrize(("cells", "allowed"), [(5, 1), (5, 2), (12, 3)])
def test_a_test_that_passes_its_weibayes_plan_is_judged_better_and_bad_cells_seldom_are(cells, allowed):
    cycles, rng = (
        round(weibayes.age_to_demonstrate(4.9, 600, cells, 0.9, allowed), 1),
        np.random.default_rng(0),
    )

    def verdict(lives):
        lives = np.array(lives)
        return weibayes.judge(
            LifeData.of(lives[lives < cycles], [cycles] * (lives >= cycles).sum()), 4.9, 600, 0.9
        ).verdict

    assert verdict([300] * allowed + [9999] * (cells - allowed)) == "better"
    assert np.mean([verdict(600 * rng.weibull(4.9, cells)) == "better" for _ in range(1500)]) < 0.115


def test_bounds_from_four_failures_say_how_often_they_hold_and_adjusted_ones_hold(client):
    rng, truth = np.random.default_rng(0), np.log(1 / 0.9) ** 0.25
    samples = [rng.weibull(4, 4) for _ in range(400)]
    for bounds, share in (("likelihood", 0.82), ("adjusted", 0.9)):
        found = [weibull_of(sample, bounds=bounds).b_life(0.1, 0.9) for sample in samples]
        assert np.mean([b.lower < truth < b.upper for b in found]) == pytest.approx(share, abs=0.04)
    assert "hold only about 82%" in analyse(client, "weibull", failures=[3, 4, 5, 6])["warnings"][0]
    assert "hold only" not in str(analyse(client, "weibull", failures=[3, 4, 5, 6], bounds="adjusted"))


@pytest.mark.parametrize(("shape", "count"), [(1.5, 122), (2.3, 122), (10, 122), (4, 20)])
def test_clean_samples_seldom_get_an_outlier_and_a_true_one_is_found(shape, count):
    rng = np.random.default_rng(0)
    samples = [1 + 0.05 * rng.weibull(shape, count) for _ in range(80)]
    assert np.mean([bool(distant_values(sample)) for sample in samples]) <= 0.05
    assert np.mean([0 in distant_values(np.append(s.mean() - 8 * s.std(), s)) for s in samples[:20]]) >= 0.85


def test_the_cells_for_a_precision_of_the_spread_give_that_precision():
    rng = np.random.default_rng(0)
    count = Population(rng.normal(size=2000), np.full(2000, 1e-6)).cells_for_precision(0.2, 0.9)
    lower, upper = np.quantile(rng.normal(size=(4000, count)).std(axis=1, ddof=1), [0.05, 0.95])
    assert (upper - lower) / 2 == pytest.approx(0.2, rel=0.08)


@needs_shared
@pytest.mark.parametrize(("name", "fraction"), [("attia2020", 0.85), ("baumhofer2014", 0.8)])
def test_random_halves_of_a_real_cohort_are_seldom_called_different(name, fraction):
    lives = np.array([record_of(test, fraction=fraction).age for test in cohort(name).values()])
    rng, different = np.random.default_rng(0), []
    for _ in range(100):
        found = ratio(
            *(
                EmpiricalLife(half[None]).b_life(0.1, 0.9)
                for half in np.array_split(rng.permutation(lives), 2)
            )
        )
        different.append(not found.lower <= 1 <= found.upper)
    assert np.mean(different) <= 0.1
