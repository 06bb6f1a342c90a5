import os
from pathlib import Path

import psutil
import pytest

from cyclewise.client.names import NamePattern
from cyclewise.client.service import Service
from cyclewise.client.watcher import Watcher
from tests.exports import arbin, workbook
from tests.support import Station, fading, rows


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "exports").mkdir()
    return tmp_path / "exports"


@pytest.fixture
def watcher(network, folder):
    stops, news = [], []
    pattern = NamePattern("{cell}_ch{channel}.*", "arbin:")
    watcher = Watcher(Service(transport=network), "lfp", folder, pattern, {}, stops.append, news.append)
    watcher.stops, watcher.news = stops, news
    return watcher


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_half_written_export_is_followed_to_one_stop(watcher, folder, station, encoding):
    values = fading(12, 25)
    data = arbin(values).encode(encoding)
    for size_bytes in [*range(0, len(data), len(data) // 17), len(data)]:
        (folder / "A_ch3.csv").write_bytes(data[:size_bytes])
        watcher.look()
    assert [row[1] for row in station.stored("A")] == pytest.approx(values)
    assert [(stop["channel"], stop["reason"]) for stop in watcher.stops] == [("arbin:3", "failed")]


def test_a_number_cut_short_is_never_sent(watcher, folder, station):
    (folder / "A_ch1.csv").write_text("cycle,Ah\n1,1.021\n2,1.0")
    watcher.look()
    assert station.stored("A") == [(1, 1.021, "ageing")]


def test_locks_outages_and_broken_files_hold_up_nothing_else(watcher, folder, station, network, monkeypatch):
    book, real_open = workbook(data="cycle,Ah\n1,1.0"), Path.open
    (folder / "A_ch1.xlsx").write_bytes(book[:500])
    for name in ("B_ch2.csv", "C_ch3.csv", "~$A_ch1.xlsx"):
        (folder / name).write_text("cycle,Ah\n1,1.0\n")

    def open_unless_locked(path, *arguments):
        if path.name == "B_ch2.csv":
            raise PermissionError(13, "in use")
        return real_open(path, *arguments)

    network.faults = ["down"]
    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", open_unless_locked)
        assert [watcher.look() for _ in range(3)] == [False] * 3
    assert [cell["name"] for cell in station.get("/cells")["items"]] == ["C"]
    assert len(watcher.news) == len(set(watcher.news))
    (folder / "A_ch1.xlsx").write_bytes(book)
    assert (watcher.look(), len(station.get("/decisions")["items"])) == (True, 3)


def test_a_channel_ends_with_its_latest_file_and_a_managers_stop_is_printed(watcher, folder, station):
    for age_s, name in enumerate(["new_ch1.csv", "old_ch1.csv"]):
        (folder / name).write_text("cycle,Ah\n1,1.0\n")
        os.utime(folder / name, (0, 1e9 - age_s))
    watcher.look()
    station.override("new", "stop")
    watcher.look()
    assert [(stop["cell"], stop["reason"]) for stop in watcher.stops] == [("new", "manual")]


def test_a_channel_is_not_stopped_for_a_cell_that_has_left_it(watcher, folder, station):
    for number, cell in enumerate(("confirmed", "succeeded", "waiting"), 1):
        station.post(rows(cell, fading(12, 25), channel=f"arbin:{number}"))
        (folder / f"{cell}_ch{number}.csv").write_text(f"cycle,Ah\n1,{fading(12, 25)[0]}\n")
        os.utime(folder / f"{cell}_ch{number}.csv", (0, 1e9))
    station.client.post("/v1/campaigns/lfp/stops/confirm", json={"cells": ["confirmed"]}).raise_for_status()
    (folder / "next_ch2.csv").write_text("cycle,Ah\n1,1.0\n")
    assert watcher.look()
    assert [(stop["cell"], stop["channel"]) for stop in watcher.stops] == [("waiting", "arbin:3")]


def test_a_parquet_file_is_sent_whole(watcher, folder, station):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    parquet.write_table(arrow.table({"cycle": [1, 2], "capacity_ah": [1.0, 0.99]}), folder / "A_ch1.parquet")
    assert watcher.look()
    assert [row[1] for row in station.stored("A")] == [1.0, 0.99]


@pytest.mark.parametrize(
    ("pattern", "filename", "names"),
    [
        ("{cell}.*", "A 1.5C.csv.gz", {"cell": "A 1.5C"}),
        ("{cell}.{channel}", "lfp.078", {"cell": "lfp", "channel": "078"}),
        ("*_{cell}_Channel_{channel}.csv", "may_A_7_channel_2.CSV", {"cell": "A_7", "channel": "2"}),
        ("{cell}.*", "LotA.079", {"cell": "LotA.079"}),
        ("{cell}.csv", "notes.txt", None),
    ],
)
def test_names_come_from_the_pattern(pattern, filename, names):
    assert NamePattern(pattern).names_in(filename) == names


def test_a_file_at_which_the_service_fails_holds_up_no_newer_file_and_no_stop(watcher, folder, network):
    (folder / "A_ch1.csv").write_text("cycle,Ah\n1,1.0\n")
    os.utime(folder / "A_ch1.csv", (0, 1e9))
    (folder / "B_ch2.csv").write_text(arbin(fading(12, 25)))
    network.faults = [500]
    assert (watcher.look(), [stop["cell"] for stop in watcher.stops]) == (False, ["B"])
    assert watcher.look()


def test_a_pattern_that_fits_no_file_is_no_success(watcher, folder):
    assert watcher.look()
    (folder / "A.csv").write_text("cycle,Ah\n1,1.0\n")
    assert not watcher.look()


def test_no_export_is_open_during_its_upload(watcher, folder, network, monkeypatch):
    (folder / "A_ch1.csv").write_text(arbin(fading(12, 25)))
    handle, open_files = network.handle_request, []

    def noting(request):
        open_files.extend(Path(file.path).name for file in psutil.Process().open_files())
        return handle(request)

    monkeypatch.setattr(network, "handle_request", noting)
    assert watcher.look()
    assert open_files
    assert "A_ch1.csv" not in open_files


def test_a_watcher_whose_pattern_fits_another_campaigns_file_takes_no_cell_off_test(
    watcher, folder, station, network
):
    (folder / "A_ch1.csv").write_text(arbin(fading(300, 8)))
    watcher.look()
    other, news = Station(station.client, "other"), []
    for pattern in ("{cell}_ch{channel}.*", "{cell}ch{channel}.*"):
        names = NamePattern(pattern, "arbin:")
        assert not Watcher(Service(transport=network), "other", folder, names, {}, print, news.append).look()
        assert "on test on arbin:1 in the campaign 'lfp'" in news[-1]
    assert (station.get("/cells/A")["ended_reason"], other.get("/cells")["items"]) == (None, [])

    successor = arbin([1.01 * value for value in fading(300, 8)])
    other.upload(successor, cell="A", channel="arbin:1")
    assert station.get("/cells/A")["ended_reason"] == "replaced"


def test_a_pattern_finds_the_campaign_in_a_folders_name_or_among_the_known_ones():
    fields, known = ("campaign", "cell", "channel"), ["lfp", "LFP-45", "lfp-45-b"]
    in_name, in_folder = (
        NamePattern(p, fields=fields) for p in ("{campaign}-{cell}.*", "{campaign}/{cell}.*")
    )
    assert in_name.names_in("lfp-45-A-7.csv", known) == {"campaign": "LFP-45", "cell": "A-7"}
    assert in_folder.names_in("lfp/A.7.csv", known) == {"campaign": "lfp", "cell": "A.7"}
    assert in_folder.names_in("lfp/old/A.csv", known) is None
