from datetime import timedelta

from cyclewise.lab.records import troubles
from cyclewise.store.pulses import REFITS, beat
from tests.support import Station, fading, rows


def test_refits_that_nothing_runs_show_in_readiness_metrics_and_alerts(open_client, monkeypatch):
    station = Station(client := open_client())
    lab = client.app.state.lab

    def signs():
        stalled = 'cyclewise_trouble{kind="refits_stalled"} 1.0' in client.get("/metrics").text
        return client.get("/readyz").status_code, stalled, [alert["kind"] for alert in station.alerts()]

    station.post(rows("A", [1.0]))
    station.get("/life")
    station.post(rows("A", [1.0, 1.0]), wait=False)
    assert signs() == (200, False, [])
    with monkeypatch.context() as later:
        later.setattr(troubles, "STALLED_AFTER", timedelta(0))
        assert signs() == (503, True, ["refits_stalled"])
        assert client.get("/readyz?refits=false").is_success
        assert "No process is refitting" in client.get("/").text
    with lab.database.writing() as session:
        session.query(troubles.CampaignRow).filter_by(name="lfp").one().fit_due_at -= timedelta(hours=1)
    lab.opened_at -= timedelta(hours=1)
    assert signs()[0] == 503
    beat(lab.database, REFITS)  # a worker that is only busy
    assert signs() == (200, False, [])


def test_a_rule_that_nothing_refits_shows_even_where_a_reader_has_refitted_the_figures(
    open_client, monkeypatch
):
    monkeypatch.setattr(troubles, "STALLED_AFTER", timedelta(0))
    station = Station(open_client())
    station.post(rows("A", fading(20, 40)), wait=False)
    assert not station.get("/life", wait=False)["stale"]
    assert [alert["kind"] for alert in station.alerts()] == ["refits_stalled"]
