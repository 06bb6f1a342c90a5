from datetime import UTC, datetime, timedelta

import pytest
from sqlalchemy import update

from cyclewise.store.tables import MeasurementRow
from tests.support import Station, fading, rows, simulated

START = datetime(2026, 3, 1, tzinfo=UTC)


def timed(measurements, hours=2):
    return [
        m | {"measured_at": (START + timedelta(hours=hours * m["cycle"])).isoformat()} for m in measurements
    ]


def hours_of(when):
    return [at and (datetime.fromisoformat(at) - START) / timedelta(hours=1) for at in when.values()]


def test_a_planned_end_gives_exact_dates_from_each_channels_own_pace(client):
    station = Station(client, horizon_cycles=100, stopping={"rule": "none", "at_failure": False})
    station.post(timed(rows("A", fading(900, 50))) + timed(rows("B", fading(900, 20)), hours=3))
    first = station.get("/schedule", limit=1)
    [a], [b] = first["items"], station.get("/schedule", cursor=first["next"])["items"]
    assert (a["channel"], a["cycles_per_day"], hours_of(a["free_at"])) == ("ch-A", 12, [200] * 3)
    assert hours_of(b["free_at"]) == hours_of(first["ends_at"]) == [300] * 3
    station.override("B", "hold")
    without_held = station.get("/schedule")
    assert hours_of(without_held["ends_at"]) == [200] * 3
    assert "without the held cells" in without_held["warnings"][0]


def test_without_times_arrivals_give_the_pace_but_a_history_does_not(client):
    station = Station(client, horizon_cycles=100, stopping={"rule": "none", "at_failure": False})
    posted = rows("A", fading(900, 50))
    station.post(posted[:40])
    station.post(posted[40:])
    assert station.get("/schedule")["items"][0]["free_at"] == {"value": None, "lower": None, "upper": None}
    with client.app.state.lab.database.writing() as session:
        for cycles, hours in ((MeasurementRow.age <= 40, 0), (MeasurementRow.age > 40, 30)):
            session.execute(
                update(MeasurementRow).where(cycles).values(received_at=START + timedelta(hours=hours))
            )
    assert hours_of(station.get("/schedule")["ends_at"]) == [180] * 3


def test_a_straight_fade_comes_free_when_it_fails(client):
    station = Station(client, stopping={"rule": "none"})
    for name, life in zip("ABCD", (180, 190, 210, 220), strict=True):
        station.post(timed(rows(name, fading(life, life + 15))))
        station.end(name)
    station.post(timed(rows("E", fading(200, 120))))
    value, lower, upper = hours_of(station.get("/schedule")["ends_at"])
    assert (value, lower <= 400 <= upper) == (pytest.approx(400, rel=0.05), True)


def test_savings_come_in_days_and_metrics_have_each_live_campaign(client, station):
    for cycle in (120, 160):
        station.post(
            timed([r for t in simulated(16) for r in rows(t.name, t.values[:cycle], t.ages[:cycle])])
        )
    station.send("POST", "/end")
    Station(client, "old", archived=True)
    saved, b10 = station.get("/savings"), station.get("/verdict")["b_life"]["cycles"]
    assert saved["saved_channel_days"] == pytest.approx(saved["saved_cycles"] / 12) != 0
    metrics = client.get("/metrics").text
    assert f'cyclewise_b_life_cycles{{campaign="lfp",figure="value",percent="10"}} {b10}' in metrics
    assert 'cyclewise_verdict{campaign="lfp",of="precision",verdict="not_enough"} 1.0' in metrics
    assert 'campaign="old"' not in metrics


def test_a_decision_gives_no_life_that_the_cell_has_outlived(station):
    for cycle in (120, 160):
        station.post([r for t in simulated(16) for r in rows(t.name, t.values[:cycle], t.ages[:cycle])])
    stop = next(d for d in station.get("/decisions")["items"] if d["reason"] == "low_information")
    last_cycle, last_value, _ = station.stored(stop["cell"])[-1]
    cycles = range(last_cycle + 1, round(stop["predicted_life_cycles"]["value"]) + 20)
    ignored = station.decide(rows(stop["cell"], [last_value] * len(cycles), cycles))
    assert (ignored["action"], ignored["predicted_life_cycles"], ignored["cycles_freed"]) == ("stop", None, 0)
