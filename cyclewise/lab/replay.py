"""Plays past tests through the live ingest and decision code, in a lab that lives in memory."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from statistics import median

from cyclewise.lab import lives
from cyclewise.lab.actions import end_cell
from cyclewise.lab.bench import Bench, PastTest
from cyclewise.lab.campaigns import create_campaign
from cyclewise.lab.ingest import post_measurements
from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.campaigns import CampaignCreate, CampaignSettings
from cyclewise.lab.schemas.cells import End
from cyclewise.lab.schemas.measurements import Batch
from cyclewise.lab.schemas.reports import DEFAULT_PERCENTS, Life, Method

POSTS_PER_TEST = 50
NAME = "replay"


@dataclass(frozen=True)
class Outcome:
    used_cycles: int
    life: Life


def play_step(lab: Lab, name: str, bench: Bench) -> int:
    """One post and the unloading that follows it; returns how many cells left."""
    stopped = set()
    if batch := bench.step():
        measurements = Batch.model_validate({"measurements": batch}).measurements
        decisions = post_measurements(lab, name, measurements, wait=True).decisions
        stopped = {decision.cell for decision in decisions if decision.action == "stop"}
    leaving = bench.unload(stopped)
    for cell, reason in leaving.items():
        end_cell(lab, name, cell, End.model_validate({"reason": reason}))
    return len(leaving)


def replay(
    tests: Sequence[PastTest],
    settings: CampaignSettings,
    *,
    channels: int = 4,
    percents: Sequence[float] = DEFAULT_PERCENTS,
    method: Method | None = None,
    on_cells_done: Callable[[int], None] = lambda count: None,
) -> Outcome:
    """Runs `tests` in the order given."""
    step_cycles = max(median(test.cycles[-1] for test in tests) / POSTS_PER_TEST, 1)
    bench = Bench(tests, [f"channel-{n}" for n in range(min(channels, len(tests)))], step_cycles)
    with closing(Lab()) as lab:
        create_campaign(lab, CampaignCreate(name=NAME, **settings.model_dump()))
        while bench.busy:
            on_cells_done(play_step(lab, NAME, bench))
        return Outcome(bench.used_cycles, lives.life(lab, NAME, percents=percents, method=method, wait=True))
