"""Whether a ranking's stated chances come true on simulated screens, and what a large screen costs.

python -m benchmarks.screening chances --runs 100
python -m benchmarks.screening costs
"""

import argparse
import time
from collections import defaultdict
from itertools import pairwise
from multiprocessing import Pool

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.coverage import play
from benchmarks.serving import Caller, scratch_lab
from cyclewise.lab.figures.ranking import rank
from cyclewise.lab.fits.campaign_fit import fit_lives
from cyclewise.lab.fits.rule_fit import RULE_DRAWS, fit_rule_model
from cyclewise.lab.replay.bench import PastTest
from cyclewise.lab.replay.simulate import simulate_screen
from cyclewise.lab.schemas.campaigns import CampaignSettings
from cyclewise.stopping.base import Peer
from tests.processes import Server
from tests.support import record_of

DESIGNS, CELLS_EACH, SCATTER, MARGIN, READING_EVERY_CYCLES = 8, 3, 0.08, 0.1, 8
SCREENING = CampaignSettings.model_validate({"stopping": {"rule": "screening", "margin": MARGIN}})
CHANCE_BINS = (0, 0.05, 0.2, 0.5, 0.8, 1.001)


def crossing_screen(typical_lives, rng):
    """Each design has an early, slowing fade and a knee of its own, neither of which tells its life."""
    tests = []
    for design, typical_life in typical_lives.items():
        early_share, early_power, knee_power = rng.uniform(0.2, 0.7), rng.uniform(0.4, 1), rng.uniform(3, 10)
        for replicate, life in enumerate(typical_life * rng.lognormal(0, SCATTER, CELLS_EACH)):
            cycles = np.array([*range(1, 6), *range(8, int(1.15 * life), READING_EVERY_CYCLES)])
            used = (cycles - 1) / life
            wear = early_share * used**early_power + (1 - early_share) * used**knee_power
            health = np.maximum(1 - 0.2 * wear, 0.4) + rng.normal(0, 5e-4, len(cycles))
            name, labels = f"{design}-{replicate}", {"design": design}
            tests.append(PastTest(name, cycles.tolist(), health.tolist(), labels=labels))
    return tests


def usual_screen(typical_lives, rng, early_fade="tells"):
    options = {"scatter": SCATTER, "every_cycles": READING_EVERY_CYCLES, "early_fade": early_fade}
    return simulate_screen(typical_lives, CELLS_EACH, rng, **options)


KINDS = {  # the sd of the designs' log lives, and what makes their curves
    "Equal designs": (0.001, usual_screen),
    "Designs that differ": (0.2, usual_screen),
    "Curves that cross": (0.2, crossing_screen),
    "Slow faders fail first": (0.2, lambda lives, rng: usual_screen(lives, rng, "misleads")),
}


def one_screen(job):
    """Each stated chance of being best with whether it was, and the outcome of the whole screen."""
    kind, run, seed = job
    threadpool_limits(1)
    rng = np.random.default_rng([seed, list(KINDS).index(kind), run])
    spread, make = KINDS[kind]
    lives = {f"d{n}": 500 * rng.lognormal(0, spread) for n in range(DESIGNS)}
    tests, best, rankings = make(lives, rng), max(lives, key=lives.get), []
    groups = {test.name: test.labels["design"] for test in tests}

    def watch(fitted):
        rankings.append(rank(fitted, list(groups.values()), "design", MARGIN, 0.9))

    records = play(tests, SCREENING, len(tests), rng, groups, watch)
    items = [item for found in rankings for item in found.items if item.probability_best is not None]
    outcome = {
        "saved": 1 - sum(record.age for record in records) / (CELLS_EACH * sum(lives.values())),
        "regret": 1 - lives[rankings[-1].items[0].group] / lives[best],
        "held": np.mean([i.life.lower <= lives[i.group] <= i.life.upper for i in rankings[-1].items]),
    }
    picks = [found.items[0].group for found in rankings if found.status == "decided"]
    outcome["decided"] = bool(picks)
    if picks:
        outcome["missed, of those"] = lives[picks[0]] < (1 - MARGIN) * lives[best]
    return [(item.probability_best, item.group == best) for item in items], outcome


def chances(runs, seed):
    with Pool() as pool:
        for kind in KINDS:
            pairs, outcomes = [], defaultdict(list)
            for stated, outcome in pool.imap(one_screen, [(kind, run, seed) for run in range(runs)]):
                pairs += stated
                for name, value in outcome.items():
                    outcomes[name].append(value)
            stated, came_true = np.array(pairs).T
            print(f"{kind}:", ", ".join(f"{name} {np.mean(all_):.1%}" for name, all_ in outcomes.items()))
            for low, high in pairwise(CHANCE_BINS):
                if (within := (low <= stated) & (stated < high)).any():
                    said, true = stated[within].mean(), came_true[within].mean()
                    print(
                        f"  stated {said:.0%}, came true {true:.0%} ({within.sum()} statements)", flush=True
                    )


def large_screen(designs):
    rng = np.random.default_rng(0)
    lives = {f"d{n}": 500 * rng.lognormal(0, 0.2) for n in range(designs)}
    return simulate_screen(lives, CELLS_EACH, rng, every_cycles=4)


def refit_s(tests):
    peers = [
        Peer(record_of(test, 400, running=True), priority=at / len(tests), group=test.labels["design"])
        for at, test in enumerate(tests)
    ]
    times_s = []
    for _ in range(3):
        started = time.perf_counter()
        fit_rule_model(SCREENING, peers, fit_lives([peer.record for peer in peers], RULE_DRAWS))
        times_s.append(time.perf_counter() - started)
    return min(times_s)


def post_ms(tests):
    """By rule. At fraction 0 each judges every checkpoint, but stops no cell."""
    times_s, first = defaultdict(list), 60
    with scratch_lab(None) as (folder, url), Server(folder, database_url=url, background="off") as server:
        caller, rules = Caller(server.url), ("early_failure", "screening")

        def post(rule, rows):
            sent = [test.measurement(at, f"{rule}:{test.name}") for test, at in rows]
            return caller.time("POST", f"/v1/campaigns/{rule}/measurements", {"measurements": sent})

        for rule in rules:
            caller.time("POST", "/v1/campaigns", {"name": rule, "stopping": {"rule": rule, "fraction": 0}})
            post(rule, [(test, at) for test in tests for at in range(min(first, len(test.ages)))])
            caller.time("GET", f"/v1/campaigns/{rule}/decisions?wait=true")
        for at in range(first, first + 20):
            for rule in rules:
                times_s[rule] += [post(rule, [(test, at)]) for test in tests[:30] if at < len(test.ages)]
    return {rule: 1000 * np.mean(own) for rule, own in times_s.items()}


def costs():
    threadpool_limits(1)
    few, many = large_screen(20), large_screen(200)
    few_s, many_s = refit_s(few), refit_s(many)
    print(f"A refit: 20 designs {few_s:.2f} s, 200 designs {many_s:.2f} s: {many_s / few_s:.1f} x")
    default_ms, screening_ms = post_ms(many).values()
    ratio = screening_ms / default_ms
    print(f"A post: {screening_ms:.1f} ms, and {default_ms:.1f} ms under the default rule: {ratio:.2f} x")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("chances", "costs"))
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if options.part == "chances":
        chances(options.runs, options.seed)
    else:
        costs()


if __name__ == "__main__":
    main()
