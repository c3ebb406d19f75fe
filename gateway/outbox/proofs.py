"""What AS4 keeps of a delivery: the header, so that a retry has the same digests, and the partner's signed receipt."""

import zlib
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.store.schema import Id, Instant, metadata

as4_sent = sa.Table(
    "as4_sent",
    metadata,
    sa.Column("delivery_id", Id, primary_key=True, autoincrement=False),
    sa.Column("message_id", sa.Text, nullable=False),
    sa.Column("header", sa.LargeBinary, nullable=False),  # deflated, like the receipt
    sa.Column("receipt", sa.LargeBinary),
    sa.Column("receipt_time", Instant),
    sa.Column("signer", sa.Text),
)


class Receipt(NamedTuple):
    envelope: bytes
    time: int | None  # by the partner's clock
    signer: str


class Proof(NamedTuple):
    message_id: str
    header: bytes
    receipt: Receipt | None


def find(connection: Connection, delivery_id: int) -> Proof | None:
    row = connection.execute(sa.select(as4_sent).where(as4_sent.c.delivery_id == delivery_id)).first()
    if row is None:
        return None
    receipt = Receipt(zlib.decompress(row.receipt), row.receipt_time, row.signer) if row.receipt else None
    return Proof(row.message_id, zlib.decompress(row.header), receipt)


def has_receipt(delivery_id: sa.ColumnElement[int]) -> sa.ColumnElement[bool]:
    """A column for a query of deliveries."""
    return sa.exists().where(as4_sent.c.delivery_id == delivery_id, as4_sent.c.receipt.is_not(None))


def keep_header(connection: Connection, delivery_id: int, message_id: str, header: bytes) -> bytes:
    """Returns the header that counts, which is the first that was kept."""
    if kept := find(connection, delivery_id):
        return kept.header
    row = {"delivery_id": delivery_id, "message_id": message_id, "header": zlib.compress(header)}
    connection.execute(as4_sent.insert(), row)
    return header


def keep_receipt(connection: Connection, delivery_id: int, receipt: Receipt) -> None:
    values = {
        "receipt": zlib.compress(receipt.envelope),
        "receipt_time": receipt.time,
        "signer": receipt.signer,
    }
    connection.execute(as4_sent.update().where(as4_sent.c.delivery_id == delivery_id).values(values))
