"""Keeps a track current. Most readings only update the cell's GP, and the rest call for the whole record.

Which do depends on the readings alone, so a track does not depend on how they were posted.
"""

import math
from dataclasses import replace

import numpy as np

from cyclewise.stats.arrays import Floats
from cyclewise.stats.health.assessment import assess
from cyclewise.stats.health.jumps import LEAST_STEP, SURPRISE_SDS
from cyclewise.stats.health.leaps import LEAP_GAPS
from cyclewise.stats.health.record import LEAST_HEALTH, Criterion, Record
from cyclewise.stats.health.screening import Screening
from cyclewise.stats.health.track import Track

FULL_FITS_PER_DOUBLING = 8  # of the record's length, so that their cost for each reading is fixed
LOG_DIGITS = 8  # so that the readings' unit leaves no trace in the last bits


def _readings_at_last_full_fit(readings: int) -> int:
    last_doubling = 2 ** max(readings.bit_length() - 1, 0)
    stride = max(last_doubling // FULL_FITS_PER_DOUBLING, 1)
    return readings - readings % stride


def read(record: Record, criterion: Criterion) -> tuple[Track, Screening]:
    """A record's track: that of its last full fit, updated with the readings since; or else of the whole."""
    fitted = _readings_at_last_full_fit(len(record.ages))
    track, screening = assess(record.part(0, fitted), criterion)
    if (later := updated(track, record.ages[fitted:], record.values[fitted:])) is not None:
        return later, screening
    track, screening = assess(record, criterion)
    return replace(track, offset=None), screening


def updated(track: Track, ages: Floats, values: Floats) -> Track | None:
    """The track with these later readings. None if a full fit is due, or one is irregular or at the limit."""
    if not len(ages):
        return track
    trend, count = track.trend, track.readings + len(ages)
    if _is_unsettled(track) or _readings_at_last_full_fit(count) > track.readings:
        return None
    if trend is None or track.offset is None or track.opened_age is None or track.initial_value is None:
        return None
    tolerance = max(LEAST_STEP / 2, SURPRISE_SDS * math.sqrt(trend.noise_variance))
    lowest_level, longest_gap = _lowest_level(track), LEAP_GAPS * track.mean_gap
    logs = np.log(np.maximum(values / track.initial_value, LEAST_HEALTH)).round(LOG_DIGITS)
    curve = [(trend.age, trend.level)]
    for age, level in zip(ages.tolist(), (track.sign * logs - track.offset).tolist(), strict=True):
        is_regular = abs(level - trend.line_at(age)) < tolerance and age - trend.age <= longest_gap
        trend = trend.given(age, level)
        if not is_regular or min(level, trend.level) <= lowest_level:
            return None
        curve.append((trend.age, trend.level))
    checkpoints = track.checkpoints.extended(*np.array(curve).T)
    return replace(track, readings=count, last_age=trend.age, trend=trend, checkpoints=checkpoints)


def _is_unsettled(track: Track) -> bool:
    """Whether the next reading could change what the last ones mean."""
    has_young_step = not all(step.lasted for step in track.steps_in_doubt(ended=False))
    may_have_failed = track.lives.shortest is not None and track.failure(ended=False) is None
    return track.tail is not None or has_young_step or may_have_failed


def _lowest_level(track: Track) -> float:
    """The level at which the cell would fail, if all drops in doubt were its own."""
    if track.failure(ended=False) is not None or track.starts_below_limit:
        return -math.inf
    drops = sum(step.size for step in track.steps if step.size < 0 and step.cause != "lab")
    return track.sign * math.log(track.limit_health) - drops
