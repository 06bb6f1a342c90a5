"""The sub-sampling estimate of how many cells a test needs, on the cohorts of Dechent et al. (2021).

Example: python benchmarks/cells_needed.py FOLDER
The folder has a table for each cohort; docs/results.md says where they are published.
"""

import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

from cyclewise.cyclers.options import ReadOptions
from cyclewise.cyclers.reading import read_file
from cyclewise.lab.analyses.variability import analyse
from cyclewise.lab.replay.bench import past_tests
from cyclewise.lab.schemas.analyses.curves import Series
from cyclewise.lab.schemas.analyses.variability import VariabilityRequest

LINEAR, ALL = ["linear1", "linear2"], ["linear1", "linear2", "linexp"]
COHORTS = [  # file, group, the models that the paper fits to it
    ("dechent2017", None, LINEAR),
    ("dechent2020", None, LINEAR),
    ("baumhofer2014", None, ["linexp"]),
    ("attia2020", None, ALL),
    ("severson2019", "batch1", ALL),
    ("severson2019", "batch2", ALL),
    ("severson2019", "batch3", ALL),
    ("severson2019", None, ALL),
]
SMALL_COHORT_SUBSAMPLE = 18  # the largest that the Dechent cohorts allow
LEFT_OUT = {("dechent2020", "22")}  # it stops after 79 cycles


def main():
    threadpool_limits(1)
    print("| Cohort | Cells |", " | ".join(ALL), "|")
    for name, group, models in COHORTS:
        with (Path(sys.argv[1]) / f"{name}.csv").open("rb") as file:
            tests = past_tests(read_file(file, ReadOptions(group=group)))
        cells = [
            Series(name=test.name, cycles=test.ages, values=test.values)
            for test in tests
            if (name, test.name) not in LEFT_OUT
        ]
        needed = {model: [] for model in ALL}
        for largest in (None, SMALL_COHORT_SUBSAMPLE):
            request = VariabilityRequest(
                cells=cells, models=models, before_knee="linexp" in models, largest_subsample=largest
            )
            for fit in analyse(request).models:
                needed[fit.model].append(fit.cells_needed)
        shown = ["{} ({})".format(*pair) if pair else "" for pair in needed.values()]
        print(f"| {name} {group or ''} | {len(cells)} |", " | ".join(shown), "|")


if __name__ == "__main__":
    main()
