"""station.pyz, on a Python that has no packages, against a real server."""

import os
import subprocess
import sys
import zipfile

import pytest

from tests.exports import arbin
from tests.processes import Process, Server, eventually
from tests.support import Station, fading

BARE_PYTHON = [sys.executable, "-S"]
WITHOUT_PATH = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
POSTING = """
import sys
from cyclewise.client import Station
station = Station("lfp", url=sys.argv[1], retries=0)
print(station.post(channel="py:1", cell="P", cycle=int(sys.argv[2]), capacity_ah=1.0).reason)
"""


def test_one_watcher_serves_two_campaigns_through_an_outage(tmp_path):
    (exports := tmp_path / "exports").mkdir()
    values = {"lfp_A_ch1.csv": fading(12, 25), "lfp_45c_A_ch2.csv": fading(300, 25)}

    def export(cycles):
        for name, own in values.items():
            (exports / name).write_text(arbin(own[:cycles]))

    def post(cycle):
        command, environment = (
            [*BARE_PYTHON, "-c", POSTING, server.url, str(cycle)],
            {"PYTHONPATH": "station.pyz"},
        )
        return subprocess.check_output(
            command, cwd=tmp_path, env=WITHOUT_PATH | environment, text=True
        ).strip()

    with Server(tmp_path) as server:
        short, long = Station(server.client, "lfp"), Station(server.client, "lfp_45c")
        (station_file := tmp_path / "station.pyz").write_bytes(server.client.get("/station.pyz").content)
        assert station_file.stat().st_size < 5_000_000
        assert any(name.startswith("licences/httpx/") for name in zipfile.ZipFile(station_file).namelist())
        watch = ["watch", exports, "--url", server.url, "--interval-s", 0.1, "--channel-prefix", "arbin:"]
        watch += ["--pattern", "{campaign}_{cell}_ch{channel}.csv"]
        export(5)
        (exports / "new_B_ch3.csv").write_text(arbin(fading(300, 5)))
        with Process([*BARE_PYTHON, station_file, *watch], tmp_path, env=WITHOUT_PATH) as watcher:
            eventually(lambda: watcher.log.read_text().count("following it") == 2)
            server.kill()
            export(25)
            assert post(1) == "not_sent"
            eventually(lambda: "cannot be reached" in watcher.log.read_text())
            server.start()
            late = Station(server.client, "new")
            eventually(lambda: "STOP channel arbin:1, cell A" in watcher.log.read_text())
            eventually(lambda: late.get("/cells")["items"])
        assert post(2) == "warming_up"
        assert "there is no campaign 'new'" in watcher.log.read_text()
        for station, own in zip((short, long), values.values(), strict=True):
            assert [row[1] for row in station.stored("A")] == pytest.approx(own)
        assert (len(short.stored("P")), watcher.log.read_text().count("STOP")) == (2, 1)
