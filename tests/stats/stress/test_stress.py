import csv

import numpy as np
import pytest
from scipy import optimize, stats

from cyclewise.stats.populations import two_populations
from cyclewise.stats.stress.regression import StressRegression
from cyclewise.stats.stress.scales import Design
from cyclewise.stats.stress.shapes import shape_change
from cyclewise.stats.stress.study import Observed as Campaign
from cyclewise.stats.stress.study import StudyModel
from cyclewise.stats.stress.surface import Surface
from cyclewise.stats.stress.trends import Trend
from cyclewise.stats.weibull.data import LifeData
from cyclewise.stats.weibull.location_scale import LOGNORMAL, WEIBULL
from tests.support import SHARED, needs_shared, weibull_of


def heat(temperatures):
    return Design.of(["temperature_c"], [{"temperature_c": t} for t in temperatures])


def b_lives(median_at, temperatures, asked, fraction=0.5, cells=8):
    rng, design = np.random.default_rng(0), heat(temperatures)
    lives = [median_at(t) * (rng.exponential(size=(1, cells)) / np.log(2)) ** (1 / 8) for t in temperatures]
    model = StudyModel(design, [Campaign(some, cells) for some in lives])
    return [
        b
        for [b] in model.b_lives(
            np.array([design.place({"temperature_c": t}) for t in asked]), [fraction], 0.9
        )
    ]


def arrhenius(celsius):
    return 1000 * np.exp(0.45 * 11604.5 * (1 / (celsius + 273.15) - 1 / 298.15))


def peaked(celsius):
    return 1200 * np.exp(-(((celsius - 22) / 28) ** 2))  # not the two mechanisms that the model knows


@pytest.mark.parametrize(("family", "law"), [(WEIBULL, stats.gumbel_l), (LOGNORMAL, stats.norm)])
def test_the_fit_and_its_bounds_are_those_of_a_plain_search(family, law):
    rng = np.random.default_rng(1)
    points = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1], [0, 0.5]], dtype=float)
    groups = []
    for point in points:
        lives = np.exp(6 + point @ [-0.5, 0.3] + 0.3 * law.rvs(size=8, random_state=rng))
        groups.append(
            LifeData.of(
                lives[2:][lives[2:] < 600],
                [600] * (lives[2:] >= 600).sum(),
                [(0, lives[0]), (0.8 * lives[1], lives[1])],
            )
        )

    def log_likelihood(level, first, second, sigma):
        total = 0.0
        for point, data in zip(points, groups, strict=True):
            at = law(level + point @ [first, second], abs(sigma))
            after, by = np.log(np.maximum(data.intervals, 1e-9)).T
            total += (at.logpdf(np.log(data.failures)) - np.log(data.failures)).sum()
            total += (
                at.logsf(np.log(data.suspensions)).sum() + np.log(at.sf(after) - at.sf(by) + 1e-300).sum()
            )
        return total

    def best(figure, start):
        return -optimize.minimize(
            lambda p: -figure(*p),
            start,
            method="L-BFGS-B",
            bounds=[(None, None)] * (len(start) - 1) + [(0.15, 1)],
        ).fun

    fit = StressRegression(points, groups, family)
    assert fit.log_likelihood == pytest.approx(best(log_likelihood, [6, -0.5, 0.3, 0.3]), abs=1e-4)
    lower, z = fit.log_life(np.array([0.0, 0.0]), 0.1, 0.9).lower, law.ppf(0.1)
    profile = best(
        lambda first, second, sigma: log_likelihood(lower - sigma * z, first, second, sigma), [-0.5, 0.3, 0.3]
    )
    assert 2 * (fit.log_likelihood - profile) == pytest.approx(stats.chi2.ppf(0.9, 1), abs=1e-3)


@needs_shared
def test_device_a_gives_the_figures_of_meeker_and_escobar():
    groups = {}
    with (SHARED / "matrix" / "device_a.csv").open() as file:
        for row in csv.DictReader(file):
            groups.setdefault(float(row["celsius"]), ([], []))[row["event"] != "Failed"].extend(
                [float(row["hours"])] * int(row["count"])
            )
    design = heat(groups)
    fit = StressRegression(design.points, [LifeData.of(*lives) for lives in groups.values()], LOGNORMAL)
    assert (fit.log_likelihood, fit.sigma(0.9).value) == pytest.approx((-321.70, 0.978), abs=0.005)
    assert fit.slope(0, 0.9).value / design.spreads[0] == pytest.approx(0.628, abs=0.001)
    assert np.exp(fit.log_life(design.place({"temperature_c": 10}), 0.1, 0.9).value) == pytest.approx(
        60536, abs=1
    )


def test_leaving_out_in_closed_form_is_fitting_without():
    rng, trend = np.random.default_rng(0), [Trend(np.array([0.7]))]
    points, variances = np.linspace(-1.5, 1.5, 7)[:, None], np.full(7, 0.002)
    values = 6 - 0.3 * points[:, 0] ** 2 + rng.normal(0, 0.05, 7)
    [quick] = Surface(points, values, variances, trend).without([5])
    [slow] = Surface(*(np.delete(part, 5, axis=0) for part in (points, values, variances)), trend).at(
        points[5:6]
    )
    quick_sd, slow_sd = (np.diff(m.quantiles([0.16, 0.84]))[0] / 2 for m in (quick, slow))
    assert quick.quantiles([0.5]) == pytest.approx(slow.quantiles([0.5]), abs=0.005)
    assert quick_sd == pytest.approx(np.hypot(slow_sd, 0.002**0.5), rel=0.05)


@pytest.mark.parametrize("median_at", [arrhenius, peaked])
def test_life_between_the_tested_conditions_is_found_and_the_interval_widens_beyond(median_at):
    asked = [18, 30, 50, 70, 90]
    found = b_lives(median_at, [0, 10, 25, 35, 45, 55], asked)
    assert [b.value for b in found[:3]] == pytest.approx([median_at(t) for t in asked[:3]], rel=0.12)
    assert all(b.lower < median_at(t) < b.upper for b, t in zip(found[:3], asked, strict=False))
    widths = [b.upper / b.lower for b in found[2:]]
    assert widths == sorted(widths)


def test_b10_comes_from_the_pooled_spread_of_small_campaigns():
    [found] = b_lives(arrhenius, range(25, 66, 4), [40], 0.1, cells=4)
    truth = arrhenius(40) * (np.log(1 / 0.9) / np.log(2)) ** (1 / 8)
    assert (found.value, found.lower < truth < found.upper) == (pytest.approx(truth, rel=0.08), True)


def test_a_change_of_shape_is_found_and_seldom_imagined():
    rng, points = np.random.default_rng(0), np.linspace(-1, 1, 4)[:, None]

    def changes(shapes, count):
        fits = ([weibull_of(rng.weibull(shape, count)).beta for shape in shapes] for _ in range(60))
        return np.mean(
            [shape_change(points, np.array(betas), np.full(4, count)) is not None for betas in fits]
        )

    assert changes([6] * 4, 5) < 0.1
    assert changes([9, 8, 5, 2], 10) > 0.8


def test_two_populations_are_told_from_one():
    rng = np.random.default_rng(0)
    singles = [500 * draw for _ in range(100) for draw in (rng.weibull(4, 30), rng.lognormal(0, 0.3, 30))]
    assert sum(two_populations(lives) is not None for lives in singles) <= 4
    split = two_populations(np.append(rng.normal(400, 25, 8), rng.normal(900, 70, 22)))
    assert (split.early_cells, split.late_cells) == (8, 22)
    assert two_populations(np.concatenate([rng.normal(m, 12, 8) for m in (530, 690, 940, 1010)])) is not None
