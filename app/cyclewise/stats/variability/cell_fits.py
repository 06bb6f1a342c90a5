"""Three empirical fade models, fitted to one cell. Capacity `B` is in percent.

linear1:  B = 100 + slope * t
linear2:  B = initial + slope * t
linexp:   B = 100 + slope * t - exp((t - onset) / time_constant)
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import least_squares

from cyclewise.stats.arrays import Floats

FadeModel = Literal["linear1", "linear2", "linexp"]
PARAMETERS: dict[FadeModel, tuple[str, ...]] = {
    "linear1": ("slope_percent_per_cycle",),
    "linear2": ("initial_percent", "slope_percent_per_cycle"),
    "linexp": ("slope_percent_per_cycle", "onset_cycle", "time_constant_cycles"),
}
SPARE_READINGS = 3  # with fewer, a parameter's variance is infinite
TIME_CONSTANTS = (0.005, 1.0)  # as shares of the record's length


@dataclass(frozen=True)
class CellFit:
    values: Floats
    variances: Floats
    rms_percent: float


def fit_cell(model: FadeModel, ages: Floats, percent: Floats) -> CellFit | None:
    """None where there are too few readings, or where `linexp` finds no knee.

    The variances are those of the posterior under Jeffreys' prior on the noise: exact for the linear
    models, and from the curvature at the peak for `linexp`.
    """
    count = len(PARAMETERS[model])
    if len(ages) < count + SPARE_READINGS:
        return None
    length = ages.max()
    t = ages / length
    if model == "linexp":
        if (found := _fit_knee(t, percent - 100)) is None:
            return None
        (values, jacobian, residual), units = found, np.array([1 / length, length, length])
    else:
        jacobian = t[:, None] if model == "linear1" else np.column_stack([np.ones_like(t), t])
        target = percent - 100 * (model == "linear1")
        values = np.linalg.lstsq(jacobian, target)[0]
        residual, units = target - jacobian @ values, np.array([1.0, 1 / length])[-count:]
    variances = residual @ residual / (len(t) - count - 2) * np.diag(np.linalg.pinv(jacobian.T @ jacobian))
    return CellFit(values * units, variances * units**2, float(np.sqrt(np.mean(residual**2))))


def _fit_knee(t: Floats, change: Floats) -> tuple[Floats, Floats, Floats] | None:
    """Parameters, Jacobian and residual. At a fixed time constant the model is linear: that is the start."""
    starts = []
    for constant in np.geomspace(*TIME_CONSTANTS, 25)[1:-1]:
        basis = np.column_stack([t, -np.exp((t - 1) / constant)])
        slope, drop = solution = np.linalg.lstsq(basis, change)[0]
        if drop > 1e-3:
            starts.append(
                (((change - basis @ solution) ** 2).sum(), [slope, 1 - constant * np.log(drop), constant])
            )
    if not starts:
        return None

    def residual(p: Floats) -> Floats:
        return p[0] * t - np.exp(np.minimum((t - p[1]) / p[2], 50.0)) - change

    limits = ([-np.inf, -np.inf, TIME_CONSTANTS[0]], [np.inf, np.inf, TIME_CONSTANTS[1]])
    fit = least_squares(residual, min(starts)[1], bounds=limits)
    has_knee = 0 < fit.x[1] < 1 and not fit.active_mask.any()
    return (fit.x, fit.jac, fit.fun) if has_knee else None
