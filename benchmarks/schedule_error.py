"""How far /schedule is off, on past tests that are played together at an even pace.

Example: python benchmarks/schedule_error.py past.csv --failure-fraction 0.85
"""

import argparse
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from cyclewise.cyclers.options import ReadOptions
from cyclewise.cyclers.reading import read_file
from cyclewise.lab.figures.schedule import schedule
from cyclewise.lab.intake.posts import post_measurements
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.campaigns import create_campaign
from cyclewise.lab.records.overrides import end_cell
from cyclewise.lab.replay.bench import Bench, past_tests
from cyclewise.lab.schemas.campaigns import CampaignCreate
from cyclewise.lab.schemas.cells import End
from cyclewise.lab.schemas.measurements import MeasurementCreate

START, CYCLE_TIME = datetime(2026, 1, 1, tzinfo=UTC), timedelta(hours=1)
STEPS = 50


def play(tests, settings):
    """Each step's schedule with its cycle, and the cycle at which each cell left."""
    lab, schedules = Lab(), []
    step = np.median([test.ages[-1] for test in tests]) / STEPS
    bench = Bench(tests, [test.name for test in tests], step)
    create_campaign(lab, CampaignCreate(name="past", **settings))
    while bench.busy:
        posted = [
            MeasurementCreate(**row, measured_at=START + row["cycle"] * CYCLE_TIME) for row in bench.step()
        ]
        decisions = post_measurements(lab, "past", posted, wait=True).decisions
        for cell, reason in bench.unload({d.cell for d in decisions if d.action == "stop"}).items():
            end_cell(lab, "past", cell, End(reason=reason))
        schedules.append((step * (len(schedules) + 1), schedule(lab, "past", wait=True)))
    return schedules, bench.age_by_cell, step


def cycle_of(at, otherwise):
    return otherwise if at is None else (at - START) / CYCLE_TIME


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--failure-fraction", type=float, default=0.8)
    parser.add_argument("--rule", default="early_failure")
    options = parser.parse_args()
    with options.file.open("rb") as file:
        tests = past_tests(read_file(file, ReadOptions()))
    tests = [tests[at] for at in np.random.default_rng(0).permutation(len(tests))[:24]]
    settings = {"failure": {"fraction": options.failure_fraction}, "stopping": {"rule": options.rule}}
    schedules, left_at, step = play(tests, settings)
    end = max(left_at.values())
    for share in (0.25, 0.5, 0.75, 0.9):
        _, then = min(schedules, key=lambda pair: abs(pair[0] - share * end))
        error = (
            "no date" if then.ends_at.value is None else f"{cycle_of(then.ends_at.value, 0) / end - 1:+.0%}"
        )
        print(f"The end, as given at {share:.0%} of the test: {error}")
    slots = [(s.free_at, left_at[s.cell]) for _, then in schedules for s in then.items if s.age_per_day]
    held = [  # a cell is seen to leave up to a step late
        cycle_of(when.lower, 0) <= cycle <= cycle_of(when.upper, np.inf) + step for when, cycle in slots
    ]
    print(f"Channels came free between their early and late dates {np.mean(held):.0%} of the time")


if __name__ == "__main__":
    main()
