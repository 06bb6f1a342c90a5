"""Draws of a typical cell's loss under a profile of use, and of the share of cells that have failed.

The parts of a profile take turns often. In each, a term goes on from its present loss, as in NREL's
BLAST-Lite. For power laws with the exponent `p`, that gives `sum(share * term ** (1 / p)) ** p`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri_exp

from cyclewise.stats.arrays import Floats, first_crossing
from cyclewise.stats.fade.knees import Knees, split_at_knees
from cyclewise.stats.fade.model import THROUGHPUT, TIME, Asked, FadeModel, Layout
from cyclewise.stats.fade.records import CheckUp, Tested
from cyclewise.stats.life import Estimate

DRAWS = 2000
REACH = np.geomspace(1e-3, 300, 45)  # times the longest test; the ages among which a life is sought
LEAST_EXPONENT = 0.3  # for mixing the parts, where the tests show hardly any growth
GREATEST_LOSS = 5.0  # nothing is left by then
LEAST_ONSET_GAP = 0.01  # between a knee and the end of life, as a share of that life
GREATEST_Z = 35.0  # of a cell's limit; the normal distribution underflows soon after


class Use(NamedTuple):
    """The arrays go by part of the profile."""

    shares: Floats  # of the time
    efc_per_day: Floats
    places: Sequence[Floats]  # for each term, (parts, stresses). That of throughput has only the cycled parts


@dataclass(frozen=True)
class Forecast:
    """The arrays are (draws, ages)."""

    days: Floats
    by_time: Floats
    by_throughput: Floats  # with what a knee adds
    log_survivals: Floats  # of the share of cells that have not failed
    met_knee: Floats  # whether the typical cell is past one

    @property
    def losses(self) -> Floats:
        return np.minimum(self.by_time + self.by_throughput, GREATEST_LOSS)

    def column(self, days: float) -> int:
        """That of one of its ages."""
        return int(np.searchsorted(self.days, days))

    def losses_at(self, days: Floats) -> Floats:
        """Of shape (draws, ages), straight in the logs between its own ages."""
        position = np.interp(np.log(days), np.log(self.days), np.arange(len(self.days)))
        before = np.minimum(position.astype(int), len(self.days) - 2)
        share, losses = position - before, self.losses
        return losses[:, before] ** (1 - share) * losses[:, before + 1] ** share


class Fade:
    """One metric's fade in a study: the smooth model, and the knees that cut it short."""

    def __init__(self, layouts: Sequence[Layout], campaigns: Sequence[Tested], limit_loss: float) -> None:
        self.campaigns, self.limit_loss = campaigns, limit_loss
        self._smooth, self.knees = split_at_knees(campaigns, limit_loss)
        self.model = FadeModel(layouts, self._smooth)
        self.last_days = max(campaign.last_days for campaign in campaigns)
        self.last_efc = max(campaign.last_efc for campaign in campaigns)

    def last_check_up(self, campaign: int) -> CheckUp:
        """Of a cycled campaign, the last before its cells' knees or limit."""
        return self._smooth[campaign].check_ups(1)[0]

    def exponents(self) -> list[float]:
        """Each term's, as a mean over the campaigns that have it."""
        are_cycled = np.array([campaign.is_cycled for campaign in self.campaigns])
        by_term = zip(self.model.layouts, (~are_cycled, are_cycled), strict=False)
        return [self.model.exponent(term, layout.places[own]) for term, (layout, own) in enumerate(by_term)]

    def fitted_losses(self, campaign: int, days: Floats) -> Floats:
        """The smooth curve of a tested campaign, at its mean pace."""
        tested, losses = self.campaigns[campaign], np.zeros(len(days))
        ages = [days, days * tested.last_efc / tested.last_days] if tested.is_cycled else [days]
        for term, own_ages in enumerate(ages):
            asked = Asked(self.model.layouts[term].places[[campaign]], own_ages, campaign)
            losses += np.exp(self.model.log_terms(term, asked)[0])
        return losses

    def days_around(self, days: float | None = None) -> Floats:
        """The ages at which to forecast: enough to find any life, and the one asked for."""
        return np.union1d(self.last_days * REACH, [] if days is None else [days])

    def forecast(self, uses: Sequence[Use], days: Floats, seed: int = 0, draws: int = DRAWS) -> Forecast:
        """The `uses` are equally likely, and stand for what a profile leaves open."""
        rng, each = np.random.default_rng(seed), 2 * max(draws // (2 * len(uses)), 1)
        found = [self._forecast(use, days, each, rng) for use in uses]
        return Forecast(days, *(np.vstack(arrays) for arrays in zip(*found, strict=True)))

    def _forecast(self, use: Use, days: Floats, count: int, rng: np.random.Generator) -> list[Floats]:
        efc_by_part = (use.shares * use.efc_per_day)[use.efc_per_day > 0]
        efc = efc_by_part.sum() * days
        asked, shares = [Asked(use.places[TIME], days)], [use.shares]
        if len(efc_by_part):
            asked.append(Asked(use.places[THROUGHPUT], efc))
            shares.append(efc_by_part / efc_by_part.sum())
        terms = np.zeros((2, count, len(days)))
        for term, drawn in enumerate(self.model.draws(asked, count, rng)):
            exponent = max(self.model.exponent(term, asked[term].places), LEAST_EXPONENT)
            mixed = exponent * logsumexp(drawn / exponent, b=shares[term][:, None], axis=1)
            terms[term] = np.exp(np.clip(mixed, -GREATEST_Z, GREATEST_Z))
        smooth = terms.sum(axis=0)
        sds_by_term = np.array([scatter.draws(count, rng) for scatter in self.model.scatters])
        cell_sds = (terms * sds_by_term[:, :, None]).sum(axis=0) / smooth
        log_survivals = log_ndtr(np.log(self.limit_loss / smooth) / cell_sds)
        met_knee = np.zeros_like(smooth)
        if self.knees is not None and len(efc_by_part):
            by_part = zip(efc_by_part, use.places[THROUGHPUT], strict=True)
            per_day = sum(efc / self._knee_lives(self.knees, place, count) for efc, place in by_part)
            used = np.outer(rng.permutation(per_day), days)  # Miner's rule, of the life that the knee allows
            onset = min(self.knees.onset_share, 1 - LEAST_ONSET_GAP)
            # Tests seldom follow a cell past its limit, so from there the knee adds its mean over the life.
            way_to_limit = np.minimum(np.maximum(used - onset, 0) / (1 - onset), used)
            terms[THROUGHPUT] += way_to_limit * _room_at_end(used, self.limit_loss - smooth)
            life_sds = self.knees.scatter.draws(count, rng)[:, None]
            log_survivals += log_ndtr(-np.log(np.maximum(used, np.finfo(float).tiny)) / life_sds)
            met_knee = (used > onset).astype(float)
        return [*terms, log_survivals, met_knee]

    def _knee_lives(self, knees: Knees, place: Floats, count: int) -> Floats:
        tested = self.model.layouts[THROUGHPUT].places[knees.campaigns]
        asked = Asked(np.vstack([place, tested]), np.array([self.model.terms[THROUGHPUT].typical_age]))
        here, *there = self.model.log_terms(THROUGHPUT, asked)[:, 0]
        exponent = max(self.model.exponent(THROUGHPUT, tested), LEAST_EXPONENT)
        slowdowns = np.exp(np.clip((np.array(there) - here) / exponent, -GREATEST_Z, GREATEST_Z))
        return knees.draws(tested, place, slowdowns, count)


def _room_at_end(used: Floats, room: Floats) -> Floats:
    """Of shape (draws, 1): the loss that the smooth curve leaves to the limit when the knee ends the life."""
    at_end = [np.interp(1.0, own_used, own_room) for own_used, own_room in zip(used, room, strict=True)]
    return np.maximum(at_end, 0)[:, None]


def tails(confidence: float) -> list[float]:
    return [0.5, (1 - confidence) / 2, (1 + confidence) / 2]


def b_life(days: Floats, log_survivals: Floats, cell_fraction: float, confidence: float) -> Estimate:
    """The age by which that share of cells has failed. None stands for one past all of `days`."""
    # Under a power law with lognormal scatter, z is straight in log age.
    z = np.clip(-ndtri_exp(log_survivals), -GREATEST_Z, GREATEST_Z)
    wanted = float(-ndtri_exp(np.log1p(-cell_fraction)))
    median, fewest_failed, most_failed = np.quantile(z, tails(confidence), axis=0)
    log_lives = (first_crossing(np.log(days), each, wanted) for each in (median, most_failed, fewest_failed))
    return Estimate(*(None if log_life is None else float(np.exp(log_life)) for log_life in log_lives))
