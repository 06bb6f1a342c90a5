"""Cells' readings, for the analyses of curves."""

from itertools import compress

from sqlalchemy import select

from cyclewise.errors import InvalidInputError
from cyclewise.lab.schemas.analyses.curves import Series
from cyclewise.lab.schemas.campaigns import RISES_WITH_WEAR
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.stats.health.assessment import assess
from cyclewise.stats.health.record import Criterion, Record
from cyclewise.stats.health.track import Track
from cyclewise.store.queries import cells_of
from cyclewise.store.tables import MeasurementRow

ANY_CRITERION = Criterion(fraction=0.8)  # screening hardly depends on it


def series_of(campaign: CampaignState) -> list[Series]:
    """The readings that count, of every cell, without what is excluded."""
    if not campaign.unit.is_whole or campaign.settings.metric == RISES_WITH_WEAR:
        raise InvalidInputError(
            "This analysis takes capacity or energy by cycle, and the campaign has "
            f"{campaign.settings.metric} by {campaign.unit}."
        )
    value = getattr(MeasurementRow, campaign.settings.metric)
    usable = (
        (MeasurementRow.kind == campaign.settings.judged_on)
        & MeasurementRow.excluded_reason.is_(None)
        & value.is_not(None)
    )
    query = select(MeasurementRow.age, value).where(usable)
    cells = []
    for row in cells_of(campaign.session, campaign.row):
        if row.excluded_reason is None:
            readings = campaign.session.execute(query.where(MeasurementRow.cell_id == row.id)).all()
            cells.append(
                Series(name=row.name, cycles=[r[0] for r in readings], values=[r[1] for r in readings])
            )
    return cells


def screened(series: Series, criterion: Criterion = ANY_CRITERION) -> tuple[Track, list[tuple[int, float]]]:
    """The cell's track, and its (cycle, value) readings without dips, spikes and drop-outs."""
    readings = sorted(zip(series.cycles, series.values, strict=True))
    track, screening = assess(Record.of([r[0] for r in readings], [r[1] for r in readings]), criterion)
    return track, list(compress(readings, screening.kept))
