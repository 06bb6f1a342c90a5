"""B-lives, failure pdfs and Weibull fits of a campaign."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from sqlalchemy import select

from cyclewise.ages import AgeUnit
from cyclewise.errors import InvalidInputError
from cyclewise.lab.fits.b_lives import b_lives_of, cell_counts, pack_warnings, warnings_for
from cyclewise.lab.fits.campaign_fit import CampaignFit, fit_all
from cyclewise.lab.fits.estimate import FEW_FAILURES, answer_by
from cyclewise.lab.fits.remarks import Remark
from cyclewise.lab.fits.views import OWN_VIEW, View, check_labels_exist, records_in, units_on_offer
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.cells import curve_view
from cyclewise.lab.refits.evidence import as_evidence, included_cells, with_names_and_caveats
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
from cyclewise.lab.schemas.labels import has_labels, labels_in_words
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
        fitted = _fit_in(view.checked(campaign.settings), lab, campaign)
        return fitted, campaign.row.fit_version < campaign.row.data_version


def _fit_in(view: View, lab: Lab, campaign: CampaignState) -> CampaignFit:
    if view == OWN_VIEW:
        return lab.fits.campaign_fit(campaign)
    if view.cells_in_series > 1:
        of_cells = _fit_in(replace(view, cells_in_series=1), lab, campaign)
        return lab.fits.other_fit(
            campaign, view, partial(replace, of_cells, cells_in_series=view.cells_in_series)
        )
    return lab.fits.other_fit(campaign, view, partial(_refit_in, view, lab, campaign))


def _refit_in(view: View, lab: Lab, campaign: CampaignState) -> CampaignFit:
    """A group is fitted to its own cells alone, so that no other lot's lives pass for its own.

    Past campaigns can be read at another level, but not in another unit or by another criterion.
    """
    check_labels_exist(campaign, view.labels)
    cells, excluded = included_cells(campaign, view.labels)
    records = as_evidence(cells, records_in(view, cells))
    pasts = [] if view.unit or view.criterion else read_pasts(campaign, lab.fits)
    if view.failure_fraction is not None:
        pasts = [replace(past, same_limit=False) for past in pasts]
    settings = campaign.settings.model_copy(update={"age_unit": view.unit or campaign.unit})
    tracks = (cell.tracks[view.criterion or settings.metric] for cell in cells)
    initial_values = [track.initial_value for track in tracks if track.initial_value]
    fitted = with_names_and_caveats(fit_all(records, initial_values, excluded, settings, pasts), cells)
    return replace(fitted, caveats=replace(fitted.caveats, of_view=_warnings_on(view, campaign, fitted)))


def _warnings_on(view: View, campaign: CampaignState, fitted: CampaignFit) -> tuple[str, ...]:
    warnings = []
    if view.unit is AgeUnit.DAYS:
        warnings.append(
            "These are days of the test, which cycles a cell around the clock. They are not days in use, "
            "where a cell is cycled less and also ages at rest."
        )
    has_own_rule = [name for name, _ in view.labels] == [campaign.settings.stopping.group_label]
    if view.labels and not has_own_rule and fitted.stopped_by_rule and len(fitted.failures) < FEW_FAILURES:
        warnings.append(
            f"The rule went by all cells together, and stopped {fitted.stopped_by_rule} of "
            f"{labels_in_words(view.labels)} before {FEW_FAILURES} of them had failed. So this group's own "
            f"figures are mostly predicted. Set stopping.by to {view.labels[0][0]} to have each group run to "
            "its own early failures."
        )
    return tuple(warnings)


def cell_curves(lab: Lab, name: str, window: Window = EVERYTHING, view: View = OWN_VIEW) -> Page[CellCurve]:
    """Of the cells that are not excluded."""
    with lab.viewing(name) as campaign:
        view = view.checked(campaign.settings)

        def curve_of(row: CellRow) -> CellCurve:
            cell = CellState.of(campaign, row)
            curve = cell.curve() if view == OWN_VIEW else records_in(view, [cell])[0].curve
            return curve_view(cell, curve).counted_in(view.unit or campaign.unit)

        query = select(CellRow).filter_by(campaign_id=campaign.row.id, excluded_reason=None)
        if view.labels:
            check_labels_exist(campaign, view.labels)
            labelled = campaign.session.execute(query.with_only_columns(CellRow.id, CellRow.labels))
            query = query.where(CellRow.id.in_([at for at, own in labelled if has_labels(own, view.labels)]))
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


def chief_caveats(lab: Lab, name: str, percent: float, view: View = OWN_VIEW) -> list[str]:
    """The warnings that could change a decision about this B-life, with doubts about cells first."""
    fitted, _ = read_fit(lab, name, wait=False, view=view)
    answer = answer_by(fitted, None)
    b_lives = b_lives_of(fitted, answer, [percent], DEFAULT_CONFIDENCE)
    return [each for each in warnings_for(fitted, answer, b_lives) if not isinstance(each, Remark)]


def pack_assumptions(lab: Lab, name: str, percent: float, view: View) -> list[str]:
    return pack_warnings(read_fit(lab, name, wait=False, view=view)[0], percent)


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
    if as_slice and view.cells_in_series > 1:
        raise InvalidInputError("slice: the slice is of single cells. Leave out cells_in_series.")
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
