"""Simulated cells with known lives, for the demo, the tests and the benchmarks."""

from collections.abc import Iterable

import numpy as np

from cyclewise.lab.replay.bench import PastTest

FAILURE_HEALTH = 0.8
RECORD_LENGTH = 1.15  # lives


def simulate_cells(
    lives_cycles: Iterable[float], rng: np.random.Generator, *, every_cycles: int = 1, prefix: str = "sim"
) -> list[PastTest]:
    """Cells that reach 80% at the given lives: a steady fade, then a knee, with noise on each reading.

    The share of steady fade and the knee's sharpness vary between cells, so early data tells only
    part of a cell's life, as with real ones.
    """
    tests = []
    for number, life in enumerate(lives_cycles, start=1):
        cycles = np.arange(1, max(RECORD_LENGTH * life, life + 20) + every_cycles, every_cycles).astype(int)
        steady, sharpness = min(0.4 * rng.lognormal(0, 0.2), 0.9), rng.uniform(4, 7)
        wear = steady * cycles / life + (1 - steady) * (cycles / life) ** sharpness
        health = np.maximum(1 - (1 - FAILURE_HEALTH) * wear + rng.normal(0, 5e-4, len(cycles)), 0.4)
        capacity_ah = np.round(rng.normal(1.1, 0.01) * health, 5)
        tests.append(PastTest(f"{prefix}-{number:02d}", cycles.tolist(), capacity_ah.tolist()))
    return tests
