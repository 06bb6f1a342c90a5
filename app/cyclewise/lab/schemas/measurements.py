"""Measurements, as stations send them and as they are listed."""

from datetime import UTC, datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, Field

from cyclewise.cyclers.options import LARGEST_SIGNAL, MAX_LABELS, MAX_SIGNAL_NAME_LENGTH, MAX_SIGNALS, Kind
from cyclewise.lab.schemas.common import Age, Cycle, Input, Name, Number
from cyclewise.lab.schemas.decisions import Decision
from cyclewise.lab.schemas.labels import Label

MAX_MEASUREMENTS_PER_POST = 200_000


def _check_amount(value: float) -> float:
    if value < 0:
        raise ValueError("cannot be negative; send a discharge as a positive amount")
    if value > 1e12 or 0 < value < 1e-30:
        raise ValueError("must be 0 or lie between 1e-30 and 1e12; check the unit")
    return value


def _in_utc(moment: datetime) -> datetime:
    if moment.tzinfo is None:
        raise ValueError("needs a time zone, as in 2026-03-02T09:15:00Z or 2026-03-02T10:15:00+01:00")
    if not 1900 <= moment.year <= 9000:
        raise ValueError("must lie between the years 1900 and 9000")
    return moment.astimezone(UTC)


def _check_signal_name(name: str) -> str:
    if not name or name != name.strip() or not name.isprintable():
        raise ValueError(
            "a signal's name must be printable, and cannot be blank or start or end with a space"
        )
    return name


def _without_gaps(signals: dict[str, float | None]) -> dict[str, float | None] | None:
    return {name: value for name, value in signals.items() if value is not None} or None


Amount = Annotated[Number, AfterValidator(_check_amount)]
Signals = Annotated[
    dict[
        Annotated[str, Field(max_length=MAX_SIGNAL_NAME_LENGTH), AfterValidator(_check_signal_name)],
        Annotated[Number, Field(ge=-LARGEST_SIGNAL, le=LARGEST_SIGNAL)] | None,
    ],
    Field(max_length=MAX_SIGNALS),
    AfterValidator(_without_gaps),
]


class Reading(Input):
    """A measurement from a file, which need not say where the cell is."""

    channel: Name | None
    cell: Name
    cycle: Cycle | None = Field(None, description="Required where the campaign counts in cycles.")
    days: Age | None = Field(None, description="Since the test began. It also follows from `measured_at`.")
    throughput_ah: Age | None = Field(None, description="Discharged since the test began.")
    efc: Age | None = Field(None, description="Equivalent full cycles since the test began.")
    capacity_ah: Amount | None = Field(None, description="Discharge capacity; null if it is missing.")
    energy_wh: Amount | None = Field(None, description="Discharge energy; null if it is missing.")
    kind: Kind = Field(
        "ageing", description="`reference` is a check-up. A `partial` cycle gives no true capacity."
    )
    measured_at: Annotated[datetime, AfterValidator(_in_utc)] | None = Field(
        None, description="With its zone."
    )
    temperature_c: Annotated[Number, Field(ge=-273.15)] | None = None
    resistance_ohm: Annotated[Number, Field(ge=0)] | None = None
    signals: Signals | None = Field(None, description='Further numbers, as in {"mean_voltage_v": 3.05}.')


class MeasurementCreate(Reading):
    channel: Name
    labels: dict[Name, Label] | None = Field(
        None,
        max_length=MAX_LABELS,
        description='As in {"lot": "17"}. The cell takes those that are new or have changed.',
    )


class Post(Input):
    measurements: list[MeasurementCreate] = Field(max_length=MAX_MEASUREMENTS_PER_POST, fail_fast=True)


class Receipt(BaseModel):
    stored: int
    duplicates: int
    decisions: list[Decision]


class Measurement(BaseModel):
    cell: str
    channel: str | None
    age: float = Field(description="In the campaign's unit. Exclusions and corrections name it by this.")
    cycle: int | None
    days: float | None
    throughput_ah: float | None
    efc: float | None
    kind: Kind
    capacity_ah: float | None
    energy_wh: float | None
    temperature_c: float | None
    resistance_ohm: float | None
    signals: dict[str, float] | None
    measured_at: datetime | None
    received_at: datetime
    excluded_reason: str | None
    as_sent: dict[str, float | str | None] | None = Field(description="What a correction has replaced.")
    flag: Literal["outlier", "unconfirmed", "missing", "check_up"] | None = Field(
        description="Why no fit uses it: refuted by later readings, off the trend for now, no value, or one "
        "of the high readings that recur."
    )
