"""Signed payloads, kept as evidence for the readings that came in them."""

import hashlib

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.values.tables import originals


class Original(msgspec.Struct, frozen=True, gc=False):
    payload: bytes
    signer: str  # the gateway and the identifier of its key


class Kept(msgspec.Struct, frozen=True):
    id: int
    sha256: bytes
    received_at: int
    signer: str
    payload: bytes


_FIND = sa.select(originals.c.id).where(originals.c.sha256 == sa.bindparam("sha256"))
_ADD = originals.insert().returning(originals.c.id)


def keep(connection: Connection, original: Original, now: int) -> int:
    key = {"sha256": hashlib.sha256(original.payload).digest()}
    known: int | None = connection.scalar(_FIND, key)
    row = key | {"received_at": now, "signer": original.signer, "payload": original.payload}
    return known or connection.execute(_ADD, row).scalar_one()


def find(connection: Connection, original_id: int) -> Kept | None:
    row = connection.execute(sa.select(originals).where(originals.c.id == original_id)).first()
    return Kept(*row) if row else None
