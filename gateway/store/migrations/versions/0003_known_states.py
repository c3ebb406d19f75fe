"""Adds what is known of each box, the time at which a command was ordered, and several devices for one location."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

TEXTS = ("direction", "nb", "permitted", "malo_ids", "lf", "inform", "mode", "voltage")


def upgrade() -> None:
    op.add_column("commands", sa.Column("ordered_at", sa.Double()))
    op.add_column(
        "commands", sa.Column("is_call_off", sa.Boolean(), nullable=False, server_default=sa.false())
    )
    op.add_column("commands", sa.Column("called_off_by", sa.Text()))
    op.drop_index("ix_commands_is_open_box", "commands")
    op.create_index("ix_commands_is_open_party_location", "commands", ["is_open", "party", "location"])
    op.add_column("calls", sa.Column("due_at", sa.Double()))
    op.create_table(
        "known_states",
        sa.Column("box", sa.Text(), nullable=False),
        sa.Column("ship_id", sa.Text(), nullable=False),
        sa.Column("direction", sa.Text(), nullable=False),
        sa.Column("watts", sa.BigInteger()),
        sa.Column("until", sa.Double(), nullable=False),
        sa.Column("failsafe_watts", sa.BigInteger()),
        sa.Column("heard_at", sa.Double()),
        sa.Column("may_hold_until", sa.Double(), nullable=False),
        sa.Column("differs_since", sa.Double()),
        sa.Column("trouble", sa.Text()),
        sa.PrimaryKeyConstraint("box", "ship_id", "direction", name=op.f("pk_known_states")),
        sqlite_with_rowid=False,
    )
    op.create_index("ix_known_states_differs_since", "known_states", ["differs_since"])
    _key_resources_by_device()


def _key_resources_by_device() -> None:
    """SQLite cannot change a primary key, so the table is made anew."""
    op.execute("CREATE TABLE old_resources AS SELECT * FROM resources")
    op.drop_table("resources")
    op.create_table(
        "resources",
        sa.Column("location_id", sa.Text(), nullable=False),
        sa.Column("valid_from", sa.BigInteger(), nullable=False),
        sa.Column("valid_until", sa.BigInteger(), nullable=False),
        sa.Column("box_id", sa.Text(), nullable=False),
        *(sa.Column(name, sa.Text(), nullable=False) for name in TEXTS),
        sa.Column("redispatch_only", sa.Boolean(), nullable=False),
        sa.Column("zero_kw", sa.Text(), nullable=False),
        sa.Column("ship_id", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("location_id", "valid_from", "box_id", "ship_id", name=op.f("pk_resources")),
    )
    op.create_index("ix_resources_box_id", "resources", ["box_id"])
    op.execute("INSERT INTO resources SELECT *, '' FROM old_resources")
    op.drop_table("old_resources")
