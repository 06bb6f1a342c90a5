"""Helpers that tests share. All cells made here are simulated."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from cyclewise.cyclers.fields import namings_from
from cyclewise.cyclers.options import Limits, ReadOptions
from cyclewise.cyclers.reading import read_file
from cyclewise.lab.replay.bench import past_tests
from cyclewise.lab.replay.simulate import RECORD_LENGTH, simulate_cells
from cyclewise.lab.state.flags import flags_of
from cyclewise.stats.curves import CellRecord
from cyclewise.stats.health.assessment import assess
from cyclewise.stats.health.record import Criterion, Record
from cyclewise.stats.signals import extended, last_bin_end
from cyclewise.stats.weibull.data import LifeData
from cyclewise.stats.weibull.fitting import fit_weibull

DOCS = Path(__file__).parents[1] / "docs"
SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"
needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the real data is not here: see docs/development.md"
)


def read(data, limits=None, **options):
    file = io.BytesIO(data.encode() if isinstance(data, str) else data)
    released = {
        name.removesuffix("_column"): options.pop(name) for name in list(options) if "_column" in name
    }
    namings = namings_from(options.pop("column", ()), **released)
    return read_file(file, ReadOptions(namings, **options), limits or Limits())


def cohort(name, group=None):
    found = read((SHARED / "cohorts" / f"{name}.csv").read_bytes(), group=group)
    return {test.name: test for test in past_tests(found)}


def simulated(count, seed=0, *, eta=300, beta=5, every_cycles=1):
    rng = np.random.default_rng(seed)
    return simulate_cells(eta * rng.weibull(beta, count), rng, every_cycles=every_cycles)


def readings_of(values, cycles=None, temperatures_c=None, channels=None):
    record = Record.of(range(1, len(values) + 1) if cycles is None else cycles, values)
    if temperatures_c is not None:
        record = record._replace(temperatures_c=temperatures_c)
    if channels is not None:
        record = record._replace(moved=np.array(channels) != np.array([channels[0], *channels[:-1]]))
    return record


def track_of(values, cycles=None, temperatures_c=None, channels=None, **criterion):
    """The track of all `values`, and the cycles that it refuted."""
    record, criterion = readings_of(values, cycles, temperatures_c, channels), criterion or {"fraction": 0.8}
    flags = flags_of(record, Criterion(**criterion))
    refuted = sorted(cycle for cycle, flag in flags.items() if flag != "unconfirmed")
    return assess(record, Criterion(**criterion))[0], refuted


def record_of(test, until=np.inf, *, leaves_at_failure=True, running=False, fraction=0.8):
    def track_until(cycle):
        count = np.searchsorted(test.ages, cycle, side="right")
        return track_of(test.values[:count], test.ages[:count], fraction=fraction)[0]

    track = track_until(until)
    if leaves_at_failure and (failure := track.failure(ended=False)):
        track = track_until(failure.confirmed_age)
    failure = track.failure(ended=not running)
    age = failure.age if failure else track.last_age
    curve, known = (
        track.curve(),
        [(c, s) for c, s in test.signals.items() if c <= last_bin_end(int(track.last_age))],
    )
    curve = curve and replace(curve, signals=extended({}, known))
    return CellRecord(curve, age, failed=failure is not None, running=running and not failure)


def weibull_of(failures=(), suspensions=(), intervals=(), **options):
    return fit_weibull(LifeData.of(failures, suspensions, intervals), **options)


def rows(cell, values, cycles=None, channel=None, **extra):
    cycles = range(1, len(values) + 1) if cycles is None else cycles
    return [
        {"channel": channel or f"ch-{cell}", "cell": cell, "cycle": c, "capacity_ah": v, **extra}
        for c, v in zip(cycles, values, strict=True)
    ]


def fading(life, cycles):
    """A straight fade from 1.0 that reaches 80% of its initial value close to `life`."""
    return [round(1 - 0.2 * (cycle - 3) / (life - 3), 6) for cycle in range(1, cycles + 1)]


class Station:
    """One campaign, through HTTP."""

    def __init__(self, client, name="lfp", **settings):
        self.client, self.base = client, f"/v1/campaigns/{name}"
        response = client.post("/v1/campaigns", json={"name": name, **settings})
        assert response.status_code == 201, response.text

    def send(self, verb, path="", body=None, status=200, **params):
        response = self.client.request(verb, self.base + path, json=body, params={"wait": True} | params)
        assert response.status_code == status, response.text
        if status >= 400:
            assert response.headers["content-type"] == "application/problem+json"
        return response.json()

    def get(self, path="", **params):
        return self.send("GET", path, **params)

    def post(self, measurements, **options):
        return self.send("POST", "/measurements", {"measurements": measurements}, **options)

    def upload(self, data, status=200, **params):
        response = self.client.post(f"{self.base}/imports", content=data, params={"wait": True} | params)
        assert response.status_code == status, response.text
        return response.json()

    def stored(self, cell):
        items = self.get(f"/cells/{cell}/measurements")["items"]
        return [(m["cycle"], m["capacity_ah"], m["kind"]) for m in items]

    def decide(self, measurements):
        return self.post(measurements)["decisions"][0]

    def end(self, cell, reason="removed"):
        return self.send("POST", f"/cells/{cell}/end", {"reason": reason})

    def override(self, cell, action, **options):
        return self.send("POST", f"/cells/{cell}/override", {"action": action, "reason": "why"}, **options)

    def alerts(self, **params):
        params |= {"campaign": self.base.rsplit("/", 1)[1]}
        return self.client.get("/v1/alerts", params=params).raise_for_status().json()["items"]

    def settle(self, ruling, status=200, **more):
        """The campaign's only alert."""
        [alert] = self.alerts(dismissed=True)
        path = f"/v1/alerts/{alert['id']}/settle?wait=true"
        response = self.client.post(path, json={"ruling": ruling, **more})
        assert response.status_code == status, response.text
        return response.json()

    def run(self, test, channel="ch", every=10**6, scale=1):
        """Posts `every` readings at a time until told to stop, then ends the cell."""
        measurements = rows(test.name, [v * scale for v in test.values], test.ages, channel)
        for start in range(0, len(measurements), every):
            decision = self.decide(measurements[start : start + every])
            if decision["action"] == "stop":
                break
        self.end(test.name, "stopped")
        return decision


def with_signals(tests, seed=0, *, until=np.inf):
    """`sag_v` falls the faster, the shorter the cell's life; `noise` says nothing."""
    rng, told = np.random.default_rng(seed), []
    for test in tests:
        life = test.ages[-1] / RECORD_LENGTH * rng.lognormal(0, 0.04)
        signals = {
            cycle: {"sag_v": 3.3 - 0.2 * cycle / life + rng.normal(0, 2e-4), "noise": rng.random()}
            for cycle in test.ages
            if cycle <= until
        }
        told.append(replace(test, signals=signals))
    return told


def campaign_of(client, name, tests, until=np.inf, **settings):
    """Without a rule. Each cell has run to `until`, or to its end."""
    station = Station(client, name, **{"stopping": {"rule": "none"}} | settings)
    for test in tests:
        sent = [test.measurement(at, f"{name}:{test.name}") for at, c in enumerate(test.ages) if c <= until]
        station.post(sent, wait=False)
        if test.ages[-1] <= until:
            station.send("POST", f"/cells/{test.name}/end", {}, wait=False)
    return station


def stored_facts(station):
    """Each cell with its readings, and last whether it is told to stop. No time is among them."""
    kept = (
        "name",
        "state",
        "last_cycle",
        "initial_value",
        "failure_cycle",
        "doubts",
        "channel",
        "ended_reason",
    )
    found = []
    for cell in sorted(station.get("/cells")["items"], key=lambda cell: cell["name"]):
        readings = station.get(f"/cells/{cell['name']}/measurements")["items"]
        facts = (*(cell[name] for name in kept), cell["cycle_offset"], cell["decision"]["action"])
        found.append((facts, [reading | {"received_at": None} for reading in readings]))
    return found


def decisions(station):
    """By cell, all that its station is told and why, without times, channels and versions."""
    kept = ("action", "reason", "cycle", "kl", "threshold", "predicted_life")
    return {c["name"]: tuple(c["decision"][name] for name in kept) for c in station.get("/cells")["items"]}


def stopped_by_rule(station):
    return sorted(name for name, (_, reason, *_) in decisions(station).items() if reason == "low_information")


def rows_between(tests, after, until, prefix="ch-"):
    """All cells' measurements in that range of cycles, as for one post."""
    every = (row for test in tests for row in rows(test.name, test.values, test.ages, prefix + test.name))
    return [row for row in every if after < row["cycle"] <= until]


def table_of(measurements, columns=("cell", "cycle", "capacity_ah")):
    return "\n".join([",".join(columns), *(",".join(str(row[n]) for n in columns) for row in measurements)])
