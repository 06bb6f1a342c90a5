from dataclasses import replace

import numpy as np

from cyclewise.stats.curves import CellRecord, FadeCurve
from cyclewise.stats.prediction.predictor import predict
from cyclewise.stopping.base import Peer
from cyclewise.stopping.sentinels import Cohort

DECIDING_AGE = 200


def straight(life, age=100, **state):
    ages = np.arange(0.0, age + 1, 2)
    record = CellRecord(FadeCurve(ages, ages / life, ages, 0.8), age, failed=False, running=True)
    return replace(record, **state)


def slow_faders(cells, priorities=None):
    """Their places in `cells`."""
    priorities = priorities or range(len(cells))
    peers = [Peer(cell, priority=priority) for cell, priority in zip(cells, priorities, strict=True)]
    cohort = Cohort.of(peers, predict(cells, 50).predictor, DECIDING_AGE)
    return np.nonzero(cohort.slow_faders)[0].tolist()


def test_the_two_least_worn_at_the_same_age_are_kept():
    assert slow_faders([straight(400, 110), straight(200), straight(380, 110), straight(360, 90)]) == [0, 2]


def test_among_equal_curves_the_priorities_decide():
    assert slow_faders([straight(300)] * 4, priorities=[0.9, 0.1, 0.2, 0.8]) == [0, 3]


def test_a_cell_that_has_left_gives_its_place_to_the_next():
    assert slow_faders([straight(400, running=False), straight(350), straight(300), straight(200)]) == [1, 2]


def test_none_is_kept_once_a_slow_fader_has_been_followed():
    running = [straight(life) for life in (400, 380, 360, 340, 320)]
    assert slow_faders([*running, straight(370, DECIDING_AGE, running=False)]) == []
    assert slow_faders([*running, straight(220, DECIDING_AGE, running=False)]) == [0, 1]
