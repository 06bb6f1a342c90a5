"""Creating and listing campaigns."""

from datetime import UTC, datetime

from sqlalchemy import select

from cyclewise.errors import ConflictError
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.past_links import set_pasts
from cyclewise.lab.schemas.campaigns import Campaign, CampaignCreate
from cyclewise.lab.schemas.common import Page
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.paging import EVERYTHING, Window, page
from cyclewise.store.failures import retrying
from cyclewise.store.tables import WITHDRAWN, CampaignRow


@retrying
def create_campaign(lab: Lab, wanted: CampaignCreate) -> Campaign:
    with lab.database.writing() as session:
        if session.scalar(select(CampaignRow.id).where(CampaignRow.name == wanted.name)) is not None:
            raise ConflictError(f"name: campaign {wanted.name!r} exists. Choose another name, or edit it.")
        settings = wanted.model_dump(mode="json", exclude={"name"})
        row = CampaignRow(name=wanted.name, settings=settings, created_at=datetime.now(UTC))
        session.add(row)
        session.flush()
        campaign = CampaignState(session, row)
        campaign.log("campaign_created", settings)
        if wanted.learn_from:
            set_pasts(campaign)
            row.data_version, row.fit_due_at = (
                1,
                campaign.now,
            )  # its figures say at once what they would borrow
        return campaign_view(row)


def list_campaigns(lab: Lab, window: Window = EVERYTHING) -> Page[Campaign]:
    with lab.database.reading() as session:
        return page(
            session,
            select(CampaignRow).where(CampaignRow.name != WITHDRAWN),
            CampaignRow.id,
            window,
            campaign_view,
        )


def get_campaign(lab: Lab, name: str) -> Campaign:
    with lab.viewing(name) as campaign:
        return campaign_view(campaign.row)


def campaign_view(row: CampaignRow) -> Campaign:
    return Campaign(name=row.name, created_at=row.created_at, **row.settings)
