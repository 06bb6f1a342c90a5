"""The same readings give the same decisions however they arrive, under the default rule."""

import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from cyclewise.lab.decide import closing
from cyclewise.lab.intake import posts, reading_ahead
from cyclewise.lab.state.campaign import CampaignState
from tests.support import (
    Station,
    decisions,
    fading,
    rows,
    rows_between,
    simulated,
    stopped_by_rule,
    stored_facts,
    table_of,
)


@pytest.mark.parametrize(
    ("seed", "cells", "eta", "first"), [(0, 10, 150, 50), (1, 14, 200, 0), (2, 40, 700, 200), (3, 40, 700, 0)]
)
def test_a_post_and_a_table_of_any_size_give_the_same_decisions(client, seed, cells, eta, first):
    tests, last = simulated(cells, seed, eta=eta), int(0.55 * eta)
    posted, imported = Station(client, "posted"), Station(client, "imported")
    if first:
        posted.post(rows_between(tests, 0, first, "a"))
        imported.post(rows_between(tests, 0, first, "b"))
    posted.post(rows_between(tests, first, last, "a"))
    imported.upload(table_of(rows_between(tests, 0, last)))
    assert decisions(imported) == decisions(posted)
    assert 0 < len(stopped_by_rule(imported)) < 0.8 * cells
    assert imported.get("/life")["b_lives"] == posted.get("/life")["b_lives"]


def test_reading_ahead_of_the_lock_changes_nothing(client, monkeypatch):
    """It guesses right for new and grown records, and wrong for a cell whose counter has an offset."""
    tests, found = simulated(10, seed=1, eta=200), []
    for name, many_readings in (("ahead", 32), ("under the lock", 10**6)):
        monkeypatch.setattr(reading_ahead, "MANY_READINGS", many_readings)
        station = Station(client, name)
        station.upload(table_of(rows_between(tests, 0, 40)))
        station.send("PATCH", "/cells/sim-01", {"cycle_offset": 2})
        station.post(rows_between(tests, 40, 120, name))
        cells = [cell | {"channel": None, "decision": None} for cell in station.get("/cells")["items"]]
        found.append((cells, decisions(station)))
    assert found[0] == found[1]


def test_a_cell_that_comes_first_with_a_long_stretch_is_not_stopped_by_a_fit_that_has_not_seen_it(station):
    """These fade so evenly that the fit at cycle 100 puts B10 far too early."""
    lives = [250 + 13 * n for n in range(20)]
    cells = [
        rows(f"c{life}", [round(1 - 0.2 * (n / life) ** 1.6, 6) for n in range(1, 202)]) for life in lives
    ]
    station.post([row for cell in cells for row in cell[:100]])
    for cell in cells[:3]:
        assert station.decide(cell[100:])["action"] == "continue"


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("how", ["post", "table"])
def test_of_two_cells_on_one_channel_the_later_one_holds_it(client, station, how, timed):
    sent = rows("old", fading(40, 60), channel="one") + rows("new", fading(300, 20), channel="one")
    if timed:  # then they may come in any order
        start = datetime(2026, 1, 1, tzinfo=UTC)
        sent = [
            row | {"measured_at": (start + timedelta(hours=at)).isoformat()} for at, row in enumerate(sent)
        ]
        sent.sort(key=lambda row: row["cell"])
    station.post(sent) if how == "post" else station.upload(table_of(sent, list(sent[0])))
    held_by = client.get("/v1/channels/one/decision").json()
    assert (held_by["cell"], held_by["action"]) == ("new", "continue")
    assert station.get("/cells/old")["state"] == "failed"


def test_the_same_table_sent_twice_at_once_is_one_import(station):
    table = table_of(rows_between(simulated(6), 0, 80))
    with ThreadPoolExecutor(2) as pool:
        receipts = sorted(pool.map(lambda _: station.upload(table), range(2)), key=lambda r: r["stored"])
    assert [receipt["stored"] for receipt in receipts] == [0, 480]
    assert station.send("DELETE", f"/imports/{receipts[1]['id']}")["measurements"] == 480


@pytest.mark.parametrize("job", ["post", "import", "study", "correction"])
def test_a_fault_at_the_very_end_of_a_write_leaves_nothing_of_it(client, station, monkeypatch, job):
    tests = simulated(4)
    station.post(rows_between(tests, 0, 20))
    before = stored_facts(station), station.get("/log"), client.get("/v1/campaigns").json()
    later = [row | {"group": row["cell"]} for row in rows_between(tests, 20, 60)]
    jobs = {
        "post": lambda: station.post(rows_between(tests, 20, 60)),
        "import": lambda: station.upload(table_of(later)),
        "study": lambda: client.post("/v1/studies/s/imports", content=table_of(later, list(later[0]))),
        "correction": lambda: station.send("DELETE", "/cells/sim-01"),
    }
    with monkeypatch.context() as patch:
        patch.setattr(closing, "mark_refits_due", lambda _: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            jobs[job]()
    assert (stored_facts(station), station.get("/log"), client.get("/v1/campaigns").json()) == before


def test_a_dry_run_keeps_nothing_and_gives_the_decisions_of_the_write(station):
    tests = simulated(12, seed=1, eta=200)
    station.post(rows_between(tests, 0, 40))
    before, table = (stored_facts(station), station.get("/log")), table_of(rows_between(tests, 0, 120))
    foretold = station.upload(table, dry_run=True)["decisions"]
    assert (stored_facts(station), station.get("/log")) == before
    made = station.upload(table)["decisions"]
    assert [(d["reason"], d["kl"]) for d in foretold] == [(d["reason"], d["kl"]) for d in made]
    assert stopped_by_rule(station)


def test_beside_a_long_write_a_post_gets_503_and_reads_go_on(client, station, monkeypatch):
    station.post(rows("A", [1.0]))
    station.get("/life")
    monkeypatch.setattr(posts, "POST_TIMEOUT_S", 0.05)
    has_lock, may_end = threading.Event(), threading.Event()

    def long_write(session):
        CampaignState.locked(session, "lfp")
        has_lock.set()
        may_end.wait(60)

    with ThreadPoolExecutor(1) as pool:
        pool.submit(client.app.state.lab.writer.write, long_write)
        has_lock.wait(60)
        refusal = client.post(f"{station.base}/measurements", json={"measurements": rows("A", [1.0], [2])})
        reads = [client.get(path).status_code for path in ("/", "/metrics", f"{station.base}/life")]
        may_end.set()
    assert (refusal.status_code, refusal.headers["retry-after"], reads) == (503, "5", [200] * 3)
    assert station.post(rows("A", [1.0], [2]))["stored"] == 1
