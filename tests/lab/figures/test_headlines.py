"""What the lab's page remembers of a campaign, against the same worked out afresh."""

import json

import pytest
from sqlalchemy import select

from cyclewise.lab.background.tasks import due_refits, run_task
from cyclewise.lab.figures import headlines
from cyclewise.lab.figures.savings import savings
from cyclewise.lab.figures.schedule import recent_schedule, schedule
from cyclewise.lab.refits import backlog, refitter
from cyclewise.store.tables import ModelRow
from tests.support import Station, fading, rows

ACTIONS = {
    "end a failed cell": ("/cells/failed/end", {}),
    "confirm the rule's stop": ("/cells/stopped/end", {"reason": "stopped"}),
    "hold a running cell": ("/cells/running/override", {"action": "hold", "reason": "why"}),
    "release a held cell": ("/cells/held/override", {"action": "release", "reason": "why"}),
}


def run_due_refits(lab):
    while due := due_refits(lab):
        run_task(lab, due[0])


def remembered(lab):
    return headlines.headline(lab, "lfp").savings, recent_schedule(lab, "lfp")


@pytest.fixture
def station(open_client, monkeypatch):
    """Its summary is stored. Nothing runs in the background, and a fit that may be put off is."""
    monkeypatch.setattr(backlog, "UNREAD_SHARE_OF_AGE", 10**6)
    stopping = {"rule": "sudden_death", "batch_size": 2}
    station = Station(open_client(), stopping=stopping, hours_per_cycle=4, horizon_cycles=500)
    station.post(rows("stopped", fading(300, 60)) + rows("failed", fading(30, 60)), wait=False)
    station.post(rows("running", fading(300, 60)) + rows("held", fading(310, 60)), wait=False)
    station.override("held", "hold", wait=False)
    run_due_refits(station.client.app.state.lab)
    return station


@pytest.mark.parametrize("action", ACTIONS)
def test_what_a_person_does_to_a_cell_shows_at_once(station, open_client, action):
    lab = station.client.app.state.lab
    before = remembered(lab)
    station.send("POST", *ACTIONS[action], wait=False)
    here, just_started = remembered(lab), remembered(open_client().app.state.lab)
    assert here == just_started == (savings(lab, "lfp"), schedule(lab, "lfp")) != before


def test_the_verdict_stops_saying_keep_testing_once_the_last_stop_is_confirmed(station):
    lab = station.client.app.state.lab
    for name in ("running", "held"):
        station.override(name, "stop", wait=False)
    run_due_refits(lab)
    assert "keep testing" in headlines.headline(lab, "lfp").verdict.message
    for name in ("failed", "stopped", "running", "held"):
        station.send("POST", f"/cells/{name}/end", {"reason": "stopped"}, wait=False)
    run_due_refits(lab)
    assert "none is left on test" in headlines.headline(lab, "lfp").verdict.message


def test_the_verdict_catches_up_with_a_cell_that_was_ended_while_a_refit_ran(station, monkeypatch):
    lab, fit_all = station.client.app.state.lab, refitter.fit_all
    for name in ("running", "held"):
        station.override(name, "stop", wait=False)
    run_due_refits(lab)
    waiting = ["failed", "stopped", "running", "held"]

    def end_the_next():
        station.send("POST", f"/cells/{waiting.pop(0)}/end", {"reason": "stopped"}, wait=False)

    def fit_while_a_cell_is_ended(*given):
        if waiting:
            end_the_next()
        return fit_all(*given)

    monkeypatch.setattr(refitter, "fit_all", fit_while_a_cell_is_ended)
    end_the_next()
    run_due_refits(lab)
    assert "none is left on test" in headlines.headline(lab, "lfp").verdict.message


def test_a_summary_that_does_not_say_which_cells_were_on_test_is_passed_over(station):
    lab = station.client.app.state.lab
    with lab.database.writing() as session:
        row = session.scalars(select(ModelRow).filter_by(kind="summary")).one()
        row.payload = json.dumps({k: v for k, v in json.loads(row.payload).items() if k != "on_test"})
    station.send("POST", "/cells/failed/end", {}, wait=False)
    assert [slot.cell for slot in remembered(lab)[1].items] == ["stopped", "running", "held"]
