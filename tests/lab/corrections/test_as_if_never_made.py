"""After its corrections, a lab has the figures of one that made no mistake; after their undo, its own."""

import numpy as np
import pytest

from tests.support import Station, rows, simulated


def figures(station):
    cells = sorted(
        (c["name"], c["state"], c["last_cycle"], c["initial_value"], c["failure_cycle"], c["doubts"])
        for c in station.get("/cells")["items"]
    )
    return cells, *(station.get(path) for path in ("/life", "/weibull", "/verdict"))


class Mistakes:
    """Each spoils what is posted, and notes the request that puts it right."""

    def __init__(self, posts, rng):
        self.posts, self.rng = posts, rng
        self.elsewhere, self.imported, self.requests = [], [], []

    def mistyped_name(self, name):
        self.posts[f"{name}x"] = [row | {"cell": f"{name}x"} for row in self.posts.pop(name)]
        self.requests.append(("PATCH", f"/cells/{name}x", {"name": name}))

    def split_cell(self, name):
        at = self.rng.integers(10, len(self.posts[name]) - 1)
        self.posts[f"{name}y"] = [row | {"cell": f"{name}y"} for row in self.posts[name][at:]]
        del self.posts[name][at:]
        self.requests.append(("PATCH", f"/cells/{name}y", {"name": name}))

    def stranger(self, name):
        self.posts["stranger"] = rows(
            "stranger", list(np.linspace(1, 0.7, 30)), channel=f"{self.posts[name][0]['channel']}s"
        )
        self.requests.append(("DELETE", "/cells/stranger", None))

    def wrong_campaign(self, name):
        self.elsewhere = self.posts.pop(name)

    def wrong_label(self, name):
        first = int(self.rng.integers(0, 30))
        for row in self.posts[name][first : first + 15]:
            row["kind"] = "reference"
        cycles = {"from": self.posts[name][first]["cycle"], "to": row["cycle"]}
        self.requests.append(
            ("PATCH", "/measurements", {"cells": [name], "cycles": cycles, "kind": "ageing"})
        )

    def wrong_value(self, name):
        row = self.posts[name][self.rng.integers(0, len(self.posts[name]))]
        right = {"cells": [name], "cycles": {"from": row["cycle"], "to": row["cycle"]}}
        self.requests.append(("PATCH", "/measurements", right | {"capacity_ah": row["capacity_ah"]}))
        row["capacity_ah"] *= 0.6

    def wrong_import(self, name):
        last = self.posts[name][-1]
        self.imported = [
            f"{name},{last['cycle'] + n},{last['capacity_ah'] * (1 - 0.004 * n)}" for n in range(1, 60)
        ]


@pytest.mark.parametrize("seed", range(4))
def test_figures_equal_those_of_a_lab_that_never_made_the_mistakes(client, seed):
    rng, tests = np.random.default_rng(seed), simulated(9, seed, eta=150, every_cycles=2)
    tidy, messy, other = (
        Station(client, name, stopping={"rule": "none"}) for name in ("tidy", "messy", "other")
    )
    count = int(rng.integers(55, 80))
    tidy.post([row for t in tests for row in rows(t.name, t.values[:count], t.ages[:count])])
    made = Mistakes(
        {t.name: rows(t.name, t.values[:count], t.ages[:count], f"m-{t.name}") for t in tests}, rng
    )
    kinds = [name for name in vars(Mistakes) if not name.startswith("_")]
    for kind, at in zip(kinds, rng.permutation(len(tests)), strict=False):
        getattr(made, kind)(tests[at].name)
    for posted in made.posts.values():
        messy.post(posted)
    other.post(made.elsewhere)
    receipt = messy.upload("\n".join(["cell,cycle,capacity_ah", *made.imported]))
    other.send("PATCH", f"/cells/{made.elsewhere[0]['cell']}", {"campaign": "messy"})
    requests, spoilt = [*made.requests, ("DELETE", f"/imports/{receipt['id']}", None)], figures(messy)
    assert spoilt != figures(tidy)

    answers = [messy.send(*requests[at]) for at in rng.permutation(len(requests))]
    assert figures(messy) == figures(tidy)

    for answer in reversed(answers):
        messy.send("DELETE", f"/corrections/{answer.get('effect', answer)['id']}")
    assert figures(messy) == spoilt
