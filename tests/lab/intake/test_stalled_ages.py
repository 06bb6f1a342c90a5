"""Ages that stand still with a dead cell, or run backwards with a clock."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.support import Station, fading, rows, table_of

START = datetime(2026, 3, 1, tzinfo=UTC)


def at_day(row, day):
    return row | {"measured_at": (START + timedelta(days=day)).isoformat()}


@pytest.mark.parametrize("unit", ["throughput_ah", "efc"])
@pytest.mark.parametrize("how", ["one by one", "by times alone", "in a table"])
def test_a_dead_cell_whose_age_stands_still_is_stored_and_raises_an_alert(client, unit, how):
    station, values = Station(client, age_unit=unit), [*fading(400, 60), *[0.0] * 5]
    sent = [row | {unit: 1.1 * min(row["cycle"], 60)} for row in rows("A", values)]
    if how == "by times alone":
        sent = [at_day(row, row["cycle"] / 4) | {"cycle": None} for row in sent]
    if how == "in a table":
        station.upload(table_of(sent, ("cell", "cycle", unit, "capacity_ah")))
    else:
        for posted in (sent[:60], *([row] for row in sent[60:])):
            station.post(posted)
    assert ([alert["kind"] for alert in station.alerts()], station.post(sent)["duplicates"]) == (
        ["dead_cell"],
        65,
    )
    station.settle("real")
    assert station.get("/cells/A")["failure_age"] == pytest.approx(66, rel=1e-4)


def test_a_living_cell_whose_throughput_stands_still_is_refused(client):
    station = Station(client, age_unit="throughput_ah")
    sent = [row | {"throughput_ah": min(row["cycle"], 20)} for row in rows("A", fading(400, 21))]
    station.post(sent[:20])
    station.post(sent[20:], status=409)


@pytest.mark.parametrize("stored", [0, 40])
def test_a_clock_that_is_set_back_is_refused_and_raises_an_alert(client, stored):
    station = Station(client, age_unit="days")
    sent = [at_day(row, row["cycle"] / 2 - 10.2 * (row["cycle"] > 40)) for row in rows("A", fading(400, 43))]
    station.post(sent[:stored])
    assert "clock was set back" in station.post(sent[stored:], status=422)["detail"]
    assert [alert["kind"] for alert in station.alerts()] == ["refused_posts"]


@pytest.mark.parametrize("stored", [0, 40])
def test_cycles_that_begin_anew_while_the_clock_goes_on_are_taken(client, stored):
    station = Station(client, age_unit="days")
    sent = [
        at_day(row, day) for day, row in enumerate(rows("A", fading(400, 45), [*range(1, 41), *range(1, 6)]))
    ]
    station.post(sent[:stored])
    assert station.post(sent[stored:])["stored"] == 45 - stored
