"""A stop's three inputs are stored apart, and a write is no longer carried out in parts."""

import json

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    _split_stops()
    _keep_committed_parts()
    _drop_stops_from_steps()
    op.add_column("corrections", sa.Column("digest", sa.String()))
    op.create_table(
        "rule_snapshots",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("campaign_id", sa.Integer(), nullable=False),
        sa.Column("digest", sa.String(), nullable=False),
        sa.Column("payload", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["campaign_id"], ["campaigns.id"], name="fk_rule_snapshots_campaign_id"),
        sa.PrimaryKeyConstraint("id", name="pk_rule_snapshots"),
    )
    op.create_index("ix_rule_snapshots_campaign_id", "rule_snapshots", ["campaign_id"])

    op.add_column(
        "campaigns", sa.Column("rule_has_news", sa.Boolean(), server_default=sa.false(), nullable=False)
    )
    with op.batch_alter_table("campaigns") as batch:
        batch.drop_column("has_new_stops")
        batch.drop_column("pending_write")
    # The rule's model is derived, and has a new form. The next refit makes it again.
    op.execute("DELETE FROM models WHERE kind = 'rule'")
    op.execute("UPDATE campaigns SET evidence_version = evidence_version + 1 WHERE evidence_version > 0")


def _split_stops() -> None:
    for owner in ("record", "rule"):
        op.add_column("cells", sa.Column(f"{owner}_stop_reason", sa.String()))
        op.add_column("cells", sa.Column(f"{owner}_stop_age", sa.Double()))
    op.add_column(
        "cells", sa.Column("rule_stop_in_review", sa.Boolean(), server_default=sa.false(), nullable=False)
    )
    op.add_column("cells", sa.Column("manual_stop_age", sa.Double()))
    op.add_column("cells", sa.Column("released_age", sa.Double()))
    with op.batch_alter_table("cells") as batch:
        batch.drop_column("version")
    op.execute(
        "UPDATE cells SET record_stop_reason = stop_reason, record_stop_age = stop_age "
        "WHERE stop_reason IN ('failed', 'horizon')"
    )
    op.execute(
        "UPDATE cells SET rule_stop_reason = stop_reason, rule_stop_age = stop_age "
        "WHERE stop_reason IN ('low_information', 'sudden_death')"
    )
    op.execute("UPDATE cells SET manual_stop_age = stop_age WHERE stop_reason = 'manual'")


def _keep_committed_parts() -> None:
    """The service carries these out when it opens the lab. The others were never acknowledged."""
    op.add_column("parts", sa.Column("campaign_id", sa.Integer()))
    op.execute(
        'UPDATE parts SET campaign_id = (SELECT id FROM campaigns WHERE pending_write = parts."write")'
    )
    op.execute("DELETE FROM parts WHERE campaign_id IS NULL")
    op.drop_index("ix_parts_cell", "parts")
    with op.batch_alter_table("parts") as batch:
        for name in ("cell", "cost", "stored_at"):
            batch.drop_column(name)


def _drop_stops_from_steps() -> None:
    """A correction's steps held copies of the rule's state. After an undo, the rule now speaks for itself."""
    table, connection = sa.table("steps", sa.column("id"), sa.column("steps", sa.Text())), op.get_bind()
    for row_id in connection.scalars(sa.select(table.c.id).where(table.c.steps.contains('"stop"'))).all():
        stored = json.loads(connection.scalars(sa.select(table.c.steps).where(table.c.id == row_id)).one())
        kept = [step for step in stored["items"] if step["step"] != "stop"]
        connection.execute(
            table.update().where(table.c.id == row_id).values(steps=json.dumps({"items": kept}))
        )
