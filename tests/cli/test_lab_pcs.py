"""The commands as a Windows PC runs them, by imitation."""

import os
import subprocess
import sys
from types import SimpleNamespace

import pytest
import typer.core
from typer.testing import CliRunner

from cyclewise.cli.main import app
from tests.exports import arbin
from tests.processes import Server
from tests.support import Station, fading, rows


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("lab")) as server:
        yield server


def run(server, *arguments, **environment):
    command = [sys.executable, "-m", "cyclewise", *map(str, arguments), "--url", server.url]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, check=True).stdout


def test_a_chinese_name_is_printed_in_any_code_page(server, tmp_path):
    Station(server.client, "pages")
    (tmp_path / "电池_ch7.csv").write_text(arbin(fading(12, 25)))
    watch = ["watch", tmp_path, "--campaign", "pages", "--pattern", "{cell}_ch{channel}.csv", "--once"]
    assert rb"STOP channel 7, cell \u7535\u6c60" in run(server, *watch, PYTHONIOENCODING="cp1252")
    assert rb"\u7535\u6c60" in run(server, "status", PYTHONIOENCODING="cp1252")


def test_a_note_sends_no_escape_to_the_terminal(server):
    station = Station(server.client, "notes")
    station.post(rows("A", [1.0]))
    station.send("POST", "/cells/A/override", {"action": "stop", "reason": "\x1b[2Jgone\x9b"})
    printed = run(server, "export", "log", "--campaign", "notes").decode()
    assert ("gone" in printed, {"\x1b", "\x9b"} & set(printed)) == (True, set())


def test_a_pattern_is_not_expanded_into_file_names(server, tmp_path, monkeypatch):
    station = Station(server.client, "stars")
    (tmp_path / "exports").mkdir()
    (tmp_path / "exports" / "a.csv").write_text("cell,cycle,Ah\nA,1,1.0\n")
    (tmp_path / "stray.csv").touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(typer.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    arguments = [
        "watch",
        "exports",
        "--campaign",
        "stars",
        "--pattern",
        "*.csv",
        "--once",
        "--url",
        server.url,
    ]
    monkeypatch.setattr(sys, "argv", ["cyclewise", *arguments])
    assert app(standalone_mode=False) == 0
    assert station.stored("A") == [(1, 1.0, "ageing")]


def test_import_expands_a_star_itself(tmp_path):
    for name in "AB":
        (tmp_path / f"{name}.csv").write_text(arbin(fading(12, 5)))
    assert CliRunner().invoke(app, ["import", f"{tmp_path}/*.csv", "--dry-run"]).output.count("Arbin") == 2
    assert CliRunner().invoke(app, ["import", f"{tmp_path}/*.txt", "--dry-run"]).exit_code == 2
