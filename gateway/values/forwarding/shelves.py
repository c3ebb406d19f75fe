"""What partners file values under. An hour belongs to its location, whichever meter has counted it."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.store import bulk
from gateway.values.ledger.tables import shelves

_ALL = sa.select(shelves)


class Shelf(NamedTuple):
    """Hours and means have no meter. The billing values of a Marktlokation have no code either."""

    location: str
    obis: str = ""
    meter: str = ""


def at(connection: Connection, locations: Collection[str]) -> dict[Shelf, int]:
    """The shelves of these locations, with their IDs."""
    rows = bulk.select(connection, _ALL, shelves.c.location, locations) if locations else ()
    return {Shelf(location, obis, meter): number for number, location, obis, meter in rows}


def by_id(connection: Connection, shelf_ids: Collection[int]) -> dict[int, Shelf]:
    return {number: Shelf(*fields) for number, *fields in bulk.by_key(connection, shelves, shelf_ids)}


def ensure(connection: Connection, needed: Iterable[Shelf]) -> dict[Shelf, int]:
    """The IDs of these shelves, and of the others at their locations. Those that do not exist yet are added."""
    needed = dict.fromkeys(needed)
    found = at(connection, {each.location for each in needed})
    if new := [each for each in needed if each not in found]:
        last = connection.scalar(sa.select(sa.func.max(shelves.c.id))) or 0
        found |= {each: number for number, each in enumerate(new, last + 1)}
        bulk.insert(connection, shelves, [(found[each], *each) for each in new])
    return found


def ids_after(connection: Connection, after: int, limit: int) -> list[int]:
    query = sa.select(shelves.c.id).where(shelves.c.id > after).order_by(shelves.c.id)
    return list(connection.scalars(query.limit(limit)))
