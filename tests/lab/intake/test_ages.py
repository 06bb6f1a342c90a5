"""Campaigns that count age in another unit than cycles."""

import csv
import io
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from tests.support import Station, fading, rows, simulated

START = datetime(2026, 1, 1, tzinfo=UTC)
CELLS = simulated(10, seed=3, eta=200)


def check_ups(cell, days, values=None, field="days", **extra):
    values = [3 * (1 - 0.004 * day**0.5) for day in days] if values is None else values
    return [
        {"channel": f"oven-{cell}", "cell": cell, field: day, "capacity_ah": value, **extra}
        for day, value in zip(days, values, strict=True)
    ]


def ages(station, cell="A"):
    return [m["age"] for m in station.get(f"/cells/{cell}/measurements")["items"]]


def queued(station, unit, pace):
    """The age in cycles at which each cell left, and why."""
    ends = []
    for test in CELLS:
        sent = check_ups(
            test.name, [pace * age for age in test.ages], test.values, unit, channel=station.base[-1]
        )
        for start in range(0, len(sent), 8):
            if (decision := station.decide(sent[start : start + 8]))["action"] == "stop":
                break
        station.end(test.name, "stopped")
        ends.append((decision["reason"], decision["age"] / pace))
    return ends


def loaded_together(station, unit, pace):
    sent = {t.name: check_ups(t.name, [pace * age for age in t.ages], t.values, unit) for t in CELLS}
    ends = {}
    for start in range(0, 400, 8):
        post = [
            m | {"channel": station.base[-1] + m["cell"]}
            for some in sent.values()
            for m in some[start : start + 8]
        ]
        for decision in station.post(post)["decisions"] if post else ():
            if decision["action"] == "stop":
                ends[decision["cell"]] = decision["reason"], decision["age"] / pace
                station.end(sent.pop(decision["cell"])[0]["cell"], "stopped")
    return [ends[test.name] for test in CELLS]


@pytest.mark.parametrize(
    ("play", "rule"), [(queued, "early_failure"), (loaded_together, "early_failure"), (queued, "divergence")]
)
def test_the_same_cells_at_an_even_pace_get_the_same_stops_and_scaled_lives(client, play, rule):
    by_cycles, rng = Station(client, "a", stopping={"rule": rule}), np.random.default_rng(0)
    expected = play(by_cycles, "cycle", 1)
    assert {reason for reason, _ in expected} == {"failed", "low_information"}
    for unit, pace in [("days", rng.uniform(0.05, 2)), ("throughput_ah", rng.uniform(1e-3, 2e-3))]:
        other = Station(client, unit, age_unit=unit, stopping={"rule": rule})
        assert play(other, unit, pace) == [(reason, pytest.approx(age)) for reason, age in expected]
        for path in ("/life", "/weibull"):
            ours, theirs = (station.get(path, b=10)["b_lives"][0]["value"] for station in (other, by_cycles))
            assert ours / pace == pytest.approx(theirs, rel=1e-3)


def named_for_cycles(answer):
    if isinstance(answer, list):
        return [found for each in answer for found in named_for_cycles(each)]
    if not isinstance(answer, dict):
        return []
    own = [key for key, value in answer.items() if "cycle" in key and value and key != "cycle_offset"]
    return own + named_for_cycles(list(answer.values()))


def test_no_answer_page_or_export_passes_days_off_as_cycles(client):
    station = Station(client, "d", age_unit="days", horizon_age=90.5, target={"warranty_age": 20.5})
    queued(station, "days", 0.25)
    station.post(check_ups("on", [0.25 * n for n in range(1, 61)], fading(250, 60)))
    station.send("PUT", "/cells/on/measurements/7.25/exclusion", {"reason": "door open"})
    station.override("on", "hold")
    paths = "life life/history weibull weibull/convergence failure-pdf curve curves"
    paths += " schedule savings warranty verdict"
    paths += (
        f" second-life cells decisions log cells/on/forecast cells/on/measurements cells/{CELLS[5].name}/kl"
    )
    for path in paths.split():
        answer = station.get(f"/{path}", **{"survived_age": 30} if path == "second-life" else {})
        assert named_for_cycles(answer) == [], path
        assert answer.get("unit", "days") == "days", path
    assert station.get("/warranty")["age"] == 20.5
    assert "by day 20.5" in station.get("/verdict")["message"]
    assert station.get("/schedule")["items"][0]["age_per_day"] == 1
    plan = client.post("/v1/analyses/plan", json={"like": "d", "channels": 8}).json()
    assert (plan["unit"], named_for_cycles(plan)) == ("days", [])
    assert plan["with_rule"]["channel_days"] == pytest.approx(plan["with_rule"]["age"], rel=1e-3)
    for page in ("/campaigns/d", "/campaigns/d/cells/on", "/v1/campaigns/d/report"):
        text = client.get(page).raise_for_status().text
        assert ("(days)" in text, "(cycles)" in text) == (True, False), page
    assert "Day 7.25 excluded" in text
    assert 'unit="days"' in client.get("/metrics").text
    lives = next(csv.DictReader(io.StringIO(client.get(f"{station.base}/exports/lives.csv").text)))
    assert float(lives["days"]) == pytest.approx(station.get("/cells")["items"][0]["failure_age"])
    assert "warranty_age" in station.send("GET", "/verdict", status=422, warranty_cycles=20)["detail"]


def test_check_ups_need_no_cycle_and_the_first_is_the_initial_value(client):
    station = Station(client, age_unit="days", failure={"fraction": 0.9})
    for sent in check_ups("A", [0, 30.5, 91.5, 400, 700]):
        decision = station.decide([sent])
    cell = station.get("/cells/A")
    assert (cell["initial_value"], cell["doubts"], decision["reason"]) == (3, [], "failed")
    assert cell["failure_age"] == pytest.approx(625, rel=0.02)
    assert decision["message"].startswith("Stop: the cell failed at day 6")
    assert station.post(check_ups("A", [30.5]))["duplicates"] == 1
    assert "day 30.5 is stored" in station.post(check_ups("A", [30.5], [2.5]), status=409)["detail"]


def test_days_follow_from_the_times_and_a_retry_is_a_duplicate(client):
    station = Station(client, age_unit="days")
    sent = check_ups(
        "A", [(START + timedelta(hours=h)).isoformat() for h in (0, 7, 1000)], [3, 3, 2.9], "measured_at"
    )
    station.post(sent[:2])
    assert (station.post(sent)["duplicates"], ages(station)) == (
        2,
        pytest.approx([0, 7 / 24, 1000 / 24], abs=1e-6),
    )
    early = sent[0] | {"measured_at": "2025-12-01T00:00:00Z"}
    assert "before the cell's day 0" in station.post([early], status=422)["detail"]


def test_a_missing_or_backward_age_is_refused_by_name_and_a_late_one_is_taken(client):
    station = Station(client, age_unit="throughput_ah")
    assert "measurements[0].throughput_ah: required" in station.post(rows("A", [3]), status=422)["detail"]
    station.post([*rows("A", [3], [1], throughput_ah=3), *rows("A", [2.9], [100], throughput_ah=295)])
    assert "runs backwards" in station.post(rows("A", [2.9], [101], throughput_ah=2.9), status=422)["detail"]
    station.post(rows("A", [2.95], [50], throughput_ah=149))
    assert ages(station) == [3, 149, 295]
    cycles = Station(client, "cycles")
    assert "measurements[0].cycle: required" in cycles.post(check_ups("A", [3]), status=422)["detail"]


def test_campaigns_in_different_units_are_not_set_side_by_side(client):
    days, cycles = Station(client, "d", age_unit="days"), Station(client, "c")
    days.post(check_ups("A", [0, 30]))
    refusals = [
        days.get("/comparison", **{"with": "c"})["message"],
        cycles.send("PATCH", "", {"learn_from": ["d"]}, 422)["detail"],
        days.send("PATCH", "/cells/A", {"campaign": "c"}, 409)["detail"],
        days.send("PATCH", "", {"age_unit": "cycles"}, 409)["detail"],
        days.send("PATCH", "", {"horizon_cycles": 5}, 422)["detail"],
    ]
    assert [("days" in text, "cycles" in text) for text in refusals] == [(True, True)] * 5


def test_a_study_ranks_only_campaigns_of_one_unit(client):
    Station(client, "d", age_unit="days").post(check_ups("A", [0, 30]))
    Station(client, "c").post(rows("B", fading(30, 40)))
    client.post("/v1/studies", json={"name": "s", "campaigns": ["c", "d"]}).raise_for_status()
    ranking = client.get("/v1/studies/s/ranking", params={"wait": True}).json()
    assert (ranking["unit"], [item["group"] for item in ranking["items"]]) == ("cycles", ["c"])
    assert any("Left out" in warning and "days" in warning for warning in ranking["warnings"])


def test_undoing_an_import_leaves_the_readings_between_its_ages(client):
    station = Station(client, age_unit="days")
    station.post(check_ups("A", [1.5]))
    receipt = station.upload("cell,days,capacity_ah\nA,2,2.98\nA,1,2.99\nA,3,2.97\n")
    station.send("PATCH", "/measurements", {"ages": {"from": 1.2, "to": 1.7}, "kind": "reference"})
    assert ages(station) == [1, 1.5, 2, 3]
    station.send("DELETE", f"/imports/{receipt['id']}")
    assert station.stored("A") == [(None, pytest.approx(2.985, abs=1e-3), "reference")]


def test_an_export_reads_back_and_a_table_by_days_names_the_way_out(client):
    station, copy = Station(client, age_unit="days"), Station(client, "copy", age_unit="days")
    station.post(check_ups("A", [0, 30.25, 91.5]))
    text = client.get(f"{station.base}/exports/measurements.csv").content
    assert (copy.upload(text, finished=True)["stored"], ages(copy)) == (3, [0, 30.25, 91.5])
    refused = Station(client, "cycles").upload("cell,days,capacity_ah\nA,0,3\nA,30,2.9\n", 422)
    assert "age_unit is days" in refused["detail"]


def time_series(cycles, start=None):
    """Each cycle charges for an hour, discharges 2 Ah for an hour, and rests for ten."""
    lines = ["Test_Time(s),Date_Time,Step_Index,Cycle_Index,Current(A),Voltage(V),Discharge_Capacity(Ah)"]
    for cycle in range(cycles):
        steps = [
            (0.1, 1, 2, 3.2, 0),
            (1, 1, 2, 4.2, 0),
            (1.01, 2, -2, 4.1, 0.02),
            (2, 2, -2, 3, 2),
            (12, 3, 0, 3.2, 2),
        ]
        for hours, step, current, voltage, discharged in steps:
            time = timedelta(hours=12 * cycle + hours)
            stamp = f"{start + time:%Y-%m-%dT%H:%M:%SZ}" if start else ""
            lines.append(
                f"{time.total_seconds()},{stamp},{step},{cycle + 1},{current},{voltage},{discharged}"
            )
    return "\n".join(lines) + "\n"


def test_a_time_series_gives_days_and_throughput_and_a_later_export_goes_on(client):
    by_days, by_ah = Station(client, "d", age_unit="days"), Station(client, "q", age_unit="throughput_ah")
    for text in (time_series(2, START), time_series(3, START), time_series(1, START + timedelta(days=90))):
        by_days.upload(text, cell="A")
    assert ages(by_days) == pytest.approx(np.array([2, 14, 26, 90 * 24 + 2]) / 24, abs=1e-5)
    by_ah.upload(time_series(3), cell="A")
    stored = [
        by_ah.upload(time_series(2).replace(",2\n", ",1.99\n"), cell="A", append=True)["stored"] for _ in "12"
    ]
    assert (stored, ages(by_ah)) == ([2, 0], pytest.approx([2, 4, 6, 7.99, 9.98]))
