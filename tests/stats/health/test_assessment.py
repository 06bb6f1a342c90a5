"""The curve, the initial value and the life that one record gives."""

import numpy as np
import pytest

from cyclewise.lab.state.doubts import doubts_in
from tests.support import cohort, fading, needs_shared, simulated, track_of


def life(values, cycles=None, *, ended=False, **more):
    failure = track_of(values, cycles, **more)[0].failure(ended=ended)
    return failure and failure.age


def test_failure_is_at_the_interpolated_cycle_once_eight_readings_stay_below():
    values = fading(500.5, 520)
    assert life(values[:507]) is None
    assert life(values[:508]) == pytest.approx(500.5, abs=0.02)


def test_a_cell_taken_off_at_its_first_low_reading_has_failed():
    assert life(fading(100.5, 101), ended=True) == pytest.approx(100.5, abs=0.02)


@pytest.mark.parametrize("readings", [20, 50])
def test_a_cell_taken_off_at_a_lone_low_reading_has_not_and_is_named(readings):
    track, _ = track_of([1.0] * readings + [0.6])
    assert (track.failure(ended=True), track.trend.age) == (None, readings)
    assert [(d.kind, d.needs_person) for d in doubts_in(track, ended=True)] == [("drop", False)]


@pytest.mark.parametrize(("low", "length"), [(0.7, 1), (0.7, 9), (0.04, 5), (0.0, 24), (2.9, 3)])
def test_dips_drop_outs_and_spikes_are_refuted_and_leave_the_curve_alone(low, length):
    clean = fading(400, 120)
    values = clean[:50] + [low] * length + clean[50 + length :]
    assert not any(life(values[:count], ended=True) for count in range(1, 120))
    track, refuted = track_of(values)
    assert refuted == list(range(51, 51 + length))
    assert track.curve().wear == pytest.approx(track_of(clean)[0].curve().wear, abs=5e-3)


@pytest.mark.parametrize("cycle", [1, 2, 5, 6, 17, 150])
@pytest.mark.parametrize("factor", [1.2, 2.2, 57])
def test_no_spike_sets_the_initial_value(cycle, factor):
    values = fading(400, 420)
    values[cycle - 1] *= factor
    track, _ = track_of(values)
    assert (track.initial_value, life(values)) == pytest.approx((1, 400), rel=0.004)
    assert doubts_in(track, ended=False) == []


def test_the_initial_value_of_a_clean_record_is_the_median_of_five_cycles_though_it_goes_on_rising():
    cycles = np.arange(1, 300)
    values = 2 * (1.04 - 0.04 * np.exp(-cycles / 12) - 0.0004 * cycles)
    assert track_of(values)[0].initial_value == pytest.approx(np.median(values[:5]), rel=1e-8)


def test_noise_of_two_percent_neither_shortens_lives_nor_needs_anybody():
    rng = np.random.default_rng(0)
    tracks = [track_of(fading(500, 650) * rng.normal(1, 0.02, 650))[0] for _ in range(30)]
    lives = np.array([track.failure(ended=False).age for track in tracks])
    assert lives.mean() == pytest.approx(500, rel=0.015)
    assert np.abs(lives / 500 - 1).max() < 0.1
    assert sum(bool(doubts_in(track, ended=False)) for track in tracks) <= 1


def test_a_ripple_across_the_limit_is_no_failure():
    assert life([*np.linspace(1, 0.81, 400), *[0.795] * 6, *[0.81] * 10], ended=True) is None


def test_a_knee_that_goes_on_falling_is_wear():
    values = [1 - 1e-5 * n - 0.006 * max(n - 500, 0) for n in range(1, 600)]
    assert life(values) == pytest.approx(532.5, abs=1)
    assert life(values[:534], ended=True) == pytest.approx(532.5, abs=1)


@pytest.mark.parametrize("before", [0, 3, 200])
def test_a_cell_that_dies_within_a_few_cycles_has_failed(before):
    values = [1.0] * before + [1.0, 0.93, 0.8, 0.55, 0.3, 0.08, 0.00103, 0.0]
    assert before + 2 < life(values, ended=True) < before + 5
    assert life(values) or doubts_in(track_of(values)[0], ended=False)[0].needs_person


def test_a_cell_that_loses_half_in_its_first_cycles_has_no_false_start():
    track, _ = track_of([1.0] * 3 + [0.5] * 30)
    assert (track.initial_value, doubts_in(track, ended=True)[0].kind) == (1.0, "drop")


@pytest.mark.parametrize("last", [0.77, 0.65, 0.4])
def test_a_cell_removed_at_a_low_check_up_has_failed_however_sharp_the_knee(last):
    values, cycles = [1, 0.995, 0.99, 0.98, last], range(0, 500, 100)
    assert (life(values, cycles), 300 < life(values, cycles, ended=True) < 400) == (None, True)


def test_one_check_up_on_the_trend_confirms_a_failure():
    assert life([1, 0.96, 0.92, 0.86, 0.76], range(0, 800, 160)) == pytest.approx(480 + 0.6 * 160, abs=0.1)


def test_one_check_up_off_the_trend_waits_for_the_next():
    values, cycles = [1, 0.99, 0.98, 0.7], [0, 160, 320, 480]
    assert life(values, cycles) is None
    assert track_of([*values, 0.96], [*cycles, 640])[1] == [480]
    assert 320 < life([*values, 0.5], [*cycles, 640]) < 480


@pytest.mark.parametrize("low", range(1, 9))
def test_one_low_check_up_is_left_out_and_the_return_is_no_rise(low):
    cycles = np.arange(0, 1700, 120)
    values = (1 - 0.2 * cycles / 1427) * np.where(cycles == 120 * low, 0.95, 1)
    track, refuted = track_of(values, cycles)
    assert (refuted, track.steps, life(values, cycles)) == ([120 * low], (), pytest.approx(1427, abs=1))


def test_a_cell_removed_at_one_low_reading_after_a_long_gap_is_in_doubt():
    track, _ = track_of([1.0] * 20 + [0.7], [*range(1, 21), 400])
    assert [doubt.kind for doubt in doubts_in(track, ended=True)] == ["cycle_jump"]


def test_an_absurd_cycle_number_is_no_age_even_when_it_is_repeated():
    track, _ = track_of([1.0] * 22 + [0.5], [*range(1, 21), 9000, 9001, 9002])
    assert (track.last_age, track.failure(ended=True)) == (20, None)


def test_a_long_gap_is_believed_once_a_second_reading_follows():
    track, refuted = track_of([1.0] * 20 + [0.985, 0.985], [*range(1, 21), 400, 401])
    assert (track.trend.age, refuted, track.tail) == (401, [], None)


def test_an_outage_does_not_turn_the_next_reading_into_a_check_up():
    assert life([*fading(200, 150), 0.79], [*range(1, 151), 205]) is None


def test_a_long_drop_out_stops_being_a_failure_when_the_cell_comes_back():
    assert life([1.0] * 50 + [0.02] * 40 + [0.99] * 12, ended=True) is None


@pytest.mark.parametrize(
    ("values", "cycles"),
    [
        ([0.31, 1.07, 1.07, 1.06, 1.07], None),
        ([0.0, 0.0, 1.07, 1.07, 1.07, 1.06, 1.07], None),
        ([0.31, 1.07, 1.06, 1.05], [0, 100, 200, 300]),
        ([0.1, 0.1, 0.1, *[1.07] * 20], None),
        ([0.31, 1.07, 1.06, 1.05], [1, 2, 100, 200]),
    ],
)
def test_part_discharges_do_not_set_the_initial_value(values, cycles):
    assert track_of(values, cycles)[0].opening_value == pytest.approx(1.07)


def test_a_cell_that_starts_below_an_absolute_limit_has_not_failed():
    track, _ = track_of([0.5] * 30, value=0.88)
    assert (track.starts_below_limit, track.failure(ended=True)) == (True, None)


def test_a_record_of_which_much_is_left_out_needs_a_person():
    values = [v * (0.8 if 60 < n <= 180 else 1) for n, v in enumerate(fading(900, 240), 1)]
    assert [doubt.kind for doubt in doubts_in(track_of(values)[0], ended=False)] == ["left_out"]


def test_a_curve_has_a_bounded_number_of_checkpoints():
    assert 64 < len(track_of(simulated(1, eta=9000)[0].values)[0].curve().ages) <= 129


@needs_shared
def test_attia_failures_are_not_at_the_dips():
    cells = cohort("attia2020")
    for name, published_life in [("p2r4", 1089), ("p4r3", 1166)]:
        found = life(cells[name].values, cells[name].ages, value=0.88)
        assert published_life - 1.5 <= found <= published_life + 0.5


@needs_shared
def test_twenty_harris_cells_fail_as_published():
    assert sum(bool(life(t.values, t.ages, ended=True)) for t in cohort("harris2017").values()) == 20


@needs_shared
@pytest.mark.parametrize("name", ["baumhofer2014", "attia2020", "dechent2017"])
def test_real_cells_without_steps_need_nobody_at_any_age(name):
    for test in cohort(name).values():
        for count in np.linspace(2, len(test.values), 12).astype(int):
            track, _ = track_of(test.values[:count], test.ages[:count])
            assert not any(d.needs_person for d in doubts_in(track, ended=False)), (test.name, count)
