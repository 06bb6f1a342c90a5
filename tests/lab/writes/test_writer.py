"""A large write leaves the lock free, and still gives what one transaction would."""

from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from sqlalchemy import func, select

from cyclewise.lab.writes import backlog
from cyclewise.lab.writes.writer import Writer
from cyclewise.store.tables import MeasurementRow, PartRow
from tests.support import Station, fading, rows, simulated, stored_facts

TESTS = simulated(6, eta=150)
TABLE = "cell,cycle,capacity_ah\n" + "".join(
    f"{t.name},{c},{v}\n" for t in TESTS for c, v in zip(t.ages[:130], t.values, strict=False)
)
LIVE = fading(400, 60)
RELABEL = {"cycles": {"from": 10, "to": 39}, "kind": "reference"}
JOBS = {
    "import": lambda s: s.upload(TABLE.replace("sim-", "new-")),
    "post": lambda s: s.post([row for t in TESTS for row in rows(t.name, t.values)]),
    "criterion": lambda s: s.send("PATCH", body={"failure": {"fraction": 0.9}}),
    "relabelling": lambda s: s.send("PATCH", "/measurements", RELABEL),
    "end": lambda s: s.send("POST", "/end"),
    "undo": lambda s: s.send("DELETE", f"/imports/{s.import_id}"),
}


class KilledError(BaseException):
    pass


@pytest.fixture
def new_station(open_client, new_database):
    def new_station():
        station = Station(open_client(database_url=(url := new_database())), stopping={"rule": "none"})
        station.import_id, station.url = station.upload(TABLE)["id"], url
        station.post(rows("live", LIVE[:30]))
        return station

    return new_station


def before(monkeypatch, method, action, *, call=1):
    """Does `action` once, in another thread, just before that call of the writer's method."""
    real, calls = getattr(Writer, method), []

    def interrupted(*arguments):
        calls.append(method)
        if len(calls) == call:
            with ThreadPoolExecutor(1) as pool:
                pool.submit(action).result(timeout=60)
        return real(*arguments)

    monkeypatch.setattr(Writer, method, interrupted)
    return calls


def count(station, table):
    with station.client.app.state.lab.database.reading() as session:
        return session.scalar(select(func.count()).select_from(table))


def post_on(station):
    return station.post(rows("live", LIVE[30:32], [31, 32]), wait=False)


@pytest.mark.parametrize("job", JOBS)
def test_a_post_between_its_parts_is_answered_and_comes_after_it(new_station, monkeypatch, request, job):
    whole, in_parts = new_station(), new_station()
    JOBS[job](whole), post_on(whole)
    request.getfixturevalue("in_many_parts")
    calls = before(monkeypatch, "_work_once", lambda: post_on(in_parts), call=2)
    JOBS[job](in_parts)
    assert len(calls) > 2
    assert (stored_facts(in_parts), in_parts.get("/life")) == (stored_facts(whole), whole.get("/life"))


@pytest.mark.parametrize("job", ["relabelling", "end"])
def test_a_post_while_it_is_planned_comes_before_it(new_station, monkeypatch, request, job):
    whole, in_parts = new_station(), new_station()
    post_on(whole), JOBS[job](whole)
    request.getfixturevalue("in_many_parts")
    assert before(monkeypatch, "_stage", lambda: post_on(in_parts)) == []
    JOBS[job](in_parts)
    assert stored_facts(in_parts) == stored_facts(whole)


def test_two_corrections_of_the_same_readings_both_take_effect(new_station, in_many_parts, monkeypatch):
    station, exclude = new_station(), {"cycles": RELABEL["cycles"], "excluded_reason": "cold"}
    before(monkeypatch, "_stage", lambda: station.send("PATCH", "/measurements", exclude))
    JOBS["relabelling"](station)
    readings = station.get("/cells/sim-01/measurements")["items"][9:39]
    assert {(m["kind"], m["excluded_reason"]) for m in readings} == {("reference", "cold")}


def test_an_exclusion_during_an_import_of_the_grown_table_counts(new_station, monkeypatch, request):
    grown = "cell,cycle,capacity_ah\n" + "".join(
        f"{r['cell']},{r['cycle']},{r['capacity_ah']}\n" for t in TESTS for r in rows(t.name, t.values)
    )
    exclude = {"cycles": {"from": 1, "to": 40}, "excluded_reason": "cold"}
    whole, in_parts = new_station(), new_station()
    whole.send("PATCH", "/measurements", exclude), whole.upload(grown)
    request.getfixturevalue("in_many_parts")
    before(monkeypatch, "_stage", lambda: in_parts.send("PATCH", "/measurements", exclude))
    in_parts.upload(grown)
    assert (stored_facts(in_parts), in_parts.get("/life")) == (stored_facts(whole), whole.get("/life"))


@pytest.mark.parametrize("moment", ["_stage", "_work_once"])
def test_a_signal_posted_for_a_stored_cycle_during_an_exclusion_stays(
    new_station, in_many_parts, monkeypatch, moment
):
    station, late = new_station(), rows("live", [LIVE[14]], [15], signals={"sag_v": 3.1})
    before(monkeypatch, moment, lambda: station.post(late, wait=False))
    station.send("PATCH", "/measurements", {"cycles": RELABEL["cycles"], "excluded_reason": "cold"})
    reading = station.get("/cells/live/measurements")["items"][14]
    assert (reading["signals"], reading["excluded_reason"]) == ({"sag_v": 3.1}, "cold")


def test_a_cycle_that_a_station_stores_meanwhile_with_another_value_refuses_the_import(
    new_station, in_many_parts, monkeypatch
):
    station = new_station()
    before(monkeypatch, "_stage", lambda: station.post(rows("new-03", [0.5], [7])))
    assert "cycle 7" in station.upload(TABLE.replace("sim-", "new-"), status=409)["detail"]
    assert (len(station.get("/cells")["items"]), count(station, PartRow)) == (8, 0)


@pytest.mark.parametrize(("method", "call", "is_committed"), [("_commit", 1, False), ("_do", 3, True)])
def test_a_write_that_is_killed_shows_whole_or_not_at_all(
    new_station, open_client, in_many_parts, monkeypatch, method, call, is_committed
):
    def kill():
        raise KilledError

    expected, station = new_station(), new_station()
    if is_committed:
        JOBS["import"](expected)
    before(monkeypatch, method, kill, call=call)
    with pytest.raises(BaseException, match=r"^$|unhandled"):
        JOBS["import"](station)
    assert count(station, PartRow) > 0
    station.client = open_client(database_url=station.url)
    assert stored_facts(station) == stored_facts(expected)
    monkeypatch.setattr(backlog, "ABANDONED_AFTER", timedelta(0))
    JOBS["relabelling"](station)
    assert (count(station, PartRow), count(station, MeasurementRow)) == (0, count(expected, MeasurementRow))


def test_a_dry_run_stores_nothing_and_says_what_the_write_does(new_station, in_many_parts):
    station = new_station()
    facts, dry = stored_facts(station), station.send("PATCH", "/measurements", RELABEL, dry_run=True)
    station.upload(TABLE.replace("sim-", "new-"), dry_run=True)
    assert (stored_facts(station), count(station, PartRow)) == (facts, 0)
    real = JOBS["relabelling"](station)
    assert (dry["measurements"], dry["failures_changed"]) == (real["measurements"], real["failures_changed"])
