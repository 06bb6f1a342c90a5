"""What a refit reads of a campaign's cells."""

import math
from collections import defaultdict
from dataclasses import replace
from statistics import median

import numpy as np

from cyclewise.lab.fits.campaign_fit import CampaignFit
from cyclewise.lab.fits.caveats import WARNINGS, WATCHED_SHARE, Caveats, DifferingGroups, LifeRange, Unwatched
from cyclewise.lab.schemas.labels import Labels, has_labels
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.stats.curves import CellRecord
from cyclewise.stats.populations import two_populations
from cyclewise.stats.ranks import p_value_if_differing
from cyclewise.stopping.base import Peer
from cyclewise.stopping.sentinels import priority_of
from cyclewise.store.queries import cells_of

MOST_GROUPS = 12  # each is fitted and judged by itself; a label with more is no lot


def included_cells(campaign: CampaignState, labels: Labels = ()) -> tuple[list[CellState], int]:
    """The cells that fits use, and the number that are excluded; of all, or of those with the `labels`.

    They go by name, so that no random draw depends on the order of arrival.
    """
    rows = [row for row in cells_of(campaign.session, campaign.row) if has_labels(row.labels, labels)]
    rows.sort(key=lambda row: row.name)
    cells = [CellState.of(campaign, row) for row in rows if row.excluded_reason is None]
    return cells, len(rows) - len(cells)


def as_evidence(cells: list[CellState], records: list[CellRecord]) -> list[CellRecord]:
    """Beside cells that were new, one first seen in mid-test would look strong. Only its age counts."""
    late = [cell.row.start_doubt == "late_start" for cell in cells]
    return [
        replace(record, curve=None) if is_late and not record.failed and not all(late) else record
        for record, is_late in zip(records, late, strict=True)
    ]


def with_names_and_caveats(fitted: CampaignFit, cells: list[CellState]) -> CampaignFit:
    """`fitted` is of the same cells, in the same order."""
    return replace(fitted, names=tuple(cell.row.name for cell in cells), caveats=_caveats_of(cells, fitted))


def _caveats_of(cells: list[CellState], fitted: CampaignFit) -> Caveats:
    return Caveats(
        doubts=tuple((cell.row.name, doubt) for cell in cells for doubt in cell.doubts),
        life_ranges=tuple(filter(None, map(_life_range, cells))),
        dipped=tuple(cell.row.name for cell in cells if cell.track.dipped),
        offset=tuple(
            cell.row.name for cell in cells if len(cell.track.counted_steps) < len(cell.track.steps)
        ),
        groups=tuple(sorted({cell.row.group_name for cell in cells if cell.row.group_name})),
        split=two_populations(np.array(fitted.failures)),
        differing=_differing_groups(cells, fitted),
        unwatched=tuple(each for cell in cells for each in _unwatched(cell)),
    )


def _life_range(cell: CellState) -> LifeRange | None:
    """A step in doubt leaves the life between those of the curve with it and without it."""
    doubts = [doubt for doubt in cell.doubts if doubt.kind in WARNINGS]
    if not doubts:
        return None
    name, has_failed = cell.row.name, cell.failure_age is not None
    if any(doubt.kind not in ("drop", "rise") for doubt in doubts):
        return LifeRange(name, min(doubt.age for doubt in doubts), None, has_failed)
    lives = [track.lives for track in cell.tracks.values()]
    shortest = min((each.shortest.above_age for each in lives if each.shortest), default=cell.track.last_age)
    longest = min((each.longest.below_age for each in lives if each.longest), default=None)
    return LifeRange(name, shortest, longest, has_failed)


def _unwatched(cell: CellState) -> list[Unwatched]:
    age, (_, *others) = cell.failure_age or cell.survived_age, cell.tracks.items()
    found = [
        Unwatched(cell.row.name, metric, track.trend.age if track.trend else 0, age)
        for metric, track in others
    ]
    return [each for each in found if each.falls_short_of(age)]


def _differing_groups(cells: list[CellState], fitted: CampaignFit) -> DifferingGroups | None:
    """The label whose groups differ most clearly. An unfinished cell counts with its predicted life."""
    lives: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for cell, life in zip(cells, fitted.likely_lives, strict=True):
        if life is None:
            continue
        for label, text in (cell.row.labels or {}).items():
            lives[label][text].append(life)
    p_values = {}
    for label, by_text in lives.items():
        if len(by_text) <= MOST_GROUPS and (p_value := p_value_if_differing(by_text)) is not None:
            p_values[label] = p_value
    if not p_values:
        return None
    label = min(sorted(p_values), key=p_values.__getitem__)
    return DifferingGroups(label, {text: median(own) for text, own in sorted(lives[label].items())})


def as_peer(cell: CellState, record: CellRecord) -> Peer:
    doubted_ages = [doubt.age for doubt in cell.doubts]
    doubted_ages += [each.last_age / WATCHED_SHARE for each in _unwatched(cell)]
    memory, priority = cell.standing.state.memory, priority_of(cell.row.name)
    return Peer(record, memory, priority, min(doubted_ages, default=math.inf), cell.rule_group)
