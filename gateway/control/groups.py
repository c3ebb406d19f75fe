"""Commands that an operator has given together, for many locations at once."""

import sqlalchemy as sa

from gateway.store.schema import Id, Instant, metadata

# `key` and `digest` tell a request that is sent again from a new one.
groups = sa.Table(
    "command_groups",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("key", sa.Text, nullable=False, unique=True),
    sa.Column("digest", sa.Text, nullable=False),
    sa.Column("issuer", sa.Text, nullable=False),
    sa.Column("created_at", Instant, nullable=False),
    sqlite_autoincrement=True,
)

# All members are stored first, and get their commands a few at a time. So one that a crash has left out shows.
members = sa.Table(
    "group_members",
    metadata,
    sa.Column("group_id", Id, primary_key=True),
    sa.Column("location", sa.Text, primary_key=True),
    sa.Column("command_id", Id, index=True),
)
