"""Data that a release stored opens whole."""

import json
import math
from pathlib import Path

import pytest
from sqlalchemy import make_url
from typer.testing import CliRunner

from cyclewise.cli.main import app
from cyclewise.client import Station as StationClient
from tests.client.conftest import Network
from tests.releases.conftest import Release
from tests.releases.interface import migration_digests
from tests.releases.record import OUTBOX_CAMPAIGN
from tests.support import Station, fading, rows, stopped_by_rule, stored_facts

BASE = f"/v1/campaigns/{OUTBOX_CAMPAIGN}"
WITH_PARTS = Release(Path(__file__).parent / "62e890a")
AS_STORED = ("name", "channel", "batch", "state", "last_cycle", "ended_reason", "held", "excluded_reason")
MAY_CHANGE = ("quiet", "flag")  # with the clock, or with a better judgement of the same readings


@pytest.fixture(params=["in place", "from a backup"])
def install(request, database_url, tmp_path):
    """On PostgreSQL, a restore is how the release's tables come to be there, still unmigrated."""

    def install(release, name):
        if request.param == "from a backup":
            backup = release.database(name, tmp_path / "lab.backup")
            result = CliRunner().invoke(
                app, ["restore", str(backup)], env={"CYCLEWISE_DATABASE_URL": database_url}
            )
            assert result.exit_code == 0, result.output
        elif database_url.startswith("sqlite"):
            release.database(name, Path(make_url(database_url).database))
        else:
            pytest.skip("the lab is kept as an SQLite file")

    return install


@pytest.fixture
def lab(release, install, open_client):
    install(release, "lab.sql")
    client = open_client()
    client.headers["Authorization"] = f"Bearer {release.json('known.json')['key']}"
    return client


def get(client, path):
    return client.get(path, params={"wait": True}).raise_for_status().json()


def assert_holds(now, then, place):
    """Later releases may add fields, and add to the end of a log."""
    if isinstance(then, dict):
        for key in then.keys() - MAY_CHANGE:
            assert_holds(now[key], then[key], f"{place}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then) or (
            len(now) > len(then) and place.endswith(("log.items", "history.items"))
        )
        for at, item in enumerate(then):
            assert_holds(now[at], item, f"{place}[{at}]")
    else:
        assert now == then, place


def test_released_migrations_are_unedited(release):
    assert release.json("known.json")["migrations"].items() <= migration_digests().items()


def test_everything_that_was_stored_is_still_there(release, lab):
    for path, then in release.json("answers.json").items():
        if not path.endswith(("/cells", "/life")):
            assert_holds(get(lab, path), then, path)


def test_cells_keep_their_states_stops_and_lives(release, lab):
    for path, then in release.json("answers.json").items():
        if path.endswith("/cells"):
            for now, cell in zip(get(lab, path)["items"], then["items"], strict=True):
                assert_holds(now, {field: cell[field] for field in AS_STORED}, cell["name"])
                assert (now["failure_cycle"] or 0) == pytest.approx(cell["failure_cycle"] or 0, rel=0.01)
                assert now["decision"]["action"] == cell["decision"]["action"]
                if cell["decision"]["action"] == "stop":
                    assert now["decision"]["reason"] == cell["decision"]["reason"]
                get(lab, f"{path}/{cell['name']}/forecast")
        elif path.endswith("/life"):
            now = get(lab, path)
            assert now["cells"] == then["cells"]
            for b, before in zip(now["b_lives"], then["b_lives"], strict=True):
                assert before["lower"] <= b["value"] <= (before["upper"] or math.inf)


def test_the_lab_goes_on(release, lab):
    known = release.json("known.json")
    for campaign, cell in ((BASE, "running"), ("/v1/campaigns/paper", "next")):
        body = {"measurements": rows(cell, fading(150, 60))}
        receipt = lab.post(f"{campaign}/measurements?wait=true", json=body).raise_for_status().json()
        assert receipt["decisions"][0]["cycle"] == 60
        assert receipt["decisions"][0]["reason"] != "model_unavailable"
    again = lab.post(f"{BASE}/imports?cell=imported&append=true", content=known["export"]).json()
    assert (again["stored"], again["duplicates"]) == (0, 12)
    assert get(lab, f"/v1/analyses/jobs/{known['waiting_job']}")["state"] == "done"
    assert all(lab.get(page).is_success for page in ("/", BASE.removeprefix("/v1"), f"{BASE}/report"))
    assert lab.get("/v1/me", headers={"Authorization": f"Bearer {known['revoked_key']}"}).status_code == 401


def test_an_outbox_is_delivered(release, lab, tmp_path):
    outbox = release.database("outbox.sql", tmp_path / "outbox.db")
    with StationClient(OUTBOX_CAMPAIGN, outbox=outbox, transport=Network(lab)) as station:
        [refused] = station.refused()
        assert (refused.measurement["cycle"], refused.detail) == (1, "Another value is stored.")
        assert station.flush() == station.retry_refused() == 0
    stored = get(lab, f"{BASE}/cells/from outbox/measurements")["items"]
    assert [(m["cycle"], m["capacity_ah"]) for m in stored] == [(n, 1 - n / 1000) for n in (1, 2, 3, 4)]


def existing(client, name):
    station = Station.__new__(Station)
    station.client, station.base = client, f"/v1/campaigns/{name}"
    return station


def test_writes_that_were_killed_or_stuck_between_their_parts_are_finished(install, open_client, caplog):
    """Each campaign is named for its write, and compared with what that release made of all of it."""
    install(WITH_PARTS, "unfinished.sql")
    client = open_client()
    for name, expected in WITH_PARTS.json("unfinished.json").items():
        assert json.loads(json.dumps(stored_facts(existing(client, name)))) == expected, name
    assert ("Left out" in client.get("/").text, caplog.records) == (False, [])
    for name in ("import", "finished", "edit", "relabelling", "end", "undo"):
        station = existing(client, name)
        station.send("DELETE", f"/corrections/{station.get('/corrections')['items'][-1]['id']}")
        cells = [(c["last_cycle"], c["state"]) for c in station.get("/cells")["items"]]
        assert cells == [(16, "running")] * 4, name


def test_stored_stops_can_be_held_and_released_and_stored_corrections_undone(install, open_client):
    install(WITH_PARTS, "lab.sql")
    client = open_client()
    client.headers["Authorization"] = f"Bearer {WITH_PARTS.json('known.json')['key']}"
    station = existing(client, "mid-test")
    stopped = stopped_by_rule(station)
    assert station.override(stopped[0], "hold")["decision"]["action"] == "continue"
    station.override(stopped[0], "release")
    redone = station.send("DELETE", f"/corrections/{station.get('/corrections')['items'][-1]['id']}")
    assert station.get()["failure"]["fraction"] == 0.9
    station.send("DELETE", f"/corrections/{redone['id']}")
    assert stopped_by_rule(station) == stopped
    in_days = existing(client, "in days")
    imported = in_days.get("/corrections")["items"][0]
    assert in_days.send("DELETE", f"/imports/{imported['id']}")["measurements"] == 4 * 30 - 1
