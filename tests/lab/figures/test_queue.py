"""Cells that wait for a channel."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from cyclewise.stats.queue import load_cells
from tests.support import Station, campaign_of, fading, rows, simulated

FIXED = {"stopping": {"rule": "none", "at_failure": False}, "horizon_cycles": 100, "hours_per_cycle": 2.4}


def days_until(at):
    return at and round((datetime.fromisoformat(at) - datetime.now(UTC)) / timedelta(days=1), 1) + 0.0


def queue(client):
    items = client.get("/v1/queue").raise_for_status().json()["items"]
    return [(item["campaign"], item["channel"], days_until(item["load_at"]["value"])) for item in items]


def ends(station):
    return [days_until(at) for at in station.get("/schedule")["ends_at"].values()]


@pytest.fixture
def first(client):
    """Its tests take ten days. The cells on a:1 and b:1 have five and eight left."""
    station = Station(client, "first", **FIXED)
    station.post(rows("A", fading(900, 50), channel="a:1") + rows("B", fading(900, 20), channel="b:1"))
    return station


def test_the_end_counts_whole_rounds_of_the_waiting_cells(client, first):
    assert (queue(client), ends(first)) == ([], [8] * 3)
    first.send("PATCH", "", {"planned_cells": 5})
    assert queue(client) == [("first", "a:1", 5), ("first", "b:1", 8), ("first", "a:1", 15)]
    assert (ends(first), first.get("/schedule")["waiting_cells"]) == ([25] * 3, 3)
    second_page = client.get(
        "/v1/queue", params={"cursor": client.get("/v1/queue?limit=2").json()["next"]}
    ).json()
    assert [item["number"] for item in second_page["items"]] == [5]


def test_campaigns_compete_by_priority_for_the_channels_that_they_share(client, first):
    first.send("PATCH", "", {"planned_cells": 3})
    urgent = Station(client, "urgent", planned_cells=2, channels=["a:*"], priority=1, **FIXED)
    assert queue(client) == [("urgent", "a:1", 5), ("first", "b:1", 8), ("urgent", "a:1", 15)]
    urgent.send("PATCH", "", {"priority": 0})
    assert queue(client) == [("first", "a:1", 5), ("urgent", "a:1", 15), ("urgent", "a:1", 25)]
    assert ends(urgent) == [35] * 3
    urgent.send("PATCH", "", {"archived": True})
    assert queue(client) == [("first", "a:1", 5)]


def test_a_hold_an_end_and_a_loaded_cell_each_move_the_queue(client, first):
    first.send("PATCH", "", {"planned_cells": 3})
    first.override("A", "hold")
    assert (queue(client), ends(first)) == ([("first", "b:1", 8)], [18] * 3)
    assert "a:1" in client.get("/v1/queue").json()["warnings"][0]
    first.end("B")
    assert queue(client) == [("first", "b:1", 0)]
    assert "Cell 3 of" in client.get("/").text
    first.post(rows("C", [1.0], channel="b:1"))
    assert queue(client) == []


def test_ending_a_campaign_empties_its_queue_until_that_is_undone(client, first):
    first.send("PATCH", "", {"planned_cells": 3})
    ended = first.send("POST", "/end")
    assert queue(client) == []
    first.send("DELETE", f"/corrections/{ended['id']}")
    assert queue(client) == [("first", "a:1", 5)]


def test_what_is_not_known_gets_no_date_and_a_reason(client):
    new = Station(client, "new", planned_cells=2, channels=["x[1]:*"])
    assert (queue(client), ends(new)) == ([("new", None, None)] * 2, [None] * 3)
    assert "No known channel" in new.get("/schedule")["warnings"][0]
    new.send("PATCH", "", {"channels": ["x[1]:7"]})
    assert queue(client) == [("new", "x[1]:7", 0), ("new", None, None)]
    assert "hours per cycle" in new.get("/schedule")["warnings"][0]
    assert client.get("/").is_success
    assert client.get("/campaigns/new").is_success


def test_a_campaign_without_cells_takes_its_lives_from_the_one_that_it_learns_from(client):
    campaign_of(client, "past", simulated(12, every_cycles=5))
    settings = {
        "planned_cells": 12,
        "channels": ["n:1", "n:2"],
        "hours_per_cycle": 2.4,
        "learn_from": ["past"],
    }
    unstopped = Station(client, "new", stopping={"rule": "none"}, **settings)
    lives = [cell["failure_cycle"] for cell in client.get("/v1/campaigns/past/cells").json()["items"]]
    value, lower, upper = ends(unstopped)
    assert lower < value == pytest.approx(sum(lives) / 10 / 2, rel=0.12)
    assert value < upper
    unstopped.send("PATCH", "", {"stopping": {"rule": "early_failure"}})
    assert ends(unstopped)[0] < 0.85 * value


def test_the_planner_counts_two_rounds_for_29_cells_on_24_channels(client):
    asked = {"warranty_cycles": 800, "life_cycles": 5000, "channels": 24, "hours_per_cycle": 3}
    plan = client.post("/v1/analyses/plan", json=asked).json()["with_rule"]
    assert (plan["cells"], plan["weeks"]) == (29, 28.6)


def loaded_day_by_day(free_days, takers, stays):
    free_days, loads = list(free_days), [[] for _ in stays]
    for day in range(300):
        for channel in sorted(range(len(takers)), key=lambda at: len(takers[at])):
            own = [c for c in takers[channel] if len(loads[c]) < len(stays[c])]
            if own and free_days[channel] <= day:
                free_days[channel] = day + stays[own[0]][len(loads[own[0]])]
                loads[own[0]].append((day, channel))
    return loads


@pytest.mark.parametrize("seed", range(20))
def test_the_queue_is_loaded_as_a_lab_would_day_by_day(seed):
    rng = np.random.default_rng(seed)
    takers = [tuple(np.flatnonzero(rng.random(3) < 0.6).tolist()) for _ in range(5)]
    free_days, stays = rng.integers(0, 9, 5).tolist(), [rng.integers(1, 9, 6).tolist() for _ in range(3)]
    found = [
        [pair for pair in zip(*own, strict=True) if pair[1] >= 0]
        for own in load_cells(free_days, takers, stays)
    ]
    assert found == loaded_day_by_day(free_days, takers, stays)
