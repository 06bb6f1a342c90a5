"""One notice from a stretch of the log. It says how things stand now, as it may be sent late."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy.orm import Session

from cyclewise.lab.alerts.sightings import sightings_of
from cyclewise.lab.alerts.wording import message_of
from cyclewise.lab.schemas.decisions import Decision
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.plurals import counted
from cyclewise.store.column_types import Json
from cyclewise.store.queries import find_cells
from cyclewise.store.tables import WITHDRAWN, AlertRow, CampaignRow, CellRow, EventRow

MOST_LINES = 100
MOST_CELLS_IN_AN_ALERT = 48


class Notice(NamedTuple):
    title: str
    body: str
    events: Sequence[Json] = ()  # the same news as fields, for programs


def is_news(event: EventRow) -> bool:
    return "turned" in event.details or "alert" in event.details


def notice_of(session: Session, news: Sequence[EventRow]) -> Notice | None:
    first_turns = {event.cell_id: event for event in reversed(news) if event.kind == "decision"}
    turns = [(session.get_one(CellRow, cell_id), event) for cell_id, event in first_turns.items()][::-1]
    parts = {
        ("stop taken back", "stops taken back"): [
            _resumed(row) for row, event in turns if _has_resumed(row, event)
        ],
        ("stop", "stops"): [_stop(row, event) for row, event in turns if _is_stopped(session, row, event)],
        ("alert", "alerts"): [_alert(session, event) for event in news if event.kind == "alert"],
    }
    items = [item for part in parts.values() for item in part]
    lines = [line for line, _ in items]
    if len(lines) > MOST_LINES:
        lines[MOST_LINES:] = [f"And {len(lines) - MOST_LINES} more: see the lab's page."]
    title = ", ".join(counted(len(part), *names) for names, part in parts.items() if part)
    return Notice(f"Cyclewise: {title}", "\n".join(lines), [fields for _, fields in items]) if lines else None


def _is_stopped(session: Session, row: CellRow, first: EventRow) -> bool:
    # A test that was imported as finished has no channel to free.
    was_never_on_test = row.ended_reason is not None and row.channel is None
    is_withdrawn = session.get_one(CampaignRow, row.campaign_id).name == WITHDRAWN
    return (
        first.details["action"] == "stop"
        and row.stop_reason is not None
        and not (was_never_on_test or is_withdrawn)
    )


def _has_resumed(row: CellRow, first: EventRow) -> bool:
    return first.details["action"] == "continue" and row.stop_reason is None and row.ended_reason is None


def _stop(row: CellRow, first: EventRow) -> tuple[str, Json]:
    done = " It has been taken off test, so there is nothing left to do." if row.ended_reason else ""
    decision = first.details if row.ended_reason else row.decision or {}
    line = f"{_where(decision['campaign'], row.name, decision['channel'])}. {decision['message']}{done}"
    return line, _fields("stop", row, decision)


def _resumed(row: CellRow) -> tuple[str, Json]:
    decision = row.decision or {}
    where = _where(decision["campaign"], row.name, row.channel)
    return f"{where}. Its stop is taken back. {decision['message']}", _fields(
        "stop_taken_back", row, decision
    )


def _fields(event: str, row: CellRow, decision: Json) -> Json:
    """A cell that has left has no channel here, as a program would stop its successor."""
    on_test = row.ended_reason is None
    now = {"event": event, "cell": row.name, "channel": row.channel if on_test else None, "on_test": on_test}
    return Decision.model_validate(decision).model_dump(mode="json") | now


def _where(campaign: str, cell: str, channel: str | None) -> str:
    return f"Campaign {campaign}, cell {cell}" + (f", channel {channel}" if channel else "")


def _alert(session: Session, event: EventRow) -> tuple[str, Json]:
    alert, campaign = (
        session.get_one(AlertRow, event.details["alert"]),
        session.get_one(CampaignRow, event.campaign_id),
    )
    seen = sightings_of(alert)
    rows = find_cells(session, campaign, list(seen))
    cells = [
        f"{name} on {rows[name].channel}" if name in rows and rows[name].channel else name for name in seen
    ]
    over = " It has since passed or been settled." if alert.closed_at else ""
    where = f"Campaign {campaign.name}, cell{'s' * (len(cells) != 1)} {named(cells, MOST_CELLS_IN_AN_ALERT)}"
    message = message_of(alert.kind, seen, CampaignState(session, campaign).unit)
    return f"{where}. {message}{over}", {
        "event": "alert",
        "id": alert.id,
        "kind": alert.kind,
        "campaign": campaign.name,
        "cells": list(seen),
        "channels": [rows[name].channel if name in rows else None for name in seen],
        "message": message,
        "open": alert.closed_at is None,
    }
