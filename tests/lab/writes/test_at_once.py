"""Posts, imports, corrections and undos at the same time, under the default rule."""

from concurrent.futures import ThreadPoolExecutor
from itertools import permutations

import numpy as np
import pytest
from sqlalchemy import delete, update

from cyclewise.store.tables import CampaignRow, CellRow, ModelRow
from tests.support import Station, decisions, rows, simulated, stopped_by_rule, stored_facts

TESTS = simulated(12, seed=2, eta=160, every_cycles=2)
START = 45  # readings of each cell


def table(tests, last, prefix="", scale=1):
    lines = (
        f"{prefix}{t.name},{c},{v * scale}"
        for t in tests
        for c, v in zip(t.ages[:last], t.values, strict=False)
    )
    return "\n".join(["cell,cycle,capacity_ah", *lines])


def request_for(rng, earlier):
    """A method, a path and a body. Many of them meet on the same readings."""
    test, first, kind = (
        TESTS[rng.integers(2)],
        int(rng.integers(20, 70)),
        str(rng.choice(["reference", "formation"])),
    )
    cycles, last = {"from": first, "to": first + 30}, int(rng.integers(START + 1, 60))
    posted = rows(test.name, test.values[START - 3 : last], test.ages[START - 3 : last], temperature_c=25)
    return [
        ("POST", "/measurements", {"measurements": posted[:6]}),
        (
            "POST",
            "/measurements",
            {"measurements": [r for t in TESTS for r in rows(t.name, t.values, t.ages)]},
        ),
        ("POST", "/imports", table(TESTS, last)),
        ("POST", "/imports", table(TESTS[2:], last, "new-", 1.001)),
        ("PATCH", "/measurements", {"cycles": cycles, "kind": kind}),
        ("PATCH", "/measurements", {"cycles": cycles, "excluded_reason": kind, "cells": [test.name]}),
        ("PATCH", "", {"failure": {"fraction": float(rng.choice([0.85, 0.9]))}}),
        ("PATCH", f"/cells/{test.name}", {"initial_value": 1.12}),
        ("DELETE", f"/cells/{test.name}", None),
        ("DELETE", f"/corrections/{rng.choice(earlier)}", None),
        ("POST", f"/cells/{test.name}/override", {"action": "hold", "reason": "a look"}),
        ("POST", f"/cells/{test.name}/end", {"reason": "failed"}),
    ][rng.integers(12)]


def send(station, method, path, body):
    content = {"content": body} if isinstance(body, str) else {"json": body}
    status = station.client.request(method, station.base + path, **content).status_code
    assert status in (200, 404, 409)
    return status


def started(client):
    station = Station(client)
    imported = station.upload(table(TESTS, START))["id"]
    relabelled = station.send(
        "PATCH", "/measurements", {"cycles": {"from": 41, "to": 49}, "kind": "reference"}
    )
    assert stopped_by_rule(station)
    return station, [imported, relabelled["id"]]


@pytest.fixture
def client(open_client):
    """Without a background, so that the rule is refitted after the three requests in every case."""
    with open_client(background="off") as client:
        yield client


def outcome(station):
    return stored_facts(station), decisions(station)


@pytest.mark.parametrize("seed", range(8))
def test_the_result_is_that_of_some_serial_order_and_of_a_rebuild(open_client, client, seed):
    (station, earlier), rng = started(client), np.random.default_rng(seed)
    requests = [request_for(rng, earlier) for _ in range(3)]
    with ThreadPoolExecutor(3) as pool:
        statuses = list(pool.map(lambda request: send(station, *request), requests))
    found, life = outcome(station), station.get("/life")

    with client.app.state.lab.database.writing() as session:
        session.execute(update(CellRow).values(track=None, traces=None, traced_age=None, marks=None))
        session.execute(delete(ModelRow))
        session.execute(
            update(CampaignRow).filter_by(name="lfp").values(data_version=CampaignRow.data_version + 1)
        )
    assert (station.get("/life")["b_lives"], outcome(station)) == (life["b_lives"], found)

    def serially(order):
        serial, _ = started(open_client(database_url="sqlite://"))
        answers = {at: send(serial, *requests[at]) for at in order}
        return [answers[at] for at in range(3)], outcome(serial)

    assert any(serially(order) == (statuses, found) for order in permutations(range(3)))
