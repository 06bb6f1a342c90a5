"""How often 90% intervals hold the true B-life of simulated populations.

Runs the service's own tracks, rules and estimators, without the database, to afford thousands of
campaigns. Example: python benchmarks/coverage.py
"""

import argparse
from bisect import bisect_right
from collections import defaultdict
from dataclasses import replace
from multiprocessing import Pool

import numpy as np
from scipy import stats
from scipy.optimize import brentq
from threadpoolctl import threadpool_limits

from cyclewise.lab.fits.campaign_fit import FIT_DRAWS, fit_all, fit_lives
from cyclewise.lab.fits.estimate import answer_by
from cyclewise.lab.fits.rule_fit import RULE_DRAWS, RuleModel, build_rule, fit_rule_model
from cyclewise.lab.replay.simulate import FAILURE_HEALTH, simulate_cells
from cyclewise.lab.schemas.campaigns import CampaignSettings
from cyclewise.stats.curves import CellRecord
from cyclewise.stats.health.criterion import Criterion
from cyclewise.stats.health.track import Track
from cyclewise.stopping.base import Advice, Memory, Peer, Snapshot

POPULATIONS = {  # (share, distribution of lives in cycles)
    "Weibull": [(1.0, stats.weibull_min(5, scale=500))],
    "lognormal": [(1.0, stats.lognorm(0.2, scale=500))],
    "10% weak": [(0.1, stats.weibull_min(4, scale=250)), (0.9, stats.weibull_min(7, scale=600))],
}
SIZES = (8, 24, 100)
FRACTIONS = (0.1, 0.5)
STEP_CYCLES = 32
READING_EVERY_CYCLES = 4


def true_b_life(population, fraction):
    return brentq(
        lambda t: sum(share * life.cdf(t) for share, life in POPULATIONS[population]) - fraction, 1, 1e4
    )


class Cell:
    """Is shown its readings as its clock passes them."""

    def __init__(self, test, first_on_channel=False):
        self.test, self.first_on_channel = test, first_on_channel
        self.track, self.memory = Track(Criterion(FAILURE_HEALTH)), Memory()
        self.sent, self.clock, self.stopped = 0, 0, False

    @property
    def finished(self):
        return (
            self.stopped or self.track.failure(ended=False) is not None or self.sent == len(self.test.cycles)
        )

    def run(self, cycles):
        self.clock += cycles
        while not self.finished and self.sent < bisect_right(self.test.cycles, self.clock):
            self.track.add(self.test.cycles[self.sent], self.test.values[self.sent])
            self.sent += 1

    def judge(self, rule):
        if not self.finished and not isinstance(rule, Advice):
            curve = self.track.curve().coarsened(rule.spacing)
            advice, self.memory = rule.judge(Snapshot(curve, self.memory, self.first_on_channel))
            self.stopped = advice.stop

    def record(self):
        failure = self.track.failure(ended=self.finished)
        age = failure.cycle if failure else self.track.survived_cycles
        return CellRecord(self.track.curve(), age, failure is not None, not self.finished, self.stopped)


def queued(tests, settings):
    """Yields the cells when half of them have left, and at the end."""
    channels = max(4, len(tests) // 4)
    cells, rule, left = [], build_rule(settings.stopping, RuleModel()), 0
    while left < len(tests):
        cells += [Cell(test, not cells) for test in tests[len(cells) : left + channels]]
        for cell in cells:
            cell.run(STEP_CYCLES)
            cell.judge(rule)
        before, left = left, sum(cell.finished for cell in cells)
        if before < len(tests) / 2 <= left:
            yield "half have left", cells
        if before < left < len(tests):
            peers = [Peer(cell.record(), cell.memory) for cell in cells]
            lives = fit_lives([peer.record for peer in peers], RULE_DRAWS)
            rule = build_rule(settings.stopping, fit_rule_model(settings, peers, lives))
            for cell in cells:
                cell.memory = replace(cell.memory, gp_state=())
    yield "end", cells


def together(tests, population):
    """Yields cells that all started at once, at half the true B10 and at the true B25."""
    cells = [Cell(test) for test in tests]
    for stage, age in [
        ("half of B10", true_b_life(population, 0.1) / 2),
        ("at B25", true_b_life(population, 0.25)),
    ]:
        for cell in cells:
            cell.run(age - cell.clock)
        yield f"all at once, {stage}", cells


def one_run(job):
    population, size, run, options = job
    threadpool_limits(1)
    rng = np.random.default_rng([options.seed, list(POPULATIONS).index(population), size, run])
    shares, parts = zip(*POPULATIONS[population], strict=True)
    lives = [parts[part].rvs(random_state=rng) for part in rng.choice(len(parts), size, p=shares)]
    tests = simulate_cells(lives, rng, every_cycles=READING_EVERY_CYCLES)
    settings = CampaignSettings.model_validate({"stopping": {"rule": options.rule}})
    scores = []
    for stage, cells in together(tests, population) if options.together else queued(tests, settings):
        records = [cell.record() for cell in cells]
        fitted = fit_all(records, [], 0) if options.method == "gp" else fit_lives(records, FIT_DRAWS)
        life = answer_by(fitted, options.method).distribution
        for fraction in FRACTIONS if life else ():
            found, truth = life.b_life(fraction, 0.9), true_b_life(population, fraction)
            covered = (found.lower or 0) <= truth <= (found.upper or np.inf)
            scores.append(((stage, fraction, population, size), covered, (found.value or np.inf) / truth - 1))
    return scores


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300, help="campaigns for each population and size")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rule", default="early_failure")
    parser.add_argument("--method")
    parser.add_argument("--together", action="store_true", help="start all cells at once, and stop none")
    options = parser.parse_args()
    jobs = [(p, size, run, options) for run in range(options.runs) for p in POPULATIONS for size in SIZES]
    table = defaultdict(list)
    with Pool() as pool:
        for scores in pool.imap(one_run, jobs):
            for key, *score in scores:
                table[key].append(score)
    print("Percent covered (median error in percent), for", ", ".join(map(str, SIZES)), "cells")
    print("| Stage | B-life |", " | ".join(POPULATIONS), "|")
    for stage, fraction in dict.fromkeys(key[:2] for key in table):
        columns = [
            [100 * np.array(table[stage, fraction, p, size], float).T for size in SIZES] for p in POPULATIONS
        ]
        shown = [", ".join(f"{c.mean():.0f} ({np.median(e):+.0f})" for c, e in column) for column in columns]
        print(f"| {stage} | B{100 * fraction:g} |", " | ".join(shown), "|")


if __name__ == "__main__":
    main()
