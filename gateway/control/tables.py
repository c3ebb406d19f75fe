"""The tables of Steuerbefehle."""

import sqlalchemy as sa

from gateway.store.schema import Id, Instant, Words, metadata

# The columns are the fields of Command.
commands = sa.Table(
    "commands",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("location", sa.Text, nullable=False, index=True),
    sa.Column("party", sa.Text, nullable=False),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("watts", sa.BigInteger),
    sa.Column("start", Instant, nullable=False),
    sa.Column("until", Instant),
    sa.Column("received_at", sa.Double, nullable=False),
    sa.Column("issuer", sa.Text, nullable=False),
    sa.Column("why", sa.Text),
    sa.Column("transaction_key", sa.Text),
    sa.Column("box", sa.Text, nullable=False),
    sa.Column("direction", sa.Text, nullable=False),
    sa.Column("box_watts", sa.BigInteger),
    sa.Column("permitted_until", Instant),
    sa.Column("informed", sa.Text, nullable=False),
    sa.Column("acts_from", sa.Double, nullable=False),
    sa.Column("arrive_by", sa.Double),
    sa.Column("notify_by", sa.Double),
    sa.Column("set_up_by", sa.Double),
    sa.Column("answer_by", sa.Double),
    sa.Column("state", sa.Text, nullable=False),
    sa.Column("reason", sa.Text),
    sa.Column("cause", Words),
    sa.Column("is_in_doubt", sa.Boolean, nullable=False),
    sa.Column("is_open", sa.Boolean, nullable=False),
    sa.Column("ordered_at", sa.Double),
    sa.Column("is_call_off", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("called_off_by", sa.Text),
    sa.Index(None, "is_open", "party", "location"),
    sa.Index(None, "kind", "box"),
    sqlite_autoincrement=True,
)

steps = sa.Table(
    "command_steps",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("command_id", Id, nullable=False, index=True),
    sa.Column("at", sa.Double, nullable=False),
    sa.Column("step", sa.Text, nullable=False),
    sa.Column("detail", Words),
)

# Commands that the scheduler has yet to look at: new ones, and those that have changed. Command 0 says that
# the resources have.
inbox = sa.Table(
    "command_inbox",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("command_id", Id, nullable=False),
    sa.Column("is_new", sa.Boolean, nullable=False),
)

# Every call that was accepted, as it was signed. `key` is what its retries share, in lower case.
received_calls = sa.Table(
    "received_calls",
    metadata,
    sa.Column("sender", sa.Text, primary_key=True),
    sa.Column("key", sa.Text, primary_key=True, index=True),
    sa.Column("received_at", sa.Double, nullable=False),
    sa.Column("operation", sa.Text, nullable=False),
    sa.Column("query", sa.Text, nullable=False),
    sa.Column("evidence", sa.Text, nullable=False),
    sa.Column("command_id", Id, index=True),
)

# The outbox for answers and information. Calls about one command to one partner keep their order.
calls = sa.Table(
    "calls",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("command_id", Id, nullable=False, index=True),
    sa.Column("partner", sa.Text, nullable=False),
    sa.Column("operation", sa.Text, nullable=False),
    sa.Column("target", sa.Text, nullable=False),
    sa.Column("transaction_id", sa.Text, nullable=False),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("state", sa.Text, nullable=False, index=True),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("next_attempt_at", sa.Double, nullable=False),
    sa.Column("sent_at", sa.Double),
    sa.Column("detail", Words),
    sa.Column("due_at", sa.Double),
)

# After the key, the columns are the fields of Known.
known = sa.Table(
    "known_states",
    metadata,
    sa.Column("box", sa.Text, primary_key=True),
    sa.Column("ship_id", sa.Text, primary_key=True),
    sa.Column("direction", sa.Text, primary_key=True),
    sa.Column("watts", sa.BigInteger),
    sa.Column("until", sa.Double, nullable=False),
    sa.Column("failsafe_watts", sa.BigInteger),
    sa.Column("heard_at", sa.Double),
    sa.Column("may_hold_until", sa.Double, nullable=False),
    sa.Column("differs_since", sa.Double, index=True),
    sa.Column("trouble", Words),
    sqlite_with_rowid=False,
)
