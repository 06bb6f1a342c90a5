"""A campaign says which version of its fit is wanted, so that a refit under way cannot cancel the next."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.add_column(
        "campaigns", sa.Column("wanted_version", sa.BigInteger(), server_default="0", nullable=False)
    )
    op.execute("UPDATE campaigns SET wanted_version = data_version WHERE fit_wanted")
    with op.batch_alter_table("campaigns") as batch:
        batch.drop_column("fit_wanted")
