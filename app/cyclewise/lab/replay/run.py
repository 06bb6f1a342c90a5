"""Plays past tests through the live ingest and decision code, in a lab that lives in memory."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import groupby
from statistics import median
from typing import Any

from pydantic import ValidationError

from cyclewise.errors import InvalidInputError
from cyclewise.lab.figures.life import life
from cyclewise.lab.figures.verdict import verdict
from cyclewise.lab.intake.posts import post_measurements
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.campaigns import create_campaign
from cyclewise.lab.records.overrides import end_cell
from cyclewise.lab.replay.bench import Bench, PastTest
from cyclewise.lab.schemas.campaigns import CampaignCreate, CampaignSettings, Stopping
from cyclewise.lab.schemas.cells import End
from cyclewise.lab.schemas.figures import DEFAULT_PERCENTS
from cyclewise.lab.schemas.measurements import MeasurementCreate
from cyclewise.lab.schemas.messages import describe_errors
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.cell_records import cell_record
from cyclewise.stats.curves import CellRecord
from cyclewise.store.queries import find_cells

POSTS_PER_TEST = 40
STAGGER_POSTS = 8  # a fifth of a test
NAME = "replay"

Pasts = Mapping[str, Sequence[PastTest]]  # finished campaigns, by name


@dataclass(frozen=True)
class Outcome:
    age_by_cell: dict[str, float]
    cells: dict[str, CellRecord]  # in the order in which they went on test
    b_lives: dict[float, float | None]  # by percent
    warnings: list[str]
    set_aside: list[str]
    elapsed: float
    precision: float | None  # of the target B-life

    @property
    def used_age(self) -> float:
        return sum(self.age_by_cell.values())


def play_step(lab: Lab, name: str, bench: Bench) -> None:
    """One post, or on an uneven bench one for each channel, and the unloading that follows."""
    stopped = set()
    for _, posted in groupby(bench.step(), lambda row: bench.is_uneven and row["channel"]):
        decisions = post_measurements(lab, name, [_checked(row) for row in posted], wait=True).decisions
        stopped |= {decision.cell for decision in decisions if decision.action == "stop"}
    for cell, reason in bench.unload(stopped).items():
        end_cell(lab, name, cell, End.model_validate({"reason": reason}))


def replay(
    tests: Sequence[PastTest],
    settings: CampaignSettings,
    *,
    channels: int = 4,
    pasts: Pasts | None = None,
    uneven: bool = False,
) -> Outcome:
    """Runs `tests` in the order given, in a campaign that learns from `pasts`."""
    step = max(median(test.ages[-1] for test in tests) / POSTS_PER_TEST, settings.age_unit.finest)
    names = [f"channel-{n}" for n in range(min(channels, len(tests)))]
    bench = Bench(tests, names, step, uneven * STAGGER_POSTS * step)
    with closing(Lab()) as lab:
        for name, finished in (pasts or {}).items():
            store_finished(lab, name, finished, settings)
        create_campaign(
            lab, CampaignCreate(name=NAME, **settings.model_dump() | {"learn_from": list(pasts or {})})
        )
        while bench.busy:
            play_step(lab, NAME, bench)
        found = life(lab, NAME, percents=sorted({*DEFAULT_PERCENTS, settings.target.percent}), wait=True)
        precision = verdict(lab, NAME).precision
        with lab.viewing(NAME) as campaign:
            rows = find_cells(campaign.session, campaign.row, [test.name for test in tests])
            cells = {test.name: cell_record(CellState.of(campaign, rows[test.name])) for test in tests}
    set_aside = (
        [f"{p.campaign} was set aside: {p.set_aside}." for p in found.borrowed.pasts if p.set_aside]
        if found.borrowed
        else []
    )
    return Outcome(
        bench.age_by_cell,
        cells,
        {b.percent: b.value for b in found.b_lives},
        found.warnings,
        set_aside,
        bench.elapsed,
        precision,
    )


def store_finished(lab: Lab, name: str, tests: Sequence[PastTest], settings: CampaignSettings) -> None:
    create_campaign(
        lab,
        CampaignCreate(
            name=name,
            age_unit=settings.age_unit,
            failure=settings.failure,
            learn_from=settings.learn_from,
            stopping=Stopping(rule="none"),
        ),
    )
    for test in tests:
        post_measurements(lab, name, [_checked(test.measurement(at, name)) for at in range(len(test.ages))])
        end_cell(lab, name, test.name, End())


def _checked(row: dict[str, Any]) -> MeasurementCreate:
    try:
        return MeasurementCreate.model_validate(row)
    except ValidationError as error:
        raise InvalidInputError(f"Cell {row['cell']!r}: {describe_errors(error.errors())}") from None
