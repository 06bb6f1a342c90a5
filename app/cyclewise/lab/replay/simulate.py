"""Simulated cells with known lives, for the demo, the tests and the benchmarks."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from cyclewise.lab.replay.bench import PastTest

FAILURE_HEALTH = 0.8
RECORD_LENGTH = 1.15  # lives

EarlyFade = Literal["tells", "silent", "misleads"]
# The power of life by which the steady share of the fade grows, and the range of the knee's exponent.
SHAPES = {"tells": (0.0, (4, 7)), "silent": (1.0, (9, 14)), "misleads": (2.5, (9, 14))}


def simulate_cells(
    lives_cycles: Iterable[float],
    rng: np.random.Generator,
    *,
    every_cycles: int = 1,
    prefix: str = "sim",
    early_fade: EarlyFade = "tells",
) -> list[PastTest]:
    """Cells that reach 80% at the given lives: a steady fade, then a knee, with noise on each reading.

    Where the early fade `tells`, it shows part of a cell's life, as the models assume. A `silent` one is
    the same for all cells, and one that `misleads` is slowest in those that fail first.
    """
    lives, tests = list(lives_cycles), []
    power, sharpnesses = SHAPES[early_fade]
    typical_cycles = float(np.median(lives))
    for number, life in enumerate(lives, start=1):
        cycles = np.arange(1, max(RECORD_LENGTH * life, life + 20) + every_cycles, every_cycles).astype(int)
        steady = min(0.4 * rng.lognormal(0, 0.2) * (life / typical_cycles) ** power, 0.9)
        wear = steady * cycles / life + (1 - steady) * (cycles / life) ** rng.uniform(*sharpnesses)
        health = np.maximum(1 - (1 - FAILURE_HEALTH) * wear + rng.normal(0, 5e-4, len(cycles)), 0.4)
        capacity_ah = np.round(rng.normal(1.1, 0.01) * health, 5)
        tests.append(PastTest(f"{prefix}-{number:02d}", cycles.tolist(), capacity_ah.tolist()))
    return tests


def simulate_screen(
    typical_lives: Mapping[str, float],
    cells_each: int,
    rng: np.random.Generator,
    *,
    scatter: float = 0.08,
    every_cycles: int = 1,
    early_fade: EarlyFade = "tells",
) -> list[PastTest]:
    """Cells of several designs, with the label `design`. `scatter` is the sd of replicates' log lives."""
    designs = [design for design in typical_lives for _ in range(cells_each)]
    lives = [typical_lives[design] * rng.lognormal(0, scatter) for design in designs]
    tests = simulate_cells(lives, rng, every_cycles=every_cycles, early_fade=early_fade)
    return [
        replace(test, name=f"sim-{design}-{at % cells_each + 1}", labels={"design": design})
        for at, (design, test) in enumerate(zip(designs, tests, strict=True))
    ]
