"""Cells are read from their whole records, and compared with each other."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("cells", sa.Column("marks", sa.Text()))
    op.add_column("cells", sa.Column("findings", sa.Text()))
    # Tracks and models are derived, and have a new form. The next refit makes them again.
    op.execute("UPDATE cells SET track = NULL")
    op.execute("DELETE FROM models")
    op.execute(
        "UPDATE campaigns SET data_version = data_version + 1, awaited_version = data_version + 1, "
        "evidence_version = evidence_version + 1"
    )
