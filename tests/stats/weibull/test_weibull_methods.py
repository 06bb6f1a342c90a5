import numpy as np
import pytest
from scipy import optimize, stats

from cyclewise.stats.weibull import sudden_death, three_parameter, weibayes
from cyclewise.stats.weibull.acceleration import p_value_against_one, ratio
from cyclewise.stats.weibull.data import LifeData, NotEstimableError
from cyclewise.stats.weibull.fit_tests import run_tests, statistics
from cyclewise.stats.weibull.goodness import assess
from cyclewise.stats.weibull.location_scale import LOGNORMAL, NORMAL, WEIBULL, LocationScaleFit
from cyclewise.stats.weibull.mle import RightCensoredFit, fit_rows
from cyclewise.stats.weibull.model import WeibullFit
from cyclewise.stats.weibull.ranks import plot_points
from cyclewise.stats.weibull.three_parameter import ShiftedWeibull
from tests.support import weibull_of

TRUTH = stats.weibull_min(4, scale=500)
LIVES = TRUTH.rvs(40, random_state=np.random.default_rng(0))


def censored(lives, at):
    return LifeData.of(lives[lives < at], np.full((lives >= at).sum(), at))


def ideal(distribution, count):
    return distribution.ppf((np.arange(count) + 0.5) / count)


@pytest.mark.parametrize(
    ("family", "scipys", "fixed"),
    [
        (WEIBULL, stats.weibull_min, {"floc": 0}),
        (LOGNORMAL, stats.lognorm, {"floc": 0}),
        (NORMAL, stats.norm, {}),
    ],
)
def test_fits_with_every_kind_of_censoring_equal_scipys(family, scipys, fixed):
    brackets = np.column_stack([LIVES[10:30] // 100, LIVES[10:30] // 100 + 1]) * 100
    fit = LocationScaleFit(LifeData.of(LIVES[:10], LIVES[30:], [*brackets, (0, 300)]), family)
    data = stats.CensoredData(LIVES[:10], left=[300], right=LIVES[30:], interval=brackets)
    with np.errstate(divide="ignore"):  # in SciPy's search
        model = scipys(*scipys.fit(data, **fixed))
    between = np.log(model.cdf(brackets[:, 1]) - model.cdf(brackets[:, 0])).sum()
    height = model.logpdf(LIVES[:10]).sum() + model.logsf(LIVES[30:]).sum() + between + model.logcdf(300)
    assert (fit.quantile(0.1), fit.log_likelihood) == pytest.approx((model.ppf(0.1), height), rel=1e-4)


@pytest.mark.parametrize("bounds", ["likelihood", "fisher"])
def test_narrow_intervals_give_the_closed_form_bounds_of_exact_times(bounds):
    data = censored(LIVES, 550)
    exact = weibull_of(data.failures, data.suspensions, bounds=bounds)
    narrow = weibull_of((), data.suspensions, np.add.outer(data.failures, [-0.1, 0.1]), bounds=bounds)
    assert vars(narrow.b_life(0.1, 0.9)) == pytest.approx(vars(exact.b_life(0.1, 0.9)), rel=1e-3)
    assert vars(narrow.shape(0.9)) == pytest.approx(vars(exact.shape(0.9)), rel=1e-3)


@pytest.mark.parametrize(
    "data",
    [
        {"intervals": [(100, 200)] * 5},
        {"intervals": [(100, 200), (200, 300)]},
        {"intervals": [(0, 10), (0, 20)]},
        {"intervals": [(0, 10)] * 5 + [(0, 20)], "suspensions": [10] + [20] * 5},
        {"intervals": [(0, 10)], "suspensions": [10]},
    ],
)
def test_interval_samples_without_a_fit_say_so(data):
    with pytest.raises(NotEstimableError):
        weibull_of(**data)


def test_many_rows_at_once_equal_one_fit_each():
    times = np.random.default_rng(1).weibull(np.array([[0.3], [2], [40]]), (3, 12))
    failed = (np.arange(12) % 3 > 0) * np.ones((3, 1))
    for row, *found in zip(times, *fit_rows(times, failed), strict=True):
        one = RightCensoredFit(LifeData.of(row[failed[0] > 0], row[failed[0] == 0]))
        assert found == pytest.approx([one.beta, one.log_eta, one.log_likelihood])


def test_adjusted_ranks_equal_johnsons_steps_worked_by_hand():
    points = plot_points(LifeData.of([10, 30, 50], [20, 30]))
    assert points.ranks == pytest.approx([1, 2.25, 4.125])
    assert points.fractions[0] == pytest.approx(0.7 / 5.4)


def test_rank_regression_equals_least_squares_both_ways():
    x, y = np.log(np.sort(LIVES)), np.log(-np.log(1 - (np.arange(1, 41) - 0.3) / 40.4))
    assert weibull_of(LIVES, method="rry").beta == pytest.approx(stats.linregress(x, y).slope)
    assert weibull_of(LIVES, method="rrx").beta == pytest.approx(1 / stats.linregress(y, x).slope)


@pytest.mark.parametrize(("beta", "eta", "published"), [(11.17, 926.78, 8.07e-33), (5.75, 144.20, 2.22e-12)])
def test_hazard_coefficients_equal_ganjeizadehs(beta, eta, published):
    assert WeibullFit(beta, np.log(eta), None).hazard_coefficient == pytest.approx(published, rel=0.01, abs=0)


def test_mean_life_and_hazard_equal_scipys():
    fit = weibull_of(LIVES)
    model = stats.weibull_min(fit.beta, scale=fit.eta)
    assert fit.mean_life(0.9).value == pytest.approx(model.mean())
    assert fit.hazard(400, 0.9).value == pytest.approx(model.pdf(400) / model.sf(400))


@pytest.mark.parametrize(("count", "failures"), [(6, 6), (12, 6), (60, 6), (24, 16)])
def test_the_corrected_shape_is_right_on_average(count, failures):
    samples = np.sort(TRUTH.rvs((1500, count), random_state=np.random.default_rng(2)))
    data = [(s[:failures], [s[failures - 1]] * (count - failures)) for s in samples]
    assert np.mean([weibull_of(*d).beta for d in data]) > 4 * 1.08
    assert np.mean([weibull_of(*d, correct_bias=True).beta for d in data]) == pytest.approx(4, rel=0.03)


def test_bootstrap_bounds_approach_the_likelihoods_in_a_large_sample():
    lives = ideal(TRUTH, 200)
    resampled, exact = (weibull_of(lives, bounds=b).b_life(0.1, 0.9) for b in ("bootstrap", "likelihood"))
    assert vars(resampled) == pytest.approx(vars(exact), rel=0.015)


def test_goodness_ranks_the_true_family_first_and_finds_two_modes():
    assert assess(LifeData.of(ideal(TRUTH, 60))).distributions[0].distribution == "weibull"
    assert assess(LifeData.of(ideal(stats.lognorm(0.5), 60))).distributions[0].distribution == "lognormal"
    mixed = np.append(ideal(stats.weibull_min(1, scale=150), 10), ideal(stats.weibull_min(8, scale=600), 40))
    assert assess(LifeData.of(mixed)).curvature_p_value < 0.01


def test_the_curvature_warning_is_seldom_false_under_censoring():
    samples = TRUTH.rvs((150, 30), random_state=np.random.default_rng(3))
    assert 0.005 < np.mean([assess(censored(lives, 520)).curvature_p_value < 0.05 for lives in samples]) < 0.1


def test_three_parameters_equal_a_direct_search_and_recover_the_truth():
    values = ideal(stats.weibull_min(2.3, loc=27, scale=0.36), 300)
    fit = three_parameter.fit_by_likelihood(LifeData.of(values))
    direct = optimize.minimize(stats.weibull_min.nnlf, [2, 26.9, 0.4], (values,), "Nelder-Mead", tol=1e-9).x
    assert (fit.beta, fit.location, fit.eta) == pytest.approx(direct, rel=1e-3)
    assert (fit.beta, fit.eta) == pytest.approx((2.3, 0.36), rel=0.05)
    assert fit.location_at_bound is None


def test_zhangs_published_steps():
    assert three_parameter.shape_from_peak(0.4340) == pytest.approx((0.7667, 2.3209), rel=5e-4)
    assert three_parameter.shape_from_peak(0.5)[1] == pytest.approx(3.2589, rel=1e-4)


def test_the_symmetry_estimate_recovers_parameters_and_names_stray_values():
    values = np.append([26.88, 26.9], ideal(stats.weibull_min(2.3, loc=27.03, scale=0.36), 2000))
    fit = three_parameter.fit_by_symmetry(values, 40)
    assert (fit.beta, fit.eta) == pytest.approx((2.3, 0.36), rel=0.1)
    assert fit.location == pytest.approx(27.03, abs=0.03)
    assert three_parameter.stray_values(values, fit, 40) == [0, 1]


def test_test_statistics_equal_scipys():
    _, anderson, lilliefors = statistics(ShiftedWeibull(4, 500, 0), LIVES)
    known = {"c": 4, "loc": 0, "scale": 500}
    expected = stats.goodness_of_fit(stats.weibull_min, LIVES, known_params=known, n_mc_samples=2).statistic
    assert (anderson, lilliefors) == pytest.approx((expected, stats.kstest(LIVES, TRUTH.cdf).statistic))


def test_p_values_allow_for_the_fitting():
    def fitter(sample):
        return three_parameter.fit_by_likelihood(LifeData.of(sample)), sample

    samples = 1000 + TRUTH.rvs((30, 25), random_state=np.random.default_rng(4))
    ours = np.mean([[test.p_value for test in run_tests(sample, fitter, 19)] for sample in samples], axis=0)
    from_tables = np.mean([stats.kstest(sample, fitter(sample)[0].cdf).pvalue for sample in samples])
    assert ours == pytest.approx(0.55, abs=0.15)
    assert from_tables > 0.75
    two_humps = np.append(samples[0], samples[1] + 900)
    assert all(test.p_value < 0.05 for test in run_tests(two_humps, fitter, 99))


@pytest.mark.parametrize(("confidence", "published"), [(0.95, 540.4), (0.68, 443.7)])
def test_weibayes_plans_equal_harris_and_noacks(confidence, published):
    cycles = weibayes.age_to_demonstrate(4.9, 600, 5, confidence)
    assert cycles == pytest.approx(published, abs=0.05)
    assert weibayes.scale(LifeData.of((), [cycles] * 5), 4.9, confidence).lower == pytest.approx(600)


def test_a_plan_that_allows_failures_has_the_binomial_risk():
    cycles = weibayes.age_to_demonstrate(4, 500, 12, 0.9, failures=2)
    assert stats.binom.cdf(2, 12, TRUTH.cdf(cycles)) == pytest.approx(0.1)


def test_running_to_the_cycles_to_decide_just_decides():
    cycles = weibayes.age_to_decide(LifeData.of([400], [100, 200, 300]), [200, 300], 4, 500, 0.9)
    assert weibayes.judge(
        LifeData.of([400], [100, cycles, cycles]), 4, 500, 0.9
    ).confidence_better == pytest.approx(0.9)


def test_sudden_death_saves_what_the_minimum_of_a_batch_implies():
    lives, failed = sudden_death.simulated(4.9, 500, 24, 4000)
    reference = {1.0: stats.weibull_min(4.9, scale=500).ppf(0.01)}
    assert sudden_death.plan(lives, failed, 6, reference).saved == pytest.approx(
        1 - 6 ** (-1 / 4.9), abs=0.005
    )
    assert sudden_death.plan(lives, failed, 1, reference).b_lives[0].scatter == pytest.approx(0.2, abs=0.04)


def test_equal_shapes_are_called_changed_about_as_often_as_stated():
    pairs = TRUTH.rvs((300, 2, 20), random_state=np.random.default_rng(5))
    found = [p_value_against_one(ratio(*(weibull_of(s).shape(0.9) for s in pair)), 0.9) for pair in pairs]
    assert 0.06 < np.mean(np.array(found) < 0.1) < 0.16
