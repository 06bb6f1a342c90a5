"""Each campaign in one line, for a lab that may have years of them."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from sqlalchemy import bindparam, select

from cyclewise.lab.figures.freshness import Version, figures_version
from cyclewise.lab.figures.savings import savings
from cyclewise.lab.figures.schedule import schedule
from cyclewise.lab.figures.verdict import verdict
from cyclewise.lab.fits.cache import store_model
from cyclewise.lab.lab import Lab, at_a_glance
from cyclewise.lab.schemas.figures import Savings
from cyclewise.lab.schemas.promises import Verdict
from cyclewise.lab.schemas.schedule import Schedule
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.json_columns import from_text, to_text
from cyclewise.store.tables import CampaignRow, ModelRow

_SUMMARY = (
    select(ModelRow.payload).filter_by(kind="summary").join(CampaignRow).filter_by(name=bindparam("name"))
)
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
    version = version and version._replace(stale=False)
    if version is None or name not in known or known[name][0] != version:
        stored = _stored_summary(lab, name)
        with _glancing():
            found = stored.headline if stored and stored.version == version else _headline(lab, name)
        known[name] = version, time.monotonic(), found
    return known[name][2]


def _headline(lab: Lab, name: str) -> Headline:
    return Headline(name, verdict(lab, name), savings(lab, name))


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
    stored = _stored_summary(lab, name)
    with _glancing():
        is_current = stored and version and stored.version == version._replace(stale=False)
        found = stored.schedule if stored and is_current else schedule(lab, name)
    known[name] = version, started + REST_FACTOR * (time.monotonic() - started), found
    return found


@dataclass(frozen=True)
class _Summary:
    version: Version
    headline: Headline
    schedule: Schedule


def store_summary(lab: Lab, name: str) -> None:
    """After a refit, so that a process which has just started need not work out every campaign's."""
    if (version := figures_version(lab, name, wait=False)) is not None:
        with _glancing():
            figures = _headline(lab, name), schedule(lab, name)
        payload = to_text(_Summary(version._replace(stale=False), *figures))
        with lab.database.writing() as session:
            store_model(CampaignState.named(session, name, lock=True), "summary", version.fitted, payload)


def _stored_summary(lab: Lab, name: str) -> _Summary | None:
    found = lab.database.peek(_SUMMARY, {"name": name})
    return from_text(_Summary, found.payload) if found else None


@contextmanager
def _glancing() -> Iterator[None]:
    token = at_a_glance.set(True)
    try:
        yield
    finally:
        at_a_glance.reset(token)
