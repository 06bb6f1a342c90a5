"""A censored fit of 24 lives with Fisher bounds, against surpyval and lifelines in the same run.

Needs: pip install '.[benchmarks]'
"""

import time
from statistics import median

import lifelines
import numpy as np
import surpyval
from threadpoolctl import threadpool_limits

from cyclewise.stats.weibull.data import LifeData
from cyclewise.stats.weibull.fitting import fit_weibull

SAMPLES = 40


def with_cyclewise(times, failed):
    fit = fit_weibull(LifeData.of(times[failed], times[~failed]), bounds="fisher")
    fit.scale(0.9)
    return fit.shape(0.9).value


def with_surpyval(times, failed):
    model = surpyval.Weibull.fit(times, c=(~failed).astype(int))
    for name in ("alpha", "beta"):
        model.param_cb(name, alpha_ci=0.1)
    return model.params[1]


def with_lifelines(times, failed):
    return lifelines.WeibullFitter(alpha=0.1).fit(times, failed).rho_  # the fit includes its covariance


def main():
    threadpool_limits(1)
    lives = np.sort(500 * np.random.default_rng(0).weibull(4.5, (SAMPLES, 24)))
    failed = np.arange(24) < 16
    seconds = {fit: [] for fit in (with_cyclewise, with_surpyval, with_lifelines)}
    for sample in lives:
        shapes = []
        for fit, spent in seconds.items():
            started = time.perf_counter()
            shapes.append(fit(np.minimum(sample, 1.01 * sample[15]), failed))
            spent.append(time.perf_counter() - started)
        assert np.allclose(shapes, shapes[0], rtol=2e-3), shapes
    ours = median(seconds[with_cyclewise])
    for fit, spent in seconds.items():
        print(f"{fit.__name__:16} {1000 * median(spent):7.2f} ms {median(spent) / ours:6.1f} x")


if __name__ == "__main__":
    main()
