"""Each campaign in one line, for a lab that may have years of them."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from cyclewise.lab.figures.freshness import Version, figures_version
from cyclewise.lab.figures.savings import savings
from cyclewise.lab.figures.schedule import schedule
from cyclewise.lab.figures.verdict import verdict
from cyclewise.lab.lab import Lab, at_a_glance
from cyclewise.lab.schemas.figures import Savings
from cyclewise.lab.schemas.promises import Verdict
from cyclewise.lab.schemas.schedule import Schedule

REST_FACTOR = 20  # a schedule forecasts every cell, and a page that refreshes must not keep a core at that


@dataclass(frozen=True)
class Headline:
    name: str
    verdict: Verdict
    savings: Savings


_remembered: WeakKeyDictionary[Lab, dict[str, tuple[object, float, Headline]]] = WeakKeyDictionary()
_schedules: WeakKeyDictionary[Lab, dict[str, tuple[Version | None, float, Schedule]]] = WeakKeyDictionary()


def headline(lab: Lab, name: str) -> Headline:
    """Remembered, so that the fits of finished campaigns need not stay in memory."""
    known, version = _remembered.setdefault(lab, {}), figures_version(lab, name, wait=False)
    if version is None or name not in known or known[name][0] != version:
        with _glancing():
            known[name] = version, time.monotonic(), Headline(name, verdict(lab, name), savings(lab, name))
    return known[name][2]


def headlines_within(lab: Lab, names: list[str], seconds: float) -> list[Headline]:
    """Renews the oldest first. When the time is up, the rest are as they last were, or missing."""
    known, until = _remembered.setdefault(lab, {}), time.monotonic() + seconds
    for name in sorted(names, key=lambda name: known[name][1] if name in known else -math.inf):
        headline(lab, name)
        if time.monotonic() > until:
            break
    return [known[name][2] for name in names if name in known]


def recent_schedule(lab: Lab, name: str) -> Schedule:
    """It may lag behind new readings, but not behind a stop, a failure or a correction."""
    known, version, started = (
        _schedules.setdefault(lab, {}),
        figures_version(lab, name, wait=False),
        time.monotonic(),
    )
    if version is not None and name in known:
        was, rest_until, remembered = known[name]
        if was == version or (was and was.evidence == version.evidence and started < rest_until):
            return remembered
    with _glancing():
        found = schedule(lab, name)
    known[name] = version, started + REST_FACTOR * (time.monotonic() - started), found
    return found


@contextmanager
def _glancing() -> Iterator[None]:
    token = at_a_glance.set(True)
    try:
        yield
    finally:
        at_a_glance.reset(token)
