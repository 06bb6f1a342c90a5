"""Plans sudden-death tests: batches run until their first failure (Harris and Noack, 2023)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cyclewise.stats.arrays import Floats
from cyclewise.stats.weibull.mle import fit_rows


@dataclass(frozen=True)
class BLifeError:
    """Shares of the reference B-life: the mean difference, its spread, and the mean absolute difference."""

    percent: float
    bias: float
    scatter: float
    error: float


@dataclass(frozen=True)
class Option:
    machines: int
    batches: int
    machine_age: float
    elapsed: float
    saved: float
    share_without_fit: float
    b_lives: list[BLifeError]


def plan(lives: Floats, failed: Floats, machines: int, reference: dict[float, float]) -> Option:
    """Each row of `lives` is one arrangement of the cells; `failed` is 0 where a life is only a lower limit.

    One machine runs every cell to its end. `reference` gives the B-life to compare with, by percent.
    """
    starts = np.arange(0, lives.shape[1], machines)
    ends = np.minimum.reduceat(np.where(failed > 0, lives, np.inf), starts, axis=1)
    times = np.minimum(lives, ends.repeat(machines, axis=1)[:, : lives.shape[1]])
    seen = failed * (times == lives)
    fitted = np.where(seen > 0, times, np.inf).min(axis=1) < times.max(axis=1) * (1 - 1e-9)
    errors = []
    if fitted.any():
        beta, log_eta, _ = fit_rows(times[fitted], seen[fitted])
        for percent, truth in reference.items():
            off = (
                np.exp(np.minimum(log_eta + np.log(-np.log1p(-percent / 100)) / beta - np.log(truth), 100))
                - 1
            )
            errors.append(BLifeError(percent, float(off.mean()), float(off.std()), float(np.abs(off).mean())))
    return Option(
        machines,
        batches=len(starts),
        machine_age=float(times.sum(axis=1).mean()),
        elapsed=float(np.maximum.reduceat(times, starts, axis=1).sum(axis=1).mean()),
        saved=float(1 - times.sum() / lives.sum()),
        share_without_fit=float(1 - fitted.mean()),
        b_lives=errors,
    )


def shuffled(failures: Floats, suspensions: Floats, runs: int) -> tuple[Floats, Floats]:
    """Arrangements of known lives."""
    lives = np.append(failures, suspensions)
    order = np.random.default_rng(0).permuted(np.tile(np.arange(len(lives)), (runs, 1)), axis=1)
    return lives[order], (order < len(failures)).astype(float)


def simulated(beta: float, eta: float, cells: int, runs: int) -> tuple[Floats, Floats]:
    """Fresh cells for each run."""
    return eta * np.random.default_rng(0).weibull(beta, (runs, cells)), np.ones((runs, cells))


def default_machines(cells: int) -> Sequence[int]:
    return [machines for machines in (1, 2, 3, 4, 6, 8, 12) if machines <= max(cells // 2, 1)]
