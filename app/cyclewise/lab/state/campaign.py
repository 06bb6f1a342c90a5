"""A campaign inside one transaction."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

from sqlalchemy.orm import Session

from cyclewise.ages import AgeUnit
from cyclewise.lab.schemas.campaigns import CampaignSettings
from cyclewise.lab.state.assessments import Assessments
from cyclewise.lab.state.changes import Changes
from cyclewise.store.column_types import Json
from cyclewise.store.log import add_event
from cyclewise.store.queries import campaign_named, find_cells
from cyclewise.store.tables import CampaignRow, CellRow

LOCKED = "locked campaigns"  # in a session's `info`
LOGGED_AGES = ("age", "failure_age", "stop_age")

acting_key_name: ContextVar[str | None] = ContextVar("acting_key_name", default=None)


@contextmanager
def acting_as(key_name: str | None) -> Iterator[None]:
    token = acting_key_name.set(key_name)
    try:
        yield
    finally:
        acting_key_name.reset(token)


def _in_cycles(details: Json, unit: AgeUnit) -> Json:
    """The log's released names for the ages in `details`."""
    twins = {name.replace("age", "cycle"): details[name] for name in LOGGED_AGES if name in details}
    whole = {name: int(age) if age is not None and age % 1 == 0 else age for name, age in twins.items()}
    return whole if unit.is_whole else dict.fromkeys(twins)


class CampaignState:
    def __init__(self, session: Session, row: CampaignRow) -> None:
        self.session, self.row, self.now = session, row, datetime.now(UTC)
        self.settings = CampaignSettings.model_validate(row.settings)
        self.cells: dict[CellRow, Any] = {}  # the one `CellState` of each
        self.changes = Changes()
        self.assessments = Assessments()

    @classmethod
    def named(cls, session: Session, name: str) -> "CampaignState":
        """The campaign, for reading."""
        return cls(session, campaign_named(session, name))

    @classmethod
    def locked(cls, session: Session, name: str) -> "CampaignState":
        """The campaign, for writing. A transaction has one of each, and holds its lock until the commit."""
        known: dict[str, CampaignState] = session.info.setdefault(LOCKED, {})
        if name not in known:
            known[name] = cls(session, campaign_named(session, name, lock=True))
        return known[name]

    @property
    def unit(self) -> AgeUnit:
        return self.settings.age_unit

    def other(self, campaign_id: int) -> "CampaignState":
        """Another campaign that the same write reaches, locked from here on."""
        return CampaignState.locked(self.session, self.session.get_one(CampaignRow, campaign_id).name)

    def find(self, names: Sequence[str]) -> dict[str, CellRow]:
        """The rows of those of these cells that exist."""
        return find_cells(self.session, self.row, names)

    def log(self, kind: str, details: Json, cell: CellRow | None = None, *, first: bool = False) -> None:
        """Adds an event to the log. With `first`, it goes before the transaction's others."""
        add_event(
            self.session,
            first,
            campaign_id=self.row.id,
            cell_id=None if cell is None else cell.id,
            kind=kind,
            at=self.now,
            key_name=None if kind == "decision" else acting_key_name.get(),
            details=details | _in_cycles(details, self.unit),
        )


def locked_campaigns(session: Session) -> list[CampaignState]:
    """The campaigns that a write has reached, in that order."""
    return list(session.info.get(LOCKED, {}).values())
