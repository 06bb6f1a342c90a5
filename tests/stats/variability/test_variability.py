import numpy as np
import pytest
from scipy import optimize, stats

from cyclewise.stats.variability.cell_fits import fit_cell
from cyclewise.stats.variability.population import Population

CYCLES = np.arange(0.0, 1000, 10)
NOISE = np.random.default_rng(0).normal(0, 0.1, len(CYCLES))


def linexp(t, slope, onset, constant):
    return 100 + slope * t - np.exp((t - onset) / constant)


def test_linear_fits_equal_least_squares():
    percent = 99 - 0.01 * CYCLES + NOISE
    fit, line = fit_cell("linear2", CYCLES, percent), stats.linregress(CYCLES, percent)
    assert fit.values == pytest.approx([line.intercept, line.slope])
    assert np.sqrt(fit.variances) == pytest.approx([line.intercept_stderr, line.stderr], rel=0.02)
    assert fit_cell("linear1", CYCLES, percent + 1).values == pytest.approx([-0.01], rel=0.01)


def test_linexp_equals_scipys_curve_fit_and_needs_a_knee():
    percent = linexp(CYCLES, -0.004, 700, 110) + NOISE
    fit, (expected, covariance) = (
        fit_cell("linexp", CYCLES, percent),
        optimize.curve_fit(linexp, CYCLES, percent, [0, 650, 100]),
    )
    assert fit.values == pytest.approx(expected, rel=1e-4)
    assert fit.variances == pytest.approx(np.diag(covariance), rel=0.05)
    assert fit_cell("linexp", CYCLES, 100 - 0.01 * CYCLES + NOISE) is None


def test_with_exact_cells_the_posterior_is_the_known_inverse_gamma_and_t():
    values = np.random.default_rng(1).normal(5, 2, 15)
    population, squares = Population(values, np.zeros(15)), 15 * values.var()
    spread, mean = population.spread(0.9), population.mean(0.9)
    assert [spread.lower, spread.upper] == pytest.approx(
        np.sqrt(squares / stats.chi2.ppf([0.95, 0.05], 12)), rel=1e-3
    )
    assert mean.upper == pytest.approx(
        values.mean() + stats.t.ppf(0.95, 12) * np.sqrt(squares / 12 / 15), rel=1e-3
    )


def test_noise_in_the_cells_fits_is_not_taken_for_spread():
    values = np.random.default_rng(2).normal(0, np.hypot(1, 2), 2000)
    assert Population(values, np.full(2000, 4.0)).spread(0.9).value == pytest.approx(1, abs=0.15)


def test_sub_sampling_equals_fitting_each_sub_sample_and_asks_for_about_ten_cells():
    values, variances = stats.norm.ppf((np.arange(22) + 0.5) / 22), np.full(22, 0.01)
    found = Population(values, variances).subsample(2000)
    draws = np.random.default_rng(3).choice(values, (800, 10))
    slow = np.std([Population(draw, variances[:10]).spread(0.9).value for draw in draws])
    assert found.bayesian_scatter[found.sizes.index(10)] == pytest.approx(slow, rel=0.1)
    assert 7 <= found.cells_needed <= 13
