"""The ranking's statistics, on made-up log lives."""

import numpy as np
import pytest
from scipy import stats

from cyclewise.stats.ranking import CellLives, group_lives


def ranked(by_group, error=0.0):
    groups = [group for group, lives in by_group.items() for _ in lives]
    logs = np.log(np.concatenate(list(by_group.values())))
    same = np.ones(len(logs))
    return group_lives(groups, CellLives(logs, reaches=5 * same, errors=error * same, shared_errors=0 * same))


def test_with_many_failed_cells_the_interval_is_students():
    rng = np.random.default_rng(0)
    a, b = rng.lognormal(6, 0.2, 60), rng.lognormal(6.5, 0.2, 60)
    pooled_sd = np.sqrt((np.log(a).var(ddof=1) + np.log(b).var(ddof=1)) / 2)
    bounds = np.exp(stats.t.interval(0.9, 118, np.log(a).mean(), pooled_sd / np.sqrt(60)))
    assert ranked({"a": a, "b": b}).intervals(0.9)[0] == pytest.approx([stats.gmean(a), *bounds], rel=0.005)


@pytest.mark.parametrize("spread", [0.03, 0.2])
def test_the_first_group_is_the_best_about_as_often_as_is_said(spread):
    rng, said, was = np.random.default_rng(1), [], []
    for _ in range(150):
        true = rng.lognormal(6, spread, 6)
        found = ranked({f"d{n}": life * rng.lognormal(0, 0.1, 3) for n, life in enumerate(true)})
        said.append(found.chances_of_best[found.order[0]])
        was.append(found.order[0] == true.argmax())
    assert np.mean(said) == pytest.approx(np.mean(was), abs=0.1)


def test_more_cells_do_not_remove_the_error_of_a_prediction():
    def chance(cells, error):
        return ranked({"a": [500] * cells, "b": [600] * cells}, error).chances_of_best[0]

    assert chance(30, 0.0) < 0.001
    assert 0.2 < chance(30, 0.3) <= chance(3, 0.3) < 0.5


def test_one_cell_gives_a_wider_interval_than_four():
    one, four = ranked({"a": [500], "b": [450, 480, 520, 550]}).intervals(0.9)
    assert np.log(one[2] / one[1]) == pytest.approx(2 * np.log(four[2] / four[1]), rel=0.1)
