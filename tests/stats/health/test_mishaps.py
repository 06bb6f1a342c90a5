"""Random mishaps, laid over simulated cells."""

import numpy as np
import pytest

from cyclewise.lab.replay.simulate import simulate_cells
from cyclewise.lab.state.doubts import doubts_in
from tests.support import track_of


def dip(rng, cycles, life):
    """Of any depth, down to nothing; with sharp edges, or ramps as of a chamber."""
    onset, length, ramp = rng.uniform(0.1, 0.6) * life, rng.uniform(2, 0.25 * life), rng.choice([0.01, 3, 10])
    depth = rng.choice([rng.uniform(0.4, 0.9), rng.uniform(0.9, 0.98), 0.0])
    return np.interp(cycles, onset + np.cumsum([0, ramp, length, ramp]), [1, depth, depth, 1])


def rate_tests(rng, cycles, life):
    every, block = rng.integers(80, 200), rng.integers(2, 6)
    stage = np.where(cycles >= every, cycles % every // block, 3)
    return np.array([0.88, 0.8, 0.7, 1])[np.minimum(stage, 3)]


def check_ups(rng, cycles, life):
    return np.where((cycles - 1) % rng.integers(40, 120) < rng.integers(1, 6), rng.uniform(1.04, 1.15), 1)


def false_start(rng, cycles, life):
    level = rng.choice([rng.uniform(0.7, 0.95), rng.uniform(1.04, 1.2)])
    return np.where(cycles <= rng.integers(1, 13), level, 1)


def rests(rng, cycles, life):
    every = rng.integers(90, 150)
    since = np.where((cycles > every) & (cycles < 0.8 * life), cycles % every, np.inf)
    return 1 + rng.uniform(0.01, 0.06) * np.exp(-since / rng.uniform(2, 12))


@pytest.mark.parametrize("mishap", [dip, rate_tests, check_ups, false_start, rests])
@pytest.mark.parametrize("with_a_dip", [False, True], ids=["alone", "with a dip"])
def test_no_mishap_stops_a_healthy_cell_or_bends_its_life_unnoticed(mishap, with_a_dip):
    rng, right = np.random.default_rng(0), 0
    for test in simulate_cells(rng.uniform(300, 700, 25), rng):
        life, cycles = track_of(test.values)[0].failure(ended=True).age, np.array(test.ages)
        values = test.values * mishap(rng, cycles, life) * (dip(rng, cycles, life) if with_a_dip else 1)
        for count in range(10, int(0.97 * life), 17):
            assert track_of(values[:count])[0].failure(ended=False) is None
        track, _ = track_of(values)
        found = track.failure(ended=True)
        right += (is_right := found is not None and abs(found.age / life - 1) < 0.03)
        assert is_right or doubts_in(track, ended=True)
    assert right >= 23
