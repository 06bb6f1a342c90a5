"""A cell's stored measurements, as the record that its life is read from."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from sqlalchemy import Select, bindparam, select

from cyclewise.lab.schemas.campaigns import CampaignSettings
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.rulings import Rulings
from cyclewise.stats.health.record import Criterion, Record
from cyclewise.store.tables import MeasurementRow


def point_columns(metric: str) -> tuple[str, ...]:
    """What `record_of` takes of a measurement."""
    return "cycle", "kind", metric, "temperature_c", "channel"


def stored_points(campaign: CampaignState, cell_id: int) -> Sequence[Sequence[Any]]:
    return campaign.session.connection().execute(_points(campaign.settings.metric), {"cell": cell_id}).all()


@cache
def _points(metric: str) -> Select[*tuple[Any, ...]]:
    query = select(*(getattr(MeasurementRow, name) for name in point_columns(metric))).order_by(
        MeasurementRow.cycle
    )
    return query.where(MeasurementRow.cell_id == bindparam("cell"), MeasurementRow.excluded_reason.is_(None))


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
