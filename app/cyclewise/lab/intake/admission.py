"""Which measurements of a post are new, and which cannot be right."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from operator import itemgetter
from statistics import median, median_high
from typing import Any

from sqlalchemy import select

from cyclewise.ages import OTHER_AGES
from cyclewise.cyclers.options import MAX_SIGNALS
from cyclewise.errors import ConflictError, InvalidInputError
from cyclewise.lab.decide.batches import batches_for
from cyclewise.lab.decide.placing import new_cell
from cyclewise.lab.decide.starts import PEERS, usual_start
from cyclewise.lab.schemas.campaigns import METRIC_UNITS, RISES_WITH_WEAR
from cyclewise.lab.schemas.measurements import MeasurementCreate
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.readings import AgedRow
from cyclewise.lab.state.spans import in_parts, spans_of
from cyclewise.stats.health.assessment import INITIAL_CYCLES
from cyclewise.store.tables import MeasurementRow

AMOUNTS = ("capacity_ah", "energy_wh")
VALUES = (*AMOUNTS, "temperature_c", "resistance_ohm")

LEAST_USUAL_VALUE = 0.1  # Ah or Wh; below it, a dead cell cannot be told from a coin cell
AGREEING_CELLS = 3  # of small values; two dead cells can agree by chance
FEWEST_FIRST_VALUES = 3  # whose median outvotes a slip
ALIKE_FACTOR = 2  # the values of cells that are alive lie within it
RECENT_VALUES = 3
# Ratios that show mAh mixed with Ah. A fall must fit more closely, as a cell can really die.
THOUSANDFOLD_RISE, THOUSANDFOLD_FALL = (500, 2000), (900, 1400)
SAME_VALUE = 1e-5  # relative; a file that is saved again loses digits

_STORED = select(*(getattr(MeasurementRow, name) for name in (*AgedRow._fields, "as_sent")))

Values = dict[str, Any]
Numbered = tuple[float, AgedRow]  # with its position in the post, or its age in the file


class StationFaultError(InvalidInputError):
    """A refusal that will come again with each post of a cell, until someone sees to its station."""

    def __init__(self, message: str, cell: str) -> None:
        super().__init__(message)
        self.cell = cell


Revisions = list[tuple[AgedRow, AgedRow]]  # as stored, and as it shall be


class Admission:
    """Hands out the cells of a post or a file for checking. One that is new is not stored yet."""

    def __init__(self, campaign: CampaignState, names: Sequence[str]) -> None:
        self._campaign, self._names, self._rows = campaign, names, campaign.find(names)
        self.new_names = [name for name in names if name not in self._rows]
        self._batches = dict(zip(self.new_names, batches_for(campaign, len(self.new_names)), strict=True))
        self._first_values: list[float] = []  # of the new cells so far

    def cells(self) -> Iterator[CellState]:
        for name in self._names:
            if name in self._rows:
                yield CellState.of(self._campaign, self._rows[name])
            else:
                yield new_cell(self._campaign, name, self._batches[name])

    def check_unit(self, cell: CellState, readings: Iterable[Numbered], place: str) -> None:
        """Refuses a value about 1000 times, or a thousandth of, what went before.

        `place` is a format for the number that comes with each reading.
        """
        metric, kind = self._campaign.settings.metric, self._campaign.settings.judged_on
        if values := [(at, value) for at, r in readings if r.kind == kind and (value := getattr(r, metric))]:
            _check_unit(cell, values, self._expected_value(cell), place)
            if cell.row.id is None and len(values) >= FEWEST_FIRST_VALUES and len(self._first_values) < PEERS:
                self._first_values.append(median(value for _, value in values[:INITIAL_CYCLES]))

    @cached_property
    def _usual_values(self) -> list[float]:
        return usual_start(self._campaign, sound_only=True).initial_values

    def _expected_value(self, cell: CellState) -> float | None:
        """What the cell should read, as far as that is known from cells that are alive."""
        settings, own = self._campaign.settings, cell.opening_value or cell.latest_value
        if own and cell.row.start_doubt != "dead_on_arrival":
            return own
        if usual := (self._usual_values + self._first_values)[:PEERS]:
            value = median_high(usual)
            if (
                value >= LEAST_USUAL_VALUE
                or sum(_is_alike(other / value) for other in usual) >= AGREEING_CELLS
            ):
                return value
        return settings.nominal_value or settings.failure.value


def check_metric_is_given(
    campaign: CampaignState, measurements: Iterable[tuple[float, MeasurementCreate]]
) -> None:
    metric, kind = campaign.settings.metric, campaign.settings.judged_on
    if metric == RISES_WITH_WEAR:  # it is often measured only at check-ups
        return
    for index, measurement in measurements:
        if metric not in measurement.model_fields_set and measurement.kind == kind:
            raise InvalidInputError(
                f"measurements[{index}].{metric}: required, as it is this campaign's metric. "
                "Send null for a missing reading, or change the campaign's metric."
            )


def _check_unit(cell: CellState, values: list[tuple[float, float]], known: float | None, place: str) -> None:
    metric, expected = cell.campaign.settings.metric, known or values[0][1]
    if all(_is_alike(value / expected) for _, value in values):
        return
    recent, tail = [known] * RECENT_VALUES if known else [], cell.track.tail
    before = tail.value if tail else cell.latest_value
    for index, value in values:
        ratio = value / median(recent) if recent else 1.0
        was_dying = before is not None and bool(recent) and before < median(recent) / ALIKE_FACTOR
        fell = THOUSANDFOLD_FALL[0] <= 1 / ratio <= THOUSANDFOLD_FALL[1]
        rose = THOUSANDFOLD_RISE[0] <= ratio <= THOUSANDFOLD_RISE[1]
        rescaled_down = fell and not (was_dying or _is_next_to_nothing(value))
        before = value
        rescaled_up = rose and not _is_next_to_nothing(median(recent))
        if rescaled_up or rescaled_down:
            unit = METRIC_UNITS[metric]
            raise StationFaultError(
                f"{place.format(index)}{metric}: {value:g} for cell {cell.row.name!r} differs by a factor "
                f"of 1000 from the {median(recent):g} expected, as if m{unit} and {unit} were mixed. Send "
                f"{unit}; if the earlier readings are the wrong ones, exclude them.",
                cell.row.name,
            )
        if not recent or _is_alike(ratio):
            recent = [*recent, value][-RECENT_VALUES:]


def _is_alike(ratio: float) -> bool:
    return 1 / ALIKE_FACTOR < ratio < ALIKE_FACTOR


def as_row(values: Values) -> AgedRow:
    return AgedRow._make(values[name] for name in AgedRow._fields)


def as_corrected(sent: Values, stored: Values | None) -> Values:
    """A station or a file that repeats what a manager has corrected is neither news nor a conflict."""
    if stored is None or "as_sent" not in stored:
        return sent
    repeated = [name for name, first in stored["as_sent"].items() if _is_same(sent[name], first)]
    return sent | {name: stored[name] for name in (*repeated, "as_sent")}


def _is_same(one: object, other: object) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=SAME_VALUE)
    return one == other


def sort_out(cell: CellState, measurements: list[Numbered]) -> tuple[list[AgedRow], Revisions, int]:
    """Gives the new readings, the revised ones, and the number of duplicates."""
    stored = stored_values(cell, [m.age for _, m in measurements])
    if not stored and len({m.age for _, m in measurements}) == len(measurements):
        return [m for _, m in measurements], [], 0
    known, duplicates, repeats = dict(stored), 0, repeat_test([m for _, m in measurements])
    for index, measurement in measurements:
        before = known.get(measurement.age)
        if before is not None and before["kind"] != "partial" and repeats(measurement, before):
            duplicates += 1
            continue
        sent = as_corrected(measurement._asdict(), before)
        try:
            known[measurement.age] = sent if before is None else _reconcile(before, sent)
        except _ClashError as clash:
            field, was, now = clash.args
            at = cell.campaign.unit.point(measurement.age, exact=True)
            where = "is stored" if measurement.age in stored else "is in this post"
            raise ConflictError(
                f"measurements[{index}].{field}: cell {cell.row.name!r}, "
                f"{at} {where} with {was!r}, not {now!r}. "
                "Nothing was stored. If a resumed test restarted its cycle numbers, add the cycles done "
                "before; if the stored value is wrong, replace or exclude it."
            ) from None
        duplicates += known[measurement.age] == before
    revised = [(as_row(old), as_row(known[age])) for age, old in stored.items() if known[age] != old]
    return [as_row(values) for age, values in known.items() if age not in stored], revised, duplicates


def repeat_test(readings: Sequence[AgedRow]) -> Callable[[AgedRow, Values], bool]:
    """A quick test of whether one of these readings only repeats what is stored."""
    columns = enumerate(zip(*readings, strict=True))
    given = [at for at, values in columns if values.count(None) < len(values)]
    of_reading, of_stored = itemgetter(*given), itemgetter(*(AgedRow._fields[at] for at in given))
    return lambda reading, stored: of_reading(reading) == of_stored(stored)


class _ClashError(Exception):
    """Carries the name of the field, and its two values."""


def _reconcile(before: Values, sent: Values) -> Values:
    """A cycle may be completed or have gaps filled; nothing else about it may change."""
    if before["kind"] == "partial" and is_part_of(before, sent):
        same = sent["kind"] == "partial" and all(before[name] == sent[name] for name in AMOUNTS)
        return before if same else sent
    if sent["kind"] == "partial" and is_part_of(sent, before):
        return before  # a retry from before the cycle was complete
    for name in (*VALUES, "kind", "cycle"):
        if None not in (before[name], sent[name]) and before[name] != sent[name]:
            raise _ClashError(name, before[name], sent[name])
    signals = before["signals"] or {}
    for name, value in (sent["signals"] or {}).items():
        if signals.get(name, value) != value:
            raise _ClashError(f"signals.{name}", signals[name], value)
    return filled(before, sent, (*VALUES, "cycle", *OTHER_AGES))


def filled(values: Values, others: Values, names: Iterable[str]) -> Values:
    """With its gaps among `names` and among its signals taken from `others`."""
    signals = (values["signals"] or {}) | (others["signals"] or {}) | (values["signals"] or {})
    if len(signals) > MAX_SIGNALS:
        raise InvalidInputError(
            f"signals: the reading at {values['age']:.12g} would have {len(signals)} with those stored, and "
            f"the limit is {MAX_SIGNALS}. Send fewer."
        )
    return (
        values | {name: others[name] for name in names if values[name] is None} | {"signals": signals or None}
    )


def is_part_of(part: Values, whole: Values) -> bool:
    return all(part[n] is None or whole[n] is None or part[n] <= whole[n] for n in AMOUNTS)


def stored_values(cell: CellState, ages: list[float]) -> dict[float, Values]:
    """Those of these ages that the cell has, each with its `as_sent` if a correction has given it one."""
    highest_age = cell.row.highest_stored_age
    if cell.is_new or not (ages := [age for age in ages if age <= highest_age]):
        return {}
    stored: dict[float, Values] = {}
    for chosen in in_parts(cell.row.id, spans_of(set(ages), cell.campaign.unit)):
        for row in cell.campaign.session.connection().execute(_STORED.where(chosen)).all():
            stored[row[0]] = reading = dict(zip(AgedRow._fields, row, strict=False))
            if as_sent := row[-1]:
                reading["as_sent"] = as_sent
    return stored


def _is_next_to_nothing(value: float) -> bool:
    """A drop-out can read anything near zero, but a reading like 0.001 is a meter's last digit."""
    return value < LEAST_USUAL_VALUE and float(f"{value:.2g}") == value
