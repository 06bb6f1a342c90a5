import json
import random
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support import Station, fading, rows

JSON = {"Content-Type": "application/json"}


def test_a_retry_counts_as_duplicates_and_gives_the_same_decisions(station):
    posted = rows("A", [1.0, 0.99]) + rows("B", [1.0])
    first, again = station.post(posted), station.post(posted)
    assert (first["stored"], first["duplicates"], again["stored"], again["duplicates"]) == (3, 0, 0, 3)
    assert again["decisions"] == first["decisions"]
    assert [(d["cell"], d["cycle"], d["action"], d["kl"]) for d in first["decisions"]] == [
        ("A", 2, "continue", None),
        ("B", 1, "continue", None),
    ]


def test_stations_sending_the_same_post_at_once_store_it_once(station):
    with ThreadPoolExecutor(6) as pool:
        receipts = list(pool.map(station.post, [rows("A", fading(400, 50))] * 6))
    assert sorted(receipt["stored"] for receipt in receipts) == [0, 0, 0, 0, 0, 50]


def test_another_value_for_a_stored_cycle_refuses_the_whole_post(station):
    station.post(rows("A", [1.0], channel="1"))
    detail = station.post(rows("B", [1.0], channel="1") + rows("A", [0.9]), status=409)["detail"]
    assert "measurements[1].capacity_ah: cell 'A', cycle 1 is stored with 1.0, not 0.9" in detail
    assert [(cell["name"], cell["state"]) for cell in station.get("/cells")["items"]] == [("A", "running")]


def test_two_values_for_one_cycle_in_one_post_are_refused(station):
    assert "in this post" in station.post(rows("A", [1.0, 0.9], [4, 4]), status=409)["detail"]


def test_a_partial_cycle_fails_no_cell_and_can_be_completed(station):
    station.post(rows("A", [1.0] * 9))
    part = rows("A", [0.3], [10], kind="partial")
    assert station.decide(part)["action"] == "continue"
    assert station.post(rows("A", [0.99], [10]))["stored"] == 1
    assert station.post(part)["duplicates"] == 1
    assert station.get("/cells/A")["health"] == pytest.approx(0.99)


def test_only_ageing_cycles_count(station):
    station.post(rows("A", [1.3] * 3, kind="formation") + rows("A", [1.0, 1.01], [4, 5]))
    station.post(rows("A", [1.2, 1.2], [6, 7], kind="reference") + rows("A", [1.02, 1.03, 1.04], [8, 9, 10]))
    assert station.decide(rows("A", [0.5] * 30, range(11, 41), kind="reference"))["action"] == "continue"
    assert station.get("/cells/A")["initial_value"] == 1.02


def test_a_dip_continues_and_is_flagged(client):
    station = Station(client, failure={"value": 0.88})
    decisions = [station.decide([row]) for row in rows("A", [1.02, 1.02, 0.70, 1.02, 1.02, 1.02])]
    assert {decision["action"] for decision in decisions} == {"continue"}
    assert decisions[2]["reason"] == "suspect_reading"
    assert [m["cycle"] for m in station.get("/cells/A/measurements")["items"] if m["flag"]] == [3]


def test_a_null_capacity_is_missing_not_zero(station):
    assert station.decide(rows("A", [1.0] * 6 + [None] * 40))["action"] == "continue"
    assert station.get("/cells/A/measurements")["items"][-1]["flag"] == "missing"


@pytest.mark.parametrize(
    "posted",
    [rows("A", [1021], [7]), rows("A", [0.001021], [7]), rows("B", [1021]), rows("A", [1, 1e3], [7, 8])],
)
def test_a_change_of_unit_is_refused_with_its_factor(station, posted):
    station.post(rows("A", [1.021] * 6))
    assert "factor of 1000" in station.post(posted, status=422)["detail"]


def test_a_drop_out_to_a_thousandth_and_back_is_no_change_of_unit(station):
    station.post(rows("A", [1.0] * 6))
    assert station.decide(rows("A", [0.001] * 3, [7, 8, 9]))["reason"] == "suspect_reading"
    station.post(rows("A", [0.001] * 30, range(10, 40)))
    assert station.post(rows("A", [1.0], [40]))["stored"] == 1


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"capacity_ah": float("nan")}, "capacity_ah: NaN"),
        ({"capacity_ah": float("inf")}, "capacity_ah: infinity"),
        ({"capacity_ah": -1.0}, "capacity_ah: cannot be negative"),
        ({"capacity_ah": True}, "capacity_ah"),
        ({"capacity_ah": 10**400}, "capacity_ah"),
        ({"cycle": 6.283}, "cycle: must be a whole number"),
        ({"cycle": -1}, "cycle"),
        ({"cycle": 10**30}, "cycle"),
        ({"cell": "\ud800"}, "cell"),
        ({"capacity_mah_g": 150}, "capacity_mah_g: unknown field"),
        ({"measured_at": "2026-03-02T09:15:00"}, "measured_at: needs a time zone"),
        ({"measured_at": "0001-01-01T00:00:00+05:00"}, "measured_at"),
        ({"kind": "rest"}, "kind"),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_stored(client, station, change, named):
    good, bad = rows("A", [1.0, 1.0])
    body = json.dumps({"measurements": [good, bad | change]})
    response = client.post(f"{station.base}/measurements", content=body, headers=JSON)
    assert (response.status_code, response.headers["content-type"]) == (422, "application/problem+json")
    assert f"measurements[1].{named}" in response.json()["detail"]
    assert station.get("/cells")["items"] == []


@pytest.mark.parametrize(
    ("body", "headers", "named"),
    [
        (b'{"measurements": [', JSON, "not valid JSON"),
        (b"\xff\xfe\xfd", JSON, "UTF-8"),
        (b"[" * 100_000, JSON, "nested more than 32"),
        (b"", JSON, "send a JSON object"),
        (b"{}", {"Content-Type": "application/x-www-form-urlencoded"}, "Content-Type"),
    ],
    ids=["cut", "bytes", "nested", "empty", "form"],
)
def test_an_unreadable_body_says_why(client, station, body, headers, named):
    response = client.post(f"{station.base}/measurements", content=body, headers=headers)
    assert response.status_code in (400, 422)
    assert named in response.json()["detail"]


def test_an_oversized_body_is_refused(open_client):
    with open_client(max_body_bytes=500) as client:
        assert "500 bytes" in Station(client).post(rows("A", [1.0] * 50), status=413)["detail"]


def test_the_campaigns_metric_is_required_and_used(client):
    station = Station(client, metric="energy_wh")
    assert "energy_wh: required" in station.post(rows("A", [1.0]), status=422)["detail"]
    posted = [
        row | {"energy_wh": 3 * v} for row, v in zip(rows("A", [1.0] * 70), fading(50, 70), strict=True)
    ]
    assert station.decide(posted)["reason"] == "failed"


def test_whole_floats_and_any_first_cycle_are_accepted(station):
    assert station.post(rows("A", [1, 1], [0, 1.0]) + rows("B", [1.0], [86]))["stored"] == 3


def test_times_come_back_in_utc(station):
    station.post(rows("A", [1.0], measured_at="2026-03-02T10:15:00+01:00"))
    assert station.get("/cells/A/measurements")["items"][0]["measured_at"] == "2026-03-02T09:15:00Z"


def test_the_order_of_arrival_does_not_change_the_failure(station):
    shuffled = rows("B", fading(60, 80))
    random.Random(0).shuffle(shuffled)
    station.post(rows("A", fading(60, 80)))
    for start in range(0, 80, 10):
        station.post(shuffled[start : start + 10])
    assert station.get("/cells/B")["failure_cycle"] == station.get("/cells/A")["failure_cycle"]
    assert [m["cycle"] for m in station.get("/cells/B/measurements")["items"]] == list(range(1, 81))


def test_a_large_post_is_checked_as_a_small_one_is(station):
    def refusal(count):
        posted = rows("A", [-1.0, *fading(9000, count)])
        return station.post(posted, status=422)["detail"]

    assert refusal(3000) == refusal(3)
    assert station.post(rows("A", fading(9000, 3000)))["stored"] == 3000
