"""B-lives, failure pdfs and Weibull fits of a campaign."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from sqlalchemy import select

from cyclewise.ages import AgeUnit
from cyclewise.errors import InvalidInputError
from cyclewise.lab.fits.b_lives import b_lives_of, cell_counts, warnings_for
from cyclewise.lab.fits.campaign_fit import CampaignFit, fit_all
from cyclewise.lab.fits.estimate import answer_by
from cyclewise.lab.fits.remarks import Remark
from cyclewise.lab.fits.views import OWN_VIEW, View, records_in, units_on_offer
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.cells import curve_view
from cyclewise.lab.refits.evidence import as_evidence, included_cells
from cyclewise.lab.refits.history import past_estimates
from cyclewise.lab.refits.pasts import read_pasts
from cyclewise.lab.schemas.cells import CellCurve
from cyclewise.lab.schemas.common import Page
from cyclewise.lab.schemas.figures import (
    DEFAULT_CONFIDENCE,
    DEFAULT_PERCENTS,
    FailurePdf,
    Life,
    Method,
    PastEstimate,
)
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.lab.state.paging import EVERYTHING, Window, page
from cyclewise.stats.arrays import Floats
from cyclewise.stats.life import LifeDistribution
from cyclewise.store.tables import CellRow

PDF_POINTS = 801
NEGLIGIBLE_FRACTION = 1e-6


def read_fit(lab: Lab, name: str, *, wait: bool, view: View = OWN_VIEW) -> tuple[CampaignFit, bool]:
    """The stored fit or a view of its cells, and whether it is stale."""
    with lab.viewing_fit(name, wait=wait) as campaign:
        fitted, view = lab.fits.campaign_fit(campaign), view.checked(campaign.settings)
        if view != OWN_VIEW:
            fitted = lab.fits.other_fit(campaign, view, partial(_fit_in, view, lab, campaign, fitted))
        return fitted, campaign.row.fit_version < campaign.row.data_version


def _fit_in(view: View, lab: Lab, campaign: CampaignState, own: CampaignFit) -> CampaignFit:
    """Past campaigns can be read at another level, but not in another unit or by another criterion."""
    cells, excluded = included_cells(campaign)
    records = as_evidence(cells, records_in(view, cells))
    pasts = [] if view.unit or view.criterion else read_pasts(campaign, lab.fits)
    settings = campaign.settings.model_copy(update={"age_unit": view.unit or campaign.unit})
    tracks = (cell.tracks[view.criterion or settings.metric] for cell in cells)
    initial_values = [track.initial_value for track in tracks if track.initial_value]
    fitted = fit_all(
        records, initial_values, excluded, settings, [replace(p, same_limit=False) for p in pasts]
    )
    return replace(fitted, caveats=replace(own.caveats, split=None))


def cell_curves(lab: Lab, name: str, window: Window = EVERYTHING, view: View = OWN_VIEW) -> Page[CellCurve]:
    """Of the cells that are not excluded."""
    with lab.viewing(name) as campaign:
        view = view.checked(campaign.settings)

        def curve_of(row: CellRow) -> CellCurve:
            cell = CellState.of(campaign, row)
            curve = cell.curve() if view == OWN_VIEW else records_in(view, [cell])[0].curve
            return curve_view(cell, curve).counted_in(view.unit or campaign.unit)

        query = select(CellRow).filter_by(campaign_id=campaign.row.id, excluded_reason=None)
        return page(campaign.session, query, CellRow.id, window, curve_of)


def units_of(lab: Lab, name: str) -> list[AgeUnit]:
    """In which its figures can be asked for."""
    with lab.viewing(name) as campaign:
        return units_on_offer(campaign)


def life(
    lab: Lab,
    name: str,
    *,
    percents: Sequence[float] = DEFAULT_PERCENTS,
    confidence: float = DEFAULT_CONFIDENCE,
    method: Method | None = None,
    wait: bool = False,
    view: View = OWN_VIEW,
) -> Life:
    fitted, stale = read_fit(lab, name, wait=wait, view=view)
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
    ).counted_in(fitted.unit)


def chief_caveats(lab: Lab, name: str, percent: float) -> list[str]:
    """The warnings that could change a decision about this B-life, with doubts about cells first."""
    fitted, _ = read_fit(lab, name, wait=False)
    answer = answer_by(fitted, None)
    b_lives = b_lives_of(fitted, answer, [percent], DEFAULT_CONFIDENCE)
    return [each for each in warnings_for(fitted, answer, b_lives) if not isinstance(each, Remark)]


def life_history(
    lab: Lab, name: str, window: Window = EVERYTHING, *, wait: bool = False
) -> Page[PastEstimate]:
    with lab.viewing(name, wait=wait) as campaign:
        return past_estimates(campaign, window)


def failure_pdf(
    lab: Lab,
    name: str,
    *,
    method: Method | None = None,
    as_slice: bool = False,
    wait: bool = False,
    view: View = OWN_VIEW,
) -> FailurePdf:
    if as_slice and method != "gp":
        raise InvalidInputError("slice: only the fade GP has a slice. Add method=gp.")
    fitted, stale = read_fit(lab, name, wait=wait, view=view)
    answer = answer_by(fitted, method)
    ages = cdf = pdf = np.empty(0)
    if answer.distribution is not None:
        ages = _plotted_ages(answer.distribution)
        cdf = answer.distribution.cdf(ages)
        if as_slice and fitted.gp_life is not None:
            cdf = fitted.gp_life.slice_cdf(ages)
            answer.warnings.append("The slice is normalised over these ages, so it differs from /life.")
        pdf = np.maximum(np.gradient(cdf, ages[1] - ages[0]), 0.0)
    return FailurePdf(
        unit=fitted.unit,
        method=answer.method,
        status=answer.status,
        stale=stale,
        ages=ages.tolist(),
        pdf=pdf.tolist(),
        cdf=cdf.tolist(),
        hazard=(pdf / np.maximum(1 - cdf, NEGLIGIBLE_FRACTION)).tolist(),
        mass_beyond=1 - cdf[-1] if len(cdf) else None,
        warnings=warnings_for(
            fitted, answer, b_lives_of(fitted, answer, DEFAULT_PERCENTS, DEFAULT_CONFIDENCE)
        ),
    )


def _plotted_ages(distribution: LifeDistribution) -> Floats:
    """Evenly spaced, and starting only where failures do, so that a narrow peak is resolved."""
    ages = np.linspace(0, distribution.last_age, PDF_POINTS)
    quiet = ages[:-1][distribution.cdf(ages[:-1]) <= NEGLIGIBLE_FRACTION]
    return np.linspace(quiet[-1] if len(quiet) else 0.0, ages[-1], PDF_POINTS)
