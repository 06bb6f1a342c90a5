"""A campaign remembers how its files' columns were named, and whether their resistances were AC or DC."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.add_column("sources", sa.Column("resistance_kind", sa.String()))
    op.create_table(
        "column_choices",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("campaign_id", sa.Integer(), nullable=False),
        sa.Column("choice", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["campaign_id"], ["campaigns.id"], name="fk_column_choices_campaign_id"),
        sa.PrimaryKeyConstraint("id", name="pk_column_choices"),
    )
    op.create_index("ix_column_choices_campaign_id", "column_choices", ["campaign_id"])
