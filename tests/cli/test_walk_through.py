import re
import shlex
import shutil

import pytest
from typer.testing import CliRunner

from cyclewise.cli.main import app
from tests.exports import arbin
from tests.processes import Server
from tests.support import DOCS, Station, fading, rows


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server")) as server:
        yield server


def run(server, command, exit_code=0, **options):
    result = CliRunner().invoke(app, shlex.split(command), env={"CYCLEWISE_URL": server.url}, **options)
    assert result.exit_code == exit_code, (command, result.output)
    return " ".join(result.output.split())


def test_the_walk_through_works_as_written(server, tmp_path, monkeypatch):
    text = (DOCS / "walk-through.md").read_text("utf-8")
    shutil.copy(DOCS / "simulated-lot.csv", tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    serve, *commands = re.findall(r"^cyclewise (.*)", text, re.MULTILINE)
    said = {command.split()[0]: run(server, command) for command in commands}
    assert (serve, re.search(r"Alert \d+: [^.]*A1O", said["status"]) is not None) == ("serve", True)
    assert server.client.get("/v1/alerts").json()["items"] == []
    report = (tmp_path / "lot-7-report.html").read_text("utf-8")
    for words in (
        "Simulated 1.1 Ah cells",
        "All 12 cells have failed",
        "Merge cell A1O into A10",
        "letter O for zero",
    ):
        assert words in report

    assert "163 cycles" in report
    specs = re.findall(r"^\| (\d+) \| `(\w+)`", (DOCS / "life.md").read_text("utf-8"), re.MULTILINE)
    ask = "/v1/campaigns/lot-7/verdict?warranty_cycles={}".format
    assert len(specs) == 3
    assert [(age, server.client.get(ask(age)).json()["verdict"]) for age, _ in specs] == specs

    [recipe], names = re.findall(r"```python\n(.*?)```", text, re.DOTALL), {}
    exec(recipe.replace("http://localhost:8000", server.url), names)
    health = names["health"]
    assert (len(health.columns), 101 in health.index) == (12, False)
    assert list(health.iloc[0]) == pytest.approx([1] * 12, abs=0.02)


def follow(guide, server, folder, monkeypatch):
    """Runs a guide's code in order, and gives what the last command said."""
    text = (DOCS / guide).read_text("utf-8")
    monkeypatch.chdir(folder)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    for language, block in re.findall(r"```(sh|python)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(block.replace("http://localhost:8000", server.url), {})
        for command in re.findall(r"^cyclewise (?!serve)(.*)", block, re.MULTILINE):
            said = run(server, command)
    return said


def test_the_guide_from_two_lots_to_a_signed_report_works_as_written(tmp_path, monkeypatch):
    for lot in DOCS.glob("simulated-lot-*.csv"):
        shutil.copy(lot, tmp_path)
    with Server(tmp_path) as server:
        follow("lots.md", server, tmp_path, monkeypatch)
        run(server, "cell label 'L18-0*' --label tray:top -c contract --yes")
        run(server, "export lives -c contract --label tray:top -o top.csv")
    assert (tmp_path / "top.csv").read_text("utf-8-sig").count("L18-") == 9
    report = " ".join((tmp_path / "contract-report.html").read_text("utf-8").split())
    for words in (
        "Approver: <strong>Quality",
        "is met: 22 cells have outlived that point",
        "is 1.09 times that of lot 17",
        "shown to be at most 10% worse",
        "of the packs fail by cycle 350, is undecided: the interval for B10, 175 to",
        ">371<",
    ):
        assert words in report


def test_the_guide_from_a_table_of_designs_to_the_winner_works_as_written(tmp_path, monkeypatch):
    for table in DOCS.glob("simulated-screen*.csv"):
        shutil.copy(table, tmp_path)
    with Server(tmp_path) as server:
        follow("screening.md", server, tmp_path, monkeypatch)
        run(server, "create early --rule screening --stop-by electrolyte")
        run(server, "import simulated-screen.csv -c early")
        status = run(server, "status -c early")
        replayed = run(server, "replay simulated-screen.csv --by solvent", 1)
    assert "B leads so far, with a predicted 910 cycles" in status
    assert (status.count("Stop:"), status.count("Stop: electrolyte")) == (10, 5)
    assert "Its labels are: electrolyte" in replayed
    report = " ".join((tmp_path / "electrolytes-report.html").read_text("utf-8").split())
    assert "Electrolyte B is the pick, with about 882 cycles" in report
    assert "B10" not in report


def test_the_guide_from_two_tables_to_life_in_use_works_as_written(tmp_path, monkeypatch):
    for table in ("simulated-storage.csv", "simulated-cycling.csv"):
        shutil.copy(DOCS / table, tmp_path)
    [profile] = re.findall(r"```json\n(.*?)```", (DOCS / "use.md").read_text("utf-8"), re.DOTALL)
    (tmp_path / "home.json").write_text(profile, "utf-16")
    with Server(tmp_path) as server:
        follow("use.md", server, tmp_path, monkeypatch)
    report = " ".join((tmp_path / "cell-7-report.html").read_text("utf-8").split())
    kept = re.search(r"keeps <strong>([\d.]+)%.*?\(([\d.]+)% to ([\d.]+)%", report)
    assert [round(float(figure)) for figure in kept.groups()] == [87, 82, 90]
    on_shelf = (tmp_path / "shelf-report.html").read_text("utf-8")
    kept = re.search(r"keeps\s+<strong>([\d.]+)%.*?between ([\d.]+)% and ([\d.]+)%", on_shelf, re.DOTALL)
    assert [round(float(figure)) for figure in kept.groups()] == [95, 90, 97]
    for words in ("The profile of use", "depth of discharge 0.8", "is taken to fail with its first"):
        assert words in report


def test_the_guide_to_connecting_a_station_works_as_written(tmp_path, monkeypatch):
    (tmp_path / "exports").mkdir()
    (tmp_path / "exports" / "nmc-25c_B12_ch18.csv").write_text(arbin(fading(200, 12)))
    with Server(tmp_path) as server:
        status = follow("connecting.md", server, tmp_path, monkeypatch)
    assert ("arbin-2:18" in status, "arbin-2:19" in status) == (True, True)


def test_holds_stops_exclusions_and_corrections_are_commands(server):
    station, _ = Station(server.client), Station(server.client, "other")
    station.post([row for name in ("A", "B 2", "C") for row in rows(name, fading(200, 30))])
    run(server, "cell stop A Z -c lfp --reason swollen", 1)
    assert station.get("/decisions", action="stop")["items"] == []
    assert run(server, "cell stop A 'B 2' -c lfp --reason swollen").count("a manager stopped") == 2
    for command, words in (("hold", "holds"), ("release", "Continue"), ("exclude", "excluded")):
        assert words in run(server, f"cell {command} A -c lfp --reason why")
    assert "excluded" not in run(server, "cell include A -c lfp")
    assert "off test" not in run(server, "cell end 'B 2' -c lfp --failed")

    assert "Go ahead?" in run(server, "cell withdraw C -c lfp", 1, input="n\n")
    assert "2 cells would be told" in run(server, "edit -c lfp --horizon-cycles 20 --dry-run")
    assert (station.get()["horizon_cycles"], station.get("/cells/C")["state"]) == (None, "running")
    run(server, "cycles exclude 5-9 -c lfp --cell A --reason cold -y")
    run(server, "cycles include 6-9 -c lfp -y")
    number = re.search(r"correction (\d+)", run(server, "cycles replace A 2 --capacity-ah 0.5 -c lfp -y"))[1]
    readings = station.get("/cells/A/measurements")["items"]
    assert (readings[1]["capacity_ah"], [m["cycle"] for m in readings if m["excluded_reason"]]) == (0.5, [5])
    run(server, f"undo {number} -c lfp", input="y\n")
    run(server, "cell move C other -c lfp -y")
    assert (station.stored("A")[1][1], len(station.get("/cells")["items"])) == (fading(200, 2)[1], 2)
