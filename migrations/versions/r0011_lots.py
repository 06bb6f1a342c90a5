"""Labels may come with a post, and a file's capacities are known to be relative."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    op.add_column("cells", sa.Column("posted_labels", sa.Text()))
    op.add_column("sources", sa.Column("is_relative", sa.Boolean()))
    # The campaigns' fits and summaries are derived, and have a new form. The next read makes them again.
    op.execute("DELETE FROM models WHERE kind IN ('report', 'summary')")
    op.execute("UPDATE campaigns SET data_version = data_version + 1, awaited_version = data_version + 1")
