"""A cell has labels, such as its lot."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("cells", sa.Column("labels", sa.Text()))
