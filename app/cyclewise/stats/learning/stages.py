"""Which signals predict life, at each of a number of ages.

Each signal gets a regression of its own, of `log(remaining life / age)` on it and on what the shape of fade
predicts. It counts if that predicts left-out cells clearly better than the shape alone. A cell takes the
mean over the signals that count and that it has, so none depends on another being sent.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import median, median_low
from typing import Literal, NamedTuple

import numpy as np

from cyclewise.stats.arrays import Floats
from cyclewise.stats.curves import FadeCurve
from cyclewise.stats.learning.regression import Line, regress
from cyclewise.stats.learning.shape import Shape
from cyclewise.stats.learning.teachers import Teachers
from cyclewise.stats.ranking.standings import rank_correlations
from cyclewise.stats.signals import last_bin_end

MOST_SIGNALS = 40
FIRST_STAGE_CYCLES = 20
STAGE_RATIO = 1.25
LEAST_TEACHERS = 8.0
LEAST_EVIDENCE = 6.0  # cells times the log of the ratio of squared errors; noise passes about once in 100
PLAIN_GAIN = 0.5  # a signal that has only just arrived has no second age to pass at, and needs this
STALE = 1.3  # a cell whose signal is this many times older than the others' has none
GLITCH_SDS = 4.0
FOREIGN_SDS = 3.0  # a campaign whose median lies further off measures something else, or in another unit
LOG_FROM_SHARE = 0.25  # of the typical size; above it a signal counts by its log, below it by its value

Form = Literal["change", "level"]
FORMS: tuple[Form, ...] = ("change", "level")


@dataclass(frozen=True)
class Reader:
    """Turns one signal of a cell into standard deviations from the teachers' mean."""

    name: str
    form: Form
    sent_cycles: int
    size: float = 1.0
    mean: float = 0.0
    sd: float = 1.0

    def raw(self, curve: FadeCurve) -> float | None:
        trace = curve.signals.get(self.name)
        if trace is None or STALE * trace.last_sent_by(self.sent_cycles) < self.sent_cycles:
            return None
        return trace.change(self.sent_cycles) if self.form == "change" else trace.level(self.sent_cycles)

    def standard(self, curve: FadeCurve) -> float:
        """NaN for a cell without the signal."""
        raw = self.raw(curve)
        return math.nan if raw is None else (math.asinh(raw / self.size) - self.mean) / self.sd


@dataclass(frozen=True)
class SignalModel:
    reader: Reader
    line: Line  # on the shape's prediction and the signal
    scatter: float  # of left-out cells, in log remaining life
    gain: float  # the share of the shape's squared error that it removes
    trust: float
    own_share: float


class Terms(NamedTuple):
    """One cell's line on the shape's prediction. `gain` is 0 if it has no signal that counts."""

    intercept: float
    slope: float
    scatter: float
    gain: float
    own_share: float


@dataclass(frozen=True)
class Stage:
    """`offset` brings a cell without signals into line with the others, in log remaining life."""

    age_cycles: int
    models: tuple[SignalModel, ...] = ()
    offset: float = 0.0

    def terms(self, curve: FadeCurve) -> Terms:
        """The mean over the cell's signals, the better ones weighing more."""
        usable = [(model, z) for model in self.models if abs(z := model.reader.standard(curve)) <= GLITCH_SDS]
        if not usable:
            return Terms(self.offset, 1.0, 0.0, 0.0, 0.0)
        rows = [
            (m.line.intercept + m.line.slopes[1] * z, m.line.slopes[0], m.scatter, m.gain, m.own_share)
            for m, z in usable
        ]
        weights = np.array([model.scatter**-4 for model, _ in usable])
        return Terms(*(weights @ np.array(rows) / weights.sum()).tolist())


def fit_stages(
    shape: Shape, groups: Mapping[int, Teachers], pupils: Sequence[FadeCurve]
) -> tuple[Stage, ...]:
    """`pupils` are the curves of the campaign that learns."""
    teachers = [(group, cell) for group, some in groups.items() for cell in some.cells]
    taught = {name for _, cell in teachers for name in cell.curve.signals}
    sent = Counter(name for curve in pupils for name in curve.signals if name in taught)
    names = sorted(name for name, _ in sent.most_common(MOST_SIGNALS))
    if not names:
        return ()
    ages = _stage_ages(pupils)
    predicted = np.array([shape.lives(cell.curve, ages) for _, cell in teachers]).T
    facts = np.array([(c.life_cycles, c.weight, group, c.teaches_until_cycles) for group, c in teachers])
    found: list[dict[str, SignalModel]] = []
    for at, age in enumerate(map(int, ages)):
        alive = np.nonzero(facts[:, 3] >= age)[0]
        table = np.column_stack(
            [np.log(predicted[at, alive] / age - 1), np.log(facts[alive, 0] / age - 1), facts[alive, 1:3]]
        )
        curves, there = [teachers[row][1].curve for row in alive], [c for c in pupils if c.last_cycle >= age]
        best = (
            min(_models(n, age, curves, table, there, len(names)), key=lambda m: -m.gain, default=None)
            for n in names
        )
        found.append({model.reader.name: model for model in best if model})
    stages = []
    for at, age in enumerate(map(int, ages)):
        # Over many ages, noise would pass at one or another. It seldom does at two in a row.
        beside = [*found[max(at - 1, 0) : at], *found[at + 1 : at + 2]]
        is_latest = at == len(ages) - 1
        kept = (
            model
            for name, model in found[at].items()
            if any(name in other for other in beside) or (is_latest and model.gain >= PLAIN_GAIN)
        )
        stages.append(_with_offset(Stage(age, tuple(kept)), shape, pupils))
    return tuple(stages) if any(stage.models for stage in stages) else ()


def _stage_ages(pupils: Sequence[FadeCurve]) -> Floats:
    """The same for every refit, but for the age at which most cells now stand."""
    reaches = [int(curve.last_cycle) for curve in pupils]
    count = math.log(max(max(reaches) / FIRST_STAGE_CYCLES, 1), STAGE_RATIO)
    fixed = {last_bin_end(round(FIRST_STAGE_CYCLES * STAGE_RATIO**k)) for k in range(int(count) + 1)}
    return np.array(sorted({*fixed, max(last_bin_end(median_low(reaches)), FIRST_STAGE_CYCLES)}), dtype=float)


def _models(
    name: str, age: int, teachers: list[FadeCurve], table: Floats, pupils: list[FadeCurve], signals: int
) -> Iterator[SignalModel]:
    """`table` has a row for each teacher: the shape's prediction, the truth, its weight and its group."""
    sent_cycles = min(_last_sent(name, age, teachers), _last_sent(name, age, pupils))
    for form in FORMS if sent_cycles else ():
        if (reader := _standardised(Reader(name, form, sent_cycles), teachers)) is None:
            continue
        ours = [value for curve in pupils if not math.isnan(value := reader.standard(curve))]
        z = np.array([reader.standard(curve) for curve in teachers])
        kept = np.abs(z) <= GLITCH_SDS
        shaped, truth, weights, groups = table[kept].T
        if not ours or abs(median(ours)) > FOREIGN_SDS or weights.sum() < LEAST_TEACHERS:
            continue
        fitted = regress(np.column_stack([shaped, z[kept]]), truth, weights, groups)
        without = regress(shaped[:, None], truth, weights, groups)
        squares, before = (
            max(float(np.average(f.errors**2, weights=weights)), 1e-6) for f in (fitted, without)
        )
        if weights.sum() * math.log(before / squares) > LEAST_EVIDENCE + 2 * math.log(signals):
            campaigns = np.unique(groups, return_inverse=True)[1]
            centred = truth - (np.bincount(campaigns, truth) / np.bincount(campaigns))[campaigns]
            trust = float(rank_correlations((centred - fitted.errors)[None], centred)[0])
            yield SignalModel(
                reader, fitted.line, math.sqrt(squares), 1 - squares / before, trust, fitted.own_share
            )


def _last_sent(name: str, age: int, curves: list[FadeCurve]) -> int:
    sent = [cycle for c in curves if name in c.signals and (cycle := c.signals[name].last_sent_by(age))]
    return median_low(sent) if sent else 0


def _standardised(reader: Reader, teachers: list[FadeCurve]) -> Reader | None:
    """None for a signal that too few teachers have, or that is the same for most."""
    raw = [value for curve in teachers if (value := reader.raw(curve)) is not None]
    if len(raw) < LEAST_TEACHERS or not (size := LOG_FROM_SHARE * median(map(abs, raw))):
        return None
    values = [math.asinh(value / size) for value in raw]
    middle = median(values)
    robust_sd = 1.48 * median(abs(value - middle) for value in values)
    sound = np.array([value for value in values if abs(value - middle) <= 2 * GLITCH_SDS * robust_sd])
    return (
        replace(reader, size=size, mean=float(sound.mean()), sd=sd)
        if (sd := float(sound.std())) > 1e-9
        else None
    )


def _with_offset(stage: Stage, shape: Shape, pupils: Sequence[FadeCurve]) -> Stage:
    gaps, age = [], stage.age_cycles
    for curve in pupils if stage.models else ():
        intercept, slope, _, gain, _ = stage.terms(curve)
        if gain and curve.last_cycle >= age:
            gaps.append(intercept + (slope - 1) * math.log(shape.lives(curve, np.array([age]))[0] / age - 1))
    return replace(stage, offset=median(gaps)) if gaps else stage
