"""Reading decisions, their KL history and the log."""

from sqlalchemy import select

from cyclewise.errors import NotFoundError
from cyclewise.lab.decide.decision import stored_decision
from cyclewise.lab.lab import Lab
from cyclewise.lab.schemas.common import Page
from cyclewise.lab.schemas.decisions import Decision, DecisionChange, DecisionFeed, Evaluation, Event
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.paging import EVERYTHING, Window, page
from cyclewise.store.queries import ON_A_CHANNEL, campaign_named, cell_named, find_channel
from cyclewise.store.tables import CellRow, EvaluationRow, EventRow, given_name


def channel_decision(lab: Lab, name: str, *, wait: bool = False) -> Decision:
    """After its cell has ended, a channel answers stop until the next one arrives."""
    with lab.database.reading() as session:
        channel = find_channel(session, name)
        if channel is None or channel.cell_id is None:
            raise NotFoundError(f"Channel {name!r} has no cell. A measurement that names it puts one there.")
        decision = stored_decision(session.get_one(CellRow, channel.cell_id))
    if not wait:
        return decision
    lab.refits.refit_rule(decision.campaign)
    return channel_decision(lab, name)


def list_decisions(
    lab: Lab,
    campaign: str | None = None,
    window: Window = EVERYTHING,
    *,
    action: str | None = None,
    without_channel_too: bool = False,
    wait: bool = False,
) -> Page[Decision]:
    """The decision of each occupied channel, in one campaign or in the whole lab."""
    if wait:
        _finish_refits(lab, campaign)
    with lab.database.reading() as session:
        listed = CellRow.ended_reason.is_(None) if without_channel_too else ON_A_CHANNEL
        query = select(CellRow.decision).where(listed)
        if campaign is not None:
            query = query.where(CellRow.campaign_id == campaign_named(session, campaign).id)
        if action is not None:
            query = query.where(CellRow.stop_reason.is_not(None) == (action == "stop"))
        return page(session, query, CellRow.id, window, Decision.model_validate)


def list_changes(
    lab: Lab, campaign: str | None = None, window: Window = EVERYTHING, *, wait: bool = False
) -> DecisionFeed:
    """Each decision whose action or reason differs from the cell's one before, in the order of commits."""
    if wait:
        _finish_refits(lab, campaign)
    query = select(EventRow.id, EventRow.details).where(EventRow.kind == "decision")
    with lab.database.reading() as session:
        if campaign is not None:
            query = query.where(EventRow.campaign_id == campaign_named(session, campaign).id)
        found = page(session, query, EventRow.id, window, lambda at, d: DecisionChange(id=at, **d))
    cursor = found.items[-1].id if found.items else window.cursor or 0
    return DecisionFeed(items=found.items, next=found.next, cursor=str(int(cursor)))


def _finish_refits(lab: Lab, campaign: str | None) -> None:
    if campaign is None:
        lab.refits.refit_all_rules()
    else:
        lab.refits.refit_rule(campaign)


def list_evaluations(
    lab: Lab, name: str, cell: str, window: Window = EVERYTHING, *, wait: bool = False
) -> Page[Evaluation]:
    with lab.viewing(name, wait=wait) as campaign:
        row = cell_named(campaign.session, campaign.row, cell)
        query = select(EvaluationRow).where(EvaluationRow.cell_id == row.id)
        return page(
            campaign.session,
            query,
            EvaluationRow.age,
            window,
            lambda r: Evaluation.model_validate(vars(r) | {"unit": campaign.unit}),
        )


def list_events(
    lab: Lab, name: str, window: Window = EVERYTHING, *, cell: str | None = None, wait: bool = False
) -> Page[Event]:
    with lab.viewing(name, wait=wait) as campaign:
        return events_page(campaign, window, cell=cell)


def events_page(campaign: CampaignState, window: Window, *, cell: str | None = None) -> Page[Event]:
    def view(event: EventRow, cell_name: str | None) -> Event:
        return Event(
            id=event.id,
            at=event.at,
            kind=event.kind,
            cell=cell_name and given_name(cell_name),
            by=event.key_name,
            details=event.details,
        )

    query = (
        select(EventRow, CellRow.name)
        .outerjoin(CellRow, CellRow.id == EventRow.cell_id)
        .where(EventRow.campaign_id == campaign.row.id)
    )
    if cell is not None:
        query = query.where(EventRow.cell_id == cell_named(campaign.session, campaign.row, cell).id)
    return page(campaign.session, query, EventRow.id, window, view)
