"""Calendar ageing. The simulated law is not the model's: it adds a straight part to a root of time."""

import numpy as np
import pytest
from scipy.optimize import brentq

from tests.support import Station

DAYS = (0, 30, 90, 180, 270, 360, 540, 720)


def true_health(days, temperature_c, soc):
    rate = np.exp(-3500 * (1 / (temperature_c + 273.15) - 1 / 298.15)) * (0.4 + soc + 0.6 * soc**3)
    return 1 - rate * (9e-4 * days**0.5 + 6e-6 * days)


def table(days=DAYS, cells=1):
    rng, lines = np.random.default_rng(0), ["cell,days,capacity_ah,temperature_c,soc"]
    for temperature_c, soc, n in np.ndindex(3, 3, cells):
        at, own = ((20, 35, 50)[temperature_c], (0.2, 0.6, 1.0)[soc]), rng.lognormal(0, 0.04)
        for day in days:
            value = 3 * (1 - own * (1 - true_health(day, *at)) + rng.normal(0, 5e-4))
            lines.append(f"T{at[0]}-{at[1]}-{n},{day},{value:.4f},{at[0]},{at[1]}")
    return "\n".join(lines) + "\n"


def imported(client, text):
    response = client.post("/v1/studies/s/imports", content=text, params={"wait": True})
    assert response.status_code == 200, response.text
    return response.json()


def ask(client, what, temperature_c=25, soc=0.5, **params):
    params |= {"at": [f"temperature_c:{temperature_c}", f"soc:{soc}"], "wait": True}
    return client.get(f"/v1/studies/s/{what}", params=params).raise_for_status().json()


def width(answer):
    return answer["health"]["upper"] - answer["health"]["lower"]


def test_a_storage_table_becomes_a_study_that_answers_for_any_age_and_condition(client):
    groups = imported(client, table(cells=2))["groups"]
    assert (len(groups), groups[0]["campaign"], groups[0]["cells"]) == (9, "s-20degC-soc0.2", 2)
    assert sum(group["stored"] for group in imported(client, table(cells=2))["groups"]) == 0
    near, far, cold = (
        ask(client, "health", age=500),
        ask(client, "health", age=3650),
        ask(client, "health", 0, 0, age=3650),
    )
    assert (near["status"], far["status"], far["unit"]) == ("ok", "extrapolated", "days")
    assert near["health"]["value"] == pytest.approx(true_health(500, 25, 0.5), abs=0.003)
    assert far["health"]["lower"] < true_health(3650, 25, 0.5) < far["health"]["upper"]
    assert width(near) < width(far) / 5
    assert width(cold) / (1 - cold["health"]["value"]) > width(far) / (1 - far["health"]["value"])
    assert "5.1 times the longest test" in far["warnings"][0]

    life = ask(client, "life", 35, 0.6, b=[10, 50])
    b10, b50 = life["b_lives"]
    assert (life["status"], life["cells"]["failed"], b50["extrapolated"]) == ("extrapolated", 0, True)
    assert b50["lower"] < brentq(lambda days: true_health(days, 35, 0.6) - 0.8, 1, 1e5) < b50["upper"]
    assert b10["value"] < b50["value"]
    assert ask(client, "health", 35, 0.6, age=b50["value"])["health"]["value"] == pytest.approx(0.8, abs=1e-3)

    check = client.get("/v1/studies/s/check").json()
    for found in (check["fade_left_out"], check["fade_ahead"]):
        assert (found["campaigns"], found["mean_error"] < 0.015, found["share_held"] > 0.7) == (9, True, True)
    for page in ("/studies/s?age=5000", "/v1/studies/s/report?age=5000"):
        text = client.get(page).text
        assert ("After 5,000 days" in text, "curves at 35 °C" in text) == (True, True)


@pytest.mark.parametrize("days", [(0, 120), (0, 7, 14)])
def test_few_check_ups_give_a_wide_interval_and_no_runaway(client, days):
    imported(client, table(days))
    health, truth = ask(client, "health", 50, 1, age=720)["health"], true_health(720, 50, 1)
    assert health["lower"] < truth < health["upper"]
    assert health["value"] == pytest.approx(truth, abs=0.06)
    assert client.get("/studies/s").is_success


def test_a_gain_at_first_and_a_mistyped_reading_do_no_harm(client):
    lines = table().splitlines()
    lines[2], lines[5] = "T20-0.2-0,30,3.01,20,0.2", "T20-0.2-0,270,2.0,20,0.2"
    imported(client, "\n".join(lines))
    found = ask(client, "health", 20, 0.2, age=720)["health"]["value"]
    assert found == pytest.approx(true_health(720, 20, 0.2), abs=0.004)


def test_a_study_can_be_asked_from_its_first_day(client):
    for temperature_c in (25, 45):
        station = Station(
            client, f"t{temperature_c}", age_unit="days", conditions={"temperature_c": temperature_c}
        )
        station.post([{"channel": f"oven{temperature_c}", "cell": "a", "days": 0, "capacity_ah": 3}])
    client.post("/v1/studies", json={"name": "s", "campaigns": ["t25", "t45"]})
    found = client.get("/v1/studies/s/health?age=100&at=temperature_c:30&wait=true").json()
    assert (found["status"], found["health"]["value"]) == ("insufficient_data", None)
    assert client.get("/studies/s").is_success
