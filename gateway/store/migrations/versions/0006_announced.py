"""Adds what the NB has been told of each Messlokation. Without a row, it knows what the master data have."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "announced",
        sa.Column("location", sa.Text(), nullable=False),
        sa.Column("timeline", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("location", name=op.f("pk_announced")),
    )
