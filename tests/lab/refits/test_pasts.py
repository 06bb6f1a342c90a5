import numpy as np
import pytest

from cyclewise.lab.replay.run import replay
from cyclewise.lab.replay.simulate import simulate_cells
from cyclewise.lab.schemas.campaigns import CampaignSettings
from tests.support import Station, campaign_of, with_signals


def lot(seed, count=12, **options):
    rng = np.random.default_rng(seed)
    lives = 300 * rng.lognormal(0, 0.2, count)
    return simulate_cells(lives, rng, every_cycles=3, prefix=f"lot{seed}", **options), lives


def b10(station):
    return station.get("/life", b=10)["b_lives"][0]


def test_the_past_gives_early_figures_but_no_lives_and_no_warranty(client):
    campaign_of(client, "old", lot(1)[0])
    tests, lives = lot(2)
    new = campaign_of(client, "new", tests, until=120, learn_from=["old"], target={"warranty_cycles": 130})
    life = new.get("/life", b=10)
    assert (life["status"], life["cells"]) == ("extrapolated", {"failed": 0, "suspended": 0, "running": 12})
    assert life["b_lives"][0]["lower"] < np.quantile(lives, 0.1) < life["b_lives"][0]["upper"]
    assert life["borrowed"]["pasts"] == [{"campaign": "old", "cells": 12, "failed": 12, "set_aside": None}]
    assert "borrowed from how the cells of old" in life["warnings"][0]
    forecast = new.get(f"/cells/{tests[0].name}/forecast")
    assert forecast["life_cycles"]["lower"] < lives[0] < forecast["life_cycles"]["upper"]
    assert np.all(np.diff(forecast["health"]) <= 1e-9)
    assert new.get("/verdict")["verdict"] == "not_enough"
    assert new.get("/warranty")["longest_warranty_cycles"] is None
    assert new.get("/warranty")["fraction_failed"]["upper"] == 1
    assert "What was borrowed" in client.get("/v1/campaigns/new/report").text


def test_unknown_names_and_circles_are_refused_by_name(client):
    first = Station(client, "a")
    Station(client, "b", learn_from=["a"])
    Station(client, "c", learn_from=["b", "b"])
    refused = client.post("/v1/campaigns", json={"name": "d", "learn_from": ["a", "nope"]})
    assert (refused.status_code, "'nope'" in refused.json()["detail"]) == (422, True)
    assert client.get("/v1/campaigns/d").status_code == 404
    assert (
        "'a' learns from 'c' learns from 'b' learns from 'a'"
        in first.send("PATCH", "", {"learn_from": ["c"]}, 422)["detail"]
    )
    assert "'a' learns from 'a'" in first.send("PATCH", "", {"learn_from": ["a"]}, 422)["detail"]
    assert client.get("/v1/campaigns/b/life").json()["warnings"][0].startswith("Past campaign a is set aside")


def test_a_correction_of_the_past_reaches_its_learners(client):
    past, tests = lot(1)[0], lot(2)[0]
    old = campaign_of(client, "old", past)
    campaign_of(client, "right", past[4:])
    new, control = (
        campaign_of(client, f"from {p}", tests, until=120, learn_from=[p]) for p in ("old", "right")
    )
    assert b10(new) != b10(control)
    for test in past[:4]:
        old.send("DELETE", f"/cells/{test.name}")
    assert b10(new) == b10(control)
    edit = new.send("PATCH", "", {"learn_from": []})
    assert new.get("/life")["borrowed"] is None
    new.send("DELETE", f"/corrections/{edit['effect']['id']}")
    assert b10(new) == b10(control)


def test_a_past_with_stopped_cells_still_teaches(client):
    old = Station(client, "old")
    decisions = [old.run(test, every=8) for test in lot(1, 16)[0]]
    assert sum(decision["reason"] == "low_information" for decision in decisions) >= 4
    tests, lives = lot(2)
    found = b10(campaign_of(client, "new", tests, until=120, learn_from=["old"]))
    assert found["cycles"] == pytest.approx(np.quantile(lives, 0.1), rel=0.25)


def test_the_page_says_which_signals_are_in_use(client):
    campaign_of(client, "old", with_signals(lot(1, 20, early_fade="silent")[0]))
    tests = with_signals(lot(2, early_fade="silent")[0], 1)
    telling, noise = campaign_of(client, "new", tests, until=100, learn_from=["old"]).get("/life")[
        "borrowed"
    ]["signals"]
    assert (telling["name"], telling["gain"] > 0.5, noise) == (
        "sag_v",
        True,
        {"name": "noise", "gain": None, "at_cycles": None, "at_age": None, "unit": "cycles"},
    )
    assert f"<strong>{telling['gain']:.0%}</strong> less error" in client.get("/campaigns/new").text
    assert 'aria-label="sag_v by age"' in client.get(f"/campaigns/new/cells/{tests[0].name}").text


def test_signals_earn_earlier_stops_where_the_fade_is_silent():
    past, (tests, lives) = with_signals(lot(1, 24, early_fade="silent")[0]), lot(2, 20, early_fade="silent")
    alone, taught = (
        replay(with_signals(tests, 1), CampaignSettings(), channels=20, pasts=pasts)
        for pasts in (None, {"old": past})
    )
    assert taught.used_age < alone.used_age
    assert min(taught.age_by_cell.values()) < 0.6 * min(alone.age_by_cell.values())
    assert taught.b_lives[10] == pytest.approx(np.quantile(lives, 0.1, method="hazen"), rel=0.06)
    first = min(zip(lives, tests, strict=True), key=lambda pair: pair[0])[1]
    assert taught.cells[first.name].failed
