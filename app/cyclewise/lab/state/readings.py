"""A cell's stored measurements, as the record that its life is read from."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Select, select

from cyclewise.lab.schemas.campaigns import CampaignSettings
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.rulings import Rulings
from cyclewise.stats.health.record import Criterion, Record
from cyclewise.store.tables import MeasurementRow


class Point(NamedTuple):
    """A measurement in the campaign's metric."""

    cycle: int
    kind: str
    value: float | None
    temperature_c: float | None
    channel: str | None


def points_of(cell_id: int, metric: str) -> Select[*tuple[Any, ...]]:
    """Selects the columns of a `Point`, in rising order of cycle."""
    names = ("cycle", "kind", metric, "temperature_c", "channel")
    counted = (MeasurementRow.cell_id == cell_id) & MeasurementRow.excluded_reason.is_(None)
    return select(*(getattr(MeasurementRow, n) for n in names)).where(counted).order_by(MeasurementRow.cycle)


def stored_points(campaign: CampaignState, cell_id: int) -> Sequence[Sequence[Any]]:
    return campaign.session.connection().execute(points_of(cell_id, campaign.settings.metric)).all()


def record_of(points: Iterable[Sequence[Any]], settings: CampaignSettings) -> Record:
    """Where a campaign is judged on check-ups, the cycles between them age the cell."""
    rows, judged_on, other_cycles, last_channel = [], settings.judged_on, 0, None
    for cycle, kind, value, temperature_c, channel in points:
        if kind != judged_on:
            other_cycles += judged_on == "ageing"
        elif value is not None:
            moved = channel != last_channel and None not in (channel, last_channel)
            rows.append((cycle, cycle - other_cycles, value, temperature_c, moved))
            last_channel = channel or last_channel
    ages, cycles, values, temperatures_c, moves = np.array(rows, dtype=float).reshape(-1, 5).T.copy()
    return Record(ages, cycles, values, temperatures_c, moves > 0)


def criterion_of(settings: CampaignSettings, rulings: Rulings) -> Criterion:
    return replace(
        settings.failure.criterion,
        initial_value=rulings.initial_value or settings.nominal_value,
        real=rulings.real,
        lab_steps=rulings.lab_steps,
    )
