import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process.kernels import Matern

from cyclewise.stats.gp.groups import group
from cyclewise.stats.gp.kernels import Kernel
from cyclewise.stats.gp.likelihood import MarginalLikelihood
from cyclewise.stats.gp.mcmc import metropolis
from cyclewise.stats.gp.prior import Design
from cyclewise.stats.gp.training import train

X = np.arange(1, 51) / 50
CYCLES = 800 * X
MEANS = {
    "constant": 0.5 + 0 * X,
    "quadratic": 0.3 * X + X**2,
    "power_law": 1.5 * X**3.5,
    "two_piece_linear": 0.4 * X + 3 * np.maximum(X - 0.6, 0),
}
NOISES = {
    "constant": 0.01 + 0 * X,
    "linear": 0.02 * X,
    "exponential": 1e-4 * np.exp(6 * X),
    "power_law": 0.05 * X**3,
}


def groups_of(mean, variance=1e-4, cells=40):
    return group(list(mean + np.sqrt(variance) * np.random.default_rng(0).standard_normal((cells, 50))), 16)


@pytest.mark.parametrize(
    "design",
    [
        *(Design(mean=name, pieces=3) for name in [*MEANS, "piecewise_power_law"]),
        *(Design(noise=name) for name in NOISES),
        *(Design(kernel=name) for name in ("matern", "deep")),
    ],
)
def test_gradients_equal_finite_differences(design):
    likelihood = MarginalLikelihood(groups_of(MEANS["two_piece_linear"], 0.01, cells=5), design)
    at = design.bounds[:, 0] + np.diff(design.bounds)[:, 0] * 0.6
    at += np.random.default_rng(1).uniform(-0.2, 0.2, len(at))
    if design.kernel == "deep":
        at[-46:] = design.parts[2].start[2:] + np.random.default_rng(2).normal(0, 0.1, 46)
    numeric = approx_fprime(at, lambda point: likelihood.loss(point)[0], 1e-6)
    assert likelihood.loss(at)[1] == pytest.approx(numeric, rel=2e-3, abs=2e-3)


@pytest.mark.parametrize("name", MEANS)
def test_each_mean_is_recovered(name):
    assert train(groups_of(MEANS[name]), Design(mean=name)).prior.mean(CYCLES) == pytest.approx(
        MEANS[name], abs=0.01
    )


@pytest.mark.parametrize("name", NOISES)
def test_each_noise_is_recovered_and_has_the_highest_likelihood(name):
    groups = groups_of(MEANS["quadratic"], NOISES[name], cells=100)
    fits = {other: train(groups, Design(mean="quadratic", noise=other)) for other in NOISES}
    assert fits[name].prior.noise(CYCLES)[9:] == pytest.approx(NOISES[name][9:], rel=0.12)
    assert fits[name].log_likelihood > max(fit.log_likelihood for fit in fits.values()) - 2


def test_three_pieces_find_two_knees():
    wear = 0.2 * X + 1.5 * np.maximum(X - 0.35, 0) + 4 * np.maximum(X - 0.7, 0)
    prior = train(groups_of(wear), Design(mean="piecewise_power_law", pieces=3)).prior
    assert prior.knee_ages == pytest.approx([280, 560], abs=16)


def test_matern_equals_scikit_learns():
    ours = Kernel("matern").covariance(X, X, np.log([2.0, 0.3]))
    assert ours == pytest.approx(2 * Matern(0.3, nu=1.5)(X[:, None]))


@pytest.mark.parametrize("height", [0.1, 0.3, 0.5])
def test_the_deep_kernel_learns_where_the_curve_is_rough(height):
    groups = groups_of(height * np.sin(40 * np.maximum(X - 0.6, 0)))
    plain, deep = (train(groups, Design(mean="constant", kernel=k)) for k in ("squared_exponential", "deep"))
    assert len(deep.prior.parameters) - len(plain.prior.parameters) == 46
    assert deep.log_likelihood > plain.log_likelihood + 10
    early, late = (deep.prior.kernel(np.array([c]), np.array([c + 60.0]))[0, 0] for c in (100.0, 650.0))
    assert early > 0.95 * deep.prior.signal_variance > late


def test_metropolis_samples_a_known_gaussian():
    precision = np.linalg.inv([[1.0, 0.8], [0.8, 4.0]])
    samples = metropolis(lambda x: -0.5 * x @ precision @ x, np.zeros(2), np.array([[-20.0, 20.0]] * 2))
    assert samples.mean(axis=0) == pytest.approx([0, 0], abs=0.3)
    assert samples.std(axis=0) == pytest.approx([1, 2], rel=0.15)


def test_mcmc_bounds_the_knee():
    trained = train(groups_of(MEANS["two_piece_linear"], 0.01), Design(training="mcmc"))
    [(lower, upper)] = trained.knee_ranges
    assert 440 < lower < 480 < upper < 520
