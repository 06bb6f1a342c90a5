"""A refused post stores nothing, but is logged, and may be the sign of a fault in the station."""

from collections.abc import Mapping
from contextlib import suppress

from sqlalchemy.orm import Session

from cyclewise.errors import CyclewiseError, InvalidInputError, NotFoundError, UnavailableError
from cyclewise.lab.alerts.incidents import raise_alert
from cyclewise.lab.alerts.sightings import Sighting
from cyclewise.lab.intake.admission import Numbered, StationFaultError
from cyclewise.lab.intake.counters import note_restart, with_offset
from cyclewise.lab.lab import Lab
from cyclewise.lab.state.campaign import CampaignState
from cyclewise.lab.state.cell import CellState
from cyclewise.store.engines import POST_TIMEOUT_S

LOGGED_CELLS = 20


def note_refusal(lab: Lab, name: str, error: CyclewiseError, by_cell: Mapping[str, list[Numbered]]) -> None:
    """The station must hear of its own error, whatever becomes of this."""

    def note(session: Session) -> None:
        campaign = CampaignState.locked(session, name)
        rows = campaign.find(list(by_cell))
        details = {"message": str(error), "cells": list(by_cell)[:LOGGED_CELLS]}
        campaign.log(
            "refused", details, next(iter(rows.values())) if len(by_cell) == len(rows) == 1 else None
        )
        if isinstance(error, StationFaultError):
            raise_alert(
                campaign, "refused_posts", {error.cell: Sighting(0, note=str(error).split(": ", 1)[1])}
            )
        elif campaign.unit.is_whole:
            for row in rows.values():
                _look_for_restart(campaign, CellState.of(campaign, row), by_cell[row.name])

    with suppress(NotFoundError, UnavailableError):
        lab.writer.write(note, timeout_s=POST_TIMEOUT_S)


def _look_for_restart(campaign: CampaignState, cell: CellState, sent: list[Numbered]) -> None:
    before = cell.restart
    with suppress(InvalidInputError):
        note_restart(cell, with_offset(cell, sent))
    if (restart := cell.restart) is not None and restart != before and restart.likely:
        raise_alert(campaign, "counter_restart", {cell.row.name: Sighting(restart.after_cycle)})
