"""Array types and small helpers that the estimators share."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator

TINY_AGE = 1e-9

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
StoredFloats = Annotated[  # for results that are kept as JSON
    Floats, PlainValidator(lambda x: np.array(x, dtype=float)), PlainSerializer(lambda x: x.tolist())
]


def first_crossing(ages: Floats, rising: Floats, level: float) -> float | None:
    """The interpolated age at which `rising` first reaches `level`; None if it never does."""
    reached = rising >= level
    if not reached.any():
        return None
    at = int(reached.argmax())
    if at == 0:
        return float(ages[0])
    return float(np.interp(level, rising[at - 1 : at + 1], ages[at - 1 : at + 1]))


def positive(lives: Floats) -> Floats:
    """For taking logs: a cell that was dead on arrival gets a thousandth of the typical life."""
    return np.maximum(lives, max(float(np.median(lives)) / 1000, TINY_AGE))


def to_six_digits(ages: Floats, usual_age: float) -> Floats:
    """Of the `usual_age`, so that stored fits stay small in any unit."""
    return ages.round(5 - int(np.floor(np.log10(max(usual_age, TINY_AGE)))))


def masked_median(values: Floats, kept: Mask) -> Floats:
    """Of each column's `kept` values, the lower of two in the middle; 0 without any."""
    counts, ordered = kept.sum(axis=0), np.sort(np.where(kept, values, np.inf), axis=0)
    return np.where(counts > 0, ordered[np.maximum(counts - 1, 0) // 2, np.arange(len(counts))], 0.0)


def log_remaining(lives: Floats, ages: Floats | float) -> Floats:
    """`log(remaining life / age)`. A life is not known to better than 1%."""
    return np.log(np.maximum(lives / ages - 1, 0.01))
