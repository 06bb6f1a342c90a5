"""Records what a release promises to later ones: its interface, and data as it stored them.

Run it at the release's commit: python -m tests.releases.record COMMIT
All cells are simulated.
"""

import json
import sqlite3
import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import httpx
from fastapi.testclient import TestClient
from typer.testing import CliRunner

from cyclewise import client as station_client
from cyclewise.api.app import create_app
from cyclewise.cli.main import app as commands
from cyclewise.lab.fits import campaign_fit
from cyclewise.lab.refits import rules
from cyclewise.settings import Settings
from tests.releases.interface import migration_digests, names_in_use, routes
from tests.support import Station, fading, rows, simulated

FEW_DRAWS = 25  # the stored fits keep their form, at a twentieth of the size
EXPORT = "cycle,capacity_ah\n" + "".join(f"{n},{value}\n" for n, value in enumerate(fading(90, 12), start=1))
OUTBOX_CAMPAIGN = "lfp 45 °C"


def fill(client):
    """Cells in every state that a lab can bring about."""
    main = Station(client, OUTBOX_CAMPAIGN, target={"percent": 10, "precision": 0.2})
    for test in simulated(6, seed=3, eta=150, every_cycles=5):
        main.run(test, "arbin:1", every=4)
    for name in ("running", "held", "by hand", "left out", "shorted", "电池 7"):
        main.post(rows(name, fading(150, 12)))
    main.post(rows("worn", fading(20, 30)) + rows("replaced", [1.0, 0.999], channel="arbin:2"))
    extras = {"energy_wh": 3.2, "temperature_c": 45.1, "resistance_ohm": 0.02}
    main.post(rows("successor", [1.1], [0], "arbin:2", kind="formation", **extras))
    main.post(rows("successor", [1.0, None], [1, 2], "arbin:2", measured_at="2026-03-02T10:15:00+01:00"))
    main.override("held", "hold")
    main.override("by hand", "stop")
    main.end("shorted", "failed")
    main.send("PUT", "/cells/left out/exclusion", {"reason": "wrong chamber"})
    main.send("PUT", "/cells/running/measurements/7/exclusion", {"reason": "door open"})
    main.upload(EXPORT, cell="imported", channel="maccor:3", filename="imported.csv")

    paper = Station(client, "paper", failure={"value": 0.88}, stopping={"rule": "divergence"})
    paper.send("PATCH", body={"horizon_cycles": 400})
    for test in simulated(4, seed=3, eta=150, every_cycles=8):
        paper.run(test, "neware:1", every=4)
    paper.post(rows("young", simulated(1, eta=150)[0].values[:25], channel="neware:1"))
    for station in (main, paper, with_mishaps(client), in_days(client), in_mid_test(client)):
        station.get("/life")
    client.post(
        "/v1/studies", json={"name": "all", "campaigns": [OUTBOX_CAMPAIGN, "mishaps"]}
    ).raise_for_status()
    plan = {"beta": 4.9, "eta": 500, "cells": 8, "machines": [2], "b": [10], "runs": 100}
    return [client.post(f"/v1/analyses/sudden-death?wait={wait}", json=plan).json() for wait in (1, 0)]


def with_mishaps(client):
    """Every ruling, an alert that is still open, and corrections."""
    lab = Station(client, "mishaps", stopping={"rule": "none"}, learn_from=[OUTBOX_CAMPAIGN])

    def stepped(name, life, last, factor, since=31):
        values = [round(v * (factor if n >= since else 1), 6) for n, v in enumerate(fading(life, last), 1)]
        return rows(name, values)

    lab.post(rows("sound", fading(60, 75), signals={"mean_voltage_v": 3.2}))
    for name, factor, ruling, last in [
        ("vented", 0.7, "real", 40),
        ("shorted", 0.0, "real", 36),
        ("unplugged", 0.0, "leave_out", 36),
        ("cold", 0.7, "leave_out", 90),
        ("warm", 1.12, "leave_out", 90),
    ]:
        posted = stepped(name, 70, last, factor, since=46 if factor > 1 else 31)
        lab.post(posted[: 65 if factor > 1 else 36])
        lab.settle(ruling)
        lab.post(posted)
    for name, ruling in [("unreported", "real"), ("jumped", "count_on")]:
        lab.post(rows(name, fading(5000, 24), [*range(1, 21), *range(2001, 2005)]))
        lab.settle(ruling)
    for name, ruling in [("late", "usual_value"), ("late but new", "real")]:
        lab.post(rows(name, fading(300, 110))[100:])
        lab.settle(ruling)
    lab.post(rows("typo", fading(200, 12)))
    lab.send("PATCH", "/cells/typo", {"name": "renamed"})
    lab.send("PATCH", "/measurements", {"cycles": {"from": 8, "to": 9}, "kind": "reference"})
    lab.post(rows("withdrawn", fading(200, 6)))
    lab.send("DELETE", "/cells/withdrawn")
    lab.post(stepped("in doubt", 200, 40, 0.75))
    return lab


def in_days(client):
    """Another unit of age, a second limit, labels, and an import that a station has partly repeated."""
    limits = {"fraction": 0.8, "also": [{"metric": "resistance_ohm", "fraction": 1.3}]}
    lab = Station(client, "in days", age_unit="days", failure=limits, conditions={"temperature_c": 45})
    lines = ["cell,days,capacity_ah,resistance_ohm,group"]
    for cell, life in enumerate((20, 24, 28, 60)):
        for at, value in enumerate(fading(life, 30)):
            lines.append(f"S{cell},{7.5 * at},{value},{0.02 + cell * at / 10_000:.4f},lot 17")
    lab.upload("\n".join(lines))
    lab.post([{"channel": "oven:1", "cell": "S3", "days": 0, "capacity_ah": fading(60, 1)[0]}])
    lab.send("PATCH", "/cells/S1", {"labels": {"supplier": "A"}})
    return lab


def in_mid_test(client):
    """Stops by the rule that nobody has confirmed, a hold over one, and an edit that was undone."""
    lab, tests = Station(client, "mid-test"), simulated(10, seed=1, eta=200, every_cycles=8)
    lab.post([r for t in tests for r in rows(t.name, t.values, t.ages, f"m{t.name}") if r["cycle"] <= 130])
    stopped = [d["cell"] for d in lab.get("/decisions")["items"] if d["reason"] == "low_information"]
    assert len(stopped) > 1
    edit = lab.send("PATCH", body={"failure": {"fraction": 0.9}})["effect"]["id"]
    lab.send("DELETE", f"/corrections/{edit}")
    lab.override(stopped[0], "hold")
    return lab


def answers(client, jobs):
    paths = ["/v1/campaigns", "/v1/channels", "/v1/me", f"/v1/analyses/jobs/{jobs[0]['id']}"]
    paths += ["/v1/studies"]
    for campaign in client.get("/v1/campaigns").json()["items"]:
        base = f"/v1/campaigns/{campaign['name']}"
        paths += [f"{base}/{part}" for part in ("cells", "log", "life", "life/history", "corrections")]
        for cell in client.get(f"{base}/cells").json()["items"]:
            paths += [f"{base}/cells/{cell['name']}/{part}" for part in ("measurements", "kl")]
    return {path: client.get(path).raise_for_status().json() for path in paths}


def fill_outbox(file):
    """One measurement that was refused, and three that wait for the end of an outage."""
    replies = iter([httpx.Response(409, json={"detail": "Another value is stored."})])
    transport = httpx.MockTransport(lambda _: next(replies, httpx.Response(503)))
    with station_client.Station(OUTBOX_CAMPAIGN, outbox=file, retries=0, transport=transport) as station:
        for cycle in (1, 2, 3, 4):
            station.post(channel="pc:1", cell="from outbox", cycle=cycle, capacity_ah=1 - cycle / 1000)


def dump(file):
    with closing(sqlite3.connect(file)) as database:
        return "\n".join(database.iterdump()) + "\n"


def by_lines(mapping):
    """JSON with a line for each entry."""
    lines = (json.dumps({key: value}, ensure_ascii=False, separators=",:") for key, value in mapping.items())
    return "{\n" + ",\n".join(line[1:-1] for line in lines) + "\n}\n"


def record(scratch):
    url = f"sqlite:///{scratch}/lab.db"

    def run(*arguments):
        return CliRunner().invoke(commands, arguments, env={"CYCLEWISE_DATABASE_URL": url}).stdout.strip()

    with TestClient(create_app(Settings(database_url=url, background="off")), "http://localhost") as client:
        keys = {role: run("keys", "create", role, "--role", role) for role in ("manager", "station")}
        run("keys", "revoke", "station")
        client.headers["Authorization"] = f"Bearer {keys['manager']}"
        jobs = fill(client)
        known = {"key": keys["manager"], "revoked_key": keys["station"], "waiting_job": jobs[1]["id"]}
        files = {
            "answers.json": by_lines(answers(client, jobs)),
            "known.json": by_lines(known | {"export": EXPORT, "migrations": migration_digests()}),
            "routes.json": by_lines(routes(client)),
            "names.txt": "\n".join(sorted(names_in_use(client))) + "\n",
        }
    run("backup", str(scratch / "lab.backup"))
    assert dump(scratch / "lab.backup") == dump(scratch / "lab.db"), "a backup needs a file of its own"
    fill_outbox(scratch / "outbox.db")
    return files | {"lab.sql": dump(scratch / "lab.db"), "outbox.sql": dump(scratch / "outbox.db")}


if __name__ == "__main__":
    folder = Path(__file__).parent / sys.argv[1]
    folder.mkdir()
    with (
        TemporaryDirectory() as scratch,
        patch.object(campaign_fit, "FIT_DRAWS", FEW_DRAWS),
        patch.object(rules, "RULE_DRAWS", FEW_DRAWS),
    ):
        for name, text in record(Path(scratch)).items():
            (folder / name).write_text(text, "utf-8")
