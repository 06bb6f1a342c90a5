"""Plays a past screen under the screening rule, and sets the outcome beside two simpler ways to save."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from statistics import median

from cyclewise.errors import InvalidInputError
from cyclewise.lab.figures.ranking import ranking
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.campaigns import create_campaign
from cyclewise.lab.replay.bench import Bench, PastTest
from cyclewise.lab.replay.run import NAME, POSTS_PER_TEST, STAGGER_POSTS, Pasts, play_step, store_finished
from cyclewise.lab.schemas.campaigns import CampaignCreate, CampaignSettings
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.schemas.ranking import Ranking


@dataclass(frozen=True)
class Played:
    age_by_cell: dict[str, float]
    elapsed: float
    decided_at: float | None
    named_first: str | None  # when it was decided
    ranking: Ranking  # at the end


@dataclass(frozen=True)
class ScreenScore:
    """The figures are shares, against running every cell to its end."""

    stopped: Played
    full: Played
    saved: float
    sooner: float | None
    regret: float | None  # by which the pick's life falls short of the best
    plain_saved: float  # from ending the test once only one design has most of its cells left
    single_saved: float  # from testing one cell of each design


def replay_screen(
    tests: Sequence[PastTest], settings: CampaignSettings, *, pasts: Pasts | None = None, uneven: bool = False
) -> ScreenScore:
    label = settings.stopping.group_label or ""
    if len({test.labels[label] for test in tests if label in test.labels}) < 2:
        known = sorted({name for test in tests for name in test.labels})
        raise InvalidInputError(
            f"--by: the table needs a column {label} with two designs or more. Its labels are: "
            f"{named(known) or 'none'}."
        )
    unstopped = settings.stopping.model_copy(update={"rule": "none", "by": label})
    full = play_screen(tests, settings.model_copy(update={"stopping": unstopped}), {}, uneven)
    stopped = play_screen(tests, settings, pasts or {}, uneven)
    lives = {item.group: item.life.value for item in full.ranking.items if item.life.value}
    pick, costs = stopped.ranking.items[0].group, defaultdict(list)
    for test in tests:
        costs[test.labels.get(label)].append(full.age_by_cell[test.name])
    whole = sum(full.age_by_cell.values())
    last_but_one = sorted(sorted(own)[len(own) // 2] for own in costs.values())[-2]
    return ScreenScore(
        stopped,
        full,
        saved=1 - sum(stopped.age_by_cell.values()) / whole,
        sooner=None if stopped.decided_at is None else 1 - stopped.decided_at / full.elapsed,
        regret=1 - lives[pick] / max(lives.values()) if pick in lives else None,
        plain_saved=1 - sum(min(age, last_but_one) for age in full.age_by_cell.values()) / whole,
        single_saved=1 - sum(sum(own) / len(own) for own in costs.values()) / whole,
    )


def play_screen(tests: Sequence[PastTest], settings: CampaignSettings, pasts: Pasts, uneven: bool) -> Played:
    """All cells start together, each on a channel of its own."""
    step = max(median(test.ages[-1] for test in tests) / POSTS_PER_TEST, settings.age_unit.finest)
    bench = Bench(
        tests, [f"channel-{n}" for n in range(len(tests))], step, STAGGER_POSTS * step if uneven else 0
    )
    decided_at, named_first = None, None
    with closing(Lab()) as lab:
        for name, finished in pasts.items():
            store_finished(lab, name, finished, settings)
        create_campaign(lab, CampaignCreate(name=NAME, **settings.model_dump() | {"learn_from": list(pasts)}))
        while bench.busy:
            play_step(lab, NAME, bench)
            is_open = decided_at is None and settings.stopping.rule == "screening"
            if is_open and (found := ranking(lab, NAME, wait=True)).status == "decided":
                decided_at, named_first = bench.elapsed, found.items[0].group
        return Played(
            bench.age_by_cell, bench.elapsed, decided_at, named_first, ranking(lab, NAME, wait=True)
        )
