"""A dry run is the write itself, made on a copy in memory that is then thrown away."""

from collections.abc import Collection
from typing import Any

from sqlalchemy import ColumnElement, insert, select, true
from sqlalchemy.orm import InstrumentedAttribute, Session

from cyclewise.store.tables import Base, CampaignRow, CellRow, CorrectionRow, PastLinkRow

ROWS_PER_WRITE = 5000
MOST_LISTED = 2000


def among(column: InstrumentedAttribute[Any], values: Collection[Any]) -> ColumnElement[bool]:
    """A long list would pass the database's limit on parameters, and to copy too much does no harm."""
    return column.in_(values) if len(values) <= MOST_LISTED else true()


def copy_for_dry_run(
    source: Session,
    target: Session,
    campaign_ids: Collection[int],
    read: ColumnElement[bool],
    channels: Collection[str],
) -> None:
    """The campaigns with their pasts, and the measurements of the cells that are `read`.

    It also takes any cell that is on one of these `channels`, or on that of a cell that is read.
    """
    pasts = select(PastLinkRow.past_id).where(PastLinkRow.learner_id.in_(campaign_ids))
    earlier = select(PastLinkRow.past_id).where(PastLinkRow.learner_id.in_(pasts))
    home, channel = CellRow.campaign_id, CellRow.channel
    is_near = home.in_(campaign_ids) | home.in_(pasts) | home.in_(earlier)
    in_the_way = among(channel, channels) | channel.in_(select(channel).where(read).correlate(None))
    cell_ids = select(CellRow.id).where(is_near | read | in_the_way)
    read_ids = select(CellRow.id).where(read | (is_near & CellRow.track.is_(None)))
    writes = select(CorrectionRow.write).where(CorrectionRow.campaign_id.in_(campaign_ids))
    tables = Base.metadata.tables
    wanted = {
        "campaigns": CampaignRow.id > 0,
        "lessons": PastLinkRow.learner_id.in_(campaign_ids)
        | PastLinkRow.learner_id.in_(pasts)
        | PastLinkRow.past_id.in_(campaign_ids),
        "cells": CellRow.id.in_(cell_ids),
        "channels": tables["channels"].c.cell_id.in_(cell_ids),
        **{name: tables[name].c.cell_id.in_(read_ids) for name in ("measurements", "sources")},
        **{
            name: tables[name].c.campaign_id.in_(campaign_ids) for name in ("alerts", "corrections", "models")
        },
        "steps": tables["steps"].c.write.in_(writes),
    }
    for name, chosen in wanted.items():
        rows = source.connection().execute(
            select(tables[name]).where(chosen).execution_options(yield_per=ROWS_PER_WRITE)
        )
        for some in rows.mappings().partitions():
            target.connection().execute(insert(tables[name]), [dict(row) for row in some])
