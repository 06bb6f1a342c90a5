from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from cyclewise.lab.replay.bench import PastTest
from cyclewise.lab.replay.simulate import simulate_cells
from cyclewise.stats.passage.model import fit_passage
from cyclewise.stats.ranking.projection import projected
from cyclewise.stats.ranking.standings import rank_cells, rank_correlations
from tests.support import fading, record_of

LIVES = stats.weibull_min(5, scale=400).ppf((np.arange(60) + 0.5) / 60)


def population(early_fade):
    return simulate_cells(LIVES, np.random.default_rng(0), every_cycles=4, early_fade=early_fade)


def test_a_straight_fade_points_to_its_life_and_nothing_later_changes_that():
    curve = record_of(PastTest("A", list(range(1, 301)), fading(400, 300))).curve
    ages = np.array([100.0, 200.0])
    assert np.exp(projected(curve, ages)) == pytest.approx(400, rel=0.02)
    assert np.array_equal(projected(curve.until(200), ages), projected(curve, ages))


def test_the_correlation_is_pearsons_of_normal_scores():
    rows = np.random.default_rng(0).normal(size=(3, 15))
    normal = stats.norm.ppf((stats.rankdata(rows, axis=1) - 0.5) / 15)
    assert rank_correlations(rows, rows[0]) == pytest.approx(np.corrcoef(normal)[0])


def test_cells_that_left_are_stood_for_and_the_b_life_is_found():
    tests = population("tells")
    cells = [record_of(test, until=150 if at > 20 and at % 3 else np.inf) for at, test in enumerate(tests)]
    standings = rank_cells(cells, 0.1)
    assert (standings.loads.sum(), standings.counts[-1]) == (60, 60)
    assert standings.settled_cycles == pytest.approx(LIVES[6], rel=0.02)


def test_a_ranking_that_has_held_is_trusted_sooner_and_one_that_misled_is_not():
    def at_half_of_b10(early_fade, until=np.inf):
        cells = [record_of(test, until, running=until < np.inf) for test in population(early_fade)]
        standings = rank_cells(cells, 0.1)
        return standings.trusts[standings.row_for(130)], standings.misled_until_cycles > 100

    unproven, proven, misled = (
        at_half_of_b10("tells", 135),
        at_half_of_b10("tells"),
        at_half_of_b10("misleads"),
    )
    assert misled[0] < 0 < unproven[0] < proven[0]
    assert (unproven[1], proven[1], misled[1]) == (False, False, True)


@pytest.mark.parametrize("early_fade", ["tells", "silent", "misleads"])
def test_the_estimate_heeds_sentinels_where_the_chain_alone_would_be_misled(early_fade):
    tests = population(early_fade)
    looks = np.argsort([record_of(test, 130).curve.wear[-1] for test in tests])
    stopped = set(looks[:45]) - set(looks[1:45:3])
    cells = [
        replace(record_of(test, 130), stopped_by_rule=True)
        if at in stopped
        else record_of(test, 1.1 * LIVES[6])
        for at, test in enumerate(tests)
    ]

    def error(cells):
        b10 = np.quantile(fit_passage(cells, 200).lives, 0.1, axis=1, method="hazen").mean()
        return abs(b10 / np.quantile(LIVES, 0.1, method="hazen") - 1)

    assert error(cells) < 0.09
    if early_fade == "misleads":
        assert error([replace(cell, stopped_by_rule=False) for cell in cells]) > error(cells)
