"""A stop follows from the record, the rule and what a person said, and none of them overwrites another."""

import numpy as np
import pytest

from cyclewise.lab.state.stops import Overrides, Stop, stop_in_force
from tests.support import (
    Station,
    cohort,
    decisions,
    needs_shared,
    rows_between,
    simulated,
    stopped_by_rule,
    table_of,
)

FAILED, BY_RULE = Stop("failed", 300), Stop("low_information", 200)
MID_TEST = 123  # a few cycles after the rule's last fit, so that a refit would have something new to see


@pytest.mark.parametrize(
    ("by_record", "by_rule", "overrides", "expected"),
    [
        (None, None, Overrides(), None),
        (FAILED, BY_RULE, Overrides(), BY_RULE),
        (FAILED, BY_RULE, Overrides(holds=True), None),
        (FAILED, BY_RULE, Overrides(released_age=200), FAILED),
        (None, BY_RULE, Overrides(released_age=199), BY_RULE),
        (FAILED, None, Overrides(stop_age=100), Stop("manual", 100)),
    ],
)
def test_the_stop_in_force(by_record, by_rule, overrides, expected):
    assert stop_in_force(by_record, by_rule, overrides) == expected


def in_mid_test(client, name="lfp", seed=1):
    station, tests = Station(client, name), simulated(14, seed, eta=200)
    for after, until in ((0, 60), (60, 100), (100, 120), (120, MID_TEST)):
        station.post(rows_between(tests, after, until, name))
    assert stopped_by_rule(station)
    return station, tests


def actions(station):
    return {name: action for name, (action, *_) in decisions(station).items()}


def undo(station, answer):
    station.send("DELETE", f"/corrections/{answer.get('effect', answer)['id']}")


def changes_with_undos(station, tests, rng):
    """Pairs of a change and what takes it back, which is given the change's answer."""
    stopped = str(rng.choice(stopped_by_rule(station)))
    running = str(rng.choice([name for name, action in actions(station).items() if action == "continue"]))
    weakest, first = min(tests, key=lambda test: test.ages[-1]).name, int(rng.integers(10, 100))
    cycles = {"from": first, "to": first + int(rng.integers(1, 20))}
    others = [row | {"cell": f"x{row['cell']}"} for row in rows_between(simulated(5, 9, eta=90), 0, 200)]

    def corrected(*request):
        return lambda: station.send(*request), lambda answer: undo(station, answer)

    def ended(name, reason):
        return lambda: station.end(name, reason), lambda _: station.send("DELETE", f"/cells/{name}/end")

    def held(name):
        return lambda: station.override(name, "hold"), lambda _: station.override(name, "release")

    return [
        corrected("PATCH", "", {"failure": {"fraction": float(rng.choice([0.7, 0.9]))}}),
        corrected(
            "PATCH", "", {"stopping": {"rule": str(rng.choice(["none", "divergence", "sudden_death"]))}}
        ),
        corrected("PATCH", "", {"target": {"percent": 50}}),
        corrected("PATCH", "", {"horizon_cycles": 110}),
        corrected("PATCH", "/measurements", {"cycles": cycles, "excluded_reason": "door open"}),
        corrected("PATCH", "/measurements", {"cycles": cycles, "cells": [stopped], "kind": "reference"}),
        corrected("PATCH", f"/cells/{stopped}", {"initial_value": 1.25}),
        corrected("PATCH", f"/cells/{running}", {"name": "renamed"}),
        corrected("PATCH", f"/cells/{stopped}", {"campaign": "elsewhere"}),
        corrected("DELETE", f"/cells/{weakest}"),
        corrected("POST", "/end"),
        (lambda: station.upload(table_of(others)), lambda answer: undo(station, answer)),
        (lambda: station.upload(table_of(rows_between(tests, 0, 170))), lambda answer: undo(station, answer)),
        ended(running, "failed"),
        ended(running, "removed"),
        ended(stopped, "stopped"),
        held(stopped),
        held(running),
    ]


@pytest.mark.parametrize("seed", [1, 2])
def test_a_change_and_its_undo_leave_all_as_it_was_and_as_it_would_have_gone_on(client, seed):
    (station, tests), (untouched, _) = (in_mid_test(client, name, seed) for name in ("lfp", "untouched"))
    Station(client, "elsewhere")
    before, rng = (decisions(station), station.get("/life")["b_lives"]), np.random.default_rng(seed)
    for at, (change, take_back) in enumerate(changes_with_undos(station, tests, rng)):
        answer = change()
        station.send(
            "PATCH", f"/cells/{station.get('/cells')['items'][-1]['name']}", {"labels": {"n": str(at)}}
        )
        take_back(answer)
        assert (decisions(station), station.get("/life")["b_lives"]) == before, at
    for until in (128, 140, 160):
        station.post(rows_between(tests, MID_TEST, until, "lfp"))
        untouched.post(rows_between(tests, MID_TEST, until, "untouched"))
        assert decisions(station) == decisions(untouched)


def test_what_alters_no_reading_or_setting_alters_no_other_decision(client):
    station, _ = in_mid_test(client)
    before, stopped = decisions(station), stopped_by_rule(station)
    running = [name for name, action in actions(station).items() if action == "continue"]
    station.override(stopped[0], "hold")
    station.override(running[0], "stop")
    station.end(running[1])
    station.send("POST", "/stops/confirm", {"cells": stopped[1:2]})
    station.send("PATCH", f"/cells/{running[2]}", {"labels": {"lot": "7"}})
    station.send("PATCH", "", {"description": "a lot", "target": {"precision": 0.2}, "hours_per_cycle": 2})
    differing = {name for name, now in decisions(station).items() if now != before[name]}
    assert differing == {stopped[0], running[0], running[1]}


def test_a_release_uncovers_the_stop_under_a_hold_and_otherwise_sets_it_aside(client):
    station, tests = in_mid_test(client)
    name = stopped_by_rule(station)[0]
    station.override(name, "hold")
    station.post(rows_between(tests, MID_TEST, 130, "lfp"))
    assert station.get(f"/cells/{name}")["decision"]["reason"] == "held"
    assert station.override(name, "release")["decision"]["reason"] == "low_information"
    assert station.override(name, "release")["decision"]["reason"] == "released"
    station.post(rows_between(tests, 130, 140, "lfp"))
    assert station.get(f"/cells/{name}")["decision"]["reason"] != "released"


def turns_after(station, change):
    """The actions of each cell that the feed shows from then on."""
    cursor = station.client.get("/v1/decisions/changes", params={"limit": 10_000}).json()["cursor"]
    change()
    params = {"cursor": cursor, "wait": True, "limit": 10_000}
    return [
        (d["cell"], d["action"])
        for d in station.client.get("/v1/decisions/changes", params=params).json()["items"]
    ]


def check_that_a_harmless_correction_lifts_no_stop(station, first):
    stopped, harmless = (
        stopped_by_rule(station),
        {"cycles": {"from": first, "to": first + 1}, "excluded_reason": "door"},
    )
    turns = turns_after(station, lambda: station.send("PATCH", "/measurements", harmless, wait=False))
    assert [name for name, _ in turns if name in stopped] == []
    assert set(stopped_by_rule(station)) >= set(stopped) != set()


@pytest.mark.parametrize("seed", range(3))
def test_a_harmless_correction_lifts_no_stop_even_for_a_moment(client, seed):
    check_that_a_harmless_correction_lifts_no_stop(in_mid_test(client, seed=seed)[0], 70)


@needs_shared
@pytest.mark.parametrize("posts", [1, 12])
def test_nor_does_it_on_harris(station, posts):
    for until in np.linspace(0, 330, posts + 1)[1:]:
        station.post(rows_between(cohort("harris2017").values(), until - 330 / posts, until))
    check_that_a_harmless_correction_lifts_no_stop(station, 250)


def test_a_stop_stays_until_the_new_fit_and_then_goes_if_that_does_not_support_it(open_client):
    station, _ = in_mid_test(open_client())  # not entered, so each refit stays due until it is waited for
    stopped = stopped_by_rule(station)
    station.send("PATCH", "", {"target": {"warranty_cycles": 140}}, wait=False)
    assert {d["cell"] for d in station.get("/decisions", action="stop", wait=False)["items"]} >= set(stopped)
    assert stopped_by_rule(station) == []


def test_a_managers_stop_outlasts_the_rules(client):
    station, _ = in_mid_test(client)
    name, *others = stopped_by_rule(station)
    station.override(name, "stop")
    effect = station.send("PATCH", "", {"stopping": {"rule": "none"}})["effect"]
    assert (station.get(f"/cells/{name}")["decision"]["reason"], effect["resumed"]) == ("manual", others)


def test_stops_that_a_mistaken_edit_gave_go_with_its_undo_though_stations_have_posted_since(client):
    station, tests = Station(client), simulated(14, 1, eta=200)
    station.post(rows_between(tests, 0, 50))
    edit = station.send("PATCH", "", {"failure": {"fraction": 0.98}})
    station.post(rows_between(tests, 50, 54))
    assert {"failed", "low_information"} <= {reason for _, reason, *_ in decisions(station).values()}
    undo(station, edit)
    assert set(actions(station).values()) == {"continue"}


def test_a_correction_of_a_past_campaign_and_its_undo_leave_its_learners_stops_as_they_were(client):
    past = Station(client, "past", stopping={"rule": "none"})
    past.post(rows_between(simulated(10, 5, eta=200, every_cycles=4), 0, 1000, "p"))
    station = Station(client, learn_from=["past"])
    for until in (80, 110):
        station.post(rows_between(simulated(12, 1, eta=200, every_cycles=4), 0, until))
    before = decisions(station)
    edit = past.send(
        "PATCH", "/measurements", {"cycles": {"from": 100, "to": 1000}, "excluded_reason": "cold"}
    )
    assert decisions(station) != before
    undo(past, edit)
    assert (decisions(station), bool(stopped_by_rule(station))) == (before, True)
