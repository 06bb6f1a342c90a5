from dataclasses import replace

import numpy as np
import pytest

from cyclewise.lab.replay.bench import PastTest
from cyclewise.lab.replay.simulate import simulate_cells
from cyclewise.stats.empirical import EmpiricalLife
from cyclewise.stats.prediction.pasts import Past, check_pasts
from cyclewise.stats.prediction.predictor import predict
from cyclewise.stats.prediction.signals import _ridge
from cyclewise.stats.prediction.training import at_limit, training_cells
from cyclewise.stats.signals import Trace, bin_end, extended, last_bin_end, read_traces
from tests.support import cohort, needs_shared, record_of, with_signals


def lot(seed, count=24, median=500, early_fade="tells"):
    rng = np.random.default_rng(seed)
    lives = median * rng.lognormal(0, 0.2, count)
    return simulate_cells(lives, rng, every_cycles=2, early_fade=early_fade), lives


def training_of(tests, **options):
    records = [record_of(test, **options) for test in tests]
    return training_cells(records, predict(records, 50).lives_by_cell())


def young(tests, age, **options):
    return [record_of(test, age, running=True, **options) for test in tests]


def b10(records, *pasts):
    return EmpiricalLife(predict(records, 250, check_pasts(pasts, records)[0]).lives).b_life(0.1, 0.9)


def predicted_at(past, tests, age):
    prediction = predict(young(tests, age), 100, [training_of(past)])
    return prediction.predictor, np.median(prediction.lives, axis=0)


def names_in_use(predictor):
    return {term.name for term in predictor.correction.terms if term.gain[-1]}


def test_bins_tile_the_cycles_and_a_median_passes_over_a_glitch():
    ends = sorted({bin_end(cycle) for cycle in range(1, 3000)})
    assert ends[:3] + ends[19:22] == [5, 10, 15, 100, 110, 120]
    assert all(last_bin_end(cycle) == max([0, *(e for e in ends if e <= cycle)]) for cycle in range(3000))
    readings = [(cycle, {"v": 99.0 if cycle == 7 else 1.0}) for cycle in range(1, 11)]
    assert extended({}, readings) == {"v": Trace((5, 10), (1.0, 1.0))}
    assert extended(extended({}, readings[:5]), readings[5:]) == extended({}, readings)


def test_traces_are_read_as_one_would_each_by_itself():
    traces = [Trace((5, 10, 20, 40), (1.0, 2.0, 4.0, 8.0)), None, Trace((10, 20), (3.0, 3.0))]
    found, none = read_traces(traces, np.array([4.0, 22.0, 45.0])), np.nan
    assert found.sent_at.tolist() == [[0, 20, 40], [0, 0, 0], [0, 20, 20]]
    np.testing.assert_equal(found.levels, [[none, 4, 8], [none] * 3, [none, 3, none]])
    np.testing.assert_equal(found.changes, [[none, 3, 6], [none] * 3, [none] * 3])


def test_the_regression_shares_its_slopes_and_its_errors_are_those_of_refitting_without_each_cell():
    rng = np.random.default_rng(0)
    x, groups = rng.normal(size=(120, 2)), np.repeat([0, 1, 2], 40)
    y = x @ [2.0, -1.0] + 2.0 * groups + rng.normal(0, 0.5, 120)
    fitted = _ridge([x[:, :1], x[:, 1:]], y[:, None], np.ones((120, 1)), groups)
    assert fitted.slopes[0] == pytest.approx([2, -1], abs=0.1)
    assert fitted.means[0, 2] == pytest.approx(y[40:].mean())
    design = np.column_stack([x, np.eye(3)[groups]])
    slow = [
        y[i] - design[i] @ np.linalg.lstsq(np.delete(design, i, 0), np.delete(y, i))[0] for i in range(120)
    ]
    assert fitted.squares[0] == pytest.approx(np.mean(np.square(slow)), rel=0.01)


@pytest.mark.parametrize("median", [250, 500, 1500])
def test_the_shape_carries_over_to_another_life_scale(median):
    (tests, lives), past = lot(2, median=median), Past("past", training_of(lot(1)[0]))
    truth = np.quantile(lives, 0.1)
    found = b10(young(tests, truth / 2), past)
    assert found.lower < truth < found.upper < 2.5 * truth
    assert found.value == pytest.approx(truth, rel=0.2)


@pytest.mark.parametrize("fraction", [0.9, 0.75])
def test_a_past_is_read_again_at_another_failure_level(fraction):
    tests = lot(1)[0]
    moved, direct = at_limit(training_of(tests), fraction), training_of(tests, fraction=fraction)
    assert [c.life for c in moved] == pytest.approx([c.life for c in direct], rel=0.03)


def test_pasts_that_cannot_serve_are_set_aside():
    cycles = list(range(1, 700, 2))
    square_roots = [
        PastTest(f"r{n}", cycles, [1 - 0.2 * (cycle / (500 + 10 * n)) ** 0.35 for cycle in cycles])
        for n in range(12)
    ]
    rng = np.random.default_rng(0)
    flat_at_first = [
        PastTest(f"k{n}", cycles, [1 + 0.004 * min(c / 40, 1) - 0.2 * (c / life) ** 3 for c in cycles])
        for n, life in enumerate(rng.uniform(500, 600, 12))
    ]
    pasts = [
        Past("alike", training_of(flat_at_first)),
        Past("empty", ()),
        Past("other", training_of(square_roots, fraction=0.9)),
    ]
    fitting, checks = check_pasts(pasts, young(flat_at_first, 260))
    assert fitting == [pasts[0].cells]
    assert [check.objection for check in checks] == [None, "too_few_lives", "other_shape"]
    shallow = Past("shallow", training_of(square_roots, fraction=0.95), same_limit=False)
    assert check_pasts([shallow], young(square_roots, 200, fraction=0.6))[1][0].objection == "limit_too_deep"


def test_several_pasts_that_agree_narrow_the_interval():
    records, pasts = young(lot(3)[0], 200), [Past(str(seed), training_of(lot(seed)[0])) for seed in (4, 5, 6)]
    widths = [(b := b10(records, *pasts[:count])).upper / b.lower for count in (0, 1, 3)]
    assert widths == sorted(widths, reverse=True)


def test_own_failures_take_over_from_the_past():
    (tests, lives), past = lot(7), Past("past", training_of(lot(1, median=900)[0]))
    ages = [np.sort(lives)[count] + 12 for count in (0, 3, 11)]
    shares = [predict(young(tests, age), 50, [past.cells]).predictor.fade.borrowed_share for age in ages]
    assert shares[0] > 0.4 > shares[1] > 0.1 > shares[2]
    finished = [record_of(test) for test in tests]
    assert b10(finished, past) == b10(finished)


def test_a_telling_signal_is_found_and_noise_is_not():
    past, (tests, lives) = lot(1, 30, early_fade="silent")[0], lot(2, early_fade="silent")
    predictor, predicted = predicted_at(with_signals(past), with_signals(tests, 1), 120)
    assert names_in_use(predictor) == {"sag_v"}
    assert (
        np.abs(predicted / lives - 1).mean()
        < 0.06
        < np.abs(predicted_at(past, tests, 120)[1] / lives - 1).mean() / 2
    )


def test_noise_alone_is_seldom_used():
    def noisy(tests, seed):
        told = with_signals(tests, seed)
        return [replace(t, signals={c: {"noise": s["noise"]} for c, s in t.signals.items()}) for t in told]

    past, tests = lot(1)[0], lot(2, 6)[0]
    assert (
        sum(
            bool(names_in_use(predicted_at(noisy(past, seed), noisy(tests, seed), 300)[0]))
            for seed in range(12)
        )
        <= 1
    )


@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda n, cycle, value: None if n % 3 == 0 else value, id="missing for some cells"),
        pytest.param(lambda n, cycle, value: None if cycle > 60 else value, id="no longer sent"),
        pytest.param(lambda n, cycle, value: 0.0 if cycle % 37 == n else value, id="glitches"),
        pytest.param(lambda n, cycle, value: 3.3 if n % 4 == 0 else value, id="stuck"),
        pytest.param(lambda n, cycle, value: 0.0 if n % 6 == 0 and cycle > 80 else value, id="dead sensor"),
        pytest.param(lambda n, cycle, value: 1000 * value, id="another unit"),
    ],
)
def test_a_spoilt_signal_does_no_harm(spoil):
    past, (tests, lives) = lot(1, 30, early_fade="silent")[0], lot(2, early_fade="silent")
    spoilt = [
        replace(
            t,
            signals={
                c: {"sag_v": v} for c, s in t.signals.items() if (v := spoil(n, c, s["sag_v"])) is not None
            },
        )
        for n, t in enumerate(with_signals(tests, 1))
    ]
    with_it, without = (
        np.abs(predicted_at(p, t, 160)[1] / lives - 1)
        for p, t in ((with_signals(past), spoilt), (past, tests))
    )
    assert with_it.mean() <= without.mean() + 0.001
    assert with_it.max() <= without.max() + 0.1


def test_a_campaign_learns_a_signal_from_its_own_failures():
    tests, lives = lot(3, 24, early_fade="silent")

    def error(tests):
        records = [record_of(test) for test in tests[:16]] + young(tests[16:], 150)
        return np.abs(np.median(predict(records, 100).lives[:, 16:], axis=0) / lives[16:] - 1).mean()

    assert error(with_signals(tests)) < error(tests) / 2


def test_a_prediction_sees_no_later_signal():
    past, tests = with_signals(lot(1)[0]), with_signals(lot(2)[0])
    predictor = predicted_at(past, tests, 300)[0]
    early, whole = (record_of(tests[0], age, running=True).curve for age in (135, 300))
    scores = predictor.scores_of([replace(whole, signals=early.signals), whole])[0][
        :, predictor.landmarks < 130
    ]
    assert scores[0] == pytest.approx(scores[1])


@needs_shared
def test_real_lots_of_one_cell_teach_each_other_and_another_chemistry_is_set_aside():
    first, third = (list(cohort("severson2019", group).values()) for group in ("batch1", "batch3"))
    records = young(third, 385, fraction=0.85)
    found = b10(records, Past("first", training_of(first, fraction=0.85)))
    assert found.lower < 770 < found.upper
    assert found.value == pytest.approx(770, rel=0.2)
    harris = Past("harris", training_of(cohort("harris2017").values()), same_limit=False)
    assert check_pasts([harris], records)[1][0].objection == "other_shape"


def test_a_past_in_which_fade_ranked_the_cells_is_overruled_where_it_misleads():
    records = [record_of(test) for test in lot(2, early_fade="misleads")[0]]
    predictor = predict(records, 100, [training_of(lot(1)[0])]).predictor
    assert predictor.misleading_until(390) > 130
