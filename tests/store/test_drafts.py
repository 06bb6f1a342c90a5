"""A large write on SQLite leaves the lock free, and still gives what a plain transaction would."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import timedelta

import pytest

from cyclewise.store.drafts import committing, merging, staging
from tests.support import Station, fading, rows, simulated

TESTS = simulated(6, eta=150)
TABLE = "cell,cycle,capacity_ah\n" + "".join(
    f"{t.name},{c},{v}\n" for t in TESTS for c, v in zip(t.cycles[:130], t.values, strict=False)
)
LIVE = fading(400, 40)
JOBS = {
    "import": lambda s: s.upload(TABLE.replace("sim-", "new-")),
    "post": lambda s: s.post([row for t in TESTS for row in rows(t.name, t.values)]),
    "criterion": lambda s: s.send("PATCH", body={"failure": {"fraction": 0.9}}),
    "relabelling": lambda s: s.send(
        "PATCH", "/measurements", {"cycles": {"from": 10, "to": 19}, "kind": "reference"}
    ),
    "merger": lambda s: s.send("PATCH", "/cells/sim-01", {"name": "renamed"}),
    "withdrawal": lambda s: s.send("DELETE", "/cells/sim-02"),
    "undo": lambda s: s.send("DELETE", f"/imports/{s.import_id}"),
}


@pytest.fixture
def new_station(open_client, tmp_path):
    def new_station(name):
        station = Station(
            open_client(database_url=f"sqlite:///{tmp_path}/{name}.db"), stopping={"rule": "none"}
        )
        station.other, station.file = Station(station.client, "other"), tmp_path / f"{name}.db"
        station.import_id = station.upload(TABLE)["id"]
        station.post(rows("live", LIVE[:30]))
        return station

    return new_station


@pytest.fixture
def draft_everything(monkeypatch):
    def draft_everything():
        monkeypatch.setattr(committing, "LARGE_READINGS", 600)  # more than a station's post
        monkeypatch.setattr(staging, "ROWS_PER_TRANSACTION", 200)

    return draft_everything


def after(monkeypatch, module, name, action):
    """Does `action` once, in another thread, when the draft has been through that function."""
    real, pending = getattr(module, name), [action]

    def interrupted(*arguments):
        real(*arguments)
        if pending:
            with ThreadPoolExecutor(1) as pool:
                pool.submit(pending.pop()).result(timeout=60)

    monkeypatch.setattr(module, name, interrupted)
    return pending


def everything(station):
    facts = ("name", "state", "last_cycle", "initial_value", "failure_cycle", "doubts", "channel")
    cells = sorted([cell[fact] for fact in facts] for cell in station.get("/cells")["items"])
    decisions = {
        d["cell"]: (d["action"], d["reason"], d["cycle"]) for d in station.get("/decisions")["items"]
    }
    return cells, decisions, [station.stored(name) for name, *_ in cells], station.get("/life")


def stored_rows(station):
    with closing(sqlite3.connect(station.file)) as connection:
        assert connection.execute("PRAGMA foreign_key_check").fetchall() == []
        return connection.execute("SELECT count(*) FROM measurements").fetchone()[0]


@pytest.mark.parametrize("job", JOBS)
def test_posts_get_through_beside_a_job_and_the_result_is_that_of_one_after_the_other(
    new_station, draft_everything, monkeypatch, job
):
    def post_meanwhile(station):
        station.post(rows("live", LIVE)[30:] + rows("newcomer", LIVE[:3]), wait=False)
        station.other.post(rows("elsewhere", LIVE), wait=False)

    plain, drafted = new_station("plain"), new_station("drafted")
    JOBS[job](plain)
    post_meanwhile(plain)
    draft_everything()
    pending = after(monkeypatch, staging, "stage", lambda: post_meanwhile(drafted))
    JOBS[job](drafted)
    assert not pending, "the job was not drafted"
    assert everything(drafted) == everything(plain)
    assert (everything(drafted.other), stored_rows(drafted)) == (everything(plain.other), stored_rows(plain))


def test_a_job_starts_again_if_a_manager_changed_its_cells_meanwhile(
    new_station, draft_everything, monkeypatch
):
    plain, drafted = new_station("plain"), new_station("drafted")
    plain.end("sim-03")
    JOBS["criterion"](plain)
    draft_everything()
    after(monkeypatch, staging, "stage", lambda: drafted.end("sim-03"))
    JOBS["criterion"](drafted)
    assert everything(drafted) == everything(plain)


def test_a_cycle_that_a_station_stores_meanwhile_with_another_value_refuses_the_import(
    new_station, draft_everything, monkeypatch
):
    station = new_station("lab")
    draft_everything()
    after(monkeypatch, staging, "stage", lambda: station.post(rows("live", LIVE)[30:], wait=False))
    refusal = station.upload(TABLE.replace("sim-", "new-") + "live,31,0.5\n", status=409)
    assert "cycle 31 is stored" in refusal["detail"]
    assert stored_rows(station) == TABLE.count("\n") - 1 + len(LIVE)


def test_an_import_shows_nothing_before_its_commit_and_what_a_kill_leaves_is_cleared(
    new_station, draft_everything, monkeypatch
):
    station = new_station("lab")
    before, rows_before = everything(station), stored_rows(station)
    draft_everything()
    with monkeypatch.context() as killed:
        killed.setattr(merging, "lay_over", lambda *_: None)
        killed.setattr(staging, "clear_away", lambda *_: None)
        station.upload(TABLE.replace("sim-", "new-"), wait=False)
    assert (everything(station), stored_rows(station) > rows_before) == (before, True)
    monkeypatch.setattr(staging, "ABANDONED_AFTER", timedelta(0))
    stored = JOBS["import"](station)["stored"]
    assert stored_rows(station) == rows_before + stored == rows_before + TABLE.count("\n") - 1


def test_a_dry_run_stores_nothing(new_station, draft_everything):
    station = new_station("lab")
    before = everything(station), stored_rows(station)
    draft_everything()
    assert station.upload(TABLE.replace("sim-", "new-"), dry_run=True)["stored"] == TABLE.count("\n") - 1
    assert (everything(station), stored_rows(station)) == before


def test_an_undone_import_can_be_brought_back(new_station, draft_everything):
    station = new_station("lab")
    before = everything(station)
    draft_everything()
    undo = JOBS["undo"](station)
    assert [cell["name"] for cell in station.get("/cells")["items"]] == ["live"]
    station.send("DELETE", f"/corrections/{undo['id']}")
    assert everything(station) == before
