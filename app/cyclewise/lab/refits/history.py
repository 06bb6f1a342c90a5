"""The headline estimate each time a cell failed or left, so that users can watch it converge."""

from datetime import datetime

from sqlalchemy import delete, select

from cyclewise.lab.fits.b_lives import b_lives_of, cell_counts
from cyclewise.lab.fits.campaign_fit import CampaignFit
from cyclewise.lab.fits.estimate import answer_by
from cyclewise.lab.schemas.common import Page
from cyclewise.lab.schemas.figures import DEFAULT_CONFIDENCE, DEFAULT_PERCENTS, PastEstimate
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.paging import Window, page
from cyclewise.store.tables import EstimateRow


def estimate_now(campaign: CampaignState, fitted: CampaignFit) -> PastEstimate:
    answer = answer_by(fitted, None)
    percents = sorted({*DEFAULT_PERCENTS, campaign.settings.target.percent})
    return PastEstimate(
        unit=campaign.unit,
        model_version=campaign.row.evidence_version,
        at=campaign.now,
        method=answer.method,
        status=answer.status,
        confidence=DEFAULT_CONFIDENCE,
        cells=cell_counts(fitted),
        b_lives=b_lives_of(fitted, answer, percents, DEFAULT_CONFIDENCE),
    )


def keep_estimate(campaign: CampaignState, estimate: PastEstimate) -> None:
    """Not while cells only run on: that refits the rule often, and says little."""
    latest = select(EstimateRow.payload).where(EstimateRow.campaign_id == campaign.row.id)
    before = campaign.session.scalar(latest.order_by(EstimateRow.version.desc()).limit(1))
    payload = estimate.model_dump(mode="json")
    left = ("failed", "suspended")
    if [payload["cells"][key] for key in left] == [before["cells"][key] if before else 0 for key in left]:
        return
    campaign.session.add(
        EstimateRow(campaign_id=campaign.row.id, version=estimate.model_version, payload=payload)
    )


def forget_estimates_since(campaign: CampaignState, moment: datetime) -> None:
    """Drops the estimates that rested on data which has been withdrawn."""
    is_ours = EstimateRow.campaign_id == campaign.row.id
    for version, payload in campaign.session.execute(
        select(EstimateRow.version, EstimateRow.payload).where(is_ours).order_by(EstimateRow.version)
    ).all():
        if datetime.fromisoformat(payload["at"]) >= moment:
            campaign.session.execute(delete(EstimateRow).where(is_ours, EstimateRow.version >= version))
            return


def past_estimates(campaign: CampaignState, window: Window) -> Page[PastEstimate]:
    query = select(EstimateRow.payload).where(EstimateRow.campaign_id == campaign.row.id)
    return page(campaign.session, query, EstimateRow.version, window, PastEstimate.model_validate)
