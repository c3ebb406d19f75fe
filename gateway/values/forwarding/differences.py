"""What a partner holds and should not, where no message can put that right. An alarm stands until it is settled."""

from collections.abc import Collection, Iterator, Mapping
from enum import StrEnum
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway import alarms
from gateway.store import bulk
from gateway.values.forwarding import entitlements
from gateway.values.forwarding.entitlements import Owed
from gateway.values.forwarding.given import Slot
from gateway.values.ledger.tables import differences, shelves
from protocols import codes, times
from protocols.phrases import phrase

_column = differences.c
_WITH_SHELF = differences.join(shelves, shelves.c.id == _column.shelf_id)


class Cause(StrEnum):
    """Stored."""

    OTHER_MSB = "other-msb"
    UNREACHABLE = "unreachable"
    BACKWARDS = "backwards"
    PRUNED = "pruned"
    EXCHANGE = "exchange"


MEANINGS = {
    Cause.OTHER_MSB: phrase(
        "it has our hours for a time that is not ours, and overwriting them could destroy another MSB's"
    ),
    Cause.UNREACHABLE: phrase(
        "it has readings that are not its own, and no values_url at which to take them back"
    ),
    Cause.BACKWARDS: phrase(
        "the register runs backwards between two usable readings, so it has no usable quantity"
    ),
    Cause.PRUNED: phrase(
        "the reading that closes a period has changed, and the one that opens it has been pruned"
    ),
    Cause.EXCHANGE: phrase(
        "the reading of a meter exchange is unusable, and only a correction can replace it"
    ),
}


class Difference(NamedTuple):
    """Values on one shelf that differ for the same cause, from the first to the last."""

    partner: str
    location: str
    obis: str
    cause: Cause
    first: int
    last: int
    values: int


def of_unusable(owed: Owed) -> Cause | None:
    """Why a value is owed as unusable, if no estimate will take its place."""
    if entitlements.runs_backwards(owed):
        return Cause.BACKWARDS
    if owed.is_device_change and owed.quantity and owed.quantity.qualifier == codes.UNUSABLE:
        return Cause.EXCHANGE
    return None


def replace(
    connection: Connection, looked_at: Collection[Slot], found: Mapping[Slot, Cause], now: float
) -> None:
    """Make `found` the differences among the values that were looked at. One that was settled stays so."""
    stored = {row[:4] for row in bulk.by_keys(connection, differences, looked_at)} if looked_at else set()
    gone, new = stored - found.keys(), found.keys() - stored
    bulk.delete(connection, differences, sorted(gone))
    bulk.insert(
        connection, differences, [(*slot, str(found[slot]), False) for slot in new], on_conflict="keep"
    )
    for shelf_id, partner in sorted({(shelf_id, partner) for shelf_id, _, _, partner in gone | new}):
        location = connection.execute(
            sa.select(shelves.c.location).where(shelves.c.id == shelf_id)
        ).scalar_one()
        _report(connection, f"{partner:013}", location, now)


def _report(connection: Connection, partner: str, location: str, now: float) -> None:
    subject = f"{partner} {location}"
    if earliest := next(listing(connection, partner, location), None):
        detail = phrase(
            "from {time}: {meaning}", time=times.shown(earliest.first), meaning=MEANINGS[earliest.cause]
        )
        alarms.raise_(connection, alarms.Kind.VALUES_DIFFER, subject, detail, now)
    else:
        alarms.clear(connection, alarms.Kind.VALUES_DIFFER, subject, now)


def listing(
    connection: Connection, partner: str | None = None, location: str | None = None
) -> Iterator[Difference]:
    """Those that are not settled, oldest first."""
    key = (_column.partner, shelves.c.location, shelves.c.obis, _column.cause)
    query = (
        sa.select(*key, sa.func.min(_column.time), sa.func.max(_column.time), sa.func.count())
        .select_from(_WITH_SHELF)
        .where(~_column.is_settled)
        .group_by(*key)
        .order_by(sa.func.min(_column.time), *key)
    )
    if partner:
        query = query.where(_column.partner == int(partner))
    if location:
        query = query.where(shelves.c.location == location)
    for number, place, code, cause, first, last, count in connection.execute(query).all():
        yield Difference(f"{number:013}", place, code, Cause(cause), first, last, count)


def settle(connection: Connection, partner: str, location: str, now: float) -> int:
    """Note that the differences at a location have been cleared up with the partner. Returns how many values."""
    here = sa.select(shelves.c.id).where(shelves.c.location == location)
    is_open = _column.shelf_id.in_(here) & (_column.partner == int(partner)) & ~_column.is_settled
    count = connection.execute(differences.update().where(is_open).values(is_settled=True)).rowcount
    _report(connection, partner, location, now)
    return count
