"""KL(cell's GP || campaign's GP) over the rest of a test (Alghalayini et al., equation 10)."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from cyclewise.stats.arrays import Floats
from cyclewise.stats.gp.campaign import CampaignGP
from cyclewise.stats.gp.cell import CellGP

POINTS = 50
JITTER = 1e-7  # wear squared. The covariances are nearly singular, so this shapes the value.


class Divergence:
    """Only the cell's mean differs between cells, so the matrices are worked out once per checkpoint."""

    def __init__(self, campaign: CampaignGP, end_cycle: float) -> None:
        self._campaign = campaign
        self._end_cycle = end_cycle
        self.cycles = campaign.groups.cycles[campaign.groups.cycles < end_cycle]
        self.cell_gp = CellGP(campaign.prior, campaign.groups.cycles)
        self._terms: dict[int, tuple[float, Floats, Floats]] = {}

    def __call__(self, state: Sequence[float]) -> float:
        """The divergence, in nats, of a cell whose GP has this state."""
        checkpoints = len(state)
        if checkpoints not in self._terms:
            self._terms[checkpoints] = self._shared_terms(checkpoints)
        constant, offset, weights = self._terms[checkpoints]
        difference = offset + weights @ np.array(state)
        return constant + 0.5 * float(difference @ difference)

    def _shared_terms(self, checkpoints: int) -> tuple[float, Floats, Floats]:
        ahead = np.linspace(self.cycles[checkpoints - 1], self._end_cycle, POINTS)
        jitter = JITTER * np.eye(POINTS)
        campaign_mean, campaign_covariance = self._campaign.posterior(ahead)
        prior_mean, cell_covariance = self.cell_gp.posterior([0.0] * checkpoints, ahead)
        campaign_factor = cholesky(campaign_covariance + jitter, lower=True)
        cell_factor = cholesky(cell_covariance + jitter, lower=True)

        def whiten(values: Floats) -> Floats:
            return solve_triangular(campaign_factor, values, lower=True)

        log_ratio = 2 * np.log(np.diag(campaign_factor) / np.diag(cell_factor)).sum()
        constant = 0.5 * ((whiten(cell_factor) ** 2).sum() - POINTS + log_ratio)
        weights = whiten(self.cell_gp.projection(checkpoints, ahead).T)
        return float(constant), whiten(prior_mean - campaign_mean), weights
