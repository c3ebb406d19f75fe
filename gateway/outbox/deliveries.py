"""The outbox: finished files, each kept with its state. A file never changes, so a resend is the same."""

import secrets
import string
import zlib
from collections.abc import Iterator
from enum import StrEnum

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.runtime.errors import UserError
from gateway.store.schema import Id, Instant, Words, metadata
from protocols.phrases import phrase

deliveries = sa.Table(
    "deliveries",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("partner", sa.Text, nullable=False),
    sa.Column("channel", sa.Text, nullable=False),
    sa.Column("reference", sa.Text, nullable=False, unique=True),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("file_name", sa.Text, nullable=False),
    sa.Column("items", sa.Integer, nullable=False),
    sa.Column("created_at", Instant, nullable=False),
    sa.Column("state", sa.Text, nullable=False),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("next_attempt_at", sa.Double, nullable=False),
    sa.Column("sent_at", Instant),
    sa.Column("detail", Words),
    sa.Column("awaits", sa.Text),
    sa.Column("answer_due", Instant, index=True),
    sa.Column("answered_at", Instant),
    sa.Column("first_time", Instant),
    sa.Column("last_time", Instant),
    sa.Index(None, "state", "partner", "channel", "id"),
    sa.Index(None, "state", "id"),
)

# Apart from the state, so that changing a state does not write the file again.
contents = sa.Table(
    "delivery_contents",
    metadata,
    sa.Column("delivery_id", Id, primary_key=True),
    sa.Column("deflated", sa.LargeBinary, nullable=False),
)


class Channel(StrEnum):
    EDIFACT = "edifact"
    VALUES = "values"
    OTHER_SYSTEMS = "other-systems"  # of the MSB itself
    PATH_SWITCH = "path-switch"  # AS4's confirmSwitch; its content is the MP-ID that confirms


class State(StrEnum):
    PENDING = "pending"
    SENT = "sent"
    ACCEPTED = "accepted"
    REJECTED = "rejected"


class Delivery(msgspec.Struct, frozen=True):
    id: int
    partner: str
    channel: str
    reference: str
    kind: str
    file_name: str
    items: int
    created_at: int
    state: str
    attempts: int
    next_attempt_at: float
    sent_at: int | None
    detail: str | None
    awaits: str | None  # the type of message that will accept it
    answer_due: int | None  # while that is awaited; OVERDUE once the alarm has been raised
    answered_at: int | None
    first_time: int | None  # of the values in it
    last_time: int | None


OVERDUE = 0


# Deliveries keep their order within a lane: a partner and a channel.
Lane = tuple[str, str]

_DIGITS = string.digits + string.ascii_uppercase
_YEAR_2020 = 1_577_836_800


def new_reference(now: float) -> str:
    """Make a reference of 14 characters: eight for the millisecond, and six random ones.

    It uses no counter, so a restored backup cannot repeat a reference.
    """
    number = max(int((now - _YEAR_2020) * 1000), 0) * 36**6 + secrets.randbelow(36**6)
    return "".join(_DIGITS[number // 36**place % 36] for place in reversed(range(14)))


def add(
    connection: Connection,
    lane: Lane,
    *,
    reference: str,
    kind: str,
    file_name: str,
    items: int,
    content: bytes,
    now: float,
    awaits: str | None = None,
    span: tuple[int, int] | None = None,
) -> int:
    """Queue a file, and return the ID of its delivery. `span` is the first and the last time of the values in it."""
    partner, channel = lane
    first_time, last_time = span or (None, None)
    row = {
        "partner": partner,
        "channel": channel,
        "reference": reference,
        "kind": kind,
        "file_name": file_name,
        "items": items,
        "created_at": int(now),
        "state": State.PENDING,
        "attempts": 0,
        "next_attempt_at": 0,
        "awaits": awaits,
        "first_time": first_time,
        "last_time": last_time,
    }
    delivery_id: int = connection.execute(deliveries.insert().returning(deliveries.c.id), row).scalar_one()
    connection.execute(contents.insert(), {"delivery_id": delivery_id, "deflated": zlib.compress(content, 3)})
    return delivery_id


def content(connection: Connection, delivery_id: int) -> bytes:
    return zlib.decompress(deflated_content(connection, delivery_id))


def deflated_content(connection: Connection, delivery_id: int) -> bytes:
    query = sa.select(contents.c.deflated).where(contents.c.delivery_id == delivery_id)
    if (deflated := connection.scalar(query)) is None:
        raise UserError(phrase("the file was deleted when its retention period ended"))
    return bytes(deflated)


def _select(connection: Connection, *conditions: sa.ColumnElement[bool]) -> Iterator[Delivery]:
    rows = connection.execute(sa.select(deliveries).where(*conditions).order_by(deliveries.c.id))
    return (Delivery(*row) for row in rows)


def _first(connection: Connection, *conditions: sa.ColumnElement[bool]) -> Delivery | None:
    row = connection.execute(
        sa.select(deliveries).where(*conditions).order_by(deliveries.c.id).limit(1)
    ).first()
    return Delivery(*row) if row else None


def by_id(connection: Connection, delivery_id: int) -> Delivery | None:
    return _first(connection, deliveries.c.id == delivery_id)


def by_reference(connection: Connection, reference: str) -> Delivery | None:
    return _first(connection, deliveries.c.reference == reference.upper())


def named(connection: Connection, reference: str) -> Delivery:
    """The delivery with the reference that an operator gave."""
    delivery = by_reference(connection, reference)
    if delivery is None:
        raise UserError(phrase("there is no delivery with the reference {reference}", reference=reference))
    return delivery


def listing(
    connection: Connection, partner: str | None = None, state: State | None = None
) -> Iterator[Delivery]:
    wanted = {deliveries.c.partner: partner, deliveries.c.state: state}
    return _select(connection, *(column == value for column, value in wanted.items() if value))


_WAITING_LANES = (
    sa.select(deliveries.c.partner, deliveries.c.channel)
    .where(deliveries.c.state == State.PENDING)
    .distinct()
)


def waiting_lanes(connection: Connection) -> list[Lane]:
    return [(partner, channel) for partner, channel in connection.execute(_WAITING_LANES)]


def head(connection: Connection, lane: Lane) -> Delivery | None:
    """The oldest pending delivery of a lane."""
    partner, channel = lane
    column = deliveries.c
    return _first(
        connection, column.state == State.PENDING, column.partner == partner, column.channel == channel
    )


def update(connection: Connection, delivery_id: int, **changes: object) -> None:
    connection.execute(deliveries.update().where(deliveries.c.id == delivery_id).values(changes))


def record_attempt(connection: Connection, delivery: Delivery, **changes: object) -> bool:
    """Note how sending went, unless something else has settled the delivery meanwhile.

    Tells whether it was noted.
    """
    still_pending = (deliveries.c.id == delivery.id) & (deliveries.c.state == State.PENDING)
    noted = deliveries.update().where(still_pending).values(attempts=delivery.attempts + 1, **changes)
    return bool(connection.execute(noted).rowcount)


def retry_now(connection: Connection, partner_ids: list[str]) -> None:
    """End the back-off for these partners."""
    waiting = (deliveries.c.state == State.PENDING) & deliveries.c.partner.in_(partner_ids)
    connection.execute(deliveries.update().where(waiting).values(next_attempt_at=0))
