"""A campaign inside one transaction."""

from contextvars import ContextVar
from datetime import UTC, datetime

from sqlalchemy import select, update
from sqlalchemy.orm import Session

from cyclewise.lab.schemas.campaigns import CampaignSettings
from cyclewise.store.column_types import Json
from cyclewise.store.log import add_event
from cyclewise.store.queries import campaign_named, learners_of
from cyclewise.store.tables import CampaignRow, CellRow

acting_key_name: ContextVar[str | None] = ContextVar("acting_key_name", default=None)


class CampaignState:
    def __init__(self, session: Session, row: CampaignRow) -> None:
        self.session = session
        self.row = row
        self.settings = CampaignSettings.model_validate(row.settings)
        self.now = datetime.now(UTC)
        self.data_changed = False
        self.evidence_changed = False
        self.starts_changed = False
        self.doubts_changed = False
        self.marks_changed = False

    @classmethod
    def named(cls, session: Session, name: str, *, lock: bool = False) -> "CampaignState":
        return cls(session, campaign_named(session, name, lock=lock))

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
            details=details,
        )

    def mark_refits_due(self) -> None:
        """Call once, when the transaction's changes are made."""
        self._mark_own_refits_due()
        if self.evidence_changed and (learners := learners_of(self.session, self.row.id)):
            query = select(CampaignRow).where(CampaignRow.id.in_(learners)).order_by(CampaignRow.id)
            for row in self.session.scalars(query.with_for_update(key_share=True)).all():
                learner = CampaignState(self.session, row)
                learner.evidence_changed = True
                learner._mark_own_refits_due()

    def _mark_own_refits_due(self) -> None:
        if self.data_changed or self.evidence_changed:
            self.row.data_version += 1
            self.row.fit_due_at = self.row.fit_due_at or self.now
        if self.evidence_changed or self.doubts_changed:
            self.row.fit_wanted = True
        if self.evidence_changed:
            self.row.evidence_version += 1
            self.row.milestones = 0
            self.row.rule_due_at = self.row.rule_due_at or self.now
            # Noted now, so that the refit sees the same data however late it runs.
            self.session.execute(
                update(CellRow)
                .where(CellRow.campaign_id == self.row.id, CellRow.ended_reason.is_(None))
                .where(CellRow.evidence_cycle.is_distinct_from(CellRow.last_cycle))
                .values(evidence_cycle=CellRow.last_cycle)
            )
