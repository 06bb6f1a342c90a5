"""Whether a cell's first readings are those of a new, sound cell like the others."""

import math
from dataclasses import dataclass
from statistics import median_high, median_low

from sqlalchemy import select

from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState, loaded_cells
from cyclewise.lab.state.doubts import StartDoubt
from cyclewise.stats.health.assessment import DEAD_SHARE
from cyclewise.stats.health.jumps import LARGE_STEP
from cyclewise.store.tables import CellRow

PEERS = 25  # the campaign's first cells show what is usual
NEW_UNTIL_CYCLE = 30  # formation often goes unrecorded
MISSED_READINGS = 8  # some labs take no check-up at the start
FEWEST_PEERS = 3  # of two cells that differ, either could be the odd one
ODD_START = 2 * LARGE_STEP  # in log value; the cells of one lot start closer together


@dataclass(frozen=True)
class UsualStart:
    initial_values: list[float]
    first_age: float | None
    last_peer_id: float  # infinite while further cells would count

    @property
    def initial_value(self) -> float | None:
        return median_high(self.initial_values) if self.initial_values else None


def usual_start(campaign: CampaignState, *, sound_only: bool = False) -> UsualStart:
    query = select(CellRow.initial_value, CellRow.first_age, CellRow.id).where(
        CellRow.campaign_id == campaign.row.id,
        CellRow.excluded_reason.is_(None),
        CellRow.initial_value.is_not(None),
    )
    if sound_only:
        query = query.where(CellRow.start_doubt.is_(None))
    peers = campaign.session.execute(query.order_by(CellRow.id).limit(PEERS)).all()
    values, ages = [p.initial_value for p in peers if p.initial_value], [p.first_age or 0 for p in peers]
    last_peer_id = peers[-1].id if len(peers) == PEERS else math.inf
    return UsualStart(values, median_low(ages) if ages else None, last_peer_id)


def check_starts(campaign: CampaignState) -> None:
    """Sets each saved cell's doubt about its start. It costs a query only while first readings change."""
    cells = [cell for cell in loaded_cells(campaign) if cell.is_corrected or _has_new_start(cell)]
    if not cells and not campaign.changes.corrected:
        return
    usual = usual_start(campaign)
    if campaign.changes.corrected or cells[0].row.id <= usual.last_peer_id:
        # The first cells had few others to be compared with, and what is usual may have changed.
        first = select(CellRow).filter_by(campaign_id=campaign.row.id).order_by(CellRow.id).limit(PEERS)
        cells += [CellState.of(campaign, row) for row in campaign.session.scalars(first).all()]
    for cell in cells:
        if (doubt := _doubt(cell, usual)) != cell.row.start_doubt:
            cell.row.start_doubt = doubt
            cell.save()


def _has_new_start(cell: CellState) -> bool:
    row, before = cell.row, cell.as_loaded
    is_included = row.excluded_reason is None
    return (is_included, row.first_age, row.initial_value) != (
        before.is_included,
        before.first_age,
        before.initial_value,
    )


def _doubt(cell: CellState, usual: UsualStart) -> StartDoubt | None:
    track, own = cell.track, cell.opening_value
    if track.trend is None or cell.rulings.start_accepted:
        return None
    stated = track.stated_value
    expected = stated or cell.campaign.settings.failure.value or usual.initial_value or 0
    if own and track.sign > 0 and own < DEAD_SHARE * expected:
        return "dead_on_arrival"
    if track.starts_below_limit:
        return "odd_start"
    if stated is not None:
        return None
    first_age, new_until = track.first_age or 0, NEW_UNTIL_CYCLE * track.cycle_age
    others_are_new = usual.first_age is not None and usual.first_age <= new_until
    missed_many = first_age > MISSED_READINGS * track.mean_gap > 0
    if first_age > new_until and (others_are_new or missed_many):
        return "late_start"
    # Sound cells and their contacts differ far more in resistance than in capacity.
    if own and track.sign > 0 and usual.initial_value and len(usual.initial_values) >= FEWEST_PEERS:
        return "odd_start" if abs(math.log(own / usual.initial_value)) > ODD_START else None
    return None
