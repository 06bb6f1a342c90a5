"""How far B10 is off at a share of its value, with and without a past campaign.

python benchmarks/learning_gain.py NEW.csv PAST.csv --failure-fraction 0.85
"""

import argparse
import random
from bisect import bisect_right
from contextlib import closing
from pathlib import Path

import numpy as np

from cyclewise.cyclers.options import ReadOptions
from cyclewise.cyclers.reading import read_file
from cyclewise.lab.figures.life import life
from cyclewise.lab.lab import Lab
from cyclewise.lab.replay.bench import PastTest, past_tests
from cyclewise.lab.replay.run import store_finished
from cyclewise.lab.schemas.campaigns import CampaignSettings


def tests_in(path: Path, group: str | None) -> list[PastTest]:
    with path.open("rb") as file:
        return past_tests(read_file(file, ReadOptions(group=group, any_unit=True)))


def until(test: PastTest, cycle: float) -> PastTest:
    count = bisect_right(test.ages, cycle)
    return PastTest(test.name, test.ages[:count], test.values[:count], test.signals)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("new", type=Path)
    parser.add_argument("past", type=Path)
    parser.add_argument("--group")
    parser.add_argument("--past-group")
    parser.add_argument("--failure-fraction", type=float, default=0.8)
    parser.add_argument("--share", type=float, default=0.5)
    parser.add_argument("--cells", type=int, default=24)
    parser.add_argument("--orders", type=int, default=10)
    options = parser.parse_args()
    tests, rng = tests_in(options.new, options.group), random.Random(0)
    alone = CampaignSettings.model_validate({"failure": {"fraction": options.failure_fraction}})
    with closing(Lab()) as lab:
        store_finished(lab, "past", tests_in(options.past, options.past_group), alone)
        store_finished(lab, "all", tests, alone)
        truth = life(lab, "all", percents=[10], wait=True).b_lives[0].value or 0.0
        drawn = [rng.sample(tests, min(options.cells, len(tests))) for _ in range(options.orders)]
        for label, settings in (
            ("alone", alone),
            ("with the past", alone.model_copy(update={"learn_from": ["past"]})),
        ):
            rows = []
            for number, order in enumerate(drawn):
                store_finished(
                    lab, f"{label} {number}", [until(t, options.share * truth) for t in order], settings
                )
                b = life(lab, f"{label} {number}", percents=[10], wait=True).b_lives[0]
                lower, upper = b.lower or 0.0, b.upper or np.inf
                rows.append(
                    (abs((b.value or 0) / truth - 1), lower <= truth <= upper, (upper - lower) / truth)
                )
            print("{}: error {:.0%}, held {:.0%}, width {:.0%}".format(label, *np.mean(rows, axis=0)))


if __name__ == "__main__":
    main()
