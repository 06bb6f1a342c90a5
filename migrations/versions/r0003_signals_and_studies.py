"""Signals, learning from past campaigns, and studies. Tracks are made again, to take in the signals."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("measurements", sa.Column("signals", sa.Text(), nullable=True))
    op.add_column("cells", sa.Column("traces", sa.Text(), nullable=True))
    op.add_column("cells", sa.Column("traced_cycle", sa.Integer(), nullable=True))
    op.add_column("cells", sa.Column("group_name", sa.String(), nullable=True))
    for name in ("has_new_stops", "fit_wanted"):
        op.add_column("campaigns", sa.Column(name, sa.Boolean(), nullable=False, server_default=sa.false()))
    op.create_table(
        "pulses",
        sa.Column("name", sa.String(), nullable=False),
        sa.Column("at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("name", name=op.f("pk_pulses")),
    )
    op.create_table(
        "studies",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.String(), nullable=False),
        sa.Column("settings", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_studies")),
        sa.UniqueConstraint("name", name=op.f("uq_studies_name")),
    )
    op.create_table(
        "lessons",
        sa.Column("past_id", sa.Integer(), nullable=False),
        sa.Column("learner_id", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(["past_id"], ["campaigns.id"], name=op.f("fk_lessons_past_id")),
        sa.ForeignKeyConstraint(["learner_id"], ["campaigns.id"], name=op.f("fk_lessons_learner_id")),
        sa.PrimaryKeyConstraint("past_id", "learner_id", name=op.f("pk_lessons")),
    )

    op.execute("UPDATE cells SET track = NULL")
    op.execute("DELETE FROM models")
    op.execute(
        "UPDATE campaigns SET data_version = data_version + 1, awaited_version = data_version + 1, "
        "evidence_version = evidence_version + 1"
    )
