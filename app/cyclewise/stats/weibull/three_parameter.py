"""The three-parameter Weibull distribution: by maximum likelihood, and from the shape of its peak."""

from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np

from cyclewise.stats.arrays import Floats
from cyclewise.stats.weibull.data import LifeData, NotEstimableError
from cyclewise.stats.weibull.mle import fit_rows

MIN_VALUES = 3
MIN_VALUES_FOR_SYMMETRY = 10
GRID_POINTS = 24
PEAK_BINS = 3
MIN_VALUES_FOR_OUTLIERS = 8
SIMULATIONS, FALSE_OUTLIERS = 2000, 0.02  # the share of clean samples that get one
SURELY_ASTRAY = 2.0
SHAPE_DOUBT = 0.7


@dataclass(frozen=True)
class ShiftedWeibull:
    """`F(x) = 1 - exp(-((x - location) / eta) ** beta)`."""

    beta: float
    eta: float
    location: float
    location_at_bound: Literal["zero", "smallest_value"] | None = None

    def cdf(self, values: Floats) -> Floats:
        scaled = np.maximum(values - self.location, 1e-300) / self.eta
        return -np.expm1(-np.exp(np.minimum(self.beta * np.log(np.maximum(scaled, 1e-300)), 300.0)))

    def quantile(self, fractions: Floats) -> Floats:
        return self.location + self.eta * (-np.log1p(-fractions)) ** (1 / self.beta)


def fit_by_likelihood(data: LifeData) -> ShiftedWeibull:
    """The location lies between zero and the smallest failure.

    The likelihood always grows without limit towards the smallest failure, so the estimate is the best
    local peak short of it; only where there is none is that end taken, and flagged.
    """
    if len(np.unique(data.failures)) < MIN_VALUES:
        raise NotEstimableError("Three parameters need at least three different values.")
    smallest = data.failures.min()
    times = np.append(data.failures, data.suspensions)
    failed = (np.arange(len(times)) < len(data.failures)).astype(float)

    def profile(log_gaps: Floats) -> tuple[Floats, Floats, Floats]:
        shifted = np.maximum(times - smallest + np.exp(log_gaps)[:, None], 1e-200 * smallest)
        return fit_rows(shifted, np.broadcast_to(failed, shifted.shape))

    nearest = 1e-4 * min(np.ptp(data.failures), smallest)
    log_gaps = np.linspace(np.log(smallest), np.log(nearest), GRID_POINTS)
    heights = profile(log_gaps)[2]
    peaks = (heights[:-1] >= heights[1:]) & (heights[:-1] >= np.append(-np.inf, heights[:-2]))
    best = int(np.where(peaks, heights[:-1], -np.inf).argmax()) if peaks.any() else len(log_gaps) - 1
    for _ in range(3 * peaks.any()):
        log_gaps = np.linspace(
            log_gaps[max(best - 1, 0)], log_gaps[min(best + 1, len(log_gaps) - 1)], GRID_POINTS
        )
        best = int(profile(log_gaps)[2].argmax())
    beta, log_eta, _ = profile(log_gaps[best : best + 1])
    location = float(smallest - np.exp(log_gaps[best]))
    shape, scale = float(beta[0]), float(np.exp(min(log_eta[0], 300.0)))
    if location < 1e-9 * smallest:
        return ShiftedWeibull(shape, scale, 0.0, "zero")
    return ShiftedWeibull(shape, scale, location, None if peaks.any() else "smallest_value")


def default_bins(count: int) -> int:
    """Zhang et al. found 20 best for 122 values. Bins must not grow too fine to show a peak."""
    return int(np.clip(round(1.8 * np.sqrt(count)), 5, 20))


def shape_from_peak(fraction_below_peak: float) -> tuple[float, float]:
    """The ratio of probability below and above the peak, and the shape (Zhang et al., equations 7 and 16)."""
    ratio = fraction_below_peak / (1 - fraction_below_peak)
    return ratio, float(1 / (1 - np.log1p(ratio)))


def fit_by_symmetry(values: Floats, bins: int) -> ShiftedWeibull:
    """Zhang et al. (2022): only the histogram's three tallest bins count, so stray values hardly do."""
    if len(values) < MIN_VALUES_FOR_SYMMETRY or np.ptp(values) <= 1e-9 * values.max():
        raise NotEstimableError("The symmetry-based estimate needs at least ten values that differ.")
    width = np.ptp(values) / bins
    shares = np.bincount(_bin_of(values, bins), minlength=bins) / len(values)
    tallest = np.argsort(-shares, kind="stable")[:PEAK_BINS]
    middles = values.min() + (tallest + 0.5) * width
    below = (shares.cumsum() - shares / 2)[tallest]  # the paper takes whole bins, which skews the shape
    peak = np.average(middles, weights=shares[tallest])
    lines = [
        below[i] + (below[j] - below[i]) * (peak - middles[i]) / (middles[j] - middles[i])
        for i, j in combinations(range(PEAK_BINS), 2)
    ]
    if not 0 < (fraction := float(np.mean(lines))) < 1 - np.exp(-1):
        raise NotEstimableError(
            f"{fraction:.0%} of the values lie below the histogram's peak, and a Weibull distribution allows "
            "less than 63%. Try other bins, or use the likelihood fit."
        )
    beta = shape_from_peak(fraction)[1]
    power = 1 - 1 / beta
    # Equation 5, solved for eta. Equation 17, which does the same, lacks the minus.
    eta = beta / (shares[tallest].mean() / width) * power**power * np.exp(-power)
    return ShiftedWeibull(beta, float(eta), float(peak - eta * power ** (1 / beta)))


def stray_values(values: Floats, fit: ShiftedWeibull, bins: int) -> list[int]:
    """Positions of the values that the fit cannot have made, and that an empty bin parts from the rest."""
    bin_of = _bin_of(values, bins)
    empty, middle = np.setdiff1d(np.arange(bins), bin_of), np.median(bin_of)
    low = (values <= fit.location) & (bin_of < empty[empty < middle].max(initial=-1))
    high = (1 - fit.cdf(values) < 0.01 / len(values)) & (bin_of > empty[empty > middle].min(initial=bins))
    return (low | high).nonzero()[0].tolist()


def _bin_of(values: Floats, bins: int) -> np.ndarray[tuple[int], np.dtype[np.intp]]:
    """Rounded first, so that a value on an edge falls on the same side in any unit."""
    return np.minimum(np.round((values - values.min()) / np.ptp(values) * bins, 7).astype(np.intp), bins - 1)


def distant_values(values: Floats) -> list[int]:
    """Positions of the values that lie further out than almost any sample of this size and skew reaches.

    Each side has its own limit, from samples of the distribution that fits the values short of both.
    """
    if (
        len(values) < MIN_VALUES_FOR_OUTLIERS
        or not np.isfinite(distances := _distances(values[None])[0]).all()
    ):
        return []
    try:
        fit = fit_by_likelihood(LifeData.of(values[np.abs(distances) < SURELY_ASTRAY]))
    except NotEstimableError:
        return []
    # The fitted shape is unsure, and the tails depend on it.
    rng = np.random.default_rng(0)
    powers = (1 / fit.beta + SHAPE_DOUBT / np.sqrt(len(values)) * rng.normal(size=(SIMULATIONS, 1))).clip(
        0.01, 5
    )
    simulated = _distances(rng.exponential(size=(SIMULATIONS, len(values))) ** powers)
    lowest, highest = (
        np.quantile(simulated.min(axis=1), FALSE_OUTLIERS / 2),
        np.quantile(simulated.max(axis=1), 1 - FALSE_OUTLIERS / 2),
    )
    return ((distances < lowest) | (distances > highest)).nonzero()[0].tolist()


def _distances(rows: Floats) -> Floats:
    """From each row's median, in units of the span of its middle 70%."""
    low, middle, high = np.quantile(rows, [0.15, 0.5, 0.85], axis=1)[:, :, None]
    return (rows - middle) / np.where(high > low, high - low, np.nan)
