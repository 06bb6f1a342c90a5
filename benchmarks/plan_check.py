"""Plans a test, then plays it through the live rule, and prints what came out over what was planned.

python benchmarks/plan_check.py [FILE --failure-fraction 0.85]
"""

import argparse
import random
from contextlib import closing
from pathlib import Path

import numpy as np

from cyclewise.cyclers.options import ReadOptions
from cyclewise.cyclers.reading import read_file
from cyclewise.lab.analyses.planning import plan
from cyclewise.lab.lab import Lab
from cyclewise.lab.replay.bench import past_tests
from cyclewise.lab.replay.run import replay, store_finished
from cyclewise.lab.replay.simulate import simulate_cells
from cyclewise.lab.schemas.analyses.planning import TestPlanRequest
from cyclewise.lab.schemas.campaigns import CampaignSettings, Stopping


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, nargs="?", help="default: simulated cells")
    parser.add_argument("--group")
    parser.add_argument("--failure-fraction", type=float, default=0.8)
    parser.add_argument("--precision", type=float, default=0.2)
    parser.add_argument("--channels", type=int, default=100)
    parser.add_argument("--orders", type=int, default=6)
    options = parser.parse_args()
    settings = CampaignSettings.model_validate({"failure": {"fraction": options.failure_fraction}})
    asked = {"precision": options.precision, "channels": options.channels, "hours_per_cycle": 24}
    with closing(Lab()) as lab:
        if options.file is None:
            rng = np.random.default_rng(0)
            tests = simulate_cells(
                500 * (rng.exponential(size=600) / np.log(2)) ** (1 / 6), rng, every_cycles=4
            )
            planned = plan(lab, TestPlanRequest(life_cycles=500, **asked))
        else:
            with options.file.open("rb") as file:
                tests = past_tests(read_file(file, ReadOptions(group=options.group, any_unit=True)))
            store_finished(lab, "past", tests, settings)
            planned = plan(lab, TestPlanRequest(like="past", **asked), wait=True)
    for rule, course in (("early_failure", planned.with_rule), ("none", planned.without_rule)):
        if course is None or course.cells > len(tests):
            raise SystemExit(f"The plan needs more than the {len(tests)} cells there are: raise --precision.")
        chosen, rows = settings.model_copy(update={"stopping": Stopping(rule=rule)}), []
        for seed in range(options.orders):
            played = replay(
                random.Random(seed).sample(tests, course.cells), chosen, channels=options.channels
            )
            days = played.used_age / course.channel_days, played.elapsed / (7 * course.weeks)
            rows.append((*days, (played.precision or np.inf) / options.precision))
        ratios = "channel-days {:.2f}, weeks {:.2f}, precision {:.2f}".format(*np.median(rows, axis=0))
        print(f"{rule}, {course.cells} cells: {ratios}", flush=True)


if __name__ == "__main__":
    main()
