"""Several failure criteria, and the figures in another unit, at another level or by one criterion."""

import csv
from collections import defaultdict

import numpy as np
import pytest

from tests.support import SHARED, Station, campaign_of, fading, needs_shared, rows, simulated

RESISTANCE = {"metric": "resistance_ohm", "fraction": 1.3}
BOTH = {"fraction": 0.8, "also": [RESISTANCE]}


def cell(name, capacity_life, resistance_life, cycles, *, every=10, channel=None):
    """Its resistance is read at check-ups, dips at first, and then runs away."""
    sent = rows(name, fading(capacity_life, cycles), channel=channel)
    for reading in sent[::every]:
        used = (reading["cycle"] - 1) / (resistance_life - 1)
        reading["resistance_ohm"] = round(0.02 * (1 + 0.42 * used**3 - 0.12 * used), 7)
    return sent


def run(station, sent):
    for start in range(0, len(sent), 10):
        if (decision := station.decide(sent[start : start + 10]))["action"] == "stop":
            break
    station.end(sent[0]["cell"], "stopped")
    return decision


def b_life(station, percent=10, **view):
    return station.get("/life", b=percent, **view)["b_lives"][0]["value"]


def test_a_cell_fails_by_whichever_limit_comes_first_and_says_which(client):
    station = Station(client, failure=BOTH, stopping={"rule": "none"})
    decisions = [run(station, cell(*given, 300)) for given in [("A", 200, 400), ("B", 400, 200)]]
    found = [(c["failure_cause"], c["failure_cycle"], c["doubts"]) for c in station.get("/cells")["items"]]
    assert found == [(metric, pytest.approx(200, abs=2), []) for metric in ("capacity_ah", "resistance_ohm")]
    assert decisions[1]["message"].endswith("by its resistance_ohm.")
    for metric in ("capacity_ah", "resistance_ohm"):
        assert station.get("/life", criterion=metric)["cells"] == {"failed": 1, "suspended": 1, "running": 0}
    assert "Life by each criterion alone" in client.get("/campaigns/lfp").text
    assert "by resistance" in client.get(f"{station.base}/report").text


@pytest.mark.parametrize("level", [{"fraction": 1.3}, {"value": 0.026}])
def test_resistance_can_be_a_campaigns_own_metric(client, level):
    station = Station(client, metric="resistance_ohm", failure=level, stopping={"rule": "none"})
    for life in (180, 200, 220):
        run(station, cell(f"c{life}", 1000, life, 300, every=5))
    station.post(cell("on", 1000, 200, 171, every=5))
    on, forecast = station.get("/cells/on"), station.get("/cells/on/forecast")
    assert (on["initial_value"], on["health"]) == pytest.approx((0.02, 1.16), rel=0.01)
    assert forecast["life"]["lower"] < 200 < forecast["life"]["upper"]
    assert forecast["lower"][-1] <= forecast["health"][-1] <= forecast["upper"][-1] > 1.3
    assert b_life(station, 50) == pytest.approx(200, rel=0.02)
    assert b_life(station, 50, failure_fraction=1.1) == pytest.approx(154, rel=0.03)
    assert all(client.get(page).is_success for page in ("/campaigns/lfp", "/campaigns/lfp/cells/on"))


@pytest.mark.parametrize("rule", ["early_failure", "divergence"])
def test_a_cell_that_is_strong_by_capacity_is_not_stopped_while_its_resistance_runs_away(client, rule):
    station = Station(client, failure=BOTH, stopping={"rule": rule})
    for life in (180, 200, 220, 300, 301):
        last = run(station, cell(f"c{life}", life, 900, 320, channel="ch"))
    assert last["reason"] == "low_information"
    unread = [
        {k: v for k, v in m.items() if k != "resistance_ohm"}
        for m in cell("blind", 300, 900, 250, channel="ch")
    ]
    assert "too few recent readings" in run(station, unread)["message"]
    if rule == "early_failure":  # the other stops at the third checkpoint, before either metric has moved
        assert run(station, cell("runaway", 300, 130, 320, channel="ch"))["reason"] == "failed"


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"metric": "resistance_ohm"}, "above 1"),
        ({"failure": {"fraction": 80}}, "below 1"),
        ({"failure": {"also": [RESISTANCE | {"fraction": 0.3}]}}, "above 1"),
        ({"failure": {"also": [{"metric": "capacity_ah", "fraction": 0.9}]}}, "one limit"),
        ({"failure": {"also": [{"metric": "energy_wh"}]}}, "a fraction or a value"),
    ],
)
def test_a_limit_that_cannot_be_meant_is_refused(client, settings, named):
    assert named in client.post("/v1/campaigns", json={"name": "x", **settings}).json()["detail"]
    assert named in Station(client).send("PATCH", "", settings, 422)["detail"]


def test_an_edit_keeps_the_part_of_the_criterion_that_it_does_not_name(station):
    station.post(cell("A", 400, 200, 250))
    station.send("PATCH", "", {"failure": {"fraction": 0.85}})
    edit = station.send("PATCH", "", {"failure": {"also": [RESISTANCE]}})
    assert (edit["failure"]["fraction"], edit["effect"]["stopped"]) == (0.85, ["A"])
    station.send("DELETE", f"/corrections/{edit['effect']['id']}")
    assert station.get("/cells/A")["state"] == "running"
    station.send("PATCH", "", {"failure": BOTH})
    assert len(station.send("PATCH", "", {"failure": {"value": 0.7}})["failure"]["also"]) == 1


@pytest.mark.parametrize("fraction", [0.95, 0.9, 0.75])
def test_another_level_is_what_an_edit_would_give_and_changes_nothing(client, fraction):
    station = campaign_of(client, "a", simulated(8, eta=300))
    before, viewed = station.get("/life"), b_life(station, failure_fraction=fraction)
    assert station.get("/life") == before
    station.send("PATCH", "", {"failure": {"fraction": fraction}})
    assert viewed == pytest.approx(b_life(station), rel=0.01)


def test_another_unit_goes_by_each_cells_own_pace(station):
    for life, pace in [(100, 3.0), (200, 1.0), (300, 0.5)]:
        sent = rows(f"c{life}", fading(life, life + 20))
        station.post([m | {"days": pace * m["cycle"]} for m in sent])
    life = station.get("/life", b=50, unit="days")
    assert (life["unit"], life["b_lives"][0]["cycles"]) == ("days", None)
    assert life["b_lives"][0]["value"] == pytest.approx(200, rel=0.03)
    curve = station.get("/curves", unit="days")["items"][0]
    assert np.interp(300, curve["ages"], curve["health"]) == pytest.approx(0.8, abs=1e-3)
    assert "Age (days)" in station.client.get("/campaigns/lfp?unit=days").text
    assert "cell 'c100' have no efc" in station.send("GET", "/life", status=422, unit="efc")["detail"]
    assert "failure.also" in station.send("GET", "/life", status=422, criterion="energy_wh")["detail"]
    station.post(rows("c300", [0.7], [330], days=2.0))
    assert "runs backwards at cycle 330" in station.send("GET", "/life", status=422, unit="days")["detail"]


def test_an_unknown_query_parameter_gets_a_warning_also_from_memory(station):
    for _ in range(2):
        response = station.client.get(f"{station.base}/life", params={"b": 10, "fraction\n": 0.9})
        assert response.json()["warnings"][0] == response.headers["Cyclewise-Warning"]
        assert response.headers["Cyclewise-Warning"].endswith("query parameter: fraction%0A.")
    assert "unit" in station.client.get(f"{station.base}/cells?unit=days").headers["Cyclewise-Warning"]
    known = ["/life?b=5&unit=cycles&wait=true", "/cells?limit=5", "/failure-pdf?method=gp&slice=true"]
    assert not any("Cyclewise-Warning" in station.client.get(station.base + path).headers for path in known)
    assert "Cyclewise-Warning" not in station.client.patch(f"{station.base}?dry_run=true", json={}).headers


@needs_shared
def test_baumhofers_cells_agree_with_a_plain_interpolation(client):
    path, readings = SHARED / "signals" / "baumhofer2014_ages.csv", defaultdict(list)
    for row in csv.DictReader(path.read_text().splitlines()):
        readings[row["cell"]].append(row)

    def plain(age, **limits):
        def life(cell_rows, metric, fraction):
            ages, values = np.array([(float(r[age]), float(r[metric])) for r in cell_rows if r[metric]]).T
            wear = (values / values[0] - 1) / (fraction - 1)
            at = int((wear >= 1).argmax())
            return np.interp(1, wear[at - 1 : at + 1], ages[at - 1 : at + 1])

        lives = [min(life(some, *limit) for limit in limits.items()) for some in readings.values()]
        return pytest.approx(np.quantile(lives, 0.1), rel=0.02)

    def imported(name, **settings):
        station = Station(client, name, stopping={"rule": "none"}, **settings)
        station.upload(path.read_bytes(), finished=True)
        return station

    cycles, both = imported("c"), imported("r", failure={"also": [RESISTANCE | {"fraction": 1.15}]})
    assert (
        b_life(cycles, unit="days")
        == plain("days", capacity_ah=0.8)
        == b_life(imported("d", age_unit="days"))
    )
    assert b_life(cycles, unit="throughput_ah") == plain("discharge_throughput_ah", capacity_ah=0.8)
    assert b_life(cycles, failure_fraction=0.9) == plain("cycle", capacity_ah=0.9)
    assert b_life(both) == plain("cycle", capacity_ah=0.8, resistance_ohm=1.15)
    assert b_life(both, criterion="resistance_ohm") == plain("cycle", resistance_ohm=1.15)
