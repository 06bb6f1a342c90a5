import numpy as np
import pytest

from cyclewise.stats.curves import CellRecord
from cyclewise.stats.ranks import least_ratio, p_value_if_differing


def failed(lives):
    return [CellRecord(None, life, True) for life in lives]


@pytest.mark.parametrize("count", [3, 4, 12])
def test_the_bound_by_ranks_is_too_high_no_more_often_than_its_risk(count):
    rng = np.random.default_rng(count)
    bounds = [
        least_ratio(failed(1.3 * rng.weibull(5, count)), failed(rng.weibull(5, count)), 0.1, 0.05)
        for _ in range(4000)
    ]
    assert 0.003 < np.mean(np.array(bounds) > 1.3) < 0.056


def test_two_cells_a_side_show_nothing():
    assert least_ratio(failed([900, 950]), failed([100, 110]), 0.1, 0.05) is None


def test_like_groups_are_seldom_said_to_differ():
    rng = np.random.default_rng(0)
    said = [
        p_value_if_differing({"a": rng.weibull(4, 12), "b": rng.weibull(4, 12)}) is not None
        for _ in range(1000)
    ]
    assert np.mean(said) < 0.01
