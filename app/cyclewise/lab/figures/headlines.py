"""Each campaign in one line, for a lab that may have years of them."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

from sqlalchemy import bindparam, select

from cyclewise.lab.figures.freshness import Version, figures_version
from cyclewise.lab.figures.ranking import part_of, ranking
from cyclewise.lab.figures.savings import savings
from cyclewise.lab.figures.slots import ON_TEST, slots
from cyclewise.lab.figures.verdict import verdict
from cyclewise.lab.fits.cache import store_model
from cyclewise.lab.lab import Lab, at_a_glance
from cyclewise.lab.records.campaigns import get_campaign
from cyclewise.lab.records.faults import setting_aside
from cyclewise.lab.schemas.figures import Savings
from cyclewise.lab.schemas.promises import Verdict
from cyclewise.lab.schemas.ranking import Ranking
from cyclewise.lab.schemas.schedule import Slot
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.json_columns import from_text, to_text
from cyclewise.lab.state.paging import Window
from cyclewise.store.tables import CampaignRow, CellRow, ModelRow

_SUMMARY = (
    select(ModelRow.payload).filter_by(kind="summary").join(CampaignRow).filter_by(name=bindparam("name"))
)
_CELLS_ON_TEST = (
    select(CellRow.id, CellRow.held, CellRow.stop_reason)
    .join(CampaignRow)
    .where(CampaignRow.name == bindparam("name"), ON_TEST)
    .order_by(CellRow.id)
)
REST_FACTOR = 20  # slots forecast every cell, and a page that refreshes must not keep a core at that

Slots = dict[int, Slot]
OnTest = tuple[tuple[int, bool, str | None], ...]


class _Basis(NamedTuple):
    """What a campaign's line rests on. To end or hold a cell is no evidence, so no version tells of it."""

    version: Version
    on_test: OnTest | None


@dataclass(frozen=True)
class Headline:
    name: str
    verdict: Verdict
    savings: Savings
    ranking: Ranking | None = None  # of a screen, with its first group alone


class _KnownHeadline(NamedTuple):
    basis: _Basis | None
    made_at: float
    headline: Headline


_remembered: WeakKeyDictionary[Lab, dict[str, _KnownHeadline]] = WeakKeyDictionary()
_slots: WeakKeyDictionary[Lab, dict[str, tuple[_Basis | None, float, Slots]]] = WeakKeyDictionary()


def headline(lab: Lab, name: str) -> Headline:
    """Remembered, so that the fits of finished campaigns need not stay in memory."""
    known, basis = _remembered.setdefault(lab, {}), _basis_of(lab, name)
    if basis is None or name not in known or known[name].basis != basis:
        stored = _stored_summary(lab, name, basis)
        with glancing():
            found = stored.headline if stored else _headline(lab, name)
        known[name] = _KnownHeadline(basis, time.monotonic(), found)
    return known[name].headline


def _headline(lab: Lab, name: str) -> Headline:
    is_screen = get_campaign(lab, name).stopping.rule == "screening"
    leader = part_of(ranking(lab, name), Window(limit=1)) if is_screen else None
    return Headline(name, verdict(lab, name), savings(lab, name), leader)


def headlines_within(lab: Lab, names: list[str], seconds: float) -> tuple[list[Headline], list[str]]:
    """The headlines, and the names of the campaigns that cannot be read.

    It renews the oldest first. When the time is up, the rest are as they last were, or missing.
    """
    faulty: list[str] = []
    known, until = _remembered.setdefault(lab, {}), time.monotonic() + seconds
    for name in sorted(names, key=lambda name: known[name].made_at if name in known else -math.inf):
        with setting_aside(name, faulty):
            headline(lab, name)
        if time.monotonic() > until:
            break
    return [known[name].headline for name in names if name in known and name not in faulty], faulty


def recent_slots(lab: Lab, name: str) -> Slots:
    """They may lag behind new readings, but not behind a stop, a failure or anything that a person does."""
    known, basis, started = _slots.setdefault(lab, {}), _basis_of(lab, name), time.monotonic()
    if basis is not None and name in known:
        was, rest_until, remembered = known[name]
        only_ran_on = was and (was.version.evidence, was.on_test) == (basis.version.evidence, basis.on_test)
        if was == basis or (only_ran_on and started < rest_until):
            return remembered
    stored = _stored_summary(lab, name, basis)
    with glancing():
        found = stored.slots if stored and stored.slots is not None else slots(lab, name)
    known[name] = basis, started + REST_FACTOR * (time.monotonic() - started), found
    return found


def _basis_of(lab: Lab, name: str) -> _Basis | None:
    """None while a read would have to refit first."""
    if (version := figures_version(lab, name, wait=False)) is None:
        return None
    on_test = tuple(map(tuple, lab.database.peek_all(_CELLS_ON_TEST, {"name": name})))
    return _Basis(version._replace(stale=False), on_test)


@dataclass(frozen=True)
class _Summary:
    version: Version
    headline: Headline
    slots: Slots | None = None  # one that an earlier release stored may lack these two
    on_test: OnTest | None = None


def store_summary(lab: Lab, name: str) -> None:
    """After a refit, so that a process which has just started need not work out every campaign's."""
    if (basis := _basis_of(lab, name)) is not None:
        with glancing():
            summary = _Summary(basis.version, _headline(lab, name), slots(lab, name), basis.on_test)
        version, payload = basis.version.fitted, to_text(summary)
        with lab.database.writing() as session:
            store_model(CampaignState.locked(session, name), "summary", version, payload)


def _stored_summary(lab: Lab, name: str, basis: _Basis | None) -> _Summary | None:
    """Only if it rests on that basis."""
    found = lab.database.peek(_SUMMARY, {"name": name})
    summary = from_text(_Summary, found.payload) if found else None
    return summary if summary and _Basis(summary.version, summary.on_test) == basis else None


@contextmanager
def glancing() -> Iterator[None]:
    token = at_a_glance.set(True)
    try:
        yield
    finally:
        at_a_glance.reset(token)
