from urllib.parse import quote

import pytest

from tests.support import Station, fading, rows


def test_every_field_has_a_default(client):
    campaign = Station(client, failure={}, stopping={"at_failure": False}).get()
    assert campaign["failure"]["fraction"] == 0.8
    assert (campaign["metric"], campaign["horizon_cycles"]) == ("capacity_ah", None)
    assert (campaign["stopping"]["fraction"], campaign["stopping"]["at_failure"]) == (0.5, False)


def test_a_name_is_taken_once(client, station):
    assert client.post("/v1/campaigns", json={"name": "lfp"}).status_code == 409


@pytest.mark.parametrize("name", ["45 °C 电池", "a?b#c%", "'; DROP TABLE cells;--"])
def test_odd_names_work_in_paths(client, name):
    client.post("/v1/campaigns", json={"name": name})
    base = f"/v1/campaigns/{quote(name, safe='')}"
    client.post(f"{base}/measurements", json={"measurements": rows(name, [1.0], channel=name)})
    assert client.get(f"{base}/cells/{quote(name, safe='')}").json()["name"] == name
    assert client.get(f"/v1/channels/{quote(name, safe='')}/decision").json()["campaign"] == name


@pytest.mark.parametrize(
    ("body", "named"),
    [
        *[({"name": name}, "name") for name in ["", " a", "a/b", "..", "a\n", "a\0b", "x" * 201, 7]],
        ({"name": "a", "failure": {"fraction": 80}}, "failure.fraction"),
        ({"name": "a", "failure": {"fraction": 0.8, "value": 1}}, "not both"),
        ({"name": "a", "stopping": {"rule": "magic"}}, "stopping.rule"),
        ({"name": "a", "horizon": 5}, "horizon: unknown field"),
    ],
)
def test_bad_settings_are_refused_by_name(client, body, named):
    response = client.post("/v1/campaigns", json=body)
    assert response.status_code == 422
    assert named in response.json()["detail"]


def test_lists_are_paged(client):
    for name in "abc":
        Station(client, name)
    first = client.get("/v1/campaigns?limit=2").json()
    second = client.get("/v1/campaigns", params={"limit": 2, "cursor": first["next"]}).json()
    assert [item["name"] for item in first["items"] + second["items"]] == ["a", "b", "c"]
    assert second["next"] is None
    assert client.get("/v1/campaigns?limit=10001").status_code == 422


def test_an_edit_changes_only_what_is_sent(client):
    station = Station(client, failure={"value": 0.9}, horizon_cycles=50, stopping={"rule": "none"})
    edited = station.send("PATCH", body={"stopping": {"fraction": 0.3}})
    assert (edited["stopping"]["rule"], edited["stopping"]["fraction"]) == ("none", 0.3)
    assert (edited["failure"]["value"], edited["horizon_cycles"]) == (0.9, 50)
    assert station.send("PATCH", body={"horizon_cycles": None})["horizon_cycles"] is None
    assert station.get("/log")["items"][-1]["details"]["before"]["horizon_cycles"] == 50


def test_a_new_criterion_applies_to_stored_cells(station):
    station.post(rows("A", fading(203, 150)))
    station.send("PATCH", body={"failure": {"fraction": 0.9}})
    cell = station.get("/cells/A")
    assert cell["failure_cycle"] == pytest.approx(103, abs=0.1)
    assert cell["decision"]["action"] == "stop"


def test_edits_that_would_break_stations_are_refused(station):
    station.post(rows("A", [1.0]))
    assert "energy_wh" in station.send("PATCH", body={"metric": "energy_wh"}, status=409)["detail"]
    assert "renamed" in station.send("PATCH", body={"name": "other"}, status=422)["detail"]
