import pytest
from scipy import stats

from cyclewise.stats.counting import Count, count_at, longest_shown
from cyclewise.stats.curves import CellRecord


@pytest.mark.parametrize(("passed", "failed"), [(8, 0), (29, 0), (45, 1), (10, 5)])
def test_the_bound_is_scipys_exact_one(passed, failed):
    exact = stats.binomtest(failed, passed + failed).proportion_ci(0.9).high
    assert Count(passed, failed, 0, 0, 0).most_failing(0.9) == pytest.approx(exact)


@pytest.mark.parametrize(("failed", "cells"), [(0, 29), (1, 46), (2, 61)])
def test_the_sample_sizes_are_those_of_the_success_run_tables(failed, cells):
    assert Count(0, failed, 0, 0, 0).survivors_needed(0.1, 0.9) + failed == cells


def test_unknown_cells_help_neither_side():
    failures = [CellRecord(None, 50, True)] * 4
    assert count_at(failures, 100).outcome(0.1, 0.9) == "refuted"
    assert count_at(failures + [CellRecord(None, 60, False)] * 20, 100).outcome(0.1, 0.9) == "not_enough"
    survivors = [CellRecord(None, 150, False)] * 29
    assert longest_shown(survivors, 0.1, 0.9) == 150
    assert longest_shown([*survivors, CellRecord(None, 70, False, stopped_by_rule=True)], 0.1, 0.9) == 70
    assert longest_shown([*survivors, CellRecord(None, 120, True, failed_between=(80, 160))], 0.1, 0.9) == 80
