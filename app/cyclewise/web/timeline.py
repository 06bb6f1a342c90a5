"""What to load now, and the coming weeks of each channel."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from cyclewise.lab.schemas.schedule import QueuedCell, Schedule
from cyclewise.web.listing import natural

WEEKS = 8
MOST_CHANNELS = 100
COLOURS = 6  # in the style sheet


@dataclass(frozen=True)
class Bar:
    """One cell's time on a channel. `start` and `end` are in percent of the weeks shown."""

    campaign: str
    cell: str | None  # None for one that waits
    start: float
    end: float
    is_dated: bool


@dataclass(frozen=True)
class Timeline:
    bars: dict[str, list[Bar]]  # by channel
    channels: int  # of which those that change first are shown
    colours: dict[str, int]  # by campaign
    ticks: list[datetime]


def to_load_now(
    queue: Sequence[QueuedCell], occupied: Collection[str], to_stop: Collection[str | None]
) -> list[QueuedCell]:
    """The next cell of each channel that is free, or will be once its stop is carried out."""
    next_cells: dict[str, QueuedCell] = {}
    for item in queue:
        if item.channel is not None:
            next_cells.setdefault(item.channel, item)
    ready = [item for channel, item in next_cells.items() if channel not in occupied or channel in to_stop]
    return sorted(ready, key=lambda item: (item.channel in to_stop, natural(item.channel or "")))


def timeline(schedules: Mapping[str, Schedule], queue: Sequence[QueuedCell]) -> Timeline | None:
    """None while no channel has a date."""
    start = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)  # the same at each refresh

    def percent(at: datetime | None) -> float:
        return (
            100.0 if at is None else round(min(max(100 * ((at - start) / timedelta(weeks=WEEKS)), 0), 100), 1)
        )

    bars: dict[str, list[Bar]] = defaultdict(list)
    for campaign, schedule in schedules.items():
        for slot in schedule.items:
            if slot.channel is not None:
                at = slot.free_at.value
                bars[slot.channel].append(Bar(campaign, slot.cell, 0.0, percent(at), at is not None))
    for item in queue:
        if item.channel is not None and (load := percent(item.load_at.value)) < 100:
            bars[item.channel].append(
                Bar(item.campaign, None, load, percent(item.free_at), item.free_at is not None)
            )
    if not any(bar.is_dated for own in bars.values() for bar in own):
        return None
    soonest = sorted(bars, key=lambda channel: bars[channel][0].end if bars[channel][0].cell else 0)
    shown = {channel: bars[channel] for channel in sorted(soonest[:MOST_CHANNELS], key=natural)}
    campaigns = dict.fromkeys(bar.campaign for own in shown.values() for bar in own)
    ticks = [start + timedelta(weeks=week) for week in range(0, WEEKS, 2)]
    return Timeline(shown, len(bars), {name: at % COLOURS for at, name in enumerate(campaigns)}, ticks)
