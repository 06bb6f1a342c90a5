"""The model of fade, on simulated losses."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime, least_squares

from cyclewise.stats.fade import records
from cyclewise.stats.fade.checks import misses_when_left_out
from cyclewise.stats.fade.forecast import Fade, Use, b_life
from cyclewise.stats.fade.knees import find_knee
from cyclewise.stats.fade.model import Layout
from cyclewise.stats.fade.records import CellLosses
from cyclewise.stats.stress.scales import BOLTZMANN_EV_PER_K, Design

CELSIUS, DAYS = (20.0, 30.0, 40.0, 50.0, 60.0), np.linspace(40, 800, 20)
DESIGN = Design.of(["temperature_c"], [{"temperature_c": celsius} for celsius in CELSIUS])
TRUE_LAW = (np.log(1e-3), 0.3, 0.55, np.log(1e-4), 0.1, 0.8)


def heat(celsius):
    return 1 / (BOLTZMANN_EV_PER_K * 298.15) - 1 / (BOLTZMANN_EV_PER_K * (np.asarray(celsius) + 273.15))


def law(parameters, celsius, days, efc):
    a, a_ev, p, b, b_ev, q = parameters
    return np.exp(a + a_ev * heat(celsius)) * days**p + np.exp(b + b_ev * heat(celsius)) * efc**q


def campaigns_of(cells, scatter, efc_per_day=0):
    rng, efc = np.random.default_rng(1), efc_per_day * DAYS
    return [
        records.Tested(
            [
                CellLosses(
                    DAYS, efc, own * law(TRUE_LAW, celsius, DAYS, efc) + rng.normal(0, 5e-4, len(DAYS))
                )
                for own in rng.lognormal(0, scatter, cells)
            ]
        )
        for celsius in CELSIUS
    ]


def stored_fade(campaigns, limit_loss=0.2):
    return Fade([Layout(DESIGN, DESIGN.points)], campaigns, limit_loss)


def forecast_at(fade, celsius, days, efc_per_day=0.0):
    places = [DESIGN.place({"temperature_c": celsius})[None]] * 2
    return fade.forecast([Use(np.ones(1), np.array([efc_per_day]), places)], days)


@pytest.fixture(scope="module")
def both_kinds():
    layout = Layout(DESIGN, np.vstack([DESIGN.points] * 2))
    return Fade([layout] * 2, campaigns_of(1, 0.01) + campaigns_of(1, 0.01, efc_per_day=4), limit_loss=1.0)


@pytest.mark.parametrize("efc_per_day", [0.0, 1.0])
def test_where_the_law_holds_it_agrees_with_least_squares(both_kinds, efc_per_day):
    def residuals(parameters):
        by_campaign = zip(CELSIUS * 2, (campaign.cells[0] for campaign in both_kinds.campaigns), strict=True)
        return np.concatenate([np.log(law(parameters, c, d, e) / lost) for c, (d, e, lost) in by_campaign])

    fitted, days = least_squares(residuals, (-6, 0, 0.7, -8, 0, 0.7)).x, np.array([500.0, 2000.0])
    found = np.median(forecast_at(both_kinds, 35, days, efc_per_day).losses, axis=0)
    assert found == pytest.approx(law(fitted, 35, days, efc_per_day * days), rel=0.05)


def test_the_likelihoods_gradient_is_that_of_finite_differences(both_kinds):
    model = both_kinds.model
    usual = [*(term.usual_logs for term in model.terms), np.zeros(1)]
    cuts = np.cumsum([len(logs) for logs in usual])[:-1]
    slow = approx_fprime(
        np.concatenate(usual), lambda x: model._negative_log_likelihood(np.split(x, cuts))[0], 1e-5
    )
    assert model._negative_log_likelihood(usual)[1] == pytest.approx(slow, abs=0.01)


def test_b10_follows_from_the_scatter_between_cells():
    fade = stored_fade(campaigns_of(30, 0.15), limit_loss=0.08)
    forecast = forecast_at(fade, 50, fade.days_around())
    b10, b50 = (b_life(forecast.days, forecast.log_survivals, fraction, 0.9) for fraction in (0.1, 0.5))
    assert b10.value / b50.value == pytest.approx(np.exp(-1.2816 * 0.15 / 0.55), rel=0.06)


def test_a_condition_that_is_left_out_has_no_say_in_its_own_prediction():
    campaigns = campaigns_of(1, 0.01)
    [cell] = campaigns[2].cells
    odd = [*campaigns[:2], records.Tested([cell._replace(losses=2 * cell.losses)]), *campaigns[3:]]
    usual, doubled = (misses_when_left_out(stored_fade(some))[2] for some in (campaigns, odd))
    assert (doubled.seen, *doubled.predicted(0.9)) == pytest.approx((2 * usual.seen, *usual.predicted(0.9)))


def test_a_knee_is_found_where_it_is_and_no_steady_fade_has_one():
    bent = 1e-4 * DAYS + 8e-4 * np.maximum(DAYS - 600, 0)
    assert find_knee(CellLosses(DAYS, DAYS, bent), 0.33) == pytest.approx((600, 900))
    rng = np.random.default_rng(0)
    for exponent in rng.uniform(0.4, 1.3, 100):
        steady = 0.2 * (DAYS / 800) ** exponent + rng.normal(0, 2e-3, len(DAYS))
        assert find_knee(CellLosses(DAYS, DAYS, steady), 0.22) is None
