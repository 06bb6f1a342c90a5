import sqlite3
from contextlib import closing
from pathlib import PureWindowsPath

import pytest
from typer.testing import CliRunner

from cyclewise.cli.main import app
from cyclewise.lab.operations.keys import create_key
from cyclewise.lab.schemas.keys import KeyCreate
from cyclewise.store.backup import sqlite_uri
from tests.support import Station, rows, simulated

PATHS = ["", "/life", "/life/history", "/cells", "/log", "/cells/sim-05/kl", "/cells/sim-01/measurements"]


def run(url, *arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), env={"CYCLEWISE_DATABASE_URL": url})


@pytest.mark.parametrize("from_sqlite", [False, True], ids=["same kind", "moving from SQLite"])
def test_a_restored_lab_gives_the_same_answers_and_goes_on(open_client, new_database, tmp_path, from_sqlite):
    source, target = f"sqlite:///{tmp_path}/old.db" if from_sqlite else new_database(), new_database()
    station, file = Station(open_client(database_url=source), "lfp é"), tmp_path / "50% #1?.backup"
    key = create_key(station.client.app.state.lab.database, KeyCreate(name="m", role="manager"))
    station.client.headers["Authorization"] = f"Bearer {key}"
    for test in simulated(5, eta=80):
        station.run(test)
    station.post(rows("timed", [1.0], measured_at="2026-03-02T09:15:00.25+01:00"))
    before = [station.get(path) for path in PATHS]
    if not from_sqlite:
        open_client(database_url=target)  # a service was started there, and left empty tables

    assert "6 cells" in run(source, "backup", file).output
    assert "1 keys" in run(target, "restore", file).output
    assert [path.name for path in tmp_path.iterdir() if "old.db" not in path.name] == [file.name]
    station.client = open_client(database_url=target)
    station.get(status=401)
    station.client.headers["Authorization"] = f"Bearer {key}"
    assert [station.get(path) for path in PATHS] == before
    assert Station(station.client, "next").post(rows("new", [1.0]))["stored"] == 1


def test_a_service_that_was_only_started_and_watched_does_not_block_a_restore(
    station, database_url, new_database, open_client, tmp_path
):
    file, target = tmp_path / "lab.backup", new_database()
    station.post(rows("A", [1.0]))
    run(database_url, "backup", file)
    assert open_client(database_url=target, notify_urls="json://127.0.0.1").get("/readyz").is_success
    assert "1 cells" in run(target, "restore", file).output


def test_nothing_is_overwritten(station, database_url, tmp_path):
    file = tmp_path / "lab.backup"
    assert run(database_url, "backup", file).exit_code == 0
    station.post(rows("A", [1.0]))
    assert "never overwrites" in run(database_url, "backup", file).output
    assert "never overwrites" in run(database_url, "restore", file).output
    assert station.stored("A") == [(1, 1.0, "ageing")]


@pytest.mark.parametrize(
    ("damage", "named"),
    [("DROP TABLE sources", "sources"), ("UPDATE alembic_version SET version_num=9", "newer")],
)
def test_a_backup_that_cannot_be_restored_leaves_the_database_empty(
    station, database_url, new_database, open_client, tmp_path, damage, named
):
    file, target = tmp_path / "lab.backup", new_database()
    run(database_url, "backup", file)
    with closing(sqlite3.connect(file)) as connection, connection:
        connection.execute(damage)
    result = run(target, "restore", file)
    assert (result.exit_code, named in result.output) == (1, True)
    assert open_client(database_url=target).get("/v1/campaigns").json()["items"] == []


def test_a_missing_or_foreign_file_is_named(tmp_path):
    (tmp_path / "notes.txt").write_text("not a backup, but long enough to be looked at" * 9)
    url = f"sqlite:///{tmp_path}/lab.db"
    assert "no database at" in run(url, "backup", tmp_path / "lab.backup").output
    assert "not a database" in run(url, "restore", tmp_path / "notes.txt").output


def test_a_file_on_a_network_share_has_no_host_in_its_uri(tmp_path):
    assert sqlite_uri(PureWindowsPath(r"\\nas\lab\a b.backup")) == "file:////nas/lab/a%20b.backup"
    assert sqlite_uri(PureWindowsPath(r"C:\lab.db")) == "file:///C:/lab.db"


def test_a_backup_needs_no_write_ahead_log_which_a_share_cannot_hold(station, database_url, tmp_path):
    run(database_url, "backup", file := tmp_path / "lab.backup")
    with closing(sqlite3.connect(file)) as connection:
        checks = [
            connection.execute(f"PRAGMA {p}").fetchone()[0] for p in ("journal_mode", "integrity_check")
        ]
    assert checks == ["delete", "ok"]
