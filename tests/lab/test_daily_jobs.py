from datetime import UTC, datetime

import pytest

from tests.support import Station, campaign_of, fading, rows, simulated


def ends(station):
    return {cell["name"]: cell["ended_reason"] for cell in station.get("/cells")["items"]}


def test_stops_are_confirmed_all_or_none(client, station):
    station.post(rows("A", fading(20, 35)) + rows("B", fading(21, 35)) + rows("C", fading(400, 35)))
    path = "/v1/campaigns/lfp/stops/confirm"
    assert client.post(path, json={"cells": ["A", "Z"]}).status_code == 404
    assert client.post(path, json={"cells": ["A", "C"], "only_advised": True}).status_code == 409
    assert set(ends(station).values()) == {None}
    for _ in range(2):
        assert len(client.post(path, json={"cells": ["A", "B", "A"]}).json()["items"]) == 2
    assert ends(station) == {"A": "stopped", "B": "stopped", "C": None}


def test_labels_are_merged_removed_and_undone_and_leave_the_figures_alone(client, station):
    station.post(rows("A", fading(200, 35)))
    station.get("/life", wait=True)
    path = "/v1/campaigns/lfp/cells/A"
    client.patch(path, json={"labels": {"lot": "17", "tray": "4"}})
    edited = client.patch(path, json={"labels": {"tray": None, "serial": "X1"}}).json()
    assert (edited["labels"], station.get("/life")["stale"]) == ({"lot": "17", "serial": "X1"}, False)
    client.delete(f"/v1/campaigns/lfp/corrections/{edited['effect']['id']}")
    assert station.get("/cells/A")["labels"] == {"lot": "17", "tray": "4"}


def test_a_tables_text_columns_label_its_cells_and_a_merge_keeps_them(client, station):
    station.upload(
        "cell,cycle,capacity_ah,Lot,Electrolyte,phase,note\n"
        "A,1,1.0,017,EC:DMC,x,door open\nA,2,0.99,017,,y,\nB,3,0.98,18,,x,\n"
    )
    assert station.get("/cells/A")["labels"] == {"lot": "017", "electrolyte": "EC:DMC"}
    merged = client.patch("/v1/campaigns/lfp/cells/A", json={"name": "B", "labels": {"phase": None}})
    assert merged.json()["labels"] == {"lot": "18", "electrolyte": "EC:DMC"}


def test_hours_per_cycle_give_dates_unless_the_readings_have_times(client):
    station = Station(client, horizon_cycles=140, stopping={"rule": "none"})
    station.post(rows("A", [1.0] * 20))
    timed = [row | {"measured_at": f"2026-03-{row['cycle']:02}T00:00:00Z"} for row in rows("B", [1.0] * 20)]
    station.post(timed)
    assert station.get("/schedule")["items"][0]["free_at"]["value"] is None
    client.patch("/v1/campaigns/lfp", json={"hours_per_cycle": 2})
    stated, measured = station.get("/schedule", wait=True)["items"]
    left = datetime.fromisoformat(stated["free_at"]["value"]) - datetime.now(UTC)
    assert left.total_seconds() / 86_400 == pytest.approx(10, abs=0.01)
    assert (stated["cycles_per_day"], measured["cycles_per_day"]) == (12, 1)


@pytest.mark.parametrize("label", ["17", "EC:DMC", "1e3"])
def test_any_label_can_be_picked_in_a_study(client, label):
    for name, degrees, lot in (("a", 25, label), ("b", 45, label), ("c", 35, "other")):
        tests = simulated(3, eta=9000 / degrees, beta=20, every_cycles=10)
        campaign_of(client, name, tests, conditions={"temperature_c": degrees, "lot": lot})
    client.post("/v1/studies", json={"name": "s", "campaigns": ["a", "b", "c"]})
    asked = {"at": ["temperature_c:30", f"lot:{label}"], "wait": True}
    life = client.get("/v1/studies/s/life", params=asked).json()
    assert (life["at"]["lot"], sum(life["cells"].values())) == (label, 6)


@pytest.mark.parametrize(
    ("body", "detail"),
    [
        ({"name": 5}, "name: must be text (got 5)."),
        ({"name": "a", "target": {"percent": 200}}, "target.percent: must be at most 99.9 (got 200)."),
        ({"name": "a", "judged_on": "{x}"}, "judged_on: must be 'ageing' or 'reference' (got '{x}')."),
        ({"name": "a", "failure": 0.8}, "failure: must be an object of names and values (got 0.8)."),
    ],
)
def test_a_refusal_is_in_our_own_words(client, body, detail):
    assert client.post("/v1/campaigns", json=body).json()["detail"] == detail
