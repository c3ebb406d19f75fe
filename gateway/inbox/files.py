"""The files that have come in, each kept whole with what became of it."""

import hashlib
import zlib
from collections.abc import Iterator
from enum import StrEnum

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.runtime.errors import UserError
from gateway.store.schema import Id, Instant, Words, metadata
from protocols.phrases import phrase

inbox = sa.Table(
    "inbox",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("token", sa.LargeBinary, nullable=False, unique=True),
    sa.Column("received_at", Instant, nullable=False),
    sa.Column("via", sa.Text, nullable=False),
    sa.Column("state", sa.Text, nullable=False, index=True),
    sa.Column("sender", sa.Text),
    sa.Column("reference", sa.Text),
    sa.Column("kind", sa.Text),
    sa.Column("done", sa.Integer, nullable=False),
    sa.Column("faulty", sa.Integer, nullable=False),
    sa.Column("detail", Words),
    sa.Index(None, "reference", "sender"),
)

contents = sa.Table(
    "inbox_contents",
    metadata,
    sa.Column("file_id", Id, primary_key=True),
    sa.Column("deflated", sa.LargeBinary, nullable=False),
)


class State(StrEnum):
    WAITING = "waiting"
    PROCESSED = "processed"
    REFUSED = "refused"
    DUPLICATE = "duplicate"
    TEST = "test"
    FAILED = "failed"  # by a fault in our code


class File(msgspec.Struct, frozen=True):
    id: int
    token: bytes
    received_at: int
    via: str
    state: str
    sender: str | None
    reference: str | None
    kind: str | None
    done: int  # how many of its messages or business cases have been handled
    faulty: int
    detail: str | None


def add(connection: Connection, content: bytes, via: str, identity: str, now: float) -> None:
    """Store a file, unless the transport has brought it before.

    `identity` tells a repeat by the transport, which is dropped, from a partner's duplicate, which is answered.
    """
    token = hashlib.sha256(identity.encode(errors="replace") + b"\0" + content).digest()
    if connection.scalar(sa.select(inbox.c.id).where(inbox.c.token == token)) is None:
        row = {
            "token": token,
            "received_at": int(now),
            "via": via,
            "state": State.WAITING,
            "done": 0,
            "faulty": 0,
        }
        file_id = connection.execute(inbox.insert().returning(inbox.c.id), row).scalar_one()
        connection.execute(contents.insert(), {"file_id": file_id, "deflated": zlib.compress(content, 3)})


def content(connection: Connection, file_id: int) -> bytes:
    deflated = connection.scalar(sa.select(contents.c.deflated).where(contents.c.file_id == file_id))
    if deflated is None:
        raise UserError(phrase("there is no file {file} in the inbox", file=file_id))
    return zlib.decompress(deflated)


def listing(
    connection: Connection, *conditions: sa.ColumnElement[bool], limit: int | None = None
) -> Iterator[File]:
    query = sa.select(inbox).where(*conditions).order_by(inbox.c.id).limit(limit)
    return (File(*row) for row in connection.execute(query).all())


_WAITING = sa.select(inbox).where(inbox.c.state == State.WAITING).order_by(inbox.c.id).limit(1)


def next_waiting(connection: Connection) -> File | None:
    row = connection.execute(_WAITING).first()
    return File(*row) if row else None


def was_processed(connection: Connection, sender: str, reference: str) -> File | None:
    same = (inbox.c.sender == sender, inbox.c.reference == reference, inbox.c.state == State.PROCESSED)
    return next(listing(connection, *same, limit=1), None)


def update(connection: Connection, file_id: int, **changes: object) -> None:
    connection.execute(inbox.update().where(inbox.c.id == file_id).values(changes))
