"""The lab's waiting cells: on which channel, and when, each should be loaded."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from fnmatch import translate
from functools import partial

import numpy as np
from sqlalchemy import func, select

from cyclewise.lab.figures.dates import DAY_S, DRAWS, Times, free_times, moment, seeded_by
from cyclewise.lab.figures.headlines import glancing, recent_slots
from cyclewise.lab.figures.slots import slots
from cyclewise.lab.figures.stays import Stays, stays_of
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.campaigns import campaign_view
from cyclewise.lab.records.channels import list_channels
from cyclewise.lab.records.faults import setting_aside
from cyclewise.lab.schemas.campaigns import Campaign
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.schemas.schedule import QueuedCell
from cyclewise.lab.state.paging import everything
from cyclewise.plurals import counted
from cyclewise.stats.arrays import Floats
from cyclewise.stats.queue import BOUND_Z, Loads, load_cells
from cyclewise.store.tables import WITHDRAWN, CampaignRow, CellRow

LEAST_DRAWS = 20
LOADS_PER_FORECAST = 200_000  # a longer queue gets fewer draws


@dataclass(frozen=True)
class Waiting:
    campaign: Campaign
    cells: int


@dataclass
class QueueForecast:
    items: list[QueuedCell] = field(default_factory=list)  # in the order of loading
    leaving: dict[str, Times] = field(default_factory=dict)  # by campaign, of its waiting cells
    warnings: dict[str, list[str]] = field(default_factory=dict)  # by campaign


def waiting_campaigns(lab: Lab) -> list[Waiting]:
    """In the order in which they get channels."""
    with lab.database.reading() as session:
        rows = session.scalars(
            select(CampaignRow).where(CampaignRow.name != WITHDRAWN).order_by(CampaignRow.id)
        )
        planning = [row for row in rows if row.settings.get("planned_cells") and not row.settings["archived"]]
        counts = select(CellRow.campaign_id, func.count()).group_by(CellRow.campaign_id)
        counts = counts.where(CellRow.campaign_id.in_([row.id for row in planning]))
        started = dict(session.execute(counts).all())
        found = [
            Waiting(campaign_view(row), row.settings["planned_cells"] - started.get(row.id, 0))
            for row in planning
        ]
    return sorted((each for each in found if each.cells > 0), key=lambda each: -each.campaign.priority)


def forecast_queue(lab: Lab, waiting: Sequence[Waiting], *, wait: bool = False) -> QueueForecast:
    """It takes each channel to be loaded as soon as it is free."""
    if not waiting:
        return QueueForecast()
    now = datetime.now(UTC).replace(second=0, microsecond=0)
    channels = _Channels(lab, waiting, now, wait)
    stays = [_stays(lab, each.campaign, wait) for each in waiting]
    draws = int(np.clip(LOADS_PER_FORECAST // sum(each.cells for each in waiting), LEAST_DRAWS, DRAWS))
    lengths = [_lengths_s(each, own, draws) for each, own in zip(waiting, stays, strict=True)]

    def course(free_s: Floats, of_campaign: Callable[[Times], Floats]) -> list[Loads]:
        free_s = np.maximum(free_s, now.timestamp())
        return load_cells(free_s.tolist(), channels.takers, [of_campaign(each).tolist() for each in lengths])

    def drawn_course(draw: int) -> list[Loads]:
        return course(channels.free.drawn[draw], lambda each: each.drawn[draw])

    expected = course(channels.free.expected, lambda each: each.expected)
    late = course(channels.free.late, lambda each: each.late)
    drawn = [drawn_course(draw) for draw in range(draws)]
    forecast = QueueForecast()
    for at, (each, length) in enumerate(zip(waiting, lengths, strict=True)):
        name = each.campaign.name
        loads = Times(
            np.array(expected[at].times), np.array(late[at].times), np.array([d[at].times for d in drawn])
        )
        leaving = Times(
            loads.expected + length.expected, loads.late + length.late, loads.drawn + length.drawn
        )
        forecast.leaving[name] = leaving
        forecast.warnings[name] = _warnings(each, stays[at], *channels.open_to(at))
        by_cell = zip(loads.whens(now), expected[at].channels, leaving.expected.tolist(), strict=True)
        forecast.items += [
            QueuedCell(
                campaign=name,
                number=number,
                channel=None if channel < 0 else channels.names[channel],
                load_at=load_at,
                free_at=moment(free_s, now),
            )
            for number, (load_at, channel, free_s) in enumerate(
                by_cell, (each.campaign.planned_cells or 0) - each.cells + 1
            )
        ]
    forecast.items.sort(key=lambda item: item.load_at.value.timestamp() if item.load_at.value else math.inf)
    return forecast


def _stays(lab: Lab, campaign: Campaign, wait: bool) -> Stays | str:
    with setting_aside(campaign.name, []), glancing():
        return stays_of(lab, campaign, wait=wait)
    return "a fault keeps it from being read"


class _Channels:
    """Those that a waiting cell could take: any that has been used, or that a campaign names in full."""

    def __init__(self, lab: Lab, waiting: Sequence[Waiting], now: datetime, wait: bool) -> None:
        used = {channel.name: channel for channel in everything(partial(list_channels, lab))}
        stated = (name for each in waiting for name in each.campaign.channels if "*" not in name)
        patterns = [_pattern_of(each.campaign.channels) for each in waiting]
        takers = {
            name: tuple(at for at, pattern in enumerate(patterns) if pattern.match(name))
            for name in (*used, *stated)
        }
        self.names = [name for name, own in takers.items() if own]
        self.takers = [takers[name] for name in self.names]
        occupants = {name: used[name].campaign for name in self.names if name in used and used[name].campaign}
        expected = np.array([math.inf if name in occupants else now.timestamp() for name in self.names])
        self.free = Times(expected, expected.copy(), np.tile(expected, (DRAWS, 1)))
        places = {name: at for at, name in enumerate(self.names)}
        for campaign in dict.fromkeys(filter(None, occupants.values())):
            with setting_aside(campaign, []):
                own = list(
                    (slots(lab, campaign, wait=True) if wait else recent_slots(lab, campaign)).values()
                )
                times = free_times(campaign, own)
                cells = [at for at, slot in enumerate(own) if occupants.get(slot.channel or "") == campaign]
                theirs = [places[own[at].channel or ""] for at in cells]
                self.free.expected[theirs], self.free.late[theirs] = times.expected[cells], times.late[cells]
                self.free.drawn[:, theirs] = times.drawn[:, cells]

    def open_to(self, campaign: int) -> tuple[int, list[str]]:
        """How many the campaign can use, and those of them that have no date."""
        own = [at for at, takers in enumerate(self.takers) if campaign in takers]
        return len(own), [self.names[at] for at in own if self.free.expected[at] == math.inf]


def _pattern_of(channels: Sequence[str]) -> re.Pattern[str]:
    """Only `*` stands for something else."""
    return re.compile("|".join(translate(re.sub(r"[\[?]", r"[\g<0>]", name)) for name in channels or ["*"]))


def _lengths_s(waiting: Waiting, stays: Stays | str, draws: int) -> Times:
    """Of the waiting cells' tests. In each draw, all lives are too long or too short together."""
    if isinstance(stays, str):
        endless = np.full(waiting.cells, np.inf)
        return Times(endless, endless, np.tile(endless, (draws, 1)))
    rng = seeded_by(f"waiting for {waiting.campaign.name}")
    shares = np.clip(rng.normal(size=(draws, 1)) / BOUND_Z, -1, 1)
    days = stays.expected + shares * np.where(
        shares < 0, stays.expected - stays.early, stays.late - stays.expected
    )
    drawn = np.take_along_axis(days, rng.integers(len(stays.expected), size=(draws, waiting.cells)), axis=1)
    late = stays.late.max() if stays.has_late_bound else math.inf
    expected_s, late_s = (np.full(waiting.cells, DAY_S * each) for each in (stays.expected.mean(), late))
    return Times(expected_s, late_s, DAY_S * drawn)


def _warnings(waiting: Waiting, stays: Stays | str, channels: int, undated: list[str]) -> list[str]:
    name, warnings = waiting.campaign.name, []
    if not channels:
        warnings.append(
            f"No known channel fits the waiting cells of {name}. A channel is known once it has been used, "
            "or if the campaign names it in full."
        )
    if isinstance(stays, str):
        warnings.append(f"There are no dates past the loading of the waiting cells of {name}, as {stays}.")
    if undated:
        warnings.append(
            f"The dates of {name} do not count on {counted(len(undated), 'channel')} with a held cell or no "
            f"date: {named(undated)}."
        )
    return warnings
