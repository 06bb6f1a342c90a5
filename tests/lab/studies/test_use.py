"""Life in use. The simulated law is not the model's: its time term adds a straight part to a root."""

import numpy as np
import pytest
from scipy.optimize import brentq

from tests.support import Station

DAYS = np.arange(0, 361, 30)
HOME = [
    {"share": 0.75, "efc_per_day": 1, "at": {"temperature_c": 25, "soc": 0.5, "depth_of_discharge": 0.8}},
    {"share": 0.25, "efc_per_day": 0, "at": {"temperature_c": 35, "soc": 0.8}},
]


def by_time(days, temperature_c, soc=0.5, **_):
    rate = np.exp(-3500 * (1 / (temperature_c + 273.15) - 1 / 298.15)) * (0.5 + soc)
    return rate * (9e-4 * days**0.5 + 3e-6 * days)


def by_cycling(efc, temperature_c, depth_of_discharge, **_):
    return 1.5e-4 * depth_of_discharge**0.5 * np.exp((temperature_c - 25) / 60) * efc**0.8


def stored_test(client, name, at, loss, efc_per_day=0, *, resistance=None, cells=3, **settings):
    """`loss` and `resistance` give a typical cell's share that is lost, or gained, by days."""
    unit = "efc" if efc_per_day else "days"
    station = Station(client, name, age_unit=unit, conditions=at, stopping={"rule": "none"}, **settings)
    rng, sent = np.random.default_rng(list(name.encode())), []
    for cell in range(cells):
        for days, lost in zip(DAYS.tolist(), loss(DAYS * rng.lognormal(0, 0.05)), strict=True):
            reading = {
                "channel": f"{name}:{cell}",
                "cell": f"c{cell}",
                "days": days,
                "efc": efc_per_day * days,
            }
            reading["capacity_ah"] = 3 * max(1 - lost + rng.normal(0, 5e-4), 0.5)
            if resistance:
                reading["resistance_ohm"] = 0.02 * (1 + resistance(days) + rng.normal(0, 2e-3))
            sent.append(reading)
    station.post(sent, wait=False)
    return name


def study(client, *, storage=True, cycling=True, knee_efc=np.inf, resistance_per_loss=None, **settings):
    names = []

    def add(name, at, efc_per_day):
        def loss(days):
            efc = efc_per_day * days
            cycled = by_cycling(efc, **at) + 3e-4 * np.maximum(efc - knee_efc, 0) if efc_per_day else 0
            return by_time(days, **at) + cycled

        resistance = resistance_per_loss and (lambda days: resistance_per_loss * loss(days))
        names.append(stored_test(client, name, at, loss, efc_per_day, resistance=resistance, **settings))

    for celsius in (25, 35, 45):
        for soc in (0.5, 1.0) if storage else ():
            add(f"shelf-{celsius}-{soc}", {"temperature_c": celsius, "soc": soc}, 0)
        for depth, efc_per_day in ((0.5, 4), (1.0, 6)) if cycling else ():
            at = {"temperature_c": celsius, "soc": 0.5, "depth_of_discharge": depth}
            add(f"cycled-{celsius}-{depth}", at, efc_per_day)
    client.post("/v1/studies", json={"name": "s", "campaigns": names}).raise_for_status()


def use(client, profile=HOME, status=200, **body):
    response = client.post("/v1/studies/s/use?wait=true", json={"days": 2920, "profile": profile} | body)
    assert response.status_code == status, response.text
    return response.json()


def steady(efc_per_day, **at):
    return [{"share": 1, "efc_per_day": efc_per_day, "at": {"temperature_c": 25, "soc": 0.5} | at}]


def width(answer):
    return answer["health"]["upper"] - answer["health"]["lower"]


def test_time_is_not_counted_twice_and_the_answer_says_what_each_cause_takes(client):
    study(client)
    near = use(client, steady(1, depth_of_discharge=0.8), days=360)
    time, cycling = by_time(360, 25), by_cycling(360, 25, 0.8)
    assert (near["status"], near["unit"]) == ("ok", "days")
    assert near["health"]["value"] == pytest.approx(1 - time - cycling, abs=0.003)
    assert near["loss_shares"]["time"] == pytest.approx(time / (time + cycling), abs=0.07)

    far = use(client, steady(1, depth_of_discharge=0.8), b=[10, 50])
    life = brentq(lambda days: by_time(days, 25) + by_cycling(days, 25, 0.8) - 0.2, 1, 1e5)
    b10, b50 = far["b_lives"]
    assert far["health"]["value"] == pytest.approx(
        1 - by_time(2920, 25) - by_cycling(2920, 25, 0.8), abs=0.02
    )
    assert b10["value"] < b50["value"] == pytest.approx(life, rel=0.15)
    assert b50["lower"] < life < b50["upper"]
    assert (far["status"], width(far) > 5 * width(near)) == ("extrapolated", True)

    cold = use(client, steady(1, depth_of_discharge=0.1, temperature_c=0), days=360)
    assert width(cold) / (1 - cold["health"]["value"]) > 2 * width(near) / (1 - near["health"]["value"])
    assert all(name in cold["warnings"][0] for name in ("temperature_c 0", "depth_of_discharge 0.1"))
    left_open = use(client, steady(1), days=360)
    assert width(left_open) > width(near)
    assert any("leaves out depth_of_discharge" in warning for warning in left_open["warnings"])


def test_splitting_a_part_changes_nothing_and_a_rest_agrees_with_health(client):
    study(client)
    whole = use(client)
    assert use(client, [HOME[0] | {"share": 0.5}, HOME[1], HOME[0] | {"share": 0.25}]) == whole
    hair_apart = HOME[0]["at"] | {"temperature_c": 25.001}
    nearly = use(client, [HOME[0] | {"share": 0.5}, HOME[1], HOME[0] | {"share": 0.25, "at": hair_apart}])
    assert nearly["health"] == pytest.approx(whole["health"], abs=0.01)

    at_rest = use(client, steady(0, temperature_c=30))
    health = client.get("/v1/studies/s/health?age=2920&at=temperature_c:30&at=soc:0.5").json()
    assert (at_rest["health"], at_rest["loss_shares"]["cycling"]) == (health["health"], 0)


def test_each_part_goes_on_from_the_loss_so_far_as_day_by_day_stepping_does(client):
    for celsius in (20, 35, 50):
        stored_test(client, f"t{celsius}", {"temperature_c": celsius}, lambda d, c=celsius: 2e-5 * c * d**0.6)
    client.post("/v1/studies", json={"name": "s", "campaigns": ["t20", "t35", "t50"]})
    loss = 0.0
    for day in range(360):
        rate = 2e-5 * (50 if day % 4 == 0 else 20)
        loss = rate * ((loss / rate) ** (1 / 0.6) + 1) ** 0.6
    parts = [{"share": 0.25, "at": {"temperature_c": 50}}, {"share": 0.75, "at": {"temperature_c": 20}}]
    assert 1 - use(client, parts, days=360)["health"]["value"] == pytest.approx(loss, rel=0.05)


def test_packs_and_the_fraction_failed_agree_with_the_b_lives(client):
    study(client)
    [b10] = use(client, b=[10])["b_lives"]
    cells, packs = (use(client, days=b10["value"], b=[10], cells_in_series=n) for n in (1, 96))
    assert cells["fraction_failed"]["value"] == pytest.approx(0.1, abs=0.02)
    assert packs["fraction_failed"]["value"] == pytest.approx(1 - 0.9**96, abs=0.001)
    assert packs["b_lives"][0]["value"] < b10["value"]
    assert any("1 cell in 912" in warning for warning in packs["warnings"])


def test_where_cells_met_a_knee_their_lives_bound_the_answer(client):
    study(client, knee_efc=900)
    life_efc = brentq(lambda n: by_time(n / 6, 25) + by_cycling(n, 25, 1) + 3e-4 * (n - 900) - 0.2, 900, 1e4)
    tested = use(client, steady(6, depth_of_discharge=1.0), days=1.3 * life_efc / 6, b=[50])
    assert tested["b_lives"][0]["value"] == pytest.approx(life_efc / 6, rel=0.08)
    assert (tested["health"]["value"] < 0.8, tested["fraction_failed"]["value"] > 0.9) == (True, True)
    gentle = use(client, steady(1, depth_of_discharge=1.0), b=[50])
    assert gentle["b_lives"][0]["value"] < 1.1 * life_efc
    assert any("met a knee" in warning for warning in gentle["warnings"])
    assert use(client, steady(0))["fraction_failed"]["value"] < 0.01


ALSO_RESISTANCE = {"failure": {"fraction": 0.8, "also": [{"metric": "resistance_ohm", "fraction": 1.3}]}}


def test_a_limit_on_resistance_that_comes_first_is_named(client):
    study(client, resistance_per_loss=3, **ALSO_RESISTANCE)
    found = use(client, steady(2, depth_of_discharge=1.0), b=[50])
    life = brentq(lambda days: 3 * (by_time(days, 25) + by_cycling(2 * days, 25, 1)) - 0.3, 1, 1e5)
    assert found["first_criterion"] == "resistance_ohm"
    assert found["b_lives"][0]["value"] == pytest.approx(life, rel=0.15)


def test_a_limit_that_no_test_measures_is_said_first(client):
    study(client, **ALSO_RESISTANCE)
    assert use(client)["warnings"][0].startswith("The limit on resistance_ohm is not forecast")


def test_bad_profiles_are_refused_with_their_cause(client):
    study(client)
    for profile, words in (
        ([HOME[0]], "the shares add up to 0.75"),
        (steady(1, humidity=0.5), "nothing was tested at humidity"),
        (steady(1, soc=80), "For 80%, give 0.8"),
        (steady(1, temperature_c=298), "in °C"),
        (steady(1, depth_of_discharge=0), "must be above 0"),
        (steady(-1), "efc_per_day"),
    ):
        assert words in use(client, profile, status=422)["detail"]
    for days, efc_per_day in ((1e-4, 1e-9), (1e7, 1000)):
        assert 0 < use(client, steady(efc_per_day), days=days)["health"]["value"] <= 1


@pytest.mark.parametrize("missing", ["storage", "cycling"])
def test_a_study_says_which_test_it_lacks(client, missing):
    study(client, **{missing: False})
    assert f"no {missing} test" in use(client, status=422)["detail"]


def test_the_other_routes_and_the_page_work_for_a_study_of_both_kinds(client):
    study(client)
    life = client.get("/v1/studies/s/life?wait=true&at=temperature_c:35&at=depth_of_discharge:0.8").json()
    ranking, check = (client.get(f"/v1/studies/s/{what}").json() for what in ("ranking", "check"))
    assert (life["unit"], len(ranking["items"]), check["fade_left_out"]["campaigns"]) == ("efc", 6, 12)
    assert check["throughput_exponent"] == pytest.approx(0.8, abs=0.12)
    assert "Time causes" in client.get("/studies/s").text


def storage_study(client, loss):
    for celsius in (35, 45, 55):
        pace = np.exp(-5800 * (1 / (celsius + 273.15) - 1 / 308.15))
        stored_test(client, f"t{celsius}", {"temperature_c": celsius}, lambda d, p=pace: loss(d, p), cells=4)
    client.post("/v1/studies", json={"name": "s", "campaigns": ["t35", "t45", "t55"]})
    life = client.get("/v1/studies/s/life?wait=true&b=50&at=temperature_c:35").json()
    return life, client.get("/v1/studies/s/check").json()


@pytest.mark.parametrize("exponent", [0.5, 1.0])
def test_clear_data_sets_the_exponent(client, exponent):
    life, check = storage_study(client, lambda days, pace: 0.2 * (days * pace / 1800) ** exponent)
    assert life["b_lives"][0]["value"] == pytest.approx(1800, rel=0.2)
    assert check["time_exponent"] == pytest.approx(exponent, abs=0.1)
    assert not any("power law" in warning for warning in life["warnings"])


def test_the_check_and_the_answer_warn_where_the_law_does_not_fit(client):
    life, check = storage_study(client, lambda days, pace: pace**0.5 * (1e-3 * days**0.5 + 1e-9 * days**3))
    assert check["fade_ahead"]["loss_ratio"] > 1.5
    assert all("A power law does not fit" in answer["warnings"][0] for answer in (life, check))
