"""From a cell's whole record to its track."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cyclewise.stats.arrays import Floats, Mask
from cyclewise.stats.health.checkpoints import Checkpoints
from cyclewise.stats.health.failure import lives_of
from cyclewise.stats.health.jumps import CLEAR_OF_LIMIT, LARGE_STEP, SETTLING_READINGS, Jump, offsets
from cyclewise.stats.health.leaps import count_before_leap
from cyclewise.stats.health.record import LEAST_HEALTH, Criterion, Record
from cyclewise.stats.health.screening import Screening, screen
from cyclewise.stats.health.smoothing import Smoother, noise_sd
from cyclewise.stats.health.steps import ruling_on, steps_in
from cyclewise.stats.health.temperature import temperature_effect
from cyclewise.stats.health.track import Tail, Track
from cyclewise.stats.health.trend import Trend

INITIAL_CYCLES = 5  # whose median is the initial value
DEAD_SHARE = 0.3  # of the first readings; what is left then tells nothing about wear
CLEAN_NOISE_SD = 0.002  # up to this, the initial value is the plain median that a lab would work out by hand
INITIAL_SHIFT_SDS = 2  # of the noise above that, by which the smooth curve may move it
LOG_DIGITS = 9  # so that the readings' unit leaves no trace in the last bits
LOW_END_READINGS = 2  # one last reading below the limit could be a slip


class _Curve(NamedTuple):
    """The readings that count, as logs without steps, and the smooth curve through them."""

    logs: Floats
    levels: Floats
    trend: Trend
    noise_sd: float


def assess(whole: Record, criterion: Criterion) -> tuple[Track, Screening]:
    """A record's track, and how its readings were sorted. Nothing but the two arguments goes into it."""
    record = whole.part(0, count_before_leap(whole, criterion))
    ages, values = record.ages, record.values
    track = Track(len(whole.ages), min(ages[:1].tolist(), default=None), float(ages.max(initial=-1)))
    first_values = np.sort(values[values > 0][:INITIAL_CYCLES])
    if not len(first_values):
        tail = Tail("dead", float(ages[0]), len(ages), 0.0) if len(ages) else None
        return replace(track, tail=tail), Screening(values > 0, [], [])

    # Logs are taken against one of the first values, and fall as the cell wears whichever way its value goes.
    reference, sign = first_values[(len(first_values) - 1) // 2], criterion.sign
    as_read = sign * np.log(np.maximum(values / reference, LEAST_HEALTH)).round(LOG_DIGITS)
    alive = (values > 0) & (as_read > _dead_log(criterion, reference))
    temperature_correction = temperature_effect(ages, as_read, record.temperatures_c)
    screening = screen(record, as_read - temperature_correction, alive, criterion)
    kept, taken_out = screening.kept, temperature_correction + offsets(screening.steps, len(ages))
    curve = _smoothed(ages[kept], (as_read - taken_out)[kept])

    cycle_numbers = record.cycles - record.cycles[kept][0] + 1
    own_log = _initial_log(curve, cycle_numbers[kept] <= INITIAL_CYCLES)
    own_value = float(f"{reference * math.exp(sign * own_log):.9g}")
    initial_log = sign * math.log(criterion.initial_value / reference) if criterion.initial_value else own_log
    limit_health = criterion.limit_health(criterion.initial_value or own_value)
    limit_log = sign * math.log(limit_health)

    end = int(np.flatnonzero(kept)[-1]) + 1
    latest_log = as_read[-LOW_END_READINGS:].max() - initial_log
    track = replace(
        track,
        stated_value=criterion.initial_value,
        mean_gap=float(np.ptp(ages) / max(len(ages) - 1, 1)),
        opening_value=own_value,
        opened_age=min(ages[cycle_numbers >= INITIAL_CYCLES].tolist(), default=None),
        limit_health=limit_health,
        sign=sign,
        cycle_age=record.cycle_age,
        trend=curve.trend._replace(level=curve.trend.level - initial_log),
        checkpoints=Checkpoints(record.cycle_age).extended(ages[kept], curve.levels - initial_log),
        steps=steps_in(record, criterion, screening, temperature_correction),
        tail=_tail(whole, len(ages), end, bool(alive[-1]), criterion),
        offset=float(taken_out[-1]),
        left_out_readings=int((~kept[kept.argmax() : end]).sum()),
        dipped=any(map(_is_worth_telling, screening.passed)),
        ends_below_limit=bool(latest_log < limit_log - CLEAR_OF_LIMIT),
    )
    if track.opened_age is not None and not track.starts_below_limit:
        above_limit = np.append(curve.levels, as_read[end:]) - initial_log - limit_log
        rows = np.append(np.flatnonzero(kept), np.arange(end, len(ages)))
        lives = lives_of(
            ages[rows], record.cycles[rows], above_limit, len(curve.levels), track.steps, criterion
        )
        track = replace(track, lives=lives)
    return track, screening


def _dead_log(criterion: Criterion, reference: float) -> float:
    """The log below which a cell is dead. It lies well below the limit, however low that is set."""
    limit_share = criterion.limit_health(criterion.initial_value or reference) ** criterion.sign
    return math.log(min(DEAD_SHARE, limit_share / 2))


def _smoothed(ages: Floats, logs: Floats) -> _Curve:
    noise = noise_sd(ages, logs)
    if len(logs) == 1:
        return _Curve(logs, logs, Trend(float(ages[0]), float(logs[0])), noise)
    smoother = Smoother(ages, noise)
    return _Curve(logs, smoother.levels(logs), smoother.trend(logs), noise)


def _initial_log(curve: _Curve, is_opening: Mask) -> float:
    """The median of the first cycles, which the curve may move as far as noise could have."""
    median = math.log(np.median(np.exp(curve.logs[is_opening])))
    if is_opening.sum() == 1:  # a first check-up stands for itself
        return median
    shift = INITIAL_SHIFT_SDS * max(curve.noise_sd - CLEAN_NOISE_SD, 0.0)
    return float(np.median(curve.levels[is_opening]).clip(median - shift, median + shift))


def _tail(whole: Record, before_leap: int, end: int, is_alive: bool, criterion: Criterion) -> Tail | None:
    """The latest readings that are no part of the curve, which has those before `end`."""
    ages, values = whole.ages, whole.values
    if before_leap < len(ages):
        return Tail("leap", float(ages[before_leap]), len(ages) - before_leap, float(values[before_leap]))
    if end == len(ages):
        return None
    cause = ruling_on(criterion, ages[end], ages[-1]) or "unknown"
    return Tail("odd" if is_alive else "dead", float(ages[end]), len(ages) - end, float(values[end]), cause)


def _is_worth_telling(stretch: Jump) -> bool:
    """Whether a stretch that was left out is more than a spike or a block of check-ups."""
    usual_readings = 1 if stretch.size < -LARGE_STEP else SETTLING_READINGS
    return stretch.end - stretch.start > usual_readings
