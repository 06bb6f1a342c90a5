from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from cyclewise.lab.replay.simulate import simulate_cells
from cyclewise.stats.curves import CellRecord
from cyclewise.stats.passage.chain import fit_chain
from cyclewise.stats.passage.distribution import PassageLife
from cyclewise.stats.passage.ladder import TEMPLATE_POINTS, Ladder, Progress
from cyclewise.stats.passage.model import fit_passage
from cyclewise.stats.weibull.pooled import pool
from tests.support import record_of, weibull_of

TRUTH = stats.weibull_min(5, scale=500)
LIVES = TRUTH.ppf((np.arange(60) + 0.5) / 60)
TESTS = simulate_cells(LIVES, np.random.default_rng(0), every_cycles=2)


def straight_ladder(bands):
    return Ladder(
        tuple(np.arange(1, bands + 1) / bands), tuple(np.linspace(0, 1, TEMPLATE_POINTS)), 100.0 * bands
    )


def test_with_much_data_the_chain_equals_least_squares():
    rng = np.random.default_rng(1)
    first = rng.normal(0, 0.3, 3000)
    second = 0.2 + 1.4 * first + rng.normal(0, 0.1, 3000)
    passages = 100 * np.exp([first, second]).T.cumsum(axis=1)
    chain = fit_chain(straight_ladder(2), Progress(passages, passages[:, -1], np.zeros(3000)), 200, rng)
    line = stats.linregress(first, second)
    assert chain.coefficients[:, 1, :2].mean(axis=0) == pytest.approx([line.intercept, line.slope], abs=0.005)
    assert chain.coefficients[:, 1, 1].std() == pytest.approx(line.stderr, rel=0.25)
    assert chain.sigma.mean(axis=0) == pytest.approx([0.3, 0.1], rel=0.05)


def test_cells_inside_a_band_count_as_in_scipys_censored_fit():
    rng = np.random.default_rng(2)
    spent = rng.normal(0, 0.3, 2000)
    passages = np.where(spent < 0.1, 100 * np.exp(spent), np.nan)[:, None]
    progress = Progress(passages, 100 * np.exp(np.minimum(spent, 0.1)), np.zeros(2000))
    chain = fit_chain(straight_ladder(1), progress, 200, rng)
    expected = stats.norm.fit(stats.CensoredData.right_censored(np.minimum(spent, 0.1), spent >= 0.1))
    assert (chain.coefficients[:, 0, 0].mean(), chain.sigma.mean()) == pytest.approx(expected, abs=0.005)


def test_with_every_cell_failed_the_estimate_is_the_observed_quantile():
    lives = np.append(np.linspace(200, 240, 20), np.random.default_rng(3).lognormal(6.5, 0.3, 80))
    life = PassageLife(lives[None])
    for fraction in (0.05, 0.1, 0.5, 0.9):
        observed = np.quantile(lives, fraction, method="hazen")
        assert life.b_life(fraction, 0.9).value == pytest.approx(observed, rel=0.02)


def test_bounds_on_the_fraction_failed_lie_between_the_exact_beta_limits():
    found = PassageLife(LIVES[None]).failed_by((LIVES[11] + LIVES[12]) / 2, 0.9)
    assert found.value == pytest.approx(12 / 60, abs=0.005)
    assert stats.beta.ppf(0.05, 12, 49) < found.lower < stats.beta.ppf(0.05, 13, 48)
    assert stats.beta.ppf(0.95, 12, 49) < found.upper < stats.beta.ppf(0.95, 13, 48)


def test_intervals_hold_the_true_b10_about_nine_times_in_ten():
    rng = np.random.default_rng(4)
    found = [PassageLife(TRUTH.rvs((1, 24), random_state=rng)).b_life(0.1, 0.9) for _ in range(300)]
    assert 0.85 <= np.mean([b.lower <= TRUTH.ppf(0.1) <= b.upper for b in found]) <= 0.97


@pytest.mark.parametrize("model", [PassageLife(LIVES[None]), weibull_of(LIVES)], ids=["passage", "weibull"])
def test_remaining_life_equals_the_known_conditional_quantile(model):
    expected = optimize.brentq(lambda more: TRUTH.sf(400 + more) / TRUTH.sf(400) - 0.5, 0, 1000)
    found = model.remaining_life(400, 0.5, 0.9)
    assert found.value == pytest.approx(expected, rel=0.03)
    assert found.lower < expected < found.upper


@pytest.mark.parametrize("model", [PassageLife(LIVES[None]), weibull_of(LIVES)], ids=["passage", "weibull"])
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


def test_in_mid_test_running_cells_keep_the_estimate_from_the_early_failures():
    passage = fit_passage([record_of(test, until=340, running=True) for test in TESTS], 250)
    life = PassageLife(passage.lives)
    assert life.b_life(0.1, 0.9).value == pytest.approx(TRUTH.ppf(0.1), rel=0.03)
    assert life.b_life(0.5, 0.9).value == pytest.approx(TRUTH.ppf(0.5), rel=0.08)


def test_predicted_lives_hold_the_real_ones():
    found = []
    for seed in range(8):  # cells of one campaign share its model's error, so one campaign says little
        tests = simulate_cells(LIVES, np.random.default_rng(seed), every_cycles=2)
        predictor = fit_passage([record_of(test) for test in tests[seed % 4 :: 4]], 250).predictor
        for at in range((seed + 2) % 4, len(tests), 4):
            curve = record_of(tests[at], until=LIVES[at] / 2).curve
            found.append((predictor.forecast(curve, 0.9).life, LIVES[at]))
    assert np.mean([estimate.lower <= life <= estimate.upper for estimate, life in found]) >= 0.8
    assert np.median([abs(estimate.value / life - 1) for estimate, life in found]) < 0.1


def test_cells_that_were_stopped_stay_exposed_to_faults():
    cells = [record_of(test, until=np.inf if at % 4 == 0 else 250) for at, test in enumerate(TESTS)]
    shorted = [replace(record_of(test, until=100), failed=True) for test in TESTS[40:50]]
    without, with_faults = fit_passage(cells, 250), fit_passage(cells + shorted, 250)
    assert with_faults.lives[:, :60].mean() < 0.98 * without.lives.mean()


def test_too_little_data_gives_no_model():
    assert fit_passage([], 50) is None
    assert fit_passage([record_of(TESTS[30]), CellRecord(None, 2, False)], 50) is None
    assert fit_passage([record_of(test, until=12) for test in TESTS], 50) is None


def test_a_large_campaigns_thinned_ranks_give_the_intervals_of_all_ranks(monkeypatch):
    lives = np.tile(500 * np.random.default_rng(3).weibull(4, 900), (2, 1))
    thinned = PassageLife(lives)
    monkeypatch.setattr("cyclewise.stats.passage.distribution.MAX_RANKS", 900)
    whole = PassageLife(lives)
    for fraction in (0.01, 0.1, 0.5):
        assert vars(thinned.b_life(fraction, 0.9)) == pytest.approx(
            vars(whole.b_life(fraction, 0.9)), rel=0.01
        )
