import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cyclewise.lab.state.doubts import doubts_in
from cyclewise.lab.state.json_columns import from_json, to_json
from cyclewise.stats.health.criterion import Criterion
from cyclewise.stats.health.track import Track
from tests.support import cohort, fading, needs_shared, simulated, track_of


def test_failure_is_at_the_interpolated_cycle_once_eight_cycles_stay_below():
    values = fading(100.5, 120)
    assert track_of(values[:107])[0].failure(ended=False) is None
    assert track_of(values[:108])[0].failure(ended=False).cycle == pytest.approx(100.5, abs=0.01)


def test_a_cell_taken_off_at_its_first_low_reading_has_failed():
    assert track_of(fading(100.5, 101))[0].failure(ended=True).cycle == pytest.approx(100.5, abs=0.01)


def test_a_cell_taken_off_during_a_dip_has_not():
    track, _ = track_of([1.0] * 50 + [0.6])
    assert track.failure(ended=True) is None
    assert track.survived_cycles == 50


@pytest.mark.parametrize(("low", "length"), [(0.7, 1), (0.7, 9), (0.04, 5), (0.0, 24), (2.9, 3)])
def test_dips_drop_outs_and_spikes_are_refuted_and_leave_the_curve_alone(low, length):
    clean = fading(400, 120)
    values = clean[:50] + [low] * length + clean[50 + length :]
    track = Track(Criterion(fraction=0.8))
    outliers = []
    for cycle, value in enumerate(values, start=1):
        outliers += track.add(cycle, value)
        assert track.failure(ended=True) is None
    assert [stretch[:2] for stretch in outliers] == [(51, 50 + length)]
    assert track.curve().wear == pytest.approx(track_of(clean)[0].curve().wear, abs=5e-3)


def test_a_ripple_across_the_limit_is_no_failure():
    values = [*np.linspace(1, 0.81, 100), *[0.79] * 6, *[0.81] * 10]
    assert track_of(values)[0].failure(ended=True) is None


@pytest.mark.parametrize("level", [0.7, 0.0])
def test_a_lasting_step_is_a_doubt_and_no_failure_until_it_is_ruled_real(level):
    values = [1.0] * 50 + [level] * 200
    track, _ = track_of(values)
    assert (track.failure(ended=True), doubts_in(track, ended=True)[0].cycle) == (None, 51)
    assert 50 < track_of(values, fraction=0.8, real=((51, 52),))[0].failure(ended=False).cycle < 51


def test_a_cell_that_wears_out_under_a_step_has_failed_either_way():
    values = [v * (0.7 if at >= 100 else 1) for at, v in enumerate(fading(200, 260))]
    assert track_of(values)[0].failure(ended=False).cycle == pytest.approx(200, rel=0.02)


def test_a_knee_that_goes_on_falling_is_wear():
    values = [1 - 1e-5 * n - 0.006 * max(n - 500, 0) for n in range(1, 600)]
    assert track_of(values)[0].failure(ended=False).cycle == pytest.approx(532.5, abs=1)
    assert track_of(values[:534])[0].failure(ended=True).cycle == pytest.approx(532.5, abs=1)


@pytest.mark.parametrize("last", [0.77, 0.65, 0.4])
def test_a_cell_removed_at_a_low_check_up_has_failed_however_sharp_the_knee(last):
    track, _ = track_of([1, 0.995, 0.99, 0.98, last], range(0, 500, 100))
    assert (track.failure(ended=False), 300 < track.failure(ended=True).cycle < 400) == (None, True)


def test_a_cell_removed_at_one_low_reading_after_a_long_gap_is_in_doubt():
    track, _ = track_of([1.0] * 20 + [0.7], [*range(1, 21), 400])
    assert [doubt.kind for doubt in doubts_in(track, ended=True)] == ["cycle_jump"]


def test_an_absurd_cycle_number_is_no_age_even_when_it_is_repeated():
    track, _ = track_of([1.0] * 22 + [0.5], [*range(1, 21), 9000, 9001, 9002])
    assert (track.survived_cycles, track.failure(ended=True)) == (20, None)


def test_a_long_drop_out_stops_being_a_failure_when_the_cell_comes_back():
    assert track_of([1.0] * 50 + [0.02] * 40 + [0.99] * 12)[0].failure(ended=True) is None


def test_one_check_up_on_the_trend_confirms_a_failure():
    track, _ = track_of([1, 0.96, 0.92, 0.86, 0.76], range(0, 800, 160))
    assert track.failure(ended=False).cycle == pytest.approx(480 + 0.6 * 160)


def test_one_check_up_off_the_trend_waits_for_the_next():
    values, cycles = [1, 0.99, 0.98, 0.7], [0, 160, 320, 480]
    assert track_of(values, cycles)[0].failure(ended=False) is None
    assert track_of([*values, 0.96], [*cycles, 640])[1] == [480]
    assert 320 < track_of([*values, 0.5], [*cycles, 640])[0].failure(ended=False).cycle < 480


def test_a_long_gap_is_believed_once_a_second_reading_follows():
    track, outliers = track_of([1.0] * 20 + [0.98, 0.98], [*range(1, 21), 400, 401])
    assert (track.survived_cycles, outliers, track.doubted_from_cycle) == (401, [], None)


def test_an_outage_does_not_turn_the_next_reading_into_a_check_up():
    track, _ = track_of([*fading(200, 150), 0.79], [*range(1, 151), 205])
    assert track.failure(ended=False) is None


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
    assert track_of(values, cycles)[0].initial_value == pytest.approx(1.07)


def test_a_cell_that_starts_below_an_absolute_limit_has_not_failed():
    track, _ = track_of([0.5] * 30, value=0.88)
    assert track.starts_below_limit
    assert track.failure(ended=True) is None


def test_checkpoints_do_not_change_as_the_spacing_doubles():
    values = simulated(1, eta=900)[0].values
    early, late = track_of(values[:120])[0].curve(), track_of(values)[0].curve()
    assert len(late.cycles) <= 129
    assert np.array_equal(early.coarsened(late.cycles[1]).wear, late.until(120).wear)


@given(st.lists(st.tuples(st.integers(1, 300), st.sampled_from([0, 0.03, 0.5, 0.79, 0.9, 1, 1.02, 3]))))
def test_any_record_gives_a_finite_track_that_survives_storage(steps):
    kept, stored = Track(Criterion(fraction=0.8)), Track(Criterion(fraction=0.8))
    cycle = 0
    for gap, value in steps:
        cycle += gap if gap > 200 else 1
        assert kept.add(cycle, value) == stored.add(cycle, value)
        stored = from_json(Track, to_json(stored))
    assert kept == stored
    assert kept.curve() is None or np.isfinite(kept.curve().wear).all()


@needs_shared
def test_attia_failures_are_not_at_the_dips():
    cells = cohort("attia2020")
    for name, published_life in [("p2r4", 1089), ("p4r3", 1166)]:
        track, _ = track_of(cells[name].values, cells[name].cycles, value=0.88)
        assert published_life - 1 <= track.failure(ended=False).cycle <= published_life
        assert track.watch().confirmed_cycle <= published_life + 10


@needs_shared
def test_twenty_harris_cells_fail_as_published():
    tracks = [track_of(test.values, test.cycles)[0] for test in cohort("harris2017").values()]
    assert sum(track.failure(ended=True) is not None for track in tracks) == 20


@needs_shared
@pytest.mark.parametrize(
    "name",
    ["harris2017", "baumhofer2014", "severson2019", "attia2020", "sunwoda2025", "dechent2017", "dechent2020"],
)
def test_real_cells_as_they_are_need_nobody_at_any_cycle(name):
    for test in cohort(name).values():
        track = Track(Criterion(fraction=0.8))
        for cycle, value in zip(test.cycles, test.values, strict=True):
            track.add(cycle, value)
            assert not any(doubt.needs_person for doubt in doubts_in(track, ended=False)), (test.name, cycle)
