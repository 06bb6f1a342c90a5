"""The shortcut that most posts take, against reading the whole record."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cyclewise.lab.state.json_columns import from_json, to_json
from cyclewise.stats.health.assessment import assess
from cyclewise.stats.health.record import Criterion
from cyclewise.stats.health.track import Track
from cyclewise.stats.health.updating import read, updated
from tests.support import fading, readings_of, simulated

CRITERION = Criterion(fraction=0.8)


def posted(record, sizes):
    """The track after each post, by way of storage; and whether that post read the whole record."""
    track, count = Track(), 0
    while count < len(record.ages):
        new = record.part(count, count := count + sizes[count % len(sizes)])
        quick = updated(track, new.ages, new.values)
        track = from_json(Track, to_json(quick or read(record.part(0, count), CRITERION)[0]))
        yield track, quick is None


@pytest.mark.parametrize("seed", range(4))
def test_a_track_does_not_depend_on_how_the_readings_were_posted(seed):
    rng, values = np.random.default_rng(seed), np.array(simulated(1, seed)[0].values)
    values[rng.integers(20, len(values), 3)] *= 0.7
    values[rng.integers(50, 200) :] *= 0.96
    record = readings_of(values)
    for track, _ in posted(record, rng.integers(1, 12, 9)):
        assert track == read(record.part(0, track.readings), CRITERION)[0]


def test_between_reviews_it_agrees_with_the_whole_record_and_fails_at_the_same_reading():
    record = readings_of(simulated(1, eta=500)[0].values)
    for track, _ in posted(record, [1]):
        whole = assess(record.part(0, track.readings), CRITERION)[0]
        assert track.trend.level == pytest.approx(whole.trend.level, abs=2e-3)
        assert bool(track.failure(ended=False)) == bool(whole.failure(ended=False))


def test_the_readings_read_for_each_one_posted_do_not_grow_with_the_record():
    values = fading(50_000, 4000) * np.random.default_rng(0).normal(1, 0.001, 4000)
    read_whole = [track.readings for track, whole in posted(readings_of(values), [1]) if whole]
    assert sum(read_whole) / 4000 < 13


@given(st.lists(st.tuples(st.integers(1, 300), st.sampled_from([0, 0.03, 0.5, 0.79, 0.9, 1, 1.02, 3]))))
def test_any_record_gives_a_finite_track_that_survives_storage(steps):
    cycles = np.cumsum([gap if gap > 200 else 1 for gap, _ in steps])
    record = readings_of([value for _, value in steps], cycles)
    for track, _ in posted(record, [3]):
        assert track == read(record.part(0, track.readings), CRITERION)[0]
        assert track.curve() is None or np.isfinite(track.curve().wear).all()


@pytest.mark.parametrize("age_per_cycle", [0.137, 4.2])
def test_age_is_a_real_number_in_any_unit(age_per_cycle):
    values = np.array(simulated(1)[0].values)
    values[100:] *= 0.96
    record = readings_of(values)
    in_cycles = assess(record, CRITERION)[0]
    scaled = assess(record._replace(ages=age_per_cycle * record.ages), CRITERION)[0]
    assert scaled.initial_value == in_cycles.initial_value
    assert [life.age / age_per_cycle for life in scaled.lives] == pytest.approx(
        [x.age for x in in_cycles.lives]
    )
    assert scaled.left_out_readings == in_cycles.left_out_readings
