"""Random campaigns of odd simulated cells: every figure must still be served, and be a number."""

import numpy as np
import pytest

from tests.support import Station, rows

READS = [
    *(f"/{figure}?method={m}" for figure in ("life", "failure-pdf") for m in ("passage", "gp", "weibull")),
    *("/life", "/life/history", "/weibull", "/weibull?method=rry", "/weibull/convergence", "/curve"),
    *("/verdict", "/verdict?warranty_cycles=20", "/warranty?cycles=50", "/second-life?survived_cycles=30"),
]


def odd_cell(rng):
    count, gap = rng.choice([1, 3, 8, 40, 150]), rng.choice([1, 1, 7, 200, 30_000])
    age = np.arange(count) / count
    health = [
        1 - 0.3 * age,
        1 - 0.3 * age**8,
        1 - 0.3 * age**0.3,
        1 + 0.1 * age,
        1 + 0 * age,
        np.where(age < 0.5, 1, rng.choice([0, 0.5, 2])),
        1 - 0.25 * age + rng.normal(0, 0.05, count),
    ][rng.integers(7)]
    return health.tolist(), (rng.choice([0, 1, 86]) + gap * np.arange(count)).tolist()


def play_odd_campaign(client, seed):
    rng = np.random.default_rng(seed)
    stopping = {
        "rule": rng.choice(["early_failure", "divergence", "sudden_death"]),
        "at_failure": seed % 4 > 0,
    }
    station = Station(client, f"odd{seed}", stopping=stopping, failure=[{}, {"value": 0.9}][seed % 2])
    cells = [f"c{number}" for number in range(rng.choice([2, 3, 9]))]
    for cell in cells:
        station.post(rows(cell, *odd_cell(rng), channel=f"ch{rng.integers(3)}"))
        if rng.random() < 0.25:
            station.end(cell, "failed")
    for path in READS + [f"/cells/{cell}/forecast" for cell in cells]:
        response = client.get(station.base + path)
        assert response.status_code == 200, (seed, path)
        answer = response.json()
        for array in ("cycles", "pdf", "cdf", "hazard", "health", "lower", "upper"):
            assert not isinstance(answer.get(array), list) or None not in answer[array], (seed, path)
        for b in answer.get("b_lives", []):
            figures = [b[key] for key in ("lower", "cycles", "upper") if b[key] is not None]
            assert figures == sorted(figures), (seed, path)


@pytest.mark.parametrize("seed", [*range(8), 203])
def test_odd_cells_break_no_route_and_no_fit(client, caplog, seed):
    play_odd_campaign(client, seed)
    assert not [record for record in caplog.records if record.levelname == "ERROR"]
