"""Savings, drift and coverage on simulated populations, of which two break the models' assumption.

Runs the service's own tracks, rules and estimators, without the database, to afford thousands of
campaigns. Example: python benchmarks/coverage.py --together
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

from cyclewise.lab.fits.b_lives import b_lives_of
from cyclewise.lab.fits.campaign_fit import FIT_DRAWS, fit_all, fit_lives
from cyclewise.lab.fits.estimate import answer_by
from cyclewise.lab.fits.rule_fit import RULE_DRAWS, build_rule, fit_rule_model
from cyclewise.lab.replay.simulate import FAILURE_HEALTH, simulate_cells
from cyclewise.lab.schemas.campaigns import CampaignSettings
from cyclewise.lab.state.cell_records import cell_record
from cyclewise.stats.curves import CellRecord
from cyclewise.stats.health.record import Criterion, Record
from cyclewise.stats.health.track import Track
from cyclewise.stats.health.updating import read, updated
from cyclewise.stopping.base import Advice, Memory, Peer, Snapshot

WEIBULL = [(1.0, stats.weibull_min(5, scale=500))]  # (share, distribution of lives in cycles)
SOME_WEAK = [(0.15, stats.weibull_min(8, scale=350)), (0.85, stats.weibull_min(7, scale=600))]
POPULATIONS = {
    "Weibull": (WEIBULL, "tells"),
    "Lognormal": ([(1.0, stats.lognorm(0.2, scale=500))], "tells"),
    "15% weak, which nothing shows": (SOME_WEAK, "silent"),
    "Slow faders fail first": (WEIBULL, "misleads"),
}
STEP_CYCLES = 16
READING_EVERY_CYCLES = 4


def true_b_life(parts, fraction):
    return brentq(lambda t: sum(share * life.cdf(t) for share, life in parts) - fraction, 1, 1e4)


class Cell:
    """Is shown its readings as its clock passes them."""

    def __init__(self, test, priority, first_on_channel, group=None):
        self.group = group
        self.test, self.priority, self.first_on_channel = test, priority, first_on_channel
        self.track, self.memory = Track(), Memory()
        self.readings = Record.of(test.ages, test.values)
        self.sent, self.clock, self.stopped = 0, 0, False

    @property
    def finished(self):
        return self.stopped or self.track.failure(ended=False) is not None or self.sent == len(self.test.ages)

    def run(self, cycles):
        self.clock += cycles
        while not self.finished and self.sent < bisect_right(self.test.ages, self.clock):
            self.sent += 1
            latest = self.readings.part(self.sent - 1, self.sent)
            self.track = (
                updated(self.track, latest.ages, latest.values)
                or read(self.readings.part(0, self.sent), Criterion(FAILURE_HEALTH))[0]
            )

    def judge(self, rule):
        if not self.finished and not isinstance(rule, Advice):
            curve, memory = self.track.curve().coarsened(rule.spacing), replace(self.memory, gp_state=())
            if curve.last_age:
                advice, self.memory = rule.judge(
                    Snapshot(curve, memory, self.first_on_channel, self.priority, self.group)
                )
                self.stopped = advice.stop

    def record(self):
        failure = self.track.failure(ended=self.finished)
        age = failure.age if failure else self.track.last_age
        return CellRecord(self.track.curve(), age, failure is not None, not self.finished, self.stopped)


def play(tests, settings, channels, rng, groups=None, watch=None):
    """The cells' records at the end.

    `groups` has the group that the rule sees, by a cell's name. `watch` is called with each fit.
    """
    cells, left = [], 0
    while left < len(tests):
        starting = tests[len(cells) : left + channels]
        cells += [Cell(test, rng.random(), not cells, (groups or {}).get(test.name)) for test in starting]
        for cell in cells:
            cell.run(STEP_CYCLES)
        peers = [Peer(cell_record(cell), cell.memory, cell.priority, group=cell.group) for cell in cells]
        fitted = fit_lives([peer.record for peer in peers], RULE_DRAWS)
        if watch is not None:
            watch(fitted)
        rule = build_rule(settings, fit_rule_model(settings, peers, fitted))
        for cell in cells:
            cell.judge(rule)
        left = sum(cell.finished for cell in cells)
    return [cell_record(cell) for cell in cells]


def one_run(job):
    population, size, run, options = job
    threadpool_limits(1)
    rng = np.random.default_rng([options.seed, list(POPULATIONS).index(population), size, run])
    parts, early_fade = POPULATIONS[population]
    picks = rng.choice(len(parts), size, p=[share for share, _ in parts])
    lives = np.array([parts[pick][1].rvs(random_state=rng) for pick in picks])
    tests = simulate_cells(lives, rng, every_cycles=READING_EVERY_CYCLES, early_fade=early_fade)
    settings = CampaignSettings.model_validate({"stopping": {"rule": options.rule}})
    records = play(tests, settings, size if options.together else 4, rng)
    fitted = fit_all(records, [], 0, settings) if options.method == "gp" else fit_lives(records, FIT_DRAWS)
    b10, b50 = b_lives_of(fitted, answer_by(fitted, options.method), [10, 50], 0.9)
    held = [(b.lower or 0) <= true_b_life(parts, b.percent / 100) <= (b.upper or np.inf) for b in (b10, b50)]
    saved = 1 - sum(record.age for record in records) / lives.sum()
    return (population, size), [
        saved,
        (b10.value or np.nan) / np.quantile(lives, 0.1, method="hazen") - 1,
        *held,
        (b10.lower or 0) > true_b_life(parts, 0.1),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100, help="campaigns for each population and size")
    parser.add_argument("--cells", type=int, nargs="+", default=[10, 24])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--population", nargs="+", choices=POPULATIONS, default=list(POPULATIONS), help="default: all"
    )
    parser.add_argument("--jobs", type=int, help="processes; default: one for each core")
    parser.add_argument("--rule", default="early_failure")
    parser.add_argument("--method")
    parser.add_argument(
        "--together", action="store_true", help="start all cells at once, not on four channels"
    )
    options = parser.parse_args()
    jobs = [
        (population, size, run, options)
        for run in range(options.runs)
        for population in options.population
        for size in options.cells
    ]
    table = defaultdict(list)
    with Pool(options.jobs) as pool:
        for key, scores in pool.imap(one_run, jobs):
            table[key].append(scores)
    print("| Population | Cells | Saved | Drift ± standard error | B10 held | B50 held | Low end too high |")
    for (population, size), runs in table.items():
        percents = 100 * np.array(runs)
        saved, drift, b10_held, b50_held, too_high = np.nanmean(percents, axis=0)
        drift_error = stats.sem(percents[:, 1], nan_policy="omit")
        figures = f"{saved:.1f} | {drift:+.1f} ± {drift_error:.1f} | {b10_held:.0f} | {b50_held:.0f}"
        print(f"| {population} | {size} | {figures} | {too_high:.0f} |")


if __name__ == "__main__":
    main()
