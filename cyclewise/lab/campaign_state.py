"""A campaign inside one transaction."""

from datetime import UTC, datetime

from sqlalchemy import update
from sqlalchemy.orm import Session

from cyclewise.lab.schemas.campaigns import CampaignSettings
from cyclewise.store.queries import campaign_named
from cyclewise.store.tables import CampaignRow, CellRow, EventRow, Json


class CampaignState:
    def __init__(self, session: Session, row: CampaignRow) -> None:
        self.session = session
        self.row = row
        self.settings = CampaignSettings.model_validate(row.settings)
        self.now = datetime.now(UTC)
        self.data_changed = False
        self.evidence_changed = False

    @classmethod
    def named(cls, session: Session, name: str) -> "CampaignState":
        return cls(session, campaign_named(session, name))

    def log(self, kind: str, details: Json, cell: CellRow | None = None) -> None:
        cell_id = None if cell is None else cell.id
        self.session.add(
            EventRow(campaign_id=self.row.id, cell_id=cell_id, kind=kind, at=self.now, details=details)
        )

    def mark_refits_due(self) -> None:
        """Call once, when the transaction's changes are made."""
        if self.data_changed or self.evidence_changed:
            self.row.data_version += 1
        if self.evidence_changed:
            self.row.evidence_version += 1
            # Noted now, so that the refit sees the same data however late it runs.
            self.session.execute(
                update(CellRow)
                .where(CellRow.campaign_id == self.row.id, CellRow.ended_reason.is_(None))
                .values(evidence_cycle=CellRow.last_cycle)
            )
