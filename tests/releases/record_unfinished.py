"""Records a lab of 62e890a whose large writes were killed or stuck, and what that release made of each.

Run it at that commit: python -m tests.releases.record_unfinished
All cells are simulated.
"""

from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from fastapi.testclient import TestClient

from cyclewise.api.app import create_app
from cyclewise.lab.writes import writer
from cyclewise.settings import Settings
from tests.releases.record import by_lines, dump
from tests.support import Station, fading, rows, stored_facts

LIVES = (20, 24, 60, 70)


def table(name, last):
    lines = [
        f"C{life},{name}:{life},{n},{v},a" for life in LIVES for n, v in enumerate(fading(life, last), 1)
    ]
    return "\n".join(["cell,channel,cycle,capacity_ah,group", *lines])


def posts(name, last):
    return [row for life in LIVES for row in rows(f"C{life}", fading(life, last), channel=f"{name}:{life}")]


JOBS = {
    "import": lambda s: s.upload(table("import", 32).replace("C70", "new")),
    "finished": lambda s: s.upload(table("finished", 32), finished=True),
    "post": lambda s: s.post(posts("post", 32)),
    "edit": lambda s: s.send("PATCH", body={"failure": {"fraction": 0.9}}),
    "relabelling": lambda s: s.send(
        "PATCH", "/measurements", {"cycles": {"from": 8, "to": 9}, "kind": "reference"}
    ),
    "end": lambda s: s.send("POST", "/end"),
    "undo": lambda s: s.send("DELETE", f"/imports/{s.import_id}"),
}


def started(client, name):
    station = Station(client, name)
    station.import_id = station.upload(table(name, 16))["id"]
    return station


def killed(station, job, method, calls):
    real, seen = getattr(writer.Writer, method), []

    def until_killed(*arguments):
        seen.append(method)
        if len(seen) > calls:
            raise InterruptedError
        return real(*arguments)

    with patch.object(writer.Writer, method, until_killed), suppress(InterruptedError):
        job(station)
        raise AssertionError("it was not killed")


def stuck(client):
    """The same table twice at once, whose readings were all posted before."""
    station, stage = Station(client, "stuck"), writer.Writer._stage
    station.post(posts("stuck", 16))

    def overtaken(*arguments):
        with patch.object(writer.Writer, "_stage", stage):
            station.upload(table("stuck", 16).replace(",a", ","))
        return stage(*arguments)

    with patch.object(writer.Writer, "_stage", overtaken), suppress(Exception):
        station.upload(table("stuck", 16).replace(",a", ","))
    with suppress(Exception):
        station.get("/cells")
        raise SystemExit("it is not stuck")


def client_of(url):
    return TestClient(create_app(Settings(database_url=url, background="off")), "http://localhost")


if __name__ == "__main__":
    folder, expected = Path(__file__).parent / "62e890a", {}
    with TemporaryDirectory() as scratch, patch.object(writer, "TRANSACTION_COST", 150):
        whole, cut_short = client_of("sqlite://"), client_of(f"sqlite:///{scratch}/lab.db")
        for name, job in JOBS.items():
            job(station := started(whole, name))
            expected[name] = stored_facts(station)
            killed(started(cut_short, name), job, "_work_once", 1)
        expected["uncommitted"] = stored_facts(started(whole, "uncommitted"))
        killed(started(cut_short, "uncommitted"), lambda s: s.post(posts("uncommitted", 32)), "_commit", 0)
        (station := Station(whole, "stuck")).post(posts("stuck", 16))
        expected["stuck"] = stored_facts(station)
        stuck(cut_short)
        (folder / "unfinished.sql").write_text(dump(f"{scratch}/lab.db"), "utf-8")
        (folder / "unfinished.json").write_text(by_lines(expected), "utf-8")
