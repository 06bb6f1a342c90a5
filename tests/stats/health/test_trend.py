import numpy as np
import pytest
from scipy.interpolate import make_smoothing_spline

from cyclewise.stats.health.smoothing import BEND, Smoother, noise_sd
from cyclewise.stats.health.trend import Trend
from tests.support import fading, track_of

NOISE = 0.004


def noisy_knee(count, longest_gap):
    rng = np.random.default_rng(0)
    ages = np.cumsum(rng.integers(1, longest_gap + 1, count)).astype(float)
    return ages, -0.2 * (ages / ages[-1]) ** 3 + rng.normal(0, NOISE, count)


def dense_posterior(ages, logs, start):
    """Mean and covariance of the last level and rate, from the covariance of all readings at once."""
    gaps = np.diff(ages, prepend=0)
    # Level and rate are integrals of the white noise. Two Gauss points for each gap make them exact.
    nodes, weights = np.polynomial.legendre.leggauss(2)
    at = (ages[:, None] - gaps[:, None] * (nodes + 1) / 2).ravel()
    of_noise = np.outer(start.intensity * gaps, weights / 2).ravel()
    variances = np.concatenate([[start.level_variance, start.rate_variance], of_noise])
    of_levels = np.column_stack([np.ones(len(ages)), ages, np.maximum(ages[:, None] - at, 0)])
    wanted = np.array([of_levels[-1], [0, *np.ones(1 + len(at))]])
    kernel = (of_levels * variances) @ of_levels.T + start.noise_variance * np.eye(len(ages))
    cross = (wanted * variances) @ of_levels.T
    covariance = (wanted * variances) @ wanted.T - cross @ np.linalg.solve(kernel, cross.T)
    return cross @ np.linalg.solve(kernel, logs), covariance


def filtered(ages, logs):
    trend = start = Trend(0, 0, 0, 0.01, 0, 0.01 / ages[-1] ** 2, NOISE**2, BEND**2 / np.ptp(ages) ** 3)
    for age, log in zip(ages, logs, strict=True):
        trend = trend.given(age, log)
    return start, trend


@pytest.mark.parametrize("longest_gap", [1, 40])
def test_the_filter_equals_the_dense_gp(longest_gap):
    ages, logs = noisy_knee(60, longest_gap)
    start, trend = filtered(ages, logs)
    mean, covariance = dense_posterior(ages, logs, start)
    assert [trend.level, trend.rate] == pytest.approx(mean, rel=1e-6)
    assert [trend.level_variance, trend.covariance, trend.rate_variance] == pytest.approx(
        covariance[np.triu_indices(2)], rel=1e-5
    )


@pytest.mark.parametrize(("count", "longest_gap"), [(100, 1), (300, 40), (3000, 1)])
def test_the_smoother_is_scipys_smoothing_spline_and_ends_where_the_filter_does(count, longest_gap):
    ages, logs = noisy_knee(count, longest_gap)
    smoother, slow = Smoother(ages, NOISE), filtered(ages, logs)[1]
    spline = make_smoothing_spline(ages, logs, lam=NOISE**2 / slow.intensity)
    assert smoother.levels(logs) == pytest.approx(spline(ages), abs=NOISE / 20)
    assert list(smoother.trend(logs)) == pytest.approx(list(slow), rel=0.1)


@pytest.mark.parametrize("noise", [0.002, 0.02])
def test_the_noise_comes_from_the_data_and_spikes_and_steps_leave_it(noise):
    logs = np.log(fading(4000, 2000)) + np.random.default_rng(0).normal(0, noise, 2000)
    logs[::97] += 0.5
    logs[700:] -= 0.06
    assert noise_sd(np.arange(2000.0), logs) == pytest.approx(noise, rel=0.15)


@pytest.mark.parametrize("noise", [0.001, 0.01])
def test_its_intervals_hold_the_level_and_the_rate(noise):
    rng, clean, held = np.random.default_rng(1), np.array(fading(400, 200)), []
    for _ in range(40):
        track, _ = track_of(clean + rng.normal(0, noise, 200), fraction=0.8, initial_value=1)
        trend = track.trend
        errors = np.array([trend.level - np.log(clean[-1]), trend.rate + 0.2 / 397 / clean[-1]])
        held.append(errors**2 < 1.645**2 * np.array([trend.level_variance, trend.rate_variance]))
    assert np.mean(held, axis=0).min() >= 0.8
