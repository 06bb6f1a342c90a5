"""Weibull shapes across stresses and across campaigns."""

from itertools import takewhile

from cyclewise.errors import InvalidInputError
from cyclewise.lab.figures.life import read_fit
from cyclewise.lab.fits.b_lives import cell_counts
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.campaigns import get_campaign, list_campaigns
from cyclewise.lab.records.studies import differing_units
from cyclewise.lab.schemas.analyses.acceleration import (
    Acceleration,
    AccelerationRequest,
    CampaignShape,
    StressGroup,
    StressLevel,
)
from cyclewise.lab.schemas.common import Bounded, Page
from cyclewise.lab.state.paging import EVERYTHING, Window
from cyclewise.stats.weibull.acceleration import p_value_against_one, ratio
from cyclewise.stats.weibull.data import NotEstimableError
from cyclewise.stats.weibull.fitting import fit_weibull
from cyclewise.stats.weibull.model import WeibullFit

FEW_FAILURES_FOR_A_SHAPE = 10


def compare(lab: Lab, request: AccelerationRequest, *, wait: bool = False) -> Acceleration:
    confidence, groups = request.confidence, sorted(request.groups, key=lambda group: group.stress)
    if problem := differing_units([get_campaign(lab, group.campaign) for group in groups if group.campaign]):
        raise InvalidInputError(f"groups: {problem}")
    fits, counts = zip(*(_fit(lab, group, wait) for group in groups), strict=True)
    levels = [_level(*level, fits[0], confidence) for level in zip(groups, fits, counts, strict=True)]
    warnings = [
        f"Stress {g.stress:g}: {fit}" for g, fit in zip(groups, fits, strict=True) if isinstance(fit, str)
    ]
    compared = any(level.shape_changed is not None for level in levels)
    unchanged = [levels[0], *takewhile(lambda level: level.shape_changed is False, levels[1:])]
    if (bounds := unchanged[-1].shape_ratio) is not None and bounds.lower and bounds.upper:
        warnings.append(
            f"No change was found up to stress {unchanged[-1].stress:g}, which is no proof: the shape "
            f"there could be {bounds.lower:.2f} to {bounds.upper:.2f} times that at the lowest stress."
        )
    if compared and min(counts) < FEW_FAILURES_FOR_A_SHAPE:
        warnings.append(
            "With under ten failures at a stress, real changes are missed and false ones come easily."
        )
    return Acceleration(
        status="ok" if compared else "not_estimable",
        confidence=confidence,
        highest_unchanged_stress=unchanged[-1].stress if compared else None,
        levels=levels,
        warnings=warnings,
    )


def list_shapes(
    lab: Lab, confidence: float, window: Window = EVERYTHING, *, wait: bool = False
) -> Page[CampaignShape]:
    def shape_of(name: str) -> CampaignShape:
        fitted, stale = read_fit(lab, name, wait=wait)
        fit = None if isinstance(fitted.weibull, str) else fitted.weibull
        return CampaignShape(
            campaign=name,
            unit=fitted.unit,
            stale=stale,
            cells=cell_counts(fitted),
            beta=fit and Bounded.of(fit.shape(confidence)),
            eta=fit and Bounded.of(fit.scale(confidence)),
        )

    campaigns = list_campaigns(lab, window)
    return Page(items=[shape_of(campaign.name) for campaign in campaigns.items], next=campaigns.next)


def _fit(lab: Lab, group: StressGroup, wait: bool) -> tuple[WeibullFit | str, int]:
    """The fit or why there is none, and the number of failures."""
    if group.campaign is not None:
        fitted, _ = read_fit(lab, group.campaign, wait=wait)
        return fitted.weibull, len(fitted.failures)
    try:
        return fit_weibull(group.data), group.data.failure_count
    except NotEstimableError as error:
        return str(error), group.data.failure_count


def _level(
    group: StressGroup, fit: WeibullFit | str, failures: int, lowest: WeibullFit | str, confidence: float
) -> StressLevel:
    level = StressLevel(stress=group.stress, campaign=group.campaign, failures=failures)
    if isinstance(fit, str):
        return level
    shape, scale = fit.shape(confidence), fit.scale(confidence)
    level.beta, level.eta = Bounded.of(shape), Bounded.of(scale)
    if not isinstance(lowest, str) and fit is not lowest:
        shape_ratio = ratio(shape, lowest.shape(confidence))
        level.acceleration_factor = Bounded.of(ratio(lowest.scale(confidence), scale))
        level.shape_ratio, level.p_value = (
            Bounded.of(shape_ratio),
            p_value_against_one(shape_ratio, confidence),
        )
        level.shape_changed = None if level.p_value is None else level.p_value < 1 - confidence
    return level
