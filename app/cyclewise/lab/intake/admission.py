"""Which measurements of a post are new, and which cannot be right."""

from collections.abc import Iterable
from statistics import median
from typing import Any, NamedTuple

from sqlalchemy import select

from cyclewise.errors import ConflictError, InvalidInputError
from cyclewise.lab.schemas.measurements import MeasurementCreate, Reading
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.store.queries import KEYS_PER_QUERY
from cyclewise.store.tables import CellRow, MeasurementRow

AMOUNTS = ("capacity_ah", "energy_wh")
VALUES = (*AMOUNTS, "temperature_c", "resistance_ohm")
COLUMNS = ("cycle", "channel", "kind", "measured_at", *VALUES)

Values = dict[str, Any]
Numbered = tuple[int, MeasurementCreate]  # with its position in the post


class Admitted(NamedTuple):
    new: dict[int, Values]
    revised: dict[int, tuple[Values, Values]]  # cycle: (as stored, as it shall be)
    duplicates: int


def check_metric_is_given(campaign: CampaignState, measurements: Iterable[MeasurementCreate]) -> None:
    metric = campaign.settings.metric
    for index, measurement in enumerate(measurements):
        if metric not in measurement.model_fields_set and measurement.kind == "ageing":
            raise InvalidInputError(
                f"measurements[{index}].{metric}: required, as it is this campaign's metric. "
                "Send null for a missing reading, or change the campaign's metric."
            )


def check_unit(cell: CellState, readings: Iterable[tuple[int, Reading]], place: str) -> None:
    """Refuses a value about 1000 times, or a thousandth of, what went before.

    `place` is a format for the number that comes with each reading.
    """
    metric = cell.campaign.settings.metric
    values = [(index, value) for index, m in readings if m.kind == "ageing" and (value := getattr(m, metric))]
    if not values:
        return
    known = cell.track.initial_value or cell.track.level or _usual_value(cell.campaign)
    recent = [known] * 3 if known else []
    for index, value in values:
        ratio = value / median(recent) if recent else 1.0
        # A drop-out can read anything near zero, but a reading like 0.001 is a meter's last digit.
        rescaled_down = 900 <= 1 / ratio <= 1400 and (value >= 0.1 or float(f"{value:.2g}") != value)
        if 500 <= ratio <= 2000 or rescaled_down:
            unit = "Ah" if metric == "capacity_ah" else "Wh"
            raise InvalidInputError(
                f"{place.format(index)}{metric}: {value:g} for cell {cell.row.name!r} differs by a factor "
                f"of 1000 from the {median(recent):g} expected, as if m{unit} and {unit} were mixed. Send "
                f"{unit}; if the earlier readings are the wrong ones, exclude them."
            )
        if not recent or 0.5 < ratio < 2:
            recent = [*recent[-2:], value]


def values_of(reading: Reading) -> Values:
    return {column: getattr(reading, column) for column in COLUMNS}


def sort_out(cell: CellState, measurements: list[Numbered]) -> Admitted:
    stored = stored_values(cell, [m.cycle for _, m in measurements])
    known, duplicates = dict(stored), 0
    for index, measurement in measurements:
        sent = values_of(measurement)
        before = known.get(measurement.cycle)
        try:
            known[measurement.cycle] = sent if before is None else _reconcile(before, sent)
        except _ClashError as clash:
            field, where = clash.args[0], "is stored" if measurement.cycle in stored else "is in this post"
            raise ConflictError(
                f"measurements[{index}].{field}: cell {cell.row.name!r}, cycle {measurement.cycle} {where} "
                f"with {known[measurement.cycle][field]!r}, not {sent[field]!r}. Nothing was stored. If a "
                "resumed test restarted its cycle numbers, add the cycles done before; if the stored value "
                "is wrong, exclude it."
            ) from None
        duplicates += known[measurement.cycle] == before
    new = {cycle: values for cycle, values in known.items() if cycle not in stored}
    revised = {cycle: (old, known[cycle]) for cycle, old in stored.items() if known[cycle] != old}
    return Admitted(new, revised, duplicates)


class _ClashError(Exception):
    """Carries the name of the field."""


def _reconcile(before: Values, sent: Values) -> Values:
    """A cycle may be completed or have gaps filled; nothing else about it may change."""
    if before["kind"] == "partial" and is_part_of(before, sent):
        same = sent["kind"] == "partial" and all(before[name] == sent[name] for name in AMOUNTS)
        return before if same else sent
    if sent["kind"] == "partial" and is_part_of(sent, before):
        return before  # a retry from before the cycle was complete
    for name in (*VALUES, "kind"):
        if None not in (before[name], sent[name]) and before[name] != sent[name]:
            raise _ClashError(name)
    return before | {name: sent[name] for name in VALUES if before[name] is None}


def is_part_of(part: Values, whole: Values) -> bool:
    return all(part[n] is None or whole[n] is None or part[n] <= whole[n] for n in AMOUNTS)


def stored_values(cell: CellState, cycles: list[int]) -> dict[int, Values]:
    cycles = [cycle for cycle in cycles if cycle <= cell.row.highest_stored_cycle]
    stored: dict[int, Values] = {}
    for start in range(0, len(cycles), KEYS_PER_QUERY):
        query = select(*(getattr(MeasurementRow, column) for column in COLUMNS)).where(
            MeasurementRow.cell_id == cell.row.id,
            MeasurementRow.cycle.in_(cycles[start : start + KEYS_PER_QUERY]),
        )
        stored |= {row.cycle: row._asdict() for row in cell.campaign.session.execute(query)}
    return stored


def _usual_value(campaign: CampaignState) -> float | None:
    """What a new cell should read: like the campaign's latest cells, or near its failure value."""
    query = (
        select(CellRow.initial_value)
        .where(CellRow.campaign_id == campaign.row.id, CellRow.excluded_reason.is_(None))
        .order_by(CellRow.id.desc())
        .limit(9)
    )
    values = [value for value in campaign.session.scalars(query) if value]
    return median(values) if values else campaign.settings.failure.value
