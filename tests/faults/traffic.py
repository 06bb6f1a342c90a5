"""Stations that post simulated cells through a fault, and the audit of what is left after it."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import httpx

from tests.processes import eventually
from tests.support import rows, simulated

CAMPAIGN = "/v1/campaigns/lfp"
PER_POST = 4


class Traffic:
    """Each station sends a post until it is acknowledged, then the next."""

    def __init__(self, *servers, cells=8):
        self.servers, self.client = servers, servers[0].client
        self.cells = [rows(test.name, test.values) for test in simulated(cells, eta=120)]
        self.acknowledged, self.refusals, self.stops = set(), [], set()
        self._over = threading.Event()
        assert self.client.post("/v1/campaigns", json={"name": "lfp"}).status_code == 201

    @contextmanager
    def flowing(self):
        """Every cell is sent to every server, and the block is entered in mid-ingest."""
        with ThreadPoolExecutor(len(self.cells) * len(self.servers)) as pool:
            stations = [pool.submit(self._station, s.url, cell) for cell in self.cells for s in self.servers]
            try:
                eventually(lambda: len(self.acknowledged) > 100 or any(s.done() for s in stations))
                yield self
                for station in stations:
                    station.result(timeout=300)
            finally:
                self._over.set()

    def _station(self, url, measurements):
        with httpx.Client(base_url=url, trust_env=False, timeout=120) as client:
            for start in range(0, len(measurements), PER_POST):
                while not self._over.is_set() and not self._send(
                    client, measurements[start : start + PER_POST]
                ):
                    time.sleep(0.1)

    def _send(self, client, posted):
        try:
            response = client.post(f"{CAMPAIGN}/measurements", json={"measurements": posted})
        except httpx.TransportError:
            self.refusals.append("unreachable")
            return False
        if response.status_code != 200:
            assert (response.status_code, "retry-after" in response.headers) == (503, True), response.text
            self.refusals.append(503)
            return False
        assert response.json()["stored"] in (0, len(posted)), "half a post was stored"
        [decision] = response.json()["decisions"]
        if decision["action"] == "stop":
            self.stops.add(decision["cell"])
        self.acknowledged |= {(row["cell"], row["cycle"]) for row in posted}
        return True

    def audit(self):
        """No read here waits, so the refits must have caught up by themselves."""
        eventually(lambda: self.client.get("/readyz").json().get("refit_lag_s") == 0)
        for sent in self.cells:
            stored = self._items(f"{CAMPAIGN}/cells/{sent[0]['cell']}/measurements")
            assert [(m["cycle"], m["capacity_ah"]) for m in stored] == [
                (m["cycle"], m["capacity_ah"]) for m in sent
            ]
        logged = {}
        for change in self._items("/v1/decisions/changes"):
            before, now = logged.get(change["cell"]), (change["action"], change["reason"])
            assert before != now, "a decision was logged twice"
            assert before is None or before[0] == "continue" or now[0] == "stop", "a stop was taken back"
            logged[change["cell"]] = now
        assert {d["cell"]: (d["action"], d["reason"]) for d in self._items("/v1/decisions")} == logged
        assert self.stops <= {cell for cell, (action, _) in logged.items() if action == "stop"}
        life = self.client.get(f"{CAMPAIGN}/life").json()
        assert (life["stale"], life["cells"]["failed"]) == (False, len(self.cells))

    def _items(self, path):
        return self.client.get(path).json()["items"]
