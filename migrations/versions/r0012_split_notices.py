"""A notice's address has a name, and a split notice goes out piece by piece."""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    op.add_column("listeners", sa.Column("name", sa.String()))
    op.add_column("listeners", sa.Column("split_event_id", sa.Integer()))
    op.add_column("listeners", sa.Column("sent_pieces", sa.Integer(), nullable=False, server_default="0"))
