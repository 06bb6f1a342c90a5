"""What a refit reads of a campaign's cells."""

import math
from dataclasses import replace

import numpy as np

from cyclewise.lab.fits.caveats import Caveats, Unwatched
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.stats.curves import CellRecord
from cyclewise.stats.populations import two_populations
from cyclewise.stopping.base import Peer
from cyclewise.stopping.sentinels import priority_of
from cyclewise.store.queries import cells_of


def included_cells(campaign: CampaignState) -> tuple[list[CellState], int]:
    """The cells that fits use, and the number that are excluded."""
    rows = cells_of(campaign.session, campaign.row)
    cells = [CellState.of(campaign, row) for row in rows if row.excluded_reason is None]
    return cells, len(rows) - len(cells)


def as_evidence(cells: list[CellState], records: list[CellRecord]) -> list[CellRecord]:
    """Beside cells that were new, one first seen in mid-test would look strong. Only its age counts."""
    late = [cell.row.start_doubt == "late_start" for cell in cells]
    return [
        replace(record, curve=None) if is_late and not record.failed and not all(late) else record
        for record, is_late in zip(records, late, strict=True)
    ]


def caveats_of(cells: list[CellState]) -> Caveats:
    return Caveats(
        doubts=tuple((cell.row.name, doubt) for cell in cells for doubt in cell.doubts),
        dipped=tuple(cell.row.name for cell in cells if cell.track.dipped),
        offset=tuple(
            cell.row.name for cell in cells if len(cell.track.counted_steps) < len(cell.track.steps)
        ),
        groups=tuple(sorted({cell.row.group_name for cell in cells if cell.row.group_name})),
        split=two_populations(np.array([age for cell in cells if (age := cell.row.failure_age)])),
        unwatched=tuple(_unwatched(cell, metric) for cell in cells if (metric := cell.unwatched_metric)),
    )


def _unwatched(cell: CellState, metric: str) -> Unwatched:
    trend = cell.tracks[metric].trend
    return Unwatched(cell.row.name, metric, trend.age if trend else 0)


def as_peer(cell: CellState, record: CellRecord) -> Peer:
    doubted_from_age = min((doubt.age for doubt in cell.doubts), default=math.inf)
    return Peer(record, cell.standing.state.memory, priority_of(cell.row.name), doubted_from_age)
