"""Alerts, rulings, corrections and notices. Tracks and fits have a new form, and are made again."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "alerts",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("campaign_id", sa.Integer(), nullable=False),
        sa.Column("kind", sa.String(), nullable=False),
        sa.Column("cells", sa.Text(), nullable=False),
        sa.Column("since", sa.DateTime(), nullable=False),
        sa.Column("dismissed_at", sa.DateTime(), nullable=True),
        sa.Column("closed_at", sa.DateTime(), nullable=True),
        sa.ForeignKeyConstraint(["campaign_id"], ["campaigns.id"], name=op.f("fk_alerts_campaign_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_alerts")),
    )
    with op.batch_alter_table("alerts", schema=None) as batch_op:
        batch_op.create_index(batch_op.f("ix_alerts_campaign_id"), ["campaign_id"], unique=False)
        batch_op.create_index(batch_op.f("ix_alerts_closed_at"), ["closed_at"], unique=False)

    with op.batch_alter_table("cells", schema=None) as batch_op:
        batch_op.add_column(sa.Column("first_cycle", sa.Integer(), nullable=True))
        batch_op.add_column(sa.Column("start_doubt", sa.String(), nullable=True))
        batch_op.add_column(sa.Column("contested_cycle", sa.Integer(), nullable=True))
        batch_op.add_column(sa.Column("rulings", sa.Text(), nullable=True))
        batch_op.add_column(sa.Column("restart", sa.Text(), nullable=True))
        batch_op.add_column(sa.Column("doubts", sa.Text(), nullable=True))

    op.create_table(
        "corrections",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("campaign_id", sa.Integer(), nullable=False),
        sa.Column("kind", sa.String(), nullable=False),
        sa.Column("at", sa.DateTime(), nullable=False),
        sa.Column("key_name", sa.String(), nullable=True),
        sa.Column("reason", sa.String(), nullable=True),
        sa.Column("summary", sa.String(), nullable=False),
        sa.Column("steps", sa.Text(), nullable=True),
        sa.Column("undone_by", sa.Integer(), nullable=True),
        sa.ForeignKeyConstraint(["campaign_id"], ["campaigns.id"], name=op.f("fk_corrections_campaign_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_corrections")),
    )
    op.create_index(op.f("ix_corrections_campaign_id"), "corrections", ["campaign_id"])
    op.create_table(
        "listeners",
        sa.Column("address_hash", sa.String(), nullable=False),
        sa.Column("sent_event_id", sa.Integer(), nullable=False),
        sa.Column("busy_until", sa.DateTime(), nullable=False),
        sa.Column("failures", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("address_hash", name=op.f("pk_listeners")),
    )
    op.add_column("measurements", sa.Column("as_sent", sa.Text(), nullable=True))
    op.add_column("campaigns", sa.Column("milestones", sa.Integer(), nullable=False, server_default="0"))

    op.execute("UPDATE cells SET track = NULL")
    op.execute("DELETE FROM models")
    op.execute(
        "UPDATE campaigns SET data_version = data_version + 1, awaited_version = data_version + 1, "
        "evidence_version = evidence_version + 1"
    )
