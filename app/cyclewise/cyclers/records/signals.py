"""What a time series shows of each cycle beyond its capacity."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cyclewise.cyclers.found import CycleRow
from cyclewise.stats.arrays import Floats

VOLTAGES = np.geomspace(0.8, 5.0, 184)  # 1% apart
FIRST_CURVE_CYCLES = range(10, 21)  # later curves are compared with the first of these, as in Severson (2019)
LEAST_CURVE_POINTS = 8
LIKELY_CELSIUS = (-100, 1000)  # a sensor that is not plugged in reads outside
LIKELY_EFFICIENCIES = (0.5, 1.5)  # beyond them, the cycle's number covers only part of the charge
CURVE_CHANGES = ("dq_var_ah2", "dq_min_ah")

Curve = NDArray[np.float32]  # the capacity that was discharged above each of `VOLTAGES`


@dataclass(slots=True)
class Sums:
    """Of one step or cycle. Parts add up, wherever the records were cut."""

    charged_ah: float = 0.0
    degree_ah: float = 0.0  # temperature times discharge
    curve: Curve | None = None

    def __add__(self, other: "Sums") -> "Sums":
        curves = [curve for curve in (self.curve, other.curve) if curve is not None]
        curve = sum(curves[1:], curves[0]) if curves else None
        return Sums(self.charged_ah + other.charged_ah, self.degree_ah + other.degree_ah, curve)


def discharge_curve(voltages: Floats, gains_ah: Floats) -> Curve | None:
    """`voltages` begins with the record before the first gain."""
    if not np.isfinite(voltages).all():
        return None
    falling = np.minimum.accumulate(np.abs(voltages))
    return np.interp(-VOLTAGES, -falling, np.append(0.0, gains_ah.cumsum()), left=0.0).astype(np.float32)


def with_signals(rows: list[CycleRow], sums: Sequence[Sums], *, has_temperature: bool) -> list[CycleRow]:
    usual = (
        s.curve
        for row, s in zip(rows, sums, strict=True)
        if row.cycle in FIRST_CURVE_CYCLES and row.kind == "ageing"
    )
    first_curve, done = next(usual, None), []
    for row, own in zip(rows, sums, strict=True):
        if row.kind != "partial" and row.capacity_ah:
            signals = {}
            efficiency = row.capacity_ah / own.charged_ah if own.charged_ah else 0.0
            if LIKELY_EFFICIENCIES[0] < efficiency < LIKELY_EFFICIENCIES[1]:
                signals["coulombic_efficiency"] = round(efficiency, 6)
            if first_curve is not None and own.curve is not None and row.cycle >= FIRST_CURVE_CYCLES.stop:
                signals |= _curve_changes(first_curve, own.curve)
            degrees = round(own.degree_ah / row.capacity_ah, 3) if has_temperature else math.nan
            is_real = LIKELY_CELSIUS[0] < degrees < LIKELY_CELSIUS[1]
            done.append(row._replace(signals=signals or None, temperature_c=degrees if is_real else None))
        else:
            done.append(row)
    return done


def _curve_changes(first: Curve, now: Curve) -> dict[str, float]:
    within = (first > 0) & (first < first[0])
    if within.sum() < LEAST_CURVE_POINTS:
        return {}
    change = (now - first)[within].astype(float)
    return dict(
        zip(CURVE_CHANGES, (float(f"{value:.4g}") for value in (change.var(), change.min())), strict=True)
    )
