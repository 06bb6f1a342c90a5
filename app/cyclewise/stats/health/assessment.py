"""From a cell's whole record to its track."""

import math
from dataclasses import replace

import numpy as np

from cyclewise.stats.health.checkpoints import Checkpoints
from cyclewise.stats.health.failure import lives_of
from cyclewise.stats.health.jumps import LARGE_STEP, SETTLING_READINGS, offsets
from cyclewise.stats.health.record import Criterion, Record
from cyclewise.stats.health.screening import Screening, count_before_leap, screen
from cyclewise.stats.health.smoothing import Smoother, noise_sd
from cyclewise.stats.health.steps import ruling_on, steps_in
from cyclewise.stats.health.temperature import temperature_effect
from cyclewise.stats.health.track import Tail, Track
from cyclewise.stats.health.trend import Trend

INITIAL_CYCLES = 5
DEAD_SHARE = 0.3  # of the first readings; what is left then tells nothing about wear
CLEAN_NOISE_SD = 0.002


def assess(whole: Record, criterion: Criterion) -> tuple[Track, Screening]:
    """A pure function: nothing but the record and the criterion goes into it."""
    ages, cycles, values, temperatures_c, *_ = record = whole.part(0, count_before_leap(whole, criterion))
    track = Track(len(whole.ages), min(ages[:1].tolist(), default=None), float(ages.max(initial=-1)))
    if not len(first_values := np.sort(values[values > 0][:INITIAL_CYCLES])):
        tail = Tail("dead", float(ages[0]), len(ages), 0.0) if len(ages) else None
        return replace(track, tail=tail), Screening(values > 0, [], [])

    unit = first_values[(len(first_values) - 1) // 2]
    sign = criterion.sign  # logs fall as the cell wears, whichever way its value goes
    as_read = sign * np.log(np.maximum(values / unit, 1e-9)).round(9)  # so that the unit leaves no trace
    least_share = min(DEAD_SHARE, criterion.limit_health(criterion.initial_value or unit) ** sign / 2)
    alive = (values > 0) & (as_read > math.log(least_share))
    warmth = temperature_effect(ages, as_read, temperatures_c)
    kept, jumps, passed = screening = screen(record, as_read - warmth, alive, criterion)
    taken_out = warmth + offsets(jumps, len(ages))
    logs = (as_read - taken_out)[kept]
    levels, trend, noise = logs, Trend(float(ages[kept][0]), float(logs[0])), noise_sd(ages[kept], logs)
    if len(logs) > 1:
        smoother = Smoother(ages[kept], noise)
        levels, trend = smoother.levels(logs), smoother.trend(logs)

    # The median of the first five cycles, which the curve may move as far as noise could have.
    cycle_numbers = cycles - cycles[kept][0] + 1
    opening = cycle_numbers[kept] <= INITIAL_CYCLES
    reach = 2 * max(noise - CLEAN_NOISE_SD, 0.0) * (opening.sum() > 1)  # a first check-up stands for itself
    median = math.log(np.median(np.exp(logs[opening])))
    own = float(np.median(levels[opening]).clip(median - reach, median + reach))
    own_value = float(f"{unit * math.exp(sign * own):.9g}")
    initial = sign * math.log(criterion.initial_value / unit) if criterion.initial_value else own
    limit_health = criterion.limit_health(criterion.initial_value or own_value)
    limit = sign * math.log(limit_health)

    end, tail = int(np.flatnonzero(kept)[-1]) + 1, None
    if (start := len(ages)) < len(whole.ages):
        tail = Tail("leap", float(whole.ages[start]), len(whole.ages) - start, float(whole.values[start]))
    elif end < len(ages):
        cause = ruling_on(criterion, ages[end], ages[-1]) or "unknown"
        tail = Tail("odd" if alive[-1] else "dead", float(ages[end]), start - end, float(values[end]), cause)
    track = replace(
        track,
        stated_value=criterion.initial_value,
        mean_gap=float(np.ptp(ages) / max(len(ages) - 1, 1)),
        opening_value=own_value,
        opened_age=min(ages[cycle_numbers >= INITIAL_CYCLES].tolist(), default=None),
        limit_health=limit_health,
        sign=sign,
        cycle_age=record.cycle_age,
        trend=trend._replace(level=trend.level - initial),
        checkpoints=Checkpoints(record.cycle_age).extended(ages[kept], levels - initial),
        steps=steps_in(record, criterion, screening, warmth),
        tail=tail,
        offset=float(taken_out[-1]),
        left_out_readings=int((~kept[kept.argmax() : end]).sum()),
        dipped=any(s.end - s.start > (1 if s.size < -LARGE_STEP else SETTLING_READINGS) for s in passed),
        ends_below_limit=bool(as_read[-2:].max() - initial < limit - LARGE_STEP / 2),
    )
    if track.opened_age is not None and not track.starts_below_limit:
        above_limit = np.append(levels, as_read[end:]) - initial - limit
        rows = np.append(np.flatnonzero(kept), np.arange(end, len(ages)))
        lives = lives_of(ages[rows], cycles[rows], above_limit, len(levels), track.steps, criterion)
        track = replace(track, lives=lives)
    return track, screening
