"""B-lives, failure pdfs and Weibull fits of a campaign."""

from collections.abc import Sequence

import numpy as np

from cyclewise.errors import InvalidInputError
from cyclewise.lab.fits.b_lives import b_lives_of, cell_counts, warnings_for
from cyclewise.lab.fits.campaign_fit import CampaignFit
from cyclewise.lab.fits.estimate import answer_by
from cyclewise.lab.lab import Lab
from cyclewise.lab.refits.history import past_estimates
from cyclewise.lab.schemas.common import Page
from cyclewise.lab.schemas.figures import (
    DEFAULT_CONFIDENCE,
    DEFAULT_PERCENTS,
    FailurePdf,
    Life,
    Method,
    PastEstimate,
)
from cyclewise.lab.state.paging import EVERYTHING, Window
from cyclewise.stats.arrays import Floats
from cyclewise.stats.life import LifeDistribution

PDF_POINTS = 801
NEGLIGIBLE_FRACTION = 1e-6


def read_fit(lab: Lab, name: str, *, wait: bool) -> tuple[CampaignFit, bool]:
    """The stored fit, and whether it is stale."""
    with lab.viewing_fit(name, wait=wait) as campaign:
        return lab.fits.campaign_fit(campaign), campaign.row.fit_version < campaign.row.data_version


def life(
    lab: Lab,
    name: str,
    *,
    percents: Sequence[float] = DEFAULT_PERCENTS,
    confidence: float = DEFAULT_CONFIDENCE,
    method: Method | None = None,
    wait: bool = False,
) -> Life:
    fitted, stale = read_fit(lab, name, wait=wait)
    answer = answer_by(fitted, method)
    b_lives = b_lives_of(fitted, answer, percents, confidence)
    beyond_data = answer.status == "ok" and all(b.extrapolated for b in b_lives)
    return Life(
        method=answer.method,
        status="extrapolated" if beyond_data else answer.status,
        stale=stale,
        confidence=confidence,
        cells=cell_counts(fitted),
        b_lives=b_lives,
        borrowed=fitted.borrowing.view(),
        warnings=warnings_for(fitted, answer, b_lives),
    )


def life_history(
    lab: Lab, name: str, window: Window = EVERYTHING, *, wait: bool = False
) -> Page[PastEstimate]:
    with lab.viewing(name, wait=wait) as campaign:
        return past_estimates(campaign, window)


def failure_pdf(
    lab: Lab, name: str, *, method: Method | None = None, as_slice: bool = False, wait: bool = False
) -> FailurePdf:
    if as_slice and method != "gp":
        raise InvalidInputError("slice: only the fade GP has a slice. Add method=gp.")
    fitted, stale = read_fit(lab, name, wait=wait)
    answer = answer_by(fitted, method)
    cycles = cdf = pdf = np.empty(0)
    if answer.distribution is not None:
        cycles = _plotted_cycles(answer.distribution)
        cdf = answer.distribution.cdf(cycles)
        if as_slice and fitted.gp_life is not None:
            cdf = fitted.gp_life.slice_cdf(cycles)
            answer.warnings.append("The slice is normalised over these cycles, so it differs from /life.")
        pdf = np.maximum(np.gradient(cdf, cycles[1] - cycles[0]), 0.0)
    return FailurePdf(
        method=answer.method,
        status=answer.status,
        stale=stale,
        cycles=cycles.tolist(),
        pdf=pdf.tolist(),
        cdf=cdf.tolist(),
        hazard=(pdf / np.maximum(1 - cdf, NEGLIGIBLE_FRACTION)).tolist(),
        mass_beyond=1 - cdf[-1] if len(cdf) else None,
        warnings=warnings_for(
            fitted, answer, b_lives_of(fitted, answer, DEFAULT_PERCENTS, DEFAULT_CONFIDENCE)
        ),
    )


def _plotted_cycles(distribution: LifeDistribution) -> Floats:
    """Evenly spaced, and starting only where failures do, so that a narrow peak is resolved."""
    cycles = np.linspace(0, distribution.last_cycle, PDF_POINTS)
    quiet = cycles[:-1][distribution.cdf(cycles[:-1]) <= NEGLIGIBLE_FRACTION]
    return np.linspace(quiet[-1] if len(quiet) else 0.0, cycles[-1], PDF_POINTS)
