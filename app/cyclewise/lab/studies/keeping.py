"""Keeps what is fitted to a study's campaigns, for as long as they stay the same."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Collection
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from cyclewise.lab.figures.freshness import figures_version
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.studies import members_of
from cyclewise.lab.schemas.campaigns import Campaign
from cyclewise.lab.schemas.studies import Conditions

KEPT_FITS = 12

Fit = TypeVar("Fit")

_kept: WeakKeyDictionary[Lab, OrderedDict[object, Any]] = WeakKeyDictionary()
_lock = threading.Lock()


def kept_fit(
    lab: Lab,
    name: str,
    at: Conditions,
    fit: Callable[[Lab, list[Campaign], bool], Fit],
    wait: bool,
    without: Collection[str] = (),
) -> Fit:
    """A label in `at` picks the campaigns that have it."""
    campaigns = [campaign for campaign in members_of(lab, name) if campaign.name not in without]
    for label, value in at.items():
        if any(c.conditions.get(label) == str(value) for c in campaigns):
            campaigns = [c for c in campaigns if c.conditions.get(label) == str(value)]
    versions = tuple(figures_version(lab, campaign.name, wait) for campaign in campaigns)
    key = fit, versions, tuple(campaign.model_dump_json() for campaign in campaigns)
    with _lock:
        kept = _kept.setdefault(lab, OrderedDict())
        if key in kept:
            kept.move_to_end(key)
            return kept[key]
    fitted = fit(lab, campaigns, wait)
    if None not in versions:
        with _lock:
            kept[key] = fitted
            if len(kept) > KEPT_FITS:
                kept.popitem(last=False)
    return fitted
