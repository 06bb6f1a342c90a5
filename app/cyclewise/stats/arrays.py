"""Array types and small helpers that the estimators share."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
StoredFloats = Annotated[  # for results that are kept as JSON
    Floats, PlainValidator(lambda x: np.array(x, dtype=float)), PlainSerializer(lambda x: x.tolist())
]


def first_crossing(cycles: Floats, rising: Floats, level: float) -> float | None:
    """The interpolated cycle at which `rising` first reaches `level`; None if it never does."""
    reached = rising >= level
    if not reached.any():
        return None
    at = int(reached.argmax())
    if at == 0:
        return float(cycles[0])
    return float(np.interp(level, rising[at - 1 : at + 1], cycles[at - 1 : at + 1]))


def masked_median(values: Floats, kept: Mask) -> Floats:
    """Of each column's `kept` values, the lower of two in the middle; 0 without any."""
    counts, ordered = kept.sum(axis=0), np.sort(np.where(kept, values, np.inf), axis=0)
    return np.where(counts > 0, ordered[np.maximum(counts - 1, 0) // 2, np.arange(len(counts))], 0.0)


def log_remaining(lives: Floats, ages: Floats | float) -> Floats:
    """`log(remaining life / age)`. A life is not known to better than 1%."""
    return np.log(np.maximum(lives / ages - 1, 0.01))
