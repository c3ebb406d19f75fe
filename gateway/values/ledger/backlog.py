"""Work on stored readings that is too much for the transaction that causes it. `catching_up` works it off."""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.store import bulk
from gateway.values.ledger.tables import backlog


class Kind(IntEnum):
    """In the order in which they are worked off. Stored, so a number never changes its meaning."""

    RETRY = 0  # the rejects of a payload, between two positions
    MOVE = 1  # the readings of a series that belong to another meter, between two times
    REJUDGE = 2  # the readings of a series, between two times


class Work(NamedTuple):
    kind: Kind
    subject: int  # the ID of a payload or a series
    first: int
    last: int


def add(connection: Connection, work: Iterable[Work]) -> None:
    rows = sorted({(int(each.kind), each.subject, each.first, each.last) for each in work})
    bulk.insert(connection, backlog, rows, on_conflict="keep")


def has_any(connection: Connection) -> bool:
    return bool(connection.scalar(sa.select(sa.exists(backlog.select()))))


_NEXT = sa.select(backlog).order_by(*backlog.primary_key.columns).limit(1)


def take(connection: Connection) -> Work | None:
    """Remove the next piece of work, and return it."""
    row = connection.execute(_NEXT).first()
    if row is None:
        return None
    bulk.delete(connection, backlog, [tuple(row)])
    return Work(Kind(row.kind), row.subject, row.first, row.last)
