"""How often a verdict is wrong, on simulated lots that lie just on the wrong side, under the default rule.

Example: python -m benchmarks.contracts --runs 200
"""

import argparse
from collections import defaultdict
from dataclasses import replace
from multiprocessing import Pool

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.coverage import POPULATIONS, play, true_b_life
from cyclewise.lab.figures.verdict import Question, judge
from cyclewise.lab.fits.b_lives import b_lives_of
from cyclewise.lab.fits.campaign_fit import FIT_DRAWS, fit_all, fit_lives
from cyclewise.lab.fits.estimate import answer_by
from cyclewise.lab.replay.simulate import simulate_cells
from cyclewise.lab.schemas.campaigns import CampaignSettings
from cyclewise.lab.studies.comparison import FittedSide, against_level, ratio_of
from cyclewise.stats.packs import cell_fraction

CELLS, CELLS_IN_SERIES, MARGIN, READING_EVERY_CYCLES = 24, 96, 0.1, 8
JUST_BEYOND = 1.01


def lot(population, count, rng, scale=1.0, prefix="sim"):
    parts, early_fade = POPULATIONS[population]
    picks = rng.choice(len(parts), count, p=[share for share, _ in parts])
    lives = scale * np.array([parts[pick][1].rvs(random_state=rng) for pick in picks])
    return simulate_cells(lives, rng, every_cycles=READING_EVERY_CYCLES, early_fade=early_fade, prefix=prefix)


def spec(population, rng):
    """R90/C90 allows a pass in 10% of such tests."""
    age = round(JUST_BEYOND * true_b_life(POPULATIONS[population][0], 0.1))
    settings = CampaignSettings.model_validate({"target": {"warranty_cycles": age, "confidence": 0.9}})
    fitted = fit_all(play(lot(population, CELLS, rng), settings, CELLS, rng), [], 0, settings)
    verdict = judge(fitted, Question(10, age, 0.1, settings.target.interval_confidence))
    return {"spec met": verdict.verdict == "enough"}


def pack(population, rng):
    fitted = fit_lives(play(lot(population, CELLS, rng), CampaignSettings(), CELLS, rng), FIT_DRAWS)
    fitted = replace(fitted, cells_in_series=CELLS_IN_SERIES)
    [b] = b_lives_of(fitted, answer_by(fitted, None), [10], 0.9)
    truth = true_b_life(POPULATIONS[population][0], cell_fraction(0.1, CELLS_IN_SERIES))
    return {
        "pack held": (b.lower or 0) <= truth <= (b.upper or np.inf),
        "pack's low end too high": (b.lower or 0) > truth,
    }


def as_good(population, rng, scale=(1 - MARGIN) / JUST_BEYOND, by=None):
    """Two lots of twelve in one campaign. At 95%, "yes" may come in 5% of such tests."""
    lots = {"new": lot(population, CELLS // 2, rng, scale, "new"), "old": lot(population, CELLS // 2, rng)}
    groups = {test.name: name for name, tests in lots.items() for test in tests} if by else None
    records = play([*lots["new"], *lots["old"]], CampaignSettings(), CELLS, rng, groups)
    halves = records[: CELLS // 2], records[CELLS // 2 :]
    new, old = (FittedSide.of("", fit_lives(half, FIT_DRAWS), 10, 0.9) for half in halves)
    need, _ = against_level(new, old, ratio_of(new, old, 0.9), 1 - MARGIN)
    return {"as good, stopped " + ("by lot" if by else "together"): need.outcome == "enough"}


def as_good_by_lot(population, rng):
    return as_good(population, rng, by="lot")


TRIALS = {trial.__name__: trial for trial in (spec, pack, as_good, as_good_by_lot)}


def one_run(job):
    trial, population, run, seed = job
    threadpool_limits(1)
    rng = np.random.default_rng([seed, list(TRIALS).index(trial), list(POPULATIONS).index(population), run])
    return population, TRIALS[trial](population, rng)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--trial", nargs="+", choices=TRIALS, default=list(TRIALS))
    parser.add_argument("--population", nargs="+", choices=POPULATIONS, default=list(POPULATIONS))
    options = parser.parse_args()
    with Pool(options.jobs) as pool:
        for trial in options.trial:
            jobs = [(trial, p, run, options.seed) for p in options.population for run in range(options.runs)]
            table = defaultdict(list)
            for population, outcomes in pool.imap(one_run, jobs):
                for name, outcome in outcomes.items():
                    table[name, population].append(outcome)
            for (name, population), outcomes in table.items():
                print(f"{name} | {population} | {100 * np.mean(outcomes):.1f}%", flush=True)


if __name__ == "__main__":
    main()
