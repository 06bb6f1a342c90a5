import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from cyclewise.stats.weibull.data import NotEstimableError
from tests.support import weibull_of

LIVES = 500 * np.random.default_rng(0).weibull(4, 24)
FAILURES, SUSPENSIONS = LIVES[LIVES < 520], np.full((LIVES >= 520).sum(), 520.0)


def test_fit_equals_scipys_censored_fit():
    beta, _, eta = stats.weibull_min.fit(stats.CensoredData(FAILURES, right=SUSPENSIONS), floc=0)
    fit = weibull_of(FAILURES, SUSPENSIONS)
    assert (fit.beta, fit.eta) == pytest.approx((beta, eta), rel=1e-4)


@pytest.mark.parametrize("fraction", [0.01, 0.1, 0.632])
def test_b_life_bounds_lie_where_a_slow_profile_likelihood_has_fallen_by_half_chi_square(fraction):
    def log_likelihood(beta, b_life):
        model = stats.weibull_min(beta, scale=b_life / (-np.log1p(-fraction)) ** (1 / beta))
        return model.logpdf(FAILURES).sum() + model.logsf(SUSPENSIONS).sum()

    fit = weibull_of(FAILURES, SUSPENSIONS)
    found = fit.b_life(fraction, 0.9)
    for bound in (found.lower, found.upper):
        best = optimize.minimize_scalar(lambda b, t=bound: -log_likelihood(b, t), bounds=(0.5, 20))
        assert 2 * (log_likelihood(fit.beta, found.value) + best.fun) == pytest.approx(
            stats.chi2.ppf(0.9, 1), rel=1e-3
        )


@pytest.mark.parametrize(
    ("failures", "suspensions", "beta"),
    [([1, 2, 3, 4, 5], [6] * 100, 1.21554), ([500, 600, 700, 800], [], 6.68449), ([700], [900] * 7, 4.178)],
)
def test_hard_samples_give_their_known_shape(failures, suspensions, beta):
    assert weibull_of(failures, suspensions).beta == pytest.approx(beta, rel=2e-4)


@pytest.mark.parametrize(("failures", "suspensions"), [([900], [700] * 7), ([10, 10, 10], []), ([], [5])])
def test_samples_without_a_fit_say_so(failures, suspensions):
    with pytest.raises(NotEstimableError, match="Weibayes"):
        weibull_of(failures, suspensions)


@given(st.floats(-9, 9))
def test_results_do_not_depend_on_the_unit_of_time(exponent):
    unit = 10**exponent
    plain, scaled = weibull_of(FAILURES, SUSPENSIONS), weibull_of(FAILURES * unit, SUSPENSIONS * unit)
    assert scaled.shape(0.9).upper == pytest.approx(plain.shape(0.9).upper)
    assert scaled.b_life(0.1, 0.9).lower / unit == pytest.approx(plain.b_life(0.1, 0.9).lower)
