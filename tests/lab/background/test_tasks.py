from datetime import timedelta

import pytest

from cyclewise.lab.background import tasks
from cyclewise.lab.background.tasks import due_refits, run_task
from cyclewise.lab.figures import headlines
from cyclewise.lab.refits import backlog
from cyclewise.store.tables import CampaignRow
from tests.support import Station, fading, rows

VALUES = fading(300, 330)


@pytest.fixture
def running(open_client):
    """A campaign that is a month old and up to date. Nothing runs in the background."""
    station = Station(open_client(), stopping={"rule": "none"})
    station.post(rows("A", VALUES[:100]))
    station.get("/life")
    with station.client.app.state.lab.database.writing() as session:
        session.query(CampaignRow).filter_by(name="lfp").one().created_at -= timedelta(days=30)
    station.post(rows("A", VALUES[:101]), wait=False)
    station.fit_is_due = lambda: "report" in [t.kind for t in tasks.due_refits(station.client.app.state.lab)]
    return station


def test_a_cell_that_only_runs_on_makes_no_refit_until_someone_reads_the_figures(running):
    assert 'cyclewise_refit_lag_seconds{fit="report"} 0.0\n' in running.client.get("/metrics").text
    assert running.client.get("/readyz").json()["refit_lag_s"] > 0
    assert not running.fit_is_due()
    assert running.get("/life", wait=False)["stale"]
    assert running.fit_is_due()


def test_a_failure_makes_one_at_once(running):
    running.post(rows("A", VALUES), wait=False)
    assert running.fit_is_due()


def test_unread_figures_are_refitted_in_the_end(running, monkeypatch):
    monkeypatch.setattr(backlog, "UNREAD_WAIT", timedelta(0))
    assert running.fit_is_due()


def test_a_process_that_has_just_started_takes_the_labs_page_from_stored_summaries(open_client, monkeypatch):
    station = Station(open_client(), stopping={"rule": "none"})
    station.post([row for life in (30, 40, 50) for row in rows(f"c{life}", fading(life, 60))], wait=False)
    lab = station.client.app.state.lab
    while due := due_refits(lab):
        run_task(lab, due[0])
    expected, other = headlines.headline(lab, "lfp"), open_client().app.state.lab
    for name in ("verdict", "savings", "slots"):
        monkeypatch.delattr(headlines, name)
    assert headlines.headline(other, "lfp") == expected
    assert len(headlines.recent_slots(other, "lfp")) == 3
