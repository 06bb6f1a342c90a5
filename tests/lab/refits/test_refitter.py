import time
from types import SimpleNamespace

import pytest

from cyclewise.errors import UnavailableError
from cyclewise.lab.refits import refitter
from tests.support import Station, rows, simulated

CELLS = simulated(10, seed=3, eta=150)


def test_checkpoints_that_arrive_during_a_refit_are_judged_by_it(open_client):
    client = open_client()  # not entered, so no worker runs and each refit stays due
    prompt, late = Station(client, "a"), Station(client, "b")
    for station in (prompt, late):
        for test in CELLS[:5]:
            station.run(test, station.base[-1])
        station.send("PATCH", body={"stopping": {"fraction": 0.6}}, wait=station is prompt)
        station.post(rows("new", CELLS[5].values[:60], channel=station.base[-1]), wait=False)
    assert late.get("/cells/new/kl", wait=False)["items"] == []
    [ours], [theirs] = (station.get("/cells/new/kl")["items"] for station in (late, prompt))
    assert (ours["cycle"], ours["threshold"]) == (theirs["cycle"], theirs["threshold"])
    assert ours["kl"] == pytest.approx(theirs["kl"], rel=0.1)  # the late refit has also seen the new cell


def test_refits_catch_up_in_the_background_after_a_restart(open_client):
    station = Station(open_client())
    station.post(rows("A", CELLS[0].values))
    station.get("/life")
    station.post([row for test in CELLS[1:4] for row in rows(test.name, test.values)], wait=False)
    assert station.get("/life", wait=False)["stale"]
    with open_client() as station.client:
        for _ in range(600):
            if not (life := station.get("/life", wait=False))["stale"]:
                break
            time.sleep(0.05)
    assert life["cells"]["failed"] == 4


def test_a_restart_gives_the_same_answers_and_the_same_later_decisions(open_client):
    paths = ["/life", "/weibull", "/failure-pdf", "/curve", "/decisions", "/log", "/cells/new/forecast"]
    readings = CELLS[5].values
    with open_client() as client:
        steady, restarted = Station(client, "a"), Station(client, "b")
        for station in (steady, restarted):
            for test in CELLS[:5]:
                station.run(test, station.base[-1])
            station.post(rows("new", readings[:8], channel=station.base[-1]))
        steady.post(rows("new", readings[:100], channel="a"))
        before = [restarted.get(path) for path in paths]
    with open_client() as client:
        steady.client = restarted.client = client
        assert [restarted.get(path) for path in paths] == before
        restarted.post(rows("new", readings[:100], channel="b"))
        assert restarted.get("/cells/new/kl") == steady.get("/cells/new/kl")


def test_a_refit_that_judges_in_slices_and_is_cut_short_decides_as_one_in_a_piece(open_client, monkeypatch):
    client = open_client()
    whole, sliced = (Station(client, name) for name in "ab")

    def cut_short(_):
        monkeypatch.setattr(refitter, "time", time)
        raise UnavailableError("killed")

    for station in (whole, sliced):
        posted = [rows(t.name, t.values[:110], channel=station.base[-1] + t.name) for t in CELLS]
        station.post([row for cell in posted for row in cell], wait=station is whole)
    monkeypatch.setattr(refitter, "SLICE_S", 0)
    monkeypatch.setattr(refitter, "time", SimpleNamespace(sleep=cut_short))
    sliced.get("/decisions", status=503)
    decided = [
        [(d["cell"], d["reason"], d["kl"]) for d in s.get("/decisions")["items"]] for s in (whole, sliced)
    ]
    assert sorted(decided[0]) == sorted(decided[1])
    assert "low_information" in [reason for _, reason, _ in decided[0]]
