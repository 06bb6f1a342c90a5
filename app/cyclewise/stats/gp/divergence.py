"""KL(cell's GP || campaign's GP) over the rest of a test (Alghalayini et al., equation 10)."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import cholesky, solve, solve_triangular

from cyclewise.stats.arrays import Floats
from cyclewise.stats.gp.campaign import CampaignGP
from cyclewise.stats.gp.cell import CellGP

POINTS = 50
JITTER = 1e-7  # wear squared. The covariances are nearly singular, so this shapes the value.


class Divergence:
    """Only the cell's mean differs between cells, so the matrices are worked out once per checkpoint."""

    def __init__(self, campaign: CampaignGP, end_age: float) -> None:
        self._campaign = campaign
        self._end_age = end_age
        self.ages = campaign.groups.ages[campaign.groups.ages < end_age]
        self.cell_gp = CellGP(campaign.prior, campaign.groups.ages)
        self._terms: dict[tuple[int, bool], tuple[float, Floats, Floats]] = {}

    def __call__(self, state: Sequence[float], *, pooled: bool = False) -> float:
        """The divergence, in nats, of a cell whose GP has this state.

        The campaign's GP always includes the cell's data: it is added here unless already `pooled`.
        """
        key = len(state), pooled
        if key not in self._terms:
            self._terms[key] = self._shared_terms(*key)
        constant, offset, weights = self._terms[key]
        difference = offset + weights @ np.array(state)
        return constant + 0.5 * float(difference @ difference)

    def _shared_terms(self, checkpoints: int, pooled: bool) -> tuple[float, Floats, Floats]:
        """(c, b, A) such that the divergence of state `w` is `c + |b + A w|^2 / 2`."""
        prior, seen = self._campaign.prior, self.ages[:checkpoints]
        ahead = np.linspace(seen[-1], self._end_age, POINTS)
        prior_mean, cell_covariance = self.cell_gp.posterior([0.0] * checkpoints, ahead)
        mean, joint = self._campaign.posterior(np.append(ahead, seen))
        offset, covariance = prior_mean - mean[:POINTS], joint[:POINTS, :POINTS]
        weights = self.cell_gp.projection(checkpoints, ahead).T
        if not pooled:
            cross = joint[POINTS:, :POINTS]
            gain = solve(joint[POINTS:, POINTS:] + np.diag(prior.noise(seen)), cross, assume_a="pos").T
            covariance = covariance - gain @ cross
            offset = offset - gain @ (prior.mean(seen) - mean[POINTS:])
            weights = weights - gain @ self.cell_gp.factor[:checkpoints, :checkpoints]
        campaign_factor = cholesky(covariance + JITTER * np.eye(POINTS), lower=True)
        cell_factor = cholesky(cell_covariance + JITTER * np.eye(POINTS), lower=True)

        def whiten(values: Floats) -> Floats:
            return solve_triangular(campaign_factor, values, lower=True)

        log_ratio = 2 * np.log(np.diag(campaign_factor) / np.diag(cell_factor)).sum()
        constant = 0.5 * ((whiten(cell_factor) ** 2).sum() - POINTS + log_ratio)
        return float(constant), whiten(offset), whiten(weights)
