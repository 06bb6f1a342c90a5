"""A refit of the fade GP, against scikit-learn's dense GP and gpCAM's training on the same points.

Example: python -m benchmarks.gp_speed harris2017.csv
It needs: pip install gpcam (which is copyleft, so no dependency)
"""

import sys
import time
import warnings
from pathlib import Path
from statistics import median

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel
from threadpoolctl import threadpool_limits

from cyclewise.lab.replay.bench import past_tests
from cyclewise.stats.gp.campaign import fit_campaign
from cyclewise.stats.gp.kernels import LOG_LENGTH_BOUNDS, LOG_SIGNAL_BOUNDS
from cyclewise.stats.gp.noises import LOG_FLOOR_BOUNDS
from cyclewise.stats.gp.prior import DEFAULT_DESIGN, Design
from tests.support import read, record_of

PLAIN_DESIGN = Design(mean="constant", noise="constant")  # all that scikit-learn can train


def timed(fit, repeats=1):
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = fit()
        seconds.append(time.perf_counter() - started)
    return median(seconds), result


def with_scikit_learn(x, wear, mean):
    """It cannot train a mean, so it is given ours."""
    kernel = ConstantKernel(1e-3, np.exp(LOG_SIGNAL_BOUNDS)) * RBF(0.15, np.exp(LOG_LENGTH_BOUNDS))
    kernel += WhiteKernel(wear.var(), np.exp(LOG_FLOOR_BOUNDS))
    return GaussianProcessRegressor(kernel).fit(x[:, None], wear - mean).log_marginal_likelihood_value_


def with_gpcam(x, wear, method):
    """The default design. Hyperparameters: knee, noise (3), kernel (2), the mean's coefficients (3)."""
    from gpcam import GPOptimizer

    mean, noise, kernel = DEFAULT_DESIGN.parts
    model = GPOptimizer(
        x[:, None],
        wear,
        init_hyperparameters=np.array([0.5, *noise.start(wear.var()), *kernel.start, 0.0, 1.0, 1.0]),
        prior_mean_function=lambda points, h: mean.basis(points[:, 0], h[:1]) @ h[6:],
        noise_function=lambda points, h: noise.variance(points[:, 0], h[1:4]),
        kernel_function=lambda a, b, h: kernel.covariance(a[:, 0], b[:, 0], h[4:6]),
    )
    bounds = np.array([*DEFAULT_DESIGN.bounds, (-1, 1), (0, 5), (0, 5)])
    model.train(hyperparameter_bounds=bounds, method=method, max_iter=20 if method == "global" else 120)
    return model.log_likelihood()


def main():
    threadpool_limits(1)
    warnings.simplefilter("ignore")
    cells = [
        record_of(test, leaves_at_failure=False) for test in past_tests(read(Path(sys.argv[1]).read_bytes()))
    ]
    default_s, default = timed(lambda: fit_campaign(cells), 15)
    plain_s, plain = timed(lambda: fit_campaign(cells, PLAIN_DESIGN), 15)
    curves = [cell.curve.on_grid(default.groups.spacing) for cell in cells]
    x = np.concatenate([default.groups.ages[: len(curve)] for curve in curves]) / default.extent
    wear = np.concatenate(curves)
    assert len(wear) == sum(default.groups.counts)
    print(f"{len(wear)} points")
    for name, ours_s, ours, fit in (
        ("scikit-learn", plain_s, plain, lambda: with_scikit_learn(x, wear, plain.prior.coefficients[0])),
        ("gpCAM, local", default_s, default, lambda: with_gpcam(x, wear, "local")),
        ("gpCAM, global", default_s, default, lambda: with_gpcam(x, wear, "global")),
    ):
        theirs_s, likelihood = timed(fit)
        print(f"{name}: {theirs_s:.1f} s, log likelihood {likelihood:.2f}", end="; ")
        print(
            f"ours {1000 * ours_s:.0f} ms, {ours.log_likelihood:.2f}: {theirs_s / ours_s:.0f} x", flush=True
        )


if __name__ == "__main__":
    main()
