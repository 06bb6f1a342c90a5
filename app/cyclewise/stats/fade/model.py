"""The fit of the loss to all of a study's campaigns at once.

    log loss = log(time term(days) + throughput term(efc)) + error

The log of each term is a Gaussian process: see `term`. A stored cell has no second term. The sum is
linearised about the posterior mode (Gauss-Newton; Steinberg and Bonilla, 2014), which is exact where there
is one term. The hyperparameters maximise the marginal likelihood times their prior.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag, cho_factor, cho_solve, cholesky, solve_triangular
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from cyclewise.stats.arrays import Floats
from cyclewise.stats.fade.records import READING_SD, Tested, scatter_of_losses
from cyclewise.stats.fade.term import EXPONENT, HYPERPRIOR_SD, Points, Term
from cyclewise.stats.stress.scales import Design
from cyclewise.stats.stress.trends import trends_of_life

TIME, THROUGHPUT = 0, 1  # the order of the terms
FEWEST_CHECK_UPS, MOST_CHECK_UPS = 3, 6  # of each campaign
MOST_ROWS = 600  # of all campaigns, as a fit's cost grows with the cube
CYCLING_SLOPE_SHARE = 0.55  # of the slopes that time may have; more lets one odd test tilt the whole trend
COLD_CURVATURE_SD = 0.15  # cycling may age a cell faster both in the cold and in the heat
ROUNDS, MODE_STEPS, OPTIMISER_STEPS = 3, 12, 15
MODE_STEP_SHARE = 0.5  # a full Gauss-Newton step can swing between the terms
HYPERPRIOR_DEGREES = 4  # of Student's t, whose long tails let a large study overrule the usual sizes
GREATEST_DEPARTURE = 3.5  # of a log size from the usual one
WIDENING = 1.1  # of the posterior, which takes the hyperparameters as known
JITTER = 1e-8


@dataclass(frozen=True)
class Layout:
    """One term's stresses, and the place in them of each campaign that has the term."""

    design: Design
    places: Floats  # (campaigns, stresses)


class _Observed(NamedTuple):
    """A term at the check-ups that have it."""

    term: Term
    rows: NDArray[np.int_]
    points: Points


class Asked(NamedTuple):
    """One term at some places, each at all of the ages."""

    places: Floats
    ages: Floats
    campaign: int = -1  # a tested one, or else a new one


class FadeModel:
    def __init__(self, layouts: Sequence[Layout], campaigns: Sequence[Tested]) -> None:
        """There is a layout for time and, if any campaign is cycled, one for throughput."""
        self.layouts = layouts
        self.scatters = [
            scatter_of_losses([c for c in campaigns if c.is_cycled == kind]) for kind in (False, True)
        ]
        each = int(np.clip(MOST_ROWS // len(campaigns), FEWEST_CHECK_UPS, MOST_CHECK_UPS))
        table = np.array([(at, *row) for at, c in enumerate(campaigns) for row in c.check_ups(each)])
        of_campaign, days, efc, losses, cells = table.T
        # A loss within the noise, or a gain, says only that the loss is small.
        losses = np.maximum(losses, READING_SD / 2)
        self._log_losses, self._error_variances = np.log(losses), (READING_SD / losses) ** 2 / cells
        self._observed = [
            _observe(layout, of_campaign.astype(int), ages, self._log_losses, is_throughput=at == THROUGHPUT)
            for at, (layout, ages) in enumerate(zip(layouts, (days, efc), strict=False))
        ]
        self.terms = [observed.term for observed in self._observed]
        self._fit()

    def log_terms(self, term: int, asked: Asked) -> Floats:
        """The posterior mean of one term's log, of shape (places, ages)."""
        points = self._points(term, asked)
        mean = self.terms[term].mean(points) + self._solved @ self._cross(term, points)
        return mean.reshape(len(asked.places), -1)

    def draws(self, asked: Sequence[Asked], count: int, rng: np.random.Generator) -> list[Floats]:
        """Joint draws of the first terms' logs, each of shape (draws, places, ages). `count` is even."""
        points = [self._points(term, each) for term, each in enumerate(asked)]
        cross = np.hstack([self._cross(term, each) for term, each in enumerate(points)])
        mean = np.concatenate([self.terms[term].mean(each) for term, each in enumerate(points)])
        prior = block_diag(*(self.terms[t].covariance(p, p, self._logs[t]) for t, p in enumerate(points)))
        explained = solve_triangular(self._factor, cross, lower=True)
        covariance = prior - explained.T @ explained + JITTER * np.diag(1 + prior.diagonal())
        half = WIDENING * rng.normal(size=(count // 2, len(mean))) @ cholesky(covariance)
        # Mirrored pairs make the median of a single term exact.
        drawn = mean + self._solved @ cross + np.vstack([half, -half])
        by_term = np.split(drawn, np.cumsum([len(each.u) for each in points])[:-1], axis=1)
        return [some.reshape(count, len(each.places), -1) for some, each in zip(by_term, asked, strict=True)]

    def exponent(self, term: int, places: Floats) -> float:
        """The term's mean power of its age at these places, over the latter half of a typical test."""
        ages = self.terms[term].typical_age * np.array([0.5, 1.0])
        return float(np.diff(self.log_terms(term, Asked(places, ages))).mean() / np.log(2))

    def _points(self, term: int, asked: Asked) -> Points:
        places, u = len(asked.places), self.terms[term].u(asked.ages)
        at = np.repeat(np.arange(places), len(u))
        return Points(asked.places, np.full(places, asked.campaign), at, np.tile(u, places))

    def _cross(self, term: int, points: Points) -> Floats:
        """The covariance of the check-ups with the term at these points."""
        observed, cross = self._observed[term], np.zeros((len(self._log_losses), len(points.u)))
        cross[observed.rows] = observed.term.covariance(observed.points, points, self._logs[term])
        return self._shares[term][:, None] * cross

    def _fit(self) -> None:
        """Finds the mode and the hyperparameters by turns."""
        self._prior_means = np.full((len(self.terms), len(self._log_losses)), -np.inf)
        for means, (term, rows, points) in zip(self._prior_means, self._observed, strict=True):
            means[rows] = term.mean(points)
        self._mode = self._prior_means.copy()
        self._fixed_parts = [term.fixed_part(points, points) for term, _, points in self._observed]
        # The last is the log of the readings' noise over `READING_SD`.
        usual = [*(term.usual_logs for term in self.terms), np.zeros(1)]
        self._logs, cuts = usual, np.cumsum([len(logs) for logs in usual])[:-1]

        def loss(logs: Floats) -> tuple[float, Floats]:
            value, gradient = self._negative_log_likelihood(np.split(logs, cuts))
            departures = (logs - np.concatenate(usual)) / HYPERPRIOR_SD
            spread = HYPERPRIOR_DEGREES + departures**2
            value += (HYPERPRIOR_DEGREES + 1) / 2 * float(np.log(spread).sum())
            return value, gradient + (HYPERPRIOR_DEGREES + 1) * departures / spread / HYPERPRIOR_SD

        bounds = [(log - GREATEST_DEPARTURE, log + GREATEST_DEPARTURE) for log in np.concatenate(usual)]
        for _ in range(ROUNDS):
            self._find_mode()
            options = {"maxiter": OPTIMISER_STEPS}
            best = minimize(loss, np.concatenate(self._logs), jac=True, bounds=bounds, options=options)
            self._logs = np.split(best.x, cuts)
        self._find_mode()

    def _find_mode(self) -> None:
        priors = [
            term.covariance(points, points, logs)
            for (term, _, points), logs in zip(self._observed, self._logs, strict=False)
        ]
        for _ in range(MODE_STEPS if len(self.terms) > 1 else 1):
            self._linearise()
            self._factor = np.tril(cho_factor(self._covariance(priors, self._logs[-1]), lower=True)[0])
            self._solved = cho_solve((self._factor, True), self._residuals)
            for at, ((_, rows, _), prior) in enumerate(zip(self._observed, priors, strict=True)):
                target = self._prior_means[at, rows] + prior @ (self._shares[at] * self._solved)[rows]
                self._mode[at, rows] += MODE_STEP_SHARE * (target - self._mode[at, rows])

    def _linearise(self) -> None:
        """Sets each term's share of each loss, and what the linear model has to explain."""
        self._shares = softmax(self._mode, axis=0)
        self._residuals = self._log_losses - logsumexp(self._mode, axis=0)
        for at, (_, rows, _) in enumerate(self._observed):
            departures = self._mode[at, rows] - self._prior_means[at, rows]
            self._residuals[rows] += self._shares[at, rows] * departures

    def _covariance(self, priors: Sequence[Floats], log_noise: Floats) -> Floats:
        """Of the check-ups' log losses."""
        covariance = np.diag(self._error_variances * np.exp(2 * log_noise))
        for (_, rows, _), shares, prior in zip(self._observed, self._shares, priors, strict=True):
            covariance[np.ix_(rows, rows)] += np.outer(shares[rows], shares[rows]) * prior
        return covariance

    def _negative_log_likelihood(self, logs: Sequence[Floats]) -> tuple[float, Floats]:
        """With its gradient: Rasmussen and Williams, Gaussian Processes for Machine Learning, 5.8 and 5.9."""
        parts = [
            term.learned_parts(points, points, own)
            for (term, _, points), own in zip(self._observed, logs, strict=False)
        ]
        priors = [fixed + sum(learned) for fixed, learned in zip(self._fixed_parts, parts, strict=True)]
        factor = cho_factor(self._covariance(priors, logs[-1]), lower=True)
        inverse = cho_solve(factor, np.eye(len(self._residuals)))
        solved = inverse @ self._residuals
        by_covariance = (inverse - np.outer(solved, solved)) / 2
        gradients = []
        for at, (term, rows, points) in enumerate(self._observed):
            shares = self._shares[at, rows]
            by_prior = by_covariance[np.ix_(rows, rows)] * np.outer(shares, shares)
            gradients.append(term.gradient(points, logs[at], parts[at], by_prior))
        gradients.append(2 * np.exp(2 * logs[-1]) * (by_covariance.diagonal() @ self._error_variances))
        value = self._residuals @ solved / 2 + np.log(factor[0].diagonal()).sum()
        return float(value), np.concatenate(gradients)


def _observe(
    layout: Layout, of_campaign: NDArray[np.int_], ages: Floats, log_losses: Floats, *, is_throughput: bool
) -> _Observed:
    rows = np.flatnonzero(ages > 0)
    ages, of_campaign = ages[rows], of_campaign[rows]
    last_ages = [ages[of_campaign == campaign].max() for campaign in np.unique(of_campaign)]
    typical_age = float(np.median(last_ages))
    u = np.log(ages / typical_age)
    is_temperature = np.array([scale.law == "arrhenius" for scale in layout.design.scales])
    slope_sds = EXPONENT * trends_of_life(layout.design)[0].slope_sds
    term = Term(
        slope_sds=CYCLING_SLOPE_SHARE * slope_sds if is_throughput else slope_sds,
        curvature_sds=COLD_CURVATURE_SD * is_temperature if is_throughput else 0.0 * is_temperature,
        level=float(np.median(log_losses[rows] - EXPONENT * u)),
        typical_age=typical_age,
        longest_age=max(last_ages),
    )
    return _Observed(term, rows, Points(layout.places, np.arange(len(layout.places)), of_campaign, u))
