"""The screening rule and the ranking, as a station and a manager see them. All cells are simulated."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import gmean

from cyclewise.lab.replay.screen import replay_screen
from cyclewise.lab.replay.simulate import simulate_screen
from cyclewise.lab.schemas.campaigns import CampaignSettings
from tests.support import Station, campaign_of, decisions, table_of

SCREENING = {"rule": "screening", "by": "design", "margin": 0.1}
LIVES = {"A": 300, "B": 800, "C": 340, "D": 380}


def cells_of(lives=LIVES, cells_each=3):
    return simulate_screen(lives, cells_each, np.random.default_rng(0), every_cycles=5)


def readings(tests, until, after=0):
    return [
        test.measurement(at, f"ch-{test.name}")
        for test in tests
        for at, age in enumerate(test.ages)
        if after < age <= until
    ]


def outperformed(station):
    return {name for name, (_, reason, *_) in decisions(station).items() if reason == "outperformed"}


def ranks(station, **params):
    return {item["group"]: item for item in station.get("/ranking", **params)["items"]}


@pytest.fixture
def screen(client):
    return Station(client, "screen", stopping=SCREENING, hours_per_cycle=2)


def test_the_losers_stop_with_their_evidence_and_the_leader_runs_on(screen):
    screen.post(readings(cells_of(), 40))
    assert (outperformed(screen), screen.get("/ranking")["status"]) == (set(), "open")

    screen.post(readings(cells_of(), 260, after=40))
    stopped = outperformed(screen)
    assert len(stopped) >= 6
    assert {decisions(screen)[f"sim-B-{n}"][1] for n in (1, 2, 3)} == {"leading"}
    decision = screen.get(f"/cells/{min(stopped)}")["decision"]
    assert decision["message"].startswith("Stop: design A is unlikely to ")
    assert decision["kl"] < decision["threshold"]
    assert decision["overtaking_probability"] < 0.2
    found = ranks(screen)
    assert (next(iter(found)), found["D"]["is_predicted"]) == ("B", True)
    assert sum(item["probability_best"] for item in found.values()) == pytest.approx(1)
    assert screen.get("/schedule")["ends_at"]["value"] is not None


def test_a_table_gives_the_decisions_and_the_ranking_of_a_post(client, screen):
    sent, by_table = readings(cells_of(), 260), Station(client, "by-table", stopping=SCREENING)
    screen.post(sent)
    by_table.upload(
        table_of([row | row["labels"] for row in sent], ("cell", "design", "cycle", "capacity_ah"))
    )
    assert list(ranks(by_table)) == list(ranks(screen))
    assert len(outperformed(by_table)) == len(outperformed(screen)) > 0


def test_a_late_design_is_not_stopped_for_being_young_and_keeps_the_question_open(screen):
    screen.post(readings(cells_of(), 340))
    assert screen.get("/ranking")["status"] == "decided"
    late = cells_of({"late": 1200})
    screen.post(readings(late, 12))
    assert screen.get("/ranking")["status"] == "open"
    assert ranks(screen)["late"]["life"]["value"] is None
    for after in range(12, 300, 60):
        screen.post(readings(late, after + 60, after))
        assert {decisions(screen)[test.name][0] for test in late} == {"continue"}
    assert list(ranks(screen))[:2] == ["late", "B"]


def test_a_cell_without_the_label_runs_on_with_an_alert_until_it_is_labelled(screen):
    tests = [replace(test, labels={}) if test.name == "sim-A-1" else test for test in cells_of()]
    screen.post(readings(tests, 260))
    assert [(alert["kind"], alert["cells"]) for alert in screen.alerts()] == [("unlabelled", ["sim-A-1"])]
    assert decisions(screen)["sim-A-1"][0] == "continue"
    assert "sim-A-1" in screen.get("/ranking")["warnings"][0]

    screen.send("PATCH", "/cells/sim-A-1", {"labels": {"design": "A"}})
    assert (screen.alerts(), ranks(screen)["A"]["cells"]) == ([], 3)
    assert "sim-A-1" in outperformed(screen)


def test_relabelling_lifts_a_stop_and_its_undo_brings_it_back(screen):
    screen.post(readings(cells_of(), 260))
    before = outperformed(screen)
    cell = min(before)
    screen.send("PATCH", f"/cells/{cell}", {"labels": {"design": "B"}})
    assert cell not in outperformed(screen)
    screen.send("DELETE", f"/corrections/{screen.get('/corrections')['items'][0]['id']}")
    assert outperformed(screen) == before


def test_a_hold_covers_a_stop_until_it_is_released(screen):
    screen.post(readings(cells_of(), 260))
    cell = min(outperformed(screen))
    screen.override(cell, "hold")
    assert decisions(screen)[cell][:2] == ("continue", "held")
    screen.override(cell, "release")
    assert cell in outperformed(screen)


def test_finished_designs_are_ranked_by_their_geometric_mean_under_any_rule_and_in_a_study(client):
    tests = cells_of()
    whole = campaign_of(client, "whole", tests)
    lives = {cell["name"]: cell["failure_cycle"] for cell in whole.get("/cells")["items"]}
    expected = {d: gmean([life for name, life in lives.items() if name[4] == d]) for d in LIVES}
    for design in LIVES:
        campaign_of(client, design, [test for test in tests if test.labels["design"] == design])
    client.post("/v1/studies", json={"name": "all", "campaigns": list(LIVES)}).raise_for_status()
    for found in (whole.get("/ranking", by="design"), client.get("/v1/studies/all/ranking?wait=true").json()):
        assert {i["group"]: i["life"]["value"] for i in found["items"]} == pytest.approx(expected, abs=1)
        assert (found["status"], found["items"][0]["group"]) == ("decided", "B")
    assert "Campaign B is the pick" in client.get("/studies/all").text


def test_equal_designs_are_said_not_to_be_told_apart(client):
    found = campaign_of(client, "equal", cells_of({"A": 400, "B": 400})).get("/ranking")
    assert "cannot be told apart from" in found["message"]


def test_a_replay_finds_the_best_design_sooner_and_saves_cycles():
    score = replay_screen(cells_of(), CampaignSettings.model_validate({"stopping": SCREENING}))
    assert (score.stopped.named_first, score.regret) == ("B", 0)
    assert score.sooner > 0.3
    assert 0.05 < score.saved < score.single_saved
