"""Decisions, channels and the log."""

from typing import Literal

from fastapi import APIRouter

from cyclewise.api.parameters import Paging, TheLab, Wait
from cyclewise.lab.records import channels, decisions, overrides
from cyclewise.lab.schemas.cells import Cell, Channel, Confirmation
from cyclewise.lab.schemas.common import Page
from cyclewise.lab.schemas.decisions import Decision, DecisionFeed, Evaluation, Event

router = APIRouter(tags=["decisions"])

Action = Literal["continue", "stop"]


@router.get("/decisions")
def list_lab_decisions(
    lab: TheLab, window: Paging, action: Action | None = None, wait: Wait = False
) -> Page[Decision]:
    """The current decision of every occupied channel in the lab."""
    return decisions.list_decisions(lab, None, window, action=action, wait=wait)


@router.get("/decisions/changes")
def list_decision_changes(
    lab: TheLab, window: Paging, campaign: str | None = None, wait: Wait = False
) -> DecisionFeed:
    """Each change of a cell's action or reason since `cursor`, oldest first. None is missed or repeated."""
    return decisions.list_changes(lab, campaign, window, wait=wait)


@router.get("/campaigns/{campaign}/decisions")
def list_campaign_decisions(
    lab: TheLab, campaign: str, window: Paging, action: Action | None = None, wait: Wait = False
) -> Page[Decision]:
    """The current decision of each channel that the campaign occupies."""
    return decisions.list_decisions(lab, campaign, window, action=action, wait=wait)


@router.post("/campaigns/{campaign}/stops/confirm")
def confirm_stops(lab: TheLab, campaign: str, body: Confirmation, wait: Wait = False) -> Page[Cell]:
    """Takes these cells off test as stopped: all of them, or none."""
    return overrides.confirm_stops(lab, campaign, body, wait=wait)


@router.get("/channels")
def list_channels(lab: TheLab, window: Paging, quiet: bool | None = None) -> Page[Channel]:
    """Every channel that has been used, the cell that is on it, and whether it has gone quiet."""
    return channels.list_channels(lab, window, quiet=quiet)


@router.get("/channels/{channel}/decision")
def get_channel_decision(lab: TheLab, channel: str, wait: Wait = False) -> Decision:
    """The decision for the channel's latest cell."""
    return decisions.channel_decision(lab, channel, wait=wait)


@router.get("/campaigns/{campaign}/cells/{cell}/kl")
def list_kl_history(
    lab: TheLab, campaign: str, cell: str, window: Paging, wait: Wait = False
) -> Page[Evaluation]:
    """The cell's KL divergence and threshold at each checkpoint that the rule judged."""
    return decisions.list_evaluations(lab, campaign, cell, window, wait=wait)


@router.get("/campaigns/{campaign}/log")
def list_log(
    lab: TheLab, campaign: str, window: Paging, cell: str | None = None, wait: Wait = False
) -> Page[Event]:
    """Each changed decision with its evidence, and everything that people did, oldest first."""
    return decisions.list_events(lab, campaign, window, cell=cell, wait=wait)
