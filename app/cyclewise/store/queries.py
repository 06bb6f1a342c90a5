"""Look-ups that several parts of the lab share."""

from collections.abc import Sequence
from datetime import UTC, datetime

from sqlalchemy import bindparam, func, select
from sqlalchemy.orm import InstrumentedAttribute, Session

from cyclewise.errors import NotFoundError
from cyclewise.store.tables import WITHDRAWN, CampaignRow, CellRow, ChannelRow, PastLinkRow

KEYS_PER_QUERY = 5000
GENERATIONS = 2  # a past campaign's stopped cells have their lives from its own past, and no further back
REFIT_DUE_AT = func.coalesce(CampaignRow.rule_due_at, CampaignRow.fit_due_at)
ON_A_CHANNEL = CellRow.ended_reason.is_(None) & CellRow.channel.is_not(None)

# Built once, as every post runs them.
_CAMPAIGN = select(CampaignRow).where(CampaignRow.name == bindparam("name"))
_LOCKED_CAMPAIGN = _CAMPAIGN.with_for_update(key_share=True, of=CampaignRow).execution_options(
    populate_existing=True
)
_OF_CAMPAIGN = select(CellRow).where(CellRow.campaign_id == bindparam("campaign"))
_CELL = _OF_CAMPAIGN.where(CellRow.name == bindparam("name"))
_CELLS = _OF_CAMPAIGN.where(CellRow.name.in_(bindparam("names", expanding=True)))


def campaign_named(session: Session, name: str, *, lock: bool = False) -> CampaignRow:
    """Whoever writes to a campaign or its cells takes its `lock` first."""
    row = session.scalar(_LOCKED_CAMPAIGN if lock else _CAMPAIGN, {"name": name})
    if row is None or name == WITHDRAWN:
        raise NotFoundError(f"There is no campaign {name!r}. Create it with POST /v1/campaigns.")
    return row


def withdrawn_campaign_id(session: Session) -> int:
    """Of the campaign that keeps withdrawn cells."""
    if (found := session.scalar(select(CampaignRow.id).where(CampaignRow.name == WITHDRAWN))) is not None:
        return found
    session.add(row := CampaignRow(name=WITHDRAWN, settings={}, created_at=datetime.now(UTC)))
    session.flush()
    return row.id


def find_cells(session: Session, campaign: CampaignRow, names: Sequence[str]) -> dict[str, CellRow]:
    if len(names) == 1:  # the usual post; a list of names is written into the SQL anew each time
        return {row.name: row for row in session.scalars(_CELL, {"campaign": campaign.id, "name": names[0]})}
    return {
        row.name: row
        for start in range(0, len(names), KEYS_PER_QUERY)
        for row in session.scalars(
            _CELLS, {"campaign": campaign.id, "names": names[start : start + KEYS_PER_QUERY]}
        )
    }


def cell_named(session: Session, campaign: CampaignRow, name: str) -> CellRow:
    row = find_cells(session, campaign, [name]).get(name)
    if row is None:
        raise NotFoundError(
            f"Campaign {campaign.name!r} has no cell {name!r}. A cell is registered by its first measurement."
        )
    return row


def find_channel(session: Session, name: str, *, lock: bool = False) -> ChannelRow | None:
    query = select(ChannelRow).where(ChannelRow.name == name)
    return session.scalar(
        query.with_for_update().execution_options(populate_existing=True) if lock else query
    )


def cells_of(session: Session, campaign: CampaignRow) -> Sequence[CellRow]:
    query = select(CellRow).where(CellRow.campaign_id == campaign.id).order_by(CellRow.id)
    return session.scalars(query).all()


def learners_of(session: Session, campaign_id: int) -> list[int]:
    """The campaigns whose figures rest on this one."""
    return _linked(session, campaign_id, PastLinkRow.past_id, PastLinkRow.learner_id)


def pasts_of(session: Session, campaign_id: int) -> list[int]:
    """The campaigns on which this one's figures rest."""
    return _linked(session, campaign_id, PastLinkRow.learner_id, PastLinkRow.past_id)


def _linked(
    session: Session, campaign_id: int, source: InstrumentedAttribute[int], target: InstrumentedAttribute[int]
) -> list[int]:
    found: set[int] = set()
    latest = [campaign_id]
    for _ in range(GENERATIONS):
        if latest:
            latest = list(session.scalars(select(target).where(source.in_(latest))))
            found.update(latest)
    return sorted(found - {campaign_id})
