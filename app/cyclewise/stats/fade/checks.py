"""How well the model of fade predicts check-ups that it has not seen."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cyclewise.stats.arrays import Floats
from cyclewise.stats.fade.forecast import Fade, Use, tails
from cyclewise.stats.fade.records import READING_SD, Tested

FOLDS = 5
CHECK_DRAWS = 400
EARLY_SHARE = 1 / 3  # of each test, from which its end is predicted


class Miss(NamedTuple):
    """A loss that was read, beside draws of its prediction."""

    seen: float
    drawn: Floats

    def predicted(self, confidence: float) -> Floats:
        """The median and its bounds."""
        return np.quantile(self.drawn, tails(confidence))


def as_read(losses: Floats) -> Floats:
    """Draws of a loss, (draws, ...), with the error that a check-up would have."""
    half = np.random.default_rng(0).normal(0, READING_SD, len(losses) // 2)
    return (losses.T + np.append(half, -half)).T


def misses_when_left_out(fade: Fade) -> list[Miss]:
    """At each campaign's end, predicted without its condition and a share of the others."""
    places = np.hstack([layout.places for layout in fade.model.layouts])
    conditions, of_campaign = np.unique(places, axis=0, return_inverse=True)
    if len(conditions) <= 2:
        return []
    folds = of_campaign.ravel() % FOLDS
    found: dict[int, Miss] = {}
    for fold in np.unique(folds):
        kept = {at: campaign for at, campaign in enumerate(fade.campaigns) if folds[at] != fold}
        if others := _refitted(fade, kept):
            found |= {at: _miss(others, fade, at) for at in np.flatnonzero(folds == fold).tolist()}
    return [found[at] for at in sorted(found)]


def misses_ahead(fade: Fade) -> list[Miss]:
    """At each campaign's end, predicted from the first third of each test, if that has a check-up."""
    thirds = enumerate(campaign.until(EARLY_SHARE * campaign.last_days) for campaign in fade.campaigns)
    early = _refitted(fade, {at: third for at, third in thirds if third.cells})
    return [_miss(early, fade, at) for at in range(len(fade.campaigns))] if early else []


def _refitted(fade: Fade, campaigns: dict[int, Tested]) -> Fade | None:
    """None where these campaigns lack a kind of test that the study has."""
    if {c.is_cycled for c in campaigns.values()} != {c.is_cycled for c in fade.campaigns}:
        return None
    layouts = [replace(layout, places=layout.places[list(campaigns)]) for layout in fade.model.layouts]
    return Fade(layouts, list(campaigns.values()), fade.limit_loss)


def _miss(predictor: Fade, whole: Fade, at: int) -> Miss:
    last = whole.last_check_up(at)
    use = Use(np.ones(1), np.array([last.efc / last.days]), [lay.places[[at]] for lay in whole.model.layouts])
    forecast = predictor.forecast([use], predictor.days_around(last.days), draws=CHECK_DRAWS)
    return Miss(last.loss, as_read(forecast.losses[:, forecast.column(last.days)]))
