"""Campaigns."""

from fastapi import APIRouter

from cyclewise.api.parameters import Paging, TheLab
from cyclewise.lab.records import campaigns
from cyclewise.lab.schemas.campaigns import Campaign, CampaignCreate
from cyclewise.lab.schemas.common import Page

router = APIRouter(prefix="/campaigns", tags=["campaigns"])


@router.post("", status_code=201)
def create_campaign(lab: TheLab, body: CampaignCreate) -> Campaign:
    """Only `name` is required."""
    return campaigns.create_campaign(lab, body)


@router.get("")
def list_campaigns(lab: TheLab, window: Paging) -> Page[Campaign]:
    """All campaigns, oldest first."""
    return campaigns.list_campaigns(lab, window)


@router.get("/{campaign}")
def get_campaign(lab: TheLab, campaign: str) -> Campaign:
    """One campaign's settings."""
    return campaigns.get_campaign(lab, campaign)
