import numpy as np
import pytest

from cyclewise.stats.stress.calendar import CalendarModel, Stored, misses_when_left_out
from cyclewise.stats.stress.scales import BOLTZMANN_EV_PER_K, Design

CONDITIONS = [{"temperature_c": celsius} for celsius in (20.0, 30.0, 40.0, 50.0, 60.0)]
DESIGN, AGES = Design.of(["temperature_c"], CONDITIONS), np.linspace(40, 800, 20)


def inverse_kt(celsius):
    return 1 / (BOLTZMANN_EV_PER_K * (np.asarray(celsius) + 273.15))


def stored(cells, scatter):
    rng = np.random.default_rng(1)
    rates = 1e-3 * np.exp(-0.3 * (inverse_kt([c["temperature_c"] for c in CONDITIONS]) - inverse_kt(25)))
    return [
        Stored(
            [
                (AGES, own * AGES**0.55 + rng.normal(0, 5e-4, len(AGES)))
                for own in rng.lognormal(np.log(rate), scatter, cells)
            ]
        )
        for rate in rates
    ]


def test_where_the_law_holds_it_agrees_with_least_squares_on_the_logs():
    campaigns = stored(1, 0.01)
    x = [(1, inverse_kt(c["temperature_c"]), np.log(age)) for c in CONDITIONS for age in AGES]
    law = np.linalg.lstsq(x, np.log(np.concatenate([c.cells[0][1] for c in campaigns])), rcond=None)[0]
    found = CalendarModel.of(DESIGN, campaigns).losses(
        DESIGN.place({"temperature_c": 35}), np.array([500, 2000]), 0.9
    )
    assert found[:, 0] == pytest.approx(
        [np.exp(law @ (1, inverse_kt(35), np.log(age))) for age in (500, 2000)], rel=0.05
    )


def test_b10_follows_from_the_scatter_between_cells():
    model = CalendarModel.of(DESIGN, stored(30, 0.15))
    b10, b50 = model.b_lives(DESIGN.points[3], 0.08, [0.1, 0.5], 0.9)
    assert b10.value / b50.value == pytest.approx(np.exp(-1.2816 * 0.15 / 0.55), rel=0.06)


def test_a_condition_that_is_left_out_has_no_say_in_its_own_prediction():
    campaigns = stored(1, 0.01)
    odd = [*campaigns[:2], Stored([(AGES, 2 * campaigns[2].cells[0][1])]), *campaigns[3:]]
    usual, doubled = (misses_when_left_out(DESIGN, some, 0.9)[2] for some in (campaigns, odd))
    assert (doubled.seen, *doubled.predicted) == pytest.approx((2 * usual.seen, *usual.predicted))
