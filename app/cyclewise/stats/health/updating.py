"""Keeps a track current. Most readings only update the cell's GP, and the rest call for the whole record.

Which do depends on the readings alone, so a track does not depend on how they were posted.
"""

import math
from dataclasses import replace

import numpy as np

from cyclewise.stats.arrays import Floats
from cyclewise.stats.health.assessment import assess
from cyclewise.stats.health.jumps import LEAST_STEP, SURPRISE_SDS
from cyclewise.stats.health.record import Criterion, Record
from cyclewise.stats.health.screening import LEAP_GAPS, Screening
from cyclewise.stats.health.track import Track

REVIEW_BITS = 4  # eight reviews to each doubling of the record, so that their cost per reading is fixed


def _last_review(readings: int) -> int:
    spare_bits = max(readings.bit_length() - REVIEW_BITS, 0)
    return readings >> spare_bits << spare_bits


def read(record: Record, criterion: Criterion) -> tuple[Track, Screening]:
    """As of its last review, and updated with the readings since; or else as a whole."""
    reviewed = _last_review(len(record.ages))
    track, screening = assess(record.part(0, reviewed), criterion)
    if (later := updated(track, record.ages[reviewed:], record.values[reviewed:])) is None:
        track, screening = assess(record, criterion)
    return later or replace(track, offset=None), screening


def updated(track: Track, ages: Floats, values: Floats) -> Track | None:
    """With these later readings. None if a review is due, or anything is irregular or near the limit."""
    if not len(ages):
        return track
    trend, count, failed = track.trend, track.readings + len(ages), track.failure(ended=False)
    is_waiting = track.tail or not all(step.lasted for step in track.steps_in_doubt(ended=False))
    if is_waiting or (track.lives.shortest and not failed) or _last_review(count) > track.readings:
        return None
    if trend is None or track.offset is None or track.opened_age is None or track.initial_value is None:
        return None
    drops = sum(step.size for step in track.steps if step.size < 0 and step.cause != "lab")
    floor = (
        -math.inf if failed or track.starts_below_limit else track.sign * math.log(track.limit_health) - drops
    )
    tolerance = max(LEAST_STEP / 2, SURPRISE_SDS * math.sqrt(trend.noise_variance))
    levels = track.sign * np.log(np.maximum(values / track.initial_value, 1e-9)).round(8) - track.offset
    curve, longest_gap = [trend[:2]], LEAP_GAPS * track.mean_gap
    for age, level in zip(ages.tolist(), levels.tolist(), strict=True):
        is_regular = abs(level - trend.line_at(age)) < tolerance and age - trend.age <= longest_gap
        trend = trend.given(age, level)
        if not is_regular or min(level, trend.level) <= floor:
            return None
        curve.append(trend[:2])
    checkpoints = track.checkpoints.extended(*np.array(curve).T)
    return replace(track, readings=count, last_age=trend.age, trend=trend, checkpoints=checkpoints)
