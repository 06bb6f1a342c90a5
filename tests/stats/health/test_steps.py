"""A step is judged by what it does to the life."""

import numpy as np
import pytest

from cyclewise.lab.state.doubts import doubts_in
from tests.support import fading, track_of

CYCLES = np.arange(1, 801)
GRADUAL = np.array(fading(500, 800))
KNEED = 1 - 0.2 * (CYCLES / 500) ** 12 / (1 + 0.3 * (CYCLES / 540) ** 12)


def stepped(values, factor, cycle=250):
    return values * np.where(cycle <= CYCLES, factor, 1)


def first_failure(values, **more):
    """The first cycle, in tens, by which a station would have been told to stop."""
    for count in range(10, len(values), 10):
        known = {name: column[:count] for name, column in more.items()}
        if track_of(values[:count], **known)[0].failure(ended=False):
            return count
    return None


@pytest.mark.parametrize("factor", [0.94, 0.97, 1.035, 0.7])
@pytest.mark.parametrize("noise", [0, 0.004])
def test_a_step_that_moves_the_life_needs_a_person_and_stops_no_cell_on_the_shorter_one(factor, noise):
    values = stepped(GRADUAL, factor) * np.random.default_rng(0).normal(1, noise, 800)
    [doubt] = doubts_in(track_of(values)[0], ended=False)
    assert (doubt.age, doubt.needs_person) == (250, True)
    assert np.exp(doubt.size) == pytest.approx(factor, abs=0.01)
    assert first_failure(values) >= 490


def test_the_same_step_before_a_sharp_knee_needs_nobody_once_the_life_is_known():
    values = stepped(KNEED, 1.03)
    assert doubts_in(track_of(values[:400])[0], ended=False)
    assert doubts_in(track_of(values[:560])[0], ended=False) == []


@pytest.mark.parametrize(
    ("factor", "known", "life"),
    [
        (0.96, {}, 417),
        (0.96, {"channels": ["a"] * 249 + ["b"] * 551}, 500),
        (0.96, {"fraction": 0.8, "lab_steps": (250,)}, 500),
        (1.04, {"fraction": 0.8, "lab_steps": (252,)}, 500),
        (0.7, {}, 500),
        (0.7, {"fraction": 0.8, "real": ((250, 251),)}, 249.4),
    ],
)
def test_a_small_step_counts_as_read_unless_the_lab_has_explained_it(factor, known, life):
    failure = track_of(stepped(GRADUAL, factor), **known)[0].failure(ended=False)
    assert failure.age == pytest.approx(life, rel=0.004)


def test_a_step_too_small_to_tell_is_seen_where_the_channel_changes():
    values, channels = stepped(GRADUAL, 0.985), ["a"] * 249 + ["b"] * 551
    assert track_of(values)[0].steps == ()
    assert [step.cause for step in track_of(values, channels=channels)[0].steps] == ["channel"]


@pytest.mark.parametrize("level", [0.7, 0.0])
def test_a_lasting_fall_is_no_failure_until_it_is_ruled_real(level):
    values = [1.0] * 50 + [level] * 200
    track, _ = track_of(values)
    assert (track.failure(ended=True), doubts_in(track, ended=True)[0].age) == (None, 51)
    assert 50 < track_of(values, fraction=0.8, real=((51, 52),))[0].failure(ended=False).age < 51


def test_capacity_that_returns_at_every_rest_is_no_step():
    values = GRADUAL * (1 + 0.035 * np.exp(-(CYCLES % 70) / 10) * (CYCLES >= 70))
    assert doubts_in(track_of(values)[0], ended=False) == []


def test_a_chamber_that_drifts_and_comes_back_stops_no_cell_if_its_temperature_is_posted():
    colder_k = 20 * np.maximum(1 - np.abs(CYCLES - 350) / 60, 0)
    values = GRADUAL * (1 - 0.006 * colder_k)
    posted = 25 - colder_k + np.random.default_rng(0).normal(0, 0.3, 800)
    assert first_failure(values) < 400
    assert first_failure(values, temperatures_c=posted) >= 500
    [doubt] = doubts_in(track_of(values[:345], temperatures_c=posted[:345])[0], ended=False)
    assert (doubt.kind, "temperature" in doubt.note) == ("drop", True)
    track, _ = track_of(values, temperatures_c=posted)
    assert (track.failure(ended=False).age, doubts_in(track, ended=False)) == (pytest.approx(500, abs=3), [])


def test_a_room_that_cools_steadily_stops_no_cell():
    colder_k = CYCLES / 50
    assert first_failure(GRADUAL * (1 - 0.005 * colder_k), temperatures_c=25 - colder_k) >= 490


def test_a_cell_that_heats_itself_more_with_age_keeps_its_life():
    track, _ = track_of(GRADUAL, temperatures_c=30 + 8 * (CYCLES / 600) ** 2)
    assert (track.failure(ended=False).age, track.steps) == (pytest.approx(500, abs=1), ())


@pytest.mark.parametrize("every_cycles", [1, 2, 4])
@pytest.mark.parametrize("life", [180, 260, 340])
def test_a_sharp_knee_that_levels_off_gives_its_life_without_a_doubt(life, every_cycles):
    cycles = np.arange(1, life + 60, every_cycles)
    values = np.maximum(1 - 0.02 * cycles / life - 0.18 * (cycles / life) ** 12, 0.4)
    track, _ = track_of(values * np.random.default_rng(0).normal(1, 5e-4, len(cycles)), cycles)
    assert track.failure(ended=False).age == pytest.approx(life, rel=0.01)
    assert not doubts_in(track, ended=False)


@pytest.mark.parametrize("ramp_cycles", [4, 10, 30])
def test_a_deep_ramp_out_of_a_gradual_fade_is_still_a_step(ramp_cycles):
    track, _ = track_of(GRADUAL * np.interp(CYCLES, [250, 250 + ramp_cycles], [1, 0.8]))
    assert [step.age for step in track.steps] == [pytest.approx(250, abs=8)]
