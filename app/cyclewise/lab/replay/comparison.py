"""Compares stopping rules on past tests, always beside simply testing fewer cells."""

import math
import os
import random
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from itertools import accumulate
from multiprocessing import get_context
from statistics import mean

from cyclewise.lab.fits.campaign_fit import FIT_DRAWS, fit_lives
from cyclewise.lab.fits.estimate import answer_by
from cyclewise.lab.replay.bench import PastTest
from cyclewise.lab.replay.run import Outcome, Pasts, replay
from cyclewise.lab.schemas.campaigns import CampaignSettings, Stopping
from cyclewise.stats.curves import CellRecord


@dataclass(frozen=True)
class Score:
    """Means over the orderings. Errors are shares of the target B-life without stopping."""

    stopping: Stopping
    used_age: float
    saved: float
    b_lives: dict[float, float | None]
    error: float | None
    worst_error: float | None
    fewer_cells_error: float | None
    drift: float | None  # signed, and against the same cells
    with_past: bool = False
    warnings: tuple[str, ...] = ()  # on pasts that were set aside


@dataclass(frozen=True)
class Comparison:
    full: Outcome
    scores: list[Score]
    plain_saved: float | None  # with cells loaded together: from ending the test at the deciding failure


def compare(
    tests: Sequence[PastTest],
    settings: CampaignSettings,
    candidates: Sequence[Stopping],
    *,
    orders: int,
    channels: int = 4,
    cells: int | None = None,
    pasts: Pasts | None = None,
    uneven: bool = False,
    seed: int = 0,
    jobs: int | None = None,
    on_run_done: Callable[[], None] = lambda: None,
) -> Comparison:
    """Runs every candidate on the same random orderings of `cells` of the tests, and all without stopping."""
    rng = random.Random(seed)
    count = min(cells or len(tests), len(tests))
    orderings = [rng.sample(tests, count) for _ in range(orders)]
    unstopped = settings.stopping.model_copy(update={"rule": "none"})
    trials: list[tuple[Stopping, Pasts | None]] = [(stopping, None) for stopping in candidates]
    trials += [(s, pasts) for s in learning(candidates) if pasts]
    runs: list[tuple[Sequence[PastTest], Stopping, Pasts | None]] = [(tests, unstopped, None)]
    runs += [(order, *trial) for trial in trials for order in orderings]
    os.environ["PYTHONSAFEPATH"] = "1"  # else its processes import from the working folder
    pool = ProcessPoolExecutor(jobs, mp_context=get_context("spawn"))
    try:
        futures = [
            pool.submit(
                replay,
                order,
                settings.model_copy(update={"stopping": stopping}),
                channels=channels,
                pasts=known,
                uneven=uneven,
            )
            for order, stopping, known in runs
        ]
        for future in as_completed(futures):
            future.result()
            on_run_done()
    finally:
        pool.shutdown(cancel_futures=True)
    full, *outcomes = (future.result() for future in futures)
    scores = [
        _score(
            stopping, outcomes[at * orders : (at + 1) * orders], full, settings.target.percent, bool(known)
        )
        for at, (stopping, known) in enumerate(trials)
    ]
    plain = [_plain_saving(order, full, settings.target.percent) for order in orderings]
    return Comparison(full, scores, _mean(plain) if channels >= count else None)


def learning(candidates: Sequence[Stopping]) -> list[Stopping]:
    """Those that are run a second time where there is a past."""
    return [stopping for stopping in candidates if stopping.rule == "early_failure"]


def _plain_saving(order: Sequence[PastTest], full: Outcome, percent: float) -> float:
    costs = [full.age_by_cell[test.name] for test in order]
    failed = sorted(full.age_by_cell[test.name] for test in order if full.cells[test.name].failed)
    deciding = math.ceil(len(order) * percent / 100 + 0.5)
    end_age = failed[deciding - 1] if len(failed) >= deciding else math.inf
    return 1 - sum(min(cost, end_age) for cost in costs) / (sum(costs) or 1)


def _score(
    stopping: Stopping, outcomes: Sequence[Outcome], full: Outcome, percent: float, with_past: bool
) -> Score:
    def error(ages: float | None) -> float | None:
        truth = full.b_lives[percent]
        return abs(ages / truth - 1) if ages and truth else None

    def drift(outcome: Outcome) -> float | None:
        stopped, own = (
            outcome.b_lives[percent],
            _b_life([full.cells[name] for name in outcome.cells], percent),
        )
        return stopped / own - 1 if stopped and own else None

    used_age = mean(outcome.used_age for outcome in outcomes)
    full_age = mean(sum(full.age_by_cell[name] for name in outcome.cells) for outcome in outcomes)
    errors = [error(outcome.b_lives[percent]) for outcome in outcomes]
    return Score(
        stopping,
        used_age,
        saved=1 - used_age / full_age if full_age else 0.0,
        b_lives={p: _mean([outcome.b_lives[p] for outcome in outcomes]) for p in full.b_lives},
        error=_mean(errors),
        worst_error=None if None in errors else max(e or 0.0 for e in errors),
        fewer_cells_error=_mean([error(_with_fewer_cells(outcome, full, percent)) for outcome in outcomes]),
        drift=_mean([drift(outcome) for outcome in outcomes]),
        with_past=with_past,
        warnings=tuple(dict.fromkeys(w for outcome in outcomes for w in outcome.set_aside)),
    )


def _with_fewer_cells(outcome: Outcome, full: Outcome, percent: float) -> float | None:
    """The B-life from running the same queue to failure, in the channel time that the rule took."""
    queue = list(outcome.cells)
    started_at = accumulate((full.age_by_cell[name] for name in queue), initial=0)
    records = [
        full.cells[name] for name, start in zip(queue, started_at, strict=False) if start < outcome.used_age
    ]
    return _b_life(records, percent)


def _b_life(records: Sequence[CellRecord], percent: float) -> float | None:
    life = answer_by(fit_lives(records, FIT_DRAWS), None).distribution
    return life.b_life(percent / 100, 0.9).value if life else None


def _mean(values: Sequence[float | None]) -> float | None:
    """None unless every ordering gave a figure: a mean of the lucky ones would flatter."""
    return None if None in values else math.fsum(value or 0.0 for value in values) / len(values)
