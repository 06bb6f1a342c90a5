import json
from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st
from prometheus_client.parser import text_string_to_metric_families
from starlette.exceptions import HTTPException

from cyclewise.api.middleware.limits import MAX_NESTING, check_structure
from cyclewise.lab.refits import rules
from cyclewise.store.tables import CellRow
from tests.support import Station, fading, rows, simulated

FIGURES = [
    "/life",
    "/weibull",
    "/failure-pdf",
    "/curve",
    "/warranty",
    "/verdict",
    "/second-life?survived_cycles=9",
]


def metrics_of(client):
    families = text_string_to_metric_families(client.get("/metrics").text)
    return {
        (s.name.removeprefix("cyclewise_"), *s.labels.values()): s.value for f in families for s in f.samples
    }


@pytest.mark.parametrize("path", ["/life", "/decisions"])
def test_a_poller_gets_304_until_the_answer_changes(client, station, path):
    station.post(rows("A", fading(50, 20)))
    etag = client.get(station.base + path).headers["etag"]
    again = client.get(station.base + path, headers={"If-None-Match": f'"other", W/{etag}'})
    assert (again.status_code, again.content, again.headers["etag"]) == (304, b"", etag)
    station.post(rows("A", fading(50, 70)))
    assert client.get(station.base + path, headers={"If-None-Match": etag}).status_code == 200


def test_remembered_figures_equal_those_of_a_service_without_a_memory(open_client):
    station = Station(open_client())
    cells = [rows(test.name, test.values) for test in simulated(5, eta=60)]
    for change in (
        lambda: None,
        lambda: station.post(cells[0] + cells[1], wait=False),
        lambda: station.post(cells[2], wait=False),
        lambda: station.send("PATCH", body={"target": {"percent": 30}}, wait=False),
        lambda: station.post(cells[3]),
        lambda: station.post(cells[4], wait=False),
        lambda: station.get("/life"),
    ):
        change()
        polled, fresh = [station.client.get(station.base + path).json() for path in FIGURES], open_client()
        assert polled == [fresh.get(station.base + path).json() for path in FIGURES]
    assert (polled[0]["stale"], polled[0]["cells"]["failed"]) == (False, 5)


def test_the_feed_gives_each_change_once(client, station):
    def poll(**params):
        feed = client.get("/v1/decisions/changes", params=params).json()
        return [(change["cell"], change["reason"]) for change in feed["items"]], feed["cursor"]

    changes, cursor = poll()
    station.post(rows("A", fading(50, 10)))
    station.post(rows("A", fading(50, 20)))
    Station(client, "other").post(rows("B", [1.0]))
    more, cursor = poll(cursor=cursor)
    assert changes + more == [("A", "warming_up"), ("B", "warming_up")]
    assert poll(cursor=cursor) == ([], cursor)
    station.post(rows("A", fading(50, 70)))
    assert poll(cursor=cursor)[0] == [("A", "failed")]
    assert poll(campaign="other")[0] == [("B", "warming_up")]


def test_a_channel_is_quiet_when_it_is_late_by_its_own_rhythm(client, station):
    def quiet_after(hours):
        with client.app.state.lab.database.writing() as session:
            for row in session.query(CellRow):
                row.last_posted_at -= timedelta(hours=hours)
                row.overdue_at -= timedelta(hours=hours)
        return [channel["cell"] for channel in client.get("/v1/channels?quiet=true").json()["items"]]

    station.post(rows("daily", [1.0]))
    assert (quiet_after(5), quiet_after(19)) == ([], ["daily"])
    station.post(
        rows("daily", [1.0, 1.0]) + rows("new", [1.0]) + rows("done", fading(20, 40)) + rows("off", [1.0])
    )
    station.end("off")
    assert (quiet_after(48), quiet_after(25)) == (["new"], ["daily", "new"])
    assert len(client.get("/v1/channels?quiet=false").json()["items"]) == 2


def test_metrics_show_ingest_lag_and_failed_fits(open_client, monkeypatch):
    station = Station(open_client())
    for _ in range(2):
        station.post(rows("A", fading(20, 40)), wait=False)
    station.client.request("BREW", "/nowhere")
    before = metrics_of(station.client)
    assert before["measurements_total", "stored"] == before["measurements_total", "duplicate"] == 40
    assert before["decision_seconds_count",] == 2
    assert before["request_seconds_count", "other", "none", "404"] == before["channels", "to_stop"] == 1
    assert before["refit_lag_seconds", "rule"] > 0 == before["refit_failures_total",]
    monkeypatch.setattr(rules, "fit_rule_model", lambda *_: 1 / 0)
    station.get("/life")
    after = metrics_of(station.client)
    assert (after["refit_lag_seconds", "rule"], after["refits_due", "report"]) == (0, 0)
    assert after["refit_failures_total",] == 1


@given(st.text('[]{}"\\a', max_size=80), st.integers(MAX_NESTING - 2, MAX_NESTING + 2))
def test_nesting_is_counted_outside_strings_only(text, depth):
    value = text
    for level in range(depth):
        value = [text, value] if level % 2 else {text: value}
    if depth <= MAX_NESTING:
        assert check_structure(json.dumps(value).encode()) is None
    else:
        with pytest.raises(HTTPException, match="nested"):
            check_structure(json.dumps(value).encode())


def test_a_batch_past_its_limit_and_a_nul_in_a_name_are_refused(client, station):
    assert "200,000" in station.post([{}] * 200_001, status=413)["detail"]
    assert client.get("/v1/campaigns/a%00").status_code == 422
    assert client.get(f"{station.base}/log?cell=%00").status_code == 422


def test_metrics_that_run_out_of_time_take_the_campaigns_in_turn(client, monkeypatch):
    monkeypatch.setattr("cyclewise.api.metrics.HEADLINES_S", -1)
    for name in "abc":
        Station(client, name)
    shown = [{key[1] for key in metrics_of(client) if key[0] == "verdict"} for _ in range(3)]
    assert shown == [{"a"}, {"a", "b"}, {"a", "b", "c"}]
