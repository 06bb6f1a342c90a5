import numpy as np
import pytest
from scipy import optimize, stats

from cyclewise.stats.empirical import EmpiricalLife
from cyclewise.stats.weibull.pooled import pool
from tests.support import weibull_of

TRUTH = stats.weibull_min(5, scale=500)
LIVES = TRUTH.ppf((np.arange(60) + 0.5) / 60)


def test_with_every_cell_failed_the_estimate_is_the_observed_quantile():
    lives = np.append(np.linspace(200, 240, 20), np.random.default_rng(3).lognormal(6.5, 0.3, 80))
    life = EmpiricalLife(lives[None])
    for fraction in (0.05, 0.1, 0.5, 0.9):
        observed = np.quantile(lives, fraction, method="hazen")
        assert life.b_life(fraction, 0.9).value == pytest.approx(observed, rel=0.02)


def test_bounds_on_the_fraction_failed_lie_between_the_exact_beta_limits():
    found = EmpiricalLife(LIVES[None]).failed_by((LIVES[11] + LIVES[12]) / 2, 0.9)
    assert found.value == pytest.approx(12 / 60, abs=0.005)
    assert stats.beta.ppf(0.05, 12, 49) < found.lower < stats.beta.ppf(0.05, 13, 48)
    assert stats.beta.ppf(0.95, 12, 49) < found.upper < stats.beta.ppf(0.95, 13, 48)


def test_intervals_hold_the_true_b10_about_nine_times_in_ten():
    rng = np.random.default_rng(4)
    found = [EmpiricalLife(TRUTH.rvs((1, 24), random_state=rng)).b_life(0.1, 0.9) for _ in range(300)]
    assert 0.85 <= np.mean([b.lower <= TRUTH.ppf(0.1) <= b.upper for b in found]) <= 0.97


@pytest.mark.parametrize("model", [EmpiricalLife(LIVES[None]), weibull_of(LIVES)], ids=["passage", "weibull"])
def test_remaining_life_equals_the_known_conditional_quantile(model):
    expected = optimize.brentq(lambda more: TRUTH.sf(400 + more) / TRUTH.sf(400) - 0.5, 0, 1000)
    found = model.remaining_life(400, 0.5, 0.9)
    assert found.value == pytest.approx(expected, rel=0.03)
    assert found.lower < expected < found.upper


@pytest.mark.parametrize("model", [EmpiricalLife(LIVES[None]), weibull_of(LIVES)], ids=["passage", "weibull"])
def test_the_fraction_failed_is_the_inverse_of_the_b_life(model):
    b10 = model.b_life(0.1, 0.9)
    assert model.failed_by(b10.value, 0.9).value == pytest.approx(0.1, rel=0.01)
    assert model.failed_by(b10.lower, 0.9).upper == pytest.approx(0.1, rel=0.01)


def test_pooling_equal_fits_changes_nothing_and_unequal_ones_widens():
    fit = weibull_of(LIVES)
    alone, pooled = fit.b_life(0.1, 0.9), pool([fit, fit]).b_life(0.1, 0.9)
    assert vars(pooled) == pytest.approx(vars(alone))
    wider = pool([weibull_of(LIVES * 1.1), weibull_of(LIVES / 1.1)]).b_life(0.1, 0.9)
    assert wider.value == pytest.approx(alone.value)
    assert wider.lower < alone.lower < alone.upper < wider.upper


def test_close_lives_give_the_density_no_needle():
    lives = TRUTH.rvs(24, random_state=np.random.default_rng(0))
    lives[:4] = 430
    cycles = np.linspace(100, 900, 2000)
    density = np.gradient(EmpiricalLife(lives[None]).cdf(cycles), cycles)
    assert density.max() < 2.5 * TRUTH.pdf(cycles).max()


def test_a_large_campaigns_thinned_ranks_give_the_intervals_of_all_ranks(monkeypatch):
    lives = np.tile(500 * np.random.default_rng(3).weibull(4, 900), (2, 1))
    thinned = EmpiricalLife(lives)
    monkeypatch.setattr("cyclewise.stats.empirical.MAX_RANKS", 900)
    whole = EmpiricalLife(lives)
    for fraction in (0.01, 0.1, 0.5):
        assert vars(thinned.b_life(fraction, 0.9)) == pytest.approx(
            vars(whole.b_life(fraction, 0.9)), rel=0.01
        )
