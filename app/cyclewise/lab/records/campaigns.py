"""Creating and listing campaigns."""

from datetime import UTC, datetime

from sqlalchemy import select
from sqlalchemy.orm import Session

from cyclewise.errors import ConflictError
from cyclewise.lab.lab import Lab
from cyclewise.lab.records.past_links import set_pasts
from cyclewise.lab.schemas.campaigns import Campaign, CampaignCreate
from cyclewise.lab.schemas.common import Page
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.paging import EVERYTHING, Window, page
from cyclewise.store.tables import WITHDRAWN, CampaignRow


def create_campaign(lab: Lab, wanted: CampaignCreate) -> Campaign:
    return lab.writer.write(lambda session: campaign_view(add_campaign(session, wanted).row))


def add_campaign(session: Session, wanted: CampaignCreate) -> CampaignState:
    if session.scalar(select(CampaignRow.id).where(CampaignRow.name == wanted.name)) is not None:
        raise ConflictError(f"name: campaign {wanted.name!r} exists. Choose another name, or edit it.")
    settings = wanted.model_dump(mode="json", exclude={"name"})
    session.add(CampaignRow(name=wanted.name, settings=settings, created_at=datetime.now(UTC)))
    campaign = CampaignState.locked(session, wanted.name)
    campaign.log("campaign_created", settings)
    if wanted.learn_from:
        set_pasts(campaign)
        campaign.changes.data = True  # its figures say at once what they would borrow
    return campaign


def list_campaigns(lab: Lab, window: Window = EVERYTHING) -> Page[Campaign]:
    with lab.database.reading() as session:
        return page(
            session,
            select(CampaignRow).where(CampaignRow.name != WITHDRAWN),
            CampaignRow.id,
            window,
            campaign_view,
        )


def archived_by_name(lab: Lab) -> dict[str, bool]:
    """Whether each campaign is archived, oldest first. It reads no other setting, so none can fail it."""
    query = select(CampaignRow.name, CampaignRow.settings).where(CampaignRow.name != WITHDRAWN)
    rows = lab.database.peek_all(query.order_by(CampaignRow.id), {})
    return {name: bool(settings.get("archived")) for name, settings in rows}


def get_campaign(lab: Lab, name: str) -> Campaign:
    with lab.viewing(name) as campaign:
        return campaign_view(campaign.row)


def campaign_view(row: CampaignRow) -> Campaign:
    return Campaign(name=row.name, created_at=row.created_at, **row.settings)
