"""Signed payloads, kept as evidence for the readings that came in them."""

import hashlib
from collections.abc import Collection

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.store import bulk
from gateway.values.ledger.tables import originals


class Original(msgspec.Struct, frozen=True, gc=False):
    payload: bytes
    signer: str  # the gateway and the identifier of its key


class Kept(msgspec.Struct, frozen=True):
    """An original as it is stored."""

    id: int
    sha256: bytes
    received_at: int
    signer: str
    payload: bytes


_FIND = sa.select(originals.c.sha256, originals.c.id).where(originals.c.sha256.in_(sa.bindparam("digests")))


def keep(connection: Connection, signed: Collection[Original], now: int) -> dict[int, int]:
    """Store each payload once. Returns the ID of its row under its `id()`, which saves hashing it for a look-up."""
    digests = {id(each): hashlib.sha256(each.payload).digest() for each in signed}
    rows = [(None, digests[id(each)], now, each.signer, each.payload) for each in signed]
    bulk.insert(connection, originals, rows, on_conflict="keep")
    stored = {
        bytes(digest): number
        for digest, number in connection.execute(_FIND, {"digests": list(digests.values())})
    }
    return {key: stored[digest] for key, digest in digests.items()}


def find(connection: Connection, original_id: int) -> Kept | None:
    row = connection.execute(sa.select(originals).where(originals.c.id == original_id)).first()
    return Kept(*row) if row and row.payload else None  # an erasure leaves it empty
