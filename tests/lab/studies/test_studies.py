import numpy as np
import pytest

from cyclewise.lab.replay.simulate import simulate_cells
from tests.support import SHARED, Station, campaign_of, needs_shared

MEDIANS = {25: 400, 35: 330, 45: 240, 55: 170}


def cells(median, count=5, seed=0, spread=0.07):
    rng = np.random.default_rng(seed + median)
    return simulate_cells(median * rng.lognormal(0, spread, count), rng, every_cycles=5, prefix=f"m{median}")


def table(groups, extra=lambda group: ""):
    lines = [
        f"{t.name},{c},{v},{g}{extra(g)}"
        for g, tests in groups.items()
        for t in tests
        for c, v in zip(t.ages, t.values, strict=True)
    ]
    return "\n".join(lines) + "\n"


def make(client, name, campaigns, status=201):
    response = client.post("/v1/studies", json={"name": name, "campaigns": campaigns})
    assert response.status_code == status, response.text
    return response.json()


def life(client, *at, study="s", status=200, b=50):
    response = client.get(f"/v1/studies/{study}/life", params={"at": at, "b": b, "wait": True})
    assert response.status_code == status, response.text
    return response.json()


@pytest.fixture
def matrix(client):
    stations = {
        t: campaign_of(client, f"t{t}", cells(m), conditions={"temperature_c": t, "charge_rate_c": 1})
        for t, m in MEDIANS.items()
    }
    make(client, "s", [f"t{t}" for t in MEDIANS])
    return stations


def test_a_study_gives_life_between_its_conditions_checks_itself_and_names_what_it_cannot_say(client, matrix):
    inside, outside = life(client, "temperature_c:40", "charge_rate_c:1"), life(client, "temperature_c:5")
    [b], [far] = inside["b_lives"], outside["b_lives"]
    assert (inside["status"], b["extrapolated"], b["cycles"]) == ("ok", False, pytest.approx(282, rel=0.08))
    assert (outside["status"], far["extrapolated"]) == ("extrapolated", True)
    assert "temperature_c from 25 to 55" in outside["warnings"][0]
    assert far["upper"] / far["lower"] > 2 * b["upper"] / b["lower"]
    check = client.get("/v1/studies/s/check").json()
    assert (check["mean_error"] < 0.2, check["share_held"], check["stresses"][0]["law"]) == (
        True,
        1,
        "arrhenius",
    )
    for at, named in [
        ((), "give temperature_c"),
        (("temperature_c:30", "charge_rate_c:2"), "charge_rate_c does not vary"),
        (("temp:30",), "The stresses are temperature_c"),
        (("temperature_c:warm",), "takes a number"),
        (("temperature_c:-300",), "above -273.15"),
        (("temperature_c",), "as in temperature_c:30"),
    ]:
        assert named in life(client, *at, status=422)["detail"]
    assert "Life against temperature (°C)" in client.get("/studies/s?at.temperature_c=30").text
    report = client.get("/v1/studies/s/report?at=temperature_c:30").text
    assert ("Result at 30 °C" in report, report.count("<svg"), "<script" in report) == (
        True,
        3,
        False,
    )


def test_edits_of_its_campaigns_reach_a_study(client, matrix):
    matrix[55].send("PATCH", "", {"conditions": {"temperature_c": "55 C"}})
    assert (
        "Left out, as its conditions have no number for temperature_c: t55."
        in life(client, "temperature_c:30")["warnings"]
    )
    for degrees, rate in ((25, 1), (35, 2), (45, 4)):
        matrix[degrees].send("PATCH", "", {"conditions": {"temperature_c": degrees, "charge_rate_c": rate}})
    off_the_line = life(client, "temperature_c:25", "charge_rate_c:4")
    assert off_the_line["status"] == "extrapolated"
    assert "temperature_c, charge_rate_c move together" in " ".join(off_the_line["warnings"])
    matrix[25].send("PATCH", "", {"failure": {"fraction": 0.85}})
    refused = life(client, "temperature_c:30")
    assert (refused["status"], refused["b_lives"][0]["cycles"]) == ("insufficient_data", None)
    assert (
        "t25 at 85% in capacity_ah"
        in refused["warnings"][0] + make(client, "other", ["t25", "t35"], 422)["detail"]
    )
    assert "'nope'" in make(client, "other", ["nope"], 422)["detail"]
    assert client.patch("/v1/studies/s", json={"campaigns": ["t35"]}).status_code == 200
    assert "No stress varies" in life(client)["warnings"][0]
    assert client.get("/studies/s").status_code == client.delete("/v1/studies/s").status_code == 200
    assert client.get("/v1/studies").json()["items"] == []


def test_a_study_counts_cells_that_still_run_and_warns_of_a_changed_shape(client):
    for degrees, median, spread in ((25, 400, 0.03), (40, 260, 0.04), (60, 120, 0.4)):
        campaign_of(
            client,
            f"t{degrees}",
            cells(median, 10, spread=spread),
            until=300,
            conditions={"temperature_c": degrees},
        )
    make(client, "s", ["t25", "t40", "t60"])
    found = life(client, "temperature_c:25")
    [b], warnings = found["b_lives"], " ".join(found["warnings"])
    assert (found["cells"]["running"] >= 10, b["lower"] < 400 < b["upper"]) == (True, True)
    assert "No cell has failed in t25" in warnings
    assert "The Weibull shape changes with temperature_c" in warnings


def test_a_table_of_groups_becomes_a_study_and_pooled_it_is_called_mixed(client):
    groups = {f"{t}degC": cells(m, 6, spread=0.02) for t, m in MEDIANS.items()}
    text = "cell,cycle,capacity_ah,group,charge_rate_c\n" + table(groups, lambda group: ",0.5")

    def send(**params):
        return (
            client.post("/v1/studies/m/imports", content=text, params={"finished": True} | params)
            .raise_for_status()
            .json()
        )

    assert (len(send(dry_run=True)["groups"]), client.get("/v1/campaigns").json()["items"]) == (4, [])
    first = send()["groups"][0]
    assert (first["campaign"], first["conditions"], first["cells"]) == (
        "m-25degC",
        {"temperature_c": 25, "charge_rate_c": 0.5},
        6,
    )
    assert [group["stored"] for group in send()["groups"]] == [0] * 4
    assert life(client, "temperature_c:35", study="m")["b_lives"][0]["cycles"] == pytest.approx(330, rel=0.05)

    pooled = Station(client, "pooled", target={"precision": 0.5})
    assert "4 groups are pooled" in pooled.upload(text, finished=True)["warnings"][0]
    groups_named, populations = pooled.get("/life")["warnings"][:2]
    assert ("25degC, 35degC" in groups_named, "differ clearly by" in populations) == (True, True)
    assert "25degC" in pooled.get("/verdict")["message"]
    assert "groups are pooled" in client.get("/v1/campaigns/pooled/report").text
    no_groups = client.post("/v1/studies/x/imports", content="cell,cycle,capacity_ah\nA,1,1.0\n")
    assert "have no group: A" in no_groups.json()["detail"]


def test_two_campaigns_are_compared_also_in_mid_test(client):
    short, alike = (
        campaign_of(client, name, cells(200, 12, seed)) for seed, name in enumerate(("short", "alike"))
    )
    long = campaign_of(client, "long", cells(400, 12), until=330)
    better, worse = long.get("/comparison", **{"with": "short"}), short.get("/comparison", **{"with": "long"})
    assert (better["verdict"], worse["verdict"], better["this"]["cells"]["failed"]) == ("better", "worse", 0)
    assert 1 < better["ratio"]["lower"] == pytest.approx(1 / worse["ratio"]["upper"])
    same = alike.get("/comparison", **{"with": "short"})
    assert (same["verdict"], same["ratio"]["lower"] < 1 < same["ratio"]["upper"]) == ("undecided", True)
    assert Station(client, "empty").get("/comparison", **{"with": "short"})["ratio"]["value"] is None
    assert client.get("/campaigns/long/comparison?with=empty").text.count("data-figure") == 3
    alike.send("PATCH", "", {"failure": {"fraction": 0.9}})
    assert "failure criteria differ" in alike.get("/comparison", **{"with": "long"})["message"]
    assert "another campaign" in short.send("GET", "/comparison", status=422, **{"with": "short"})["detail"]


@needs_shared
def test_sunwodas_temperatures_in_one_campaign_are_called_mixed(station):
    station.upload((SHARED / "cohorts" / "sunwoda2025.csv").read_bytes(), finished=True)
    assert "differ clearly by group" in station.get("/life")["warnings"][1]


def test_borrowed_lives_are_no_evidence_in_a_study_or_a_comparison(client):
    for temperature_c, median in [(25, 400), (35, 300), (45, 220)]:
        campaign_of(client, f"t{temperature_c}", cells(median), conditions={"temperature_c": temperature_c})
    young = campaign_of(client, "young", cells(500, 8), until=250, conditions={"temperature_c": 15})
    make(client, "s", ["t25", "t35", "t45", "young"])
    alone = client.get("/v1/studies/s/check", params={"wait": True}).json()
    estimate = life(client, "temperature_c:20")["b_lives"][0]["cycles"]
    young.send("PATCH", "", {"learn_from": ["t25"]})
    assert young.get("/life")["borrowed"]["share"] == 1
    assert life(client, "temperature_c:20")["b_lives"][0]["cycles"] == pytest.approx(estimate, rel=0.02)
    check = client.get("/v1/studies/s/check", params={"wait": True}).json()
    assert check["mean_error"] == pytest.approx(alone["mean_error"], abs=0.02)
    compared = young.get("/comparison", **{"with": "t45"}, b=50)
    assert (compared["verdict"], "mostly borrowed" in compared["message"]) == ("undecided", True)


def test_a_b_life_has_the_same_interval_in_a_comparison_as_on_its_own(client):
    campaign_of(client, "other", cells(200))
    running = campaign_of(client, "running", cells(300, 12, spread=0.15), until=260)
    compared = running.get("/comparison", **{"with": "other"}, b=50)
    assert compared["this"]["b_life"] == running.get("/life", b=50)["b_lives"][0]
