import numpy as np
import pytest

from cyclewise.stats.health.trend import FIRST_FADE_SD, LEAST_NOISE_VARIANCE, Trend
from tests.support import fading, track_of


def dense_posterior(cycles, levels, intensities):
    """Mean and covariance of the last level and rate, from the covariance of all readings at once."""
    ages, gaps = cycles - cycles[0], np.diff(cycles)
    first_rate = FIRST_FADE_SD**2 / gaps[0]
    # Level and rate are integrals of the white noise. Two Gauss points for each gap make them exact.
    nodes, weights = np.polynomial.legendre.leggauss(2)
    at = (ages[:-1, None] + gaps[:, None] * (nodes + 1) / 2).ravel()
    variances = np.concatenate(
        [[LEAST_NOISE_VARIANCE, first_rate], np.outer(intensities * gaps, weights / 2).ravel()]
    )
    of_levels = np.column_stack([np.ones(len(ages)), ages, np.maximum(ages[:, None] - at, 0)])[1:]
    wanted = np.array([of_levels[-1], [0, *np.ones(1 + len(at))]])
    kernel = (of_levels * variances) @ of_levels.T + LEAST_NOISE_VARIANCE * np.eye(len(of_levels))
    cross = (wanted * variances) @ of_levels.T
    mean = cross @ np.linalg.solve(kernel, levels[1:] - levels[0]) + [levels[0], 0]
    return mean, (wanted * variances) @ wanted.T - cross @ np.linalg.solve(kernel, cross.T)


@pytest.mark.parametrize("longest_gap", [1, 40])
def test_the_filter_equals_the_dense_gp(longest_gap):
    rng = np.random.default_rng(0)
    cycles = np.cumsum(rng.integers(1, longest_gap + 1, 60))
    levels = -0.2 * (cycles / cycles[-1]) ** 3 + rng.normal(0, 0.002, 60)
    trend, intensities = Trend(int(cycles[0]), levels[0]), []
    for cycle, level in zip(cycles[1:].tolist(), levels[1:], strict=True):
        intensities.append(trend.intensity(cycle))
        trend = trend.ahead(cycle).given(level)
    mean, covariance = dense_posterior(cycles, levels, np.array(intensities))
    assert [trend.level, trend.rate] == pytest.approx(mean, rel=1e-6)
    assert [trend.level_variance, trend.covariance, trend.rate_variance] == pytest.approx(
        covariance[np.triu_indices(2)], rel=1e-5
    )


@pytest.mark.parametrize("noise", [0.001, 0.01])
def test_it_learns_the_noise_and_its_intervals_hold_the_level_and_the_rate(noise):
    rng, held = np.random.default_rng(1), []
    for _ in range(40):
        clean = np.array(fading(400, 200))
        course = track_of(clean + rng.normal(0, noise, 200))[0].course
        health, fade = course.trend.health_and_fade(1 / course.unit)
        held.append([health.lower < clean[-1] < health.upper, fade.lower < 0.2 / 397 < fade.upper])
    assert np.mean(held, axis=0).min() >= 0.8
