"""What is known of each device, as it is stored."""

from collections.abc import Collection, Mapping

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.control.tables import commands, known
from gateway.registry import tables as registry
from gateway.registry.periods import FOREVER
from gateway.store import bulk
from protocols import phrases
from protocols.control.clseedi import Address, Direction


class Known(msgspec.Struct, frozen=True, gc=False):
    """What one direction of a device last acknowledged or reported. An end of FOREVER is none."""

    watts: int | None = None
    until: float = FOREVER
    failsafe_watts: int | None = None
    heard_at: float | None = None
    may_hold_until: float = 0  # how long it may have a limit, counting those that it has not acknowledged
    differs_since: float | None = None
    trouble: str | None = None


_ALL = sa.select(known)


def save(connection: Connection, states: Mapping[tuple[Address, Direction], Known]) -> None:
    rows = [
        (*address, str(direction), *msgspec.structs.astuple(state))
        for (address, direction), state in states.items()
    ]
    bulk.insert(connection, known, rows, on_conflict="replace")


def of(connection: Connection, boxes: Collection[str]) -> dict[Address, dict[Direction, Known]]:
    found: dict[Address, dict[Direction, Known]] = {}
    for box, ship_id, direction, *fields, trouble in bulk.select(connection, _ALL, known.c.box, boxes):
        state = msgspec.structs.replace(Known(*fields), trouble=trouble and phrases.from_stored(trouble))
        found.setdefault(Address(box, ship_id), {})[Direction(direction)] = state
    return found


def boxes_to_watch(connection: Connection, now: float) -> set[str]:
    """Those that differ, or may be under a limit."""
    is_watched = known.c.differs_since.is_not(None) | (known.c.may_hold_until > now)
    return set(connection.scalars(sa.select(known.c.box).where(is_watched)))


def names(connection: Connection, box: str | None, skip: int, limit: int, *, only_busy: bool) -> list[str]:
    """Boxes in the order of their names: those of the master data, and former ones that may still hold a limit.

    Only a busy one can differ: it has an open command, or may have something left of one.
    """
    watched = sa.select(known.c.box).where((known.c.differs_since > 0) | (known.c.may_hold_until > 0))
    imported = sa.select(registry.resources.c.box_id)
    if only_busy:
        commanded = sa.select(commands.c.location).where(commands.c.is_open == sa.true())
        imported = imported.where(registry.resources.c.location_id.in_(commanded))
    every = sa.union(watched, imported).subquery().c.box
    query = sa.select(every).order_by(every).offset(skip).limit(limit)
    return list(connection.scalars(query.where(every == box) if box else query))


def count_differing(connection: Connection) -> int:
    query = sa.select(sa.func.count(known.c.box.distinct())).where(known.c.differs_since > 0)
    return connection.execute(query).scalar_one()
