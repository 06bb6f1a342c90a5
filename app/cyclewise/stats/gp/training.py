"""Hyperparameters by maximum marginal likelihood, or by MCMC. The same data always gives the same fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from cyclewise.stats.arrays import Floats
from cyclewise.stats.gp.groups import Groups
from cyclewise.stats.gp.likelihood import MarginalLikelihood
from cyclewise.stats.gp.mcmc import metropolis
from cyclewise.stats.gp.prior import Design, FadePrior

MIN_CHECKPOINTS = 4
MAX_ITERATIONS = 300
# One long first step can stretch the warp until no two checkpoints correlate, and there no gradient is left.
DEEP_REACHES = (0.1, 0.3, np.inf)


@dataclass(frozen=True)
class Trained:
    prior: FadePrior
    log_likelihood: float
    knee_ranges: tuple[tuple[float, float], ...] = ()  # ages; 90% of the MCMC samples


def train(groups: Groups, design: Design) -> Trained:
    likelihood = MarginalLikelihood(groups, design)
    parameters = _maximise(groups, design)
    ranges: tuple[tuple[float, float], ...] = ()
    if design.training == "mcmc":
        samples = metropolis(lambda point: -likelihood.loss(point)[0], parameters, design.bounds)
        # The most central sample, as an average of network weights would be no network that fits.
        distances = (np.abs(samples - np.median(samples, axis=0)) / (samples.std(axis=0) + 1e-12)).sum(axis=1)
        parameters = samples[distances.argmin()]
        knees = np.array([design.parts[0].knees(design.split(sample)[0]) for sample in samples])
        ranges = tuple(
            (low, high) for low, high in (np.quantile(k, [0.05, 0.95]) * groups.ages[-1] for k in knees.T)
        )
    return Trained(likelihood.prior(parameters), -likelihood.loss(parameters)[0], ranges)


def _maximise(groups: Groups, design: Design) -> Floats:
    mean, noise, kernel = design.parts
    loss, options = MarginalLikelihood(groups, design).loss, {"ftol": 1e-7, "maxiter": MAX_ITERATIONS}

    def climb(start: Sequence[float], held: int = 0) -> OptimizeResult:
        bounds = design.bounds.copy()
        bounds[:held] = np.array(start)[:held, None]
        return minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)

    if design.kernel == "deep":  # from the plain kernel's best fit, which the warp can then only better
        point = np.array(
            [*_maximise(groups, replace(design, kernel="squared_exponential")), *kernel.start[2:]]
        )
        for reach in DEEP_REACHES:
            near = np.clip(point[:, None] + [-reach, reach], design.bounds[:, :1], design.bounds[:, 1:])
            brief = options | {"maxiter": MAX_ITERATIONS // len(DEEP_REACHES)}
            point = minimize(loss, point, jac=True, method="L-BFGS-B", bounds=near, options=brief).x
        return point
    counts = np.array(groups.counts)
    variances = np.maximum(np.array(groups.sums_of_squares) / counts, 1e-5)
    weights = np.sqrt(counts / np.maximum.accumulate(variances))
    of_means = mean.starts(groups.ages / groups.ages[-1], np.array(groups.means), weights)
    starts = [[*of_mean, *noise.start(variances.max()), *kernel.start] for of_mean in of_means]
    # The first steps are long, and would throw well-placed knees away before the noise has settled.
    starts[0] = climb(starts[0], held=len(mean.bounds)).x
    return min(map(climb, starts), key=lambda fit: fit.fun).x
