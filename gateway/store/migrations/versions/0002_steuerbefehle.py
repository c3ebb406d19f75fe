"""Resources, Steuerbefehle and alarms."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "alarms",
        sa.Column("id", ID, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("detail", sa.Text(), nullable=False),
        sa.Column("raised_at", sa.BigInteger(), nullable=False),
        sa.Column("cleared_at", sa.BigInteger(), nullable=True),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index(
        op.f("ix_alarms_cleared_at_kind_subject"), "alarms", ["cleared_at", "kind", "subject"], unique=False
    )
    op.create_table(
        "calls",
        sa.Column("id", ID, nullable=False),
        sa.Column("command_id", ID, nullable=False),
        sa.Column("partner", sa.Text(), nullable=False),
        sa.Column("operation", sa.Text(), nullable=False),
        sa.Column("target", sa.Text(), nullable=False),
        sa.Column("transaction_id", sa.Text(), nullable=False),
        sa.Column("created_at", sa.Double(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("next_attempt_at", sa.Double(), nullable=False),
        sa.Column("sent_at", sa.Double(), nullable=True),
        sa.Column("detail", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index(op.f("ix_calls_command_id"), "calls", ["command_id"], unique=False)
    op.create_index(op.f("ix_calls_state"), "calls", ["state"], unique=False)
    op.create_table(
        "command_inbox",
        sa.Column("id", ID, nullable=False),
        sa.Column("command_id", ID, nullable=False),
        sa.Column("is_new", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "command_steps",
        sa.Column("id", ID, nullable=False),
        sa.Column("command_id", ID, nullable=False),
        sa.Column("at", sa.Double(), nullable=False),
        sa.Column("step", sa.Text(), nullable=False),
        sa.Column("detail", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index(op.f("ix_command_steps_command_id"), "command_steps", ["command_id"], unique=False)
    op.create_table(
        "commands",
        sa.Column("id", ID, nullable=False),
        sa.Column("location", sa.Text(), nullable=False),
        sa.Column("party", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("watts", sa.BigInteger(), nullable=True),
        sa.Column("start", sa.BigInteger(), nullable=False),
        sa.Column("until", sa.BigInteger(), nullable=True),
        sa.Column("received_at", sa.Double(), nullable=False),
        sa.Column("issuer", sa.Text(), nullable=False),
        sa.Column("why", sa.Text(), nullable=True),
        sa.Column("transaction_key", sa.Text(), nullable=True),
        sa.Column("box", sa.Text(), nullable=False),
        sa.Column("direction", sa.Text(), nullable=False),
        sa.Column("box_watts", sa.BigInteger(), nullable=True),
        sa.Column("permitted_until", sa.BigInteger(), nullable=True),
        sa.Column("informed", sa.Text(), nullable=False),
        sa.Column("acts_from", sa.Double(), nullable=False),
        sa.Column("arrive_by", sa.Double(), nullable=True),
        sa.Column("notify_by", sa.Double(), nullable=True),
        sa.Column("set_up_by", sa.Double(), nullable=True),
        sa.Column("answer_by", sa.Double(), nullable=True),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=True),
        sa.Column("cause", sa.Text(), nullable=True),
        sa.Column("is_open", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index(op.f("ix_commands_is_open_box"), "commands", ["is_open", "box"], unique=False)
    op.create_index(op.f("ix_commands_kind_box"), "commands", ["kind", "box"], unique=False)
    op.create_index(op.f("ix_commands_location"), "commands", ["location"], unique=False)
    op.create_table(
        "received_calls",
        sa.Column("sender", sa.Text(), nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("received_at", sa.Double(), nullable=False),
        sa.Column("operation", sa.Text(), nullable=False),
        sa.Column("query", sa.Text(), nullable=False),
        sa.Column("evidence", sa.Text(), nullable=False),
        sa.Column("command_id", ID, nullable=True),
        sa.PrimaryKeyConstraint("sender", "key"),
    )
    op.create_index(op.f("ix_received_calls_command_id"), "received_calls", ["command_id"], unique=False)
    op.create_table(
        "resources",
        sa.Column("location_id", sa.Text(), nullable=False),
        sa.Column("valid_from", sa.BigInteger(), nullable=False),
        sa.Column("valid_until", sa.BigInteger(), nullable=False),
        sa.Column("box_id", sa.Text(), nullable=False),
        sa.Column("direction", sa.Text(), nullable=False),
        sa.Column("nb", sa.Text(), nullable=False),
        sa.Column("permitted", sa.Text(), nullable=False),
        sa.Column("malo_ids", sa.Text(), nullable=False),
        sa.Column("lf", sa.Text(), nullable=False),
        sa.Column("inform", sa.Text(), nullable=False),
        sa.Column("mode", sa.Text(), nullable=False),
        sa.Column("voltage", sa.Text(), nullable=False),
        sa.Column("redispatch_only", sa.Boolean(), nullable=False),
        sa.Column("zero_kw", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("location_id", "valid_from"),
        sqlite_with_rowid=False,
    )
    op.create_index(op.f("ix_resources_box_id"), "resources", ["box_id"], unique=False)
