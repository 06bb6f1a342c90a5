"""Large writes are carried out in parts, and a correction's steps have a table of their own."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("campaigns", sa.Column("pending_write", sa.String()))
    op.add_column("cells", sa.Column("version", sa.Integer(), server_default="0", nullable=False))
    op.add_column("measurements", sa.Column("also_posted", sa.Boolean()))
    op.add_column("corrections", sa.Column("write", sa.String()))
    op.create_table(
        "parts",
        sa.Column("write", sa.String(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("cell", sa.String()),
        sa.Column("cost", sa.Integer(), nullable=False),
        sa.Column("stored_at", sa.DateTime(), nullable=False),
        sa.Column("payload", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("write", "position", name="pk_parts"),
    )
    op.create_index("ix_parts_cell", "parts", ["cell"])
    op.create_table(
        "steps",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("write", sa.String(), nullable=False),
        sa.Column("steps", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_steps"),
    )
    op.create_index("ix_steps_write", "steps", ["write"])
    op.execute('UPDATE corrections SET "write" = CAST(id AS VARCHAR) WHERE steps IS NOT NULL')
    op.execute(
        'INSERT INTO steps ("write", steps) SELECT "write", steps FROM corrections '
        "WHERE steps IS NOT NULL ORDER BY id"
    )
    with op.batch_alter_table("corrections") as batch:
        batch.drop_column("steps")

    # What an interrupted import had stored out of sight was never acknowledged.
    op.execute("DELETE FROM measurements WHERE cell_id IN (SELECT id FROM cells WHERE name LIKE '/staged/%')")
    op.execute("DELETE FROM cells WHERE name LIKE '/staged/%'")
