"""A campaign inside one transaction."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from cyclewise.ages import AgeUnit
from cyclewise.lab.schemas.campaigns import CampaignSettings
from cyclewise.store.column_types import Json
from cyclewise.store.log import add_event
from cyclewise.store.queries import campaign_named, find_cells
from cyclewise.store.tables import CampaignRow, CellRow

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
        self.settings = self.settings_before = CampaignSettings.model_validate(row.settings)
        self.was_pending = row.pending_write is not None
        self.locked = {row.id: self}  # with the other campaigns that the transaction has reached
        self.cells: dict[CellRow, Any] = {}  # the one `CellState` of each
        self.changed: dict[str, set[int]] = {}  # the ids of the cells that differ in each field of `Seen`
        self._found: dict[str, CellRow] = {}

    @classmethod
    def named(cls, session: Session, name: str, *, lock: bool = False) -> "CampaignState":
        return cls(session, campaign_named(session, name, lock=lock))

    @property
    def unit(self) -> AgeUnit:
        return self.settings.age_unit

    def other(self, campaign_id: int) -> "CampaignState":
        """Locked from here on."""
        if campaign_id not in self.locked:
            name = self.session.scalars(select(CampaignRow.name).filter_by(id=campaign_id)).one()
            self.locked[campaign_id] = other = CampaignState.named(self.session, name, lock=True)
            other.locked = self.locked
        return self.locked[campaign_id]

    def find(self, names: Sequence[str]) -> dict[str, CellRow]:
        """Those of these cells that exist. Each is looked up once."""
        known = {
            n: r for n in names if (r := self._found.get(n)) and (r.name, r.campaign_id) == (n, self.row.id)
        }
        known |= find_cells(self.session, self.row, [name for name in names if name not in known])
        self._found |= known
        return known

    def last_ages(self, names: Sequence[str]) -> dict[str, tuple[float, float | None]]:
        """Each with its `cycle_age`."""
        if all(name in self._found for name in names):
            return {name: (self._found[name].last_age, self._found[name].cycle_age) for name in names}
        query = select(CellRow.name, CellRow.last_age, CellRow.cycle_age).filter_by(campaign_id=self.row.id)
        return {name: (age, cycle_age) for name, age, cycle_age in self.session.execute(query)}

    def log(self, kind: str, details: Json, cell: CellRow | None = None, *, first: bool = False) -> None:
        """With `first`, it goes before what this transaction has logged so far, as a cause should."""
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
