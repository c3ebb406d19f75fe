"""The AS4 messages that have come, so that a repeat gets its receipt again and has no second effect."""

from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.store.schema import Id, Instant, metadata

as4_received = sa.Table(
    "as4_received",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("sender", sa.Text, nullable=False),
    sa.Column("message_id", sa.Text, nullable=False),
    sa.Column("digest", sa.LargeBinary, nullable=False),
    sa.Column("received_at", Instant, nullable=False),
    sa.UniqueConstraint("sender", "message_id"),
)


class Seen(NamedTuple):
    digest: bytes  # of what it brought
    received_at: int


def find(connection: Connection, sender: str, message_id: str) -> Seen | None:
    column = as4_received.c
    query = sa.select(column.digest, column.received_at).where(
        column.sender == sender, column.message_id == message_id
    )
    row = connection.execute(query).first()
    return Seen(bytes(row.digest), row.received_at) if row else None


def add(connection: Connection, sender: str, message_id: str, seen: Seen) -> None:
    connection.execute(as4_received.insert(), {"sender": sender, "message_id": message_id, **seen._asdict()})
