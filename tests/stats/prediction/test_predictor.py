from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import Ridge

from cyclewise.lab.replay.bench import PastTest
from cyclewise.lab.replay.simulate import simulate_cells
from cyclewise.stats.curves import CellRecord
from cyclewise.stats.empirical import EmpiricalLife
from cyclewise.stats.prediction import fade
from cyclewise.stats.prediction.donors import Prior, fit_line
from cyclewise.stats.prediction.forecast import wear_ahead
from cyclewise.stats.prediction.predictor import predict
from cyclewise.stats.prediction.training import TrainingCell
from tests.support import fading, record_of

TRUTH = stats.weibull_min(5, scale=400)
LIVES = TRUTH.ppf((np.arange(60) + 0.5) / 60)


def population(early_fade="tells", seed=0):
    return simulate_cells(LIVES, np.random.default_rng(seed), every_cycles=4, early_fade=early_fade)


def test_the_fade_regression_is_scikit_learns_ridge_about_the_prior():
    cells = tuple(
        TrainingCell(record_of(t).curve, life) for t, life in zip(population()[::6], LIVES[::6], strict=True)
    )
    x = np.vstack([fade.features(cell.curve, fade.SHARES_OF_LIFE * cell.life) for cell in cells])
    y = np.tile(np.log(1 / fade.SHARES_OF_LIFE - 1), len(cells))
    mean, sd = fade.PRIOR[:, 0], np.hypot(fade.PRIOR[:, 1], [fade.CAMPAIGN_SD, 0, 0, 0])
    ridge = Ridge(len(fade.SHARES_OF_LIFE) * fade.CELL_SD**2, fit_intercept=False).fit(x * sd, y - x @ mean)
    assert fade.fit_fade(cells).coefficients == pytest.approx(mean + sd * ridge.coef_)


def test_with_many_donors_the_line_is_that_of_least_squares():
    rng = np.random.default_rng(1)
    scores = rng.normal(0, 0.3, 3000)
    outcomes = 0.2 - 0.7 * scores + rng.normal(0, 0.1, 3000)
    line, expected = (
        fit_line(Prior(0, 0.3, 0.1, 1, 3), scores, np.tile(outcomes, (200, 1))),
        stats.linregress(scores, outcomes),
    )
    assert (line.intercept.mean(), line.slope.mean()) == pytest.approx(
        (expected.intercept, expected.slope), abs=0.005
    )
    assert line.slope.std() == pytest.approx(expected.stderr, rel=0.1)


def test_where_curves_say_nothing_the_lives_are_those_of_kaplan_and_meier():
    """All cells fade alike until they drop, and each is censored at random."""
    rng = np.random.default_rng(2)
    lives, ends = (
        rng.choice([300.0, 500.0], 300, p=[0.3, 0.7]) * rng.lognormal(0, 0.03, 300),
        rng.uniform(100, 900, 300),
    )
    curve = record_of(PastTest("A", list(range(1, 601)), fading(800, 600))).curve
    cells = [
        CellRecord(
            curve.until(min(life, end)),
            min(life, end),
            life <= end,
            failed_between=(0, 1) if life <= end else None,
        )
        for life, end in zip(lives, ends, strict=True)
    ]
    expected = stats.ecdf(
        stats.CensoredData.right_censored(np.minimum(lives, ends), lives > ends)
    ).cdf.evaluate(400)
    assert (predict(cells, 100).lives < 400).mean() == pytest.approx(expected, abs=0.02)


def test_a_score_sees_nothing_later():
    curve, ages = record_of(population()[30]).curve, np.array([100.0, 200.0])
    assert np.array_equal(fade.features(curve.until(200), ages), fade.features(curve, ages))


def test_in_mid_test_running_cells_keep_the_estimate_from_the_early_failures():
    life = EmpiricalLife(
        predict([record_of(test, until=272, running=True) for test in population()], 250).lives
    )
    assert life.b_life(0.1, 0.9).value == pytest.approx(TRUTH.ppf(0.1), rel=0.03)
    assert life.b_life(0.5, 0.9).value == pytest.approx(TRUTH.ppf(0.5), rel=0.1)


def test_predicted_lives_hold_the_real_ones():
    found = []
    for seed in range(8):  # cells of one campaign share its model's error, so one campaign says little
        tests = population(seed=seed)
        predictor = predict([record_of(test) for test in tests[seed % 4 :: 4]], 250).predictor
        for at in range((seed + 2) % 4, len(tests), 4):
            lives = predictor.lives(record_of(tests[at], until=LIVES[at] / 2).curve)
            found.append(np.quantile(lives, [0.05, 0.5, 0.95]) / LIVES[at])
    lower, middle, upper = np.transpose(found)
    assert np.mean((lower <= 1) & (upper >= 1)) >= 0.8
    assert np.median(np.abs(middle - 1)) < 0.1


@pytest.mark.parametrize("early_fade", ["tells", "silent", "misleads"])
def test_the_estimate_heeds_sentinels(early_fade):
    tests = population(early_fade)
    looks = np.argsort([record_of(test, 130).curve.wear[-1] for test in tests])
    stopped = set(looks[:45]) - set(looks[1:45:3])
    cells = [record_of(test, 130 if at in stopped else 1.1 * LIVES[6]) for at, test in enumerate(tests)]
    b10 = EmpiricalLife(predict(cells, 200).lives).b_life(0.1, 0.9).value
    assert b10 == pytest.approx(np.quantile(LIVES, 0.1, method="hazen"), rel=0.09)


@pytest.mark.parametrize("early_fade", ["tells", "misleads"])
def test_fade_that_has_misled_is_noticed(early_fade):
    predictor = predict([record_of(test) for test in population(early_fade)], 100).predictor
    assert (predictor.misleading_until(LIVES[6]) > 100) == (early_fade == "misleads")


def test_cells_that_look_the_same_get_the_same_scores_and_about_the_same_lives_in_any_order():
    flat = [record_of(PastTest("A", list(range(1, 201)), fading(1000, 200)), running=True)] * 12
    cells = [record_of(test) for test in population()[::10]] + flat
    forward, backward = (np.median(predict(order, 400).lives, axis=0) for order in (cells, cells[::-1]))
    assert forward[6:] == pytest.approx(backward[:12].mean(), rel=0.05)


def test_cells_that_were_stopped_stay_exposed_to_faults():
    tests = population()
    cells = [record_of(test, until=np.inf if at % 4 == 0 else 200) for at, test in enumerate(tests)]
    shorted = [replace(record_of(test, until=80), failed=True) for test in tests[40:50]]
    assert predict(cells + shorted, 250).lives[:, :60].mean() < 0.98 * predict(cells, 250).lives.mean()


def test_too_little_data_gives_no_prediction():
    assert predict([], 50) is None
    assert predict([record_of(test, until=12) for test in population()], 50) is None
    steep = record_of(PastTest("A", list(range(1, 9)), fading(20, 8)))
    assert predict([steep] * 3, 50) is None
    assert not predict([record_of(test) for test in population()[:5]], 50).predictor.can_predict(steep.curve)


@pytest.mark.parametrize("life", [220, 400, 2000])
def test_the_wear_ahead_starts_at_the_curve_and_rises_to_the_limit_at_the_life(life):
    curve = record_of(PastTest("A", list(range(1, 201)), fading(400, 200))).curve
    wear = wear_ahead(curve, life, np.linspace(200, 2 * life - 200, 101))
    assert (wear[0], wear[50]) == pytest.approx((curve.wear[-1], 1))
    assert (np.diff(wear) >= -1e-12).all()
