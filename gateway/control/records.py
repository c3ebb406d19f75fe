"""Commands in the store."""

import uuid
from collections.abc import Collection, Iterator
from typing import NamedTuple

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway import alarms
from gateway.control import known, tables
from gateway.control.commands import REVISABLE, Command, Kind, State
from gateway.control.journal import Journal, OwedCall
from gateway.outbox.deliveries import State as CallState
from gateway.registry import tables as registry
from gateway.store import bulk
from protocols.control import api
from protocols.control.api import Operation

_commands = tables.commands
_ADD = _commands.insert().returning(_commands.c.id)
_SAVE = _commands.update().where(_commands.c.id == sa.bindparam("command"))
_COUNT_OPEN = sa.select(sa.func.count()).where(_commands.c.is_open == sa.true())
_COUNT_OPEN_OF = _COUNT_OPEN.where(_commands.c.party == sa.bindparam("party"))
_COUNT_OPEN_AT = _COUNT_OPEN_OF.where(_commands.c.location == sa.bindparam("location"))
_RESOURCES = 0  # in the inbox, in place of a command
_INBOX = sa.select(tables.inbox.c.command_id, tables.inbox.c.is_new).order_by(tables.inbox.c.id)
_REACHABLE = sa.select(registry.partners.c.mp_id).where(registry.partners.c.control_url.is_not(None))


def add(connection: Connection, command: Command) -> None:
    row = msgspec.structs.asdict(command)
    del row["id"]
    command.id = connection.execute(_ADD, row).scalar_one()


def select(connection: Connection, *conditions: sa.ColumnElement[bool]) -> Iterator[Command]:
    rows = connection.execute(sa.select(_commands).where(*conditions).order_by(_commands.c.id))
    return (msgspec.convert(row, Command, from_attributes=True) for row in rows)


def find(connection: Connection, command_id: int) -> Command | None:
    return next(select(connection, bulk.among(_commands.c.id, [command_id])), None)


def open_commands(connection: Connection, locations: Collection[str] | None = None) -> list[Command]:
    there = sa.true() if locations is None else bulk.among(_commands.c.location, locations)
    return list(select(connection, _commands.c.is_open == sa.true(), there))


def count_open(connection: Connection) -> int:
    return connection.execute(_COUNT_OPEN).scalar_one()


def count_open_of(connection: Connection, party: str, location: str | None = None) -> int:
    query = _COUNT_OPEN_OF if location is None else _COUNT_OPEN_AT
    return connection.execute(query, {"party": party, "location": location}).scalar_one()


_IS_STANDING = (_commands.c.kind == Kind.FAILSAFE) & (_commands.c.state == State.DONE)


def standing_failsafes(connection: Connection, locations: Collection[str] | None = None) -> list[Command]:
    """The last failsafe value that was set for each location and direction."""
    there = sa.true() if locations is None else bulk.among(_commands.c.location, locations)
    done = select(connection, _IS_STANDING, _commands.c.is_open == sa.false(), there)
    return list({(each.location, each.direction): each for each in done}.values())


def locations_with_commands(connection: Connection) -> set[str]:
    """Those with an open command or a failsafe value."""
    located = sa.select(_commands.c.location)
    query = sa.union(located.where(_commands.c.is_open == sa.true()), located.where(_IS_STANDING))
    return set(connection.scalars(query))


def revise(connection: Connection, command: Command) -> None:
    """Store what others than the scheduler may change in a command, and have the scheduler look at it."""
    changes = {name: getattr(command, name) for name in REVISABLE}
    connection.execute(_SAVE, {"command": command.id} | changes)
    put_in_inbox(connection, command.id, is_new=False)


def put_in_inbox(connection: Connection, command_id: int, *, is_new: bool) -> None:
    """Ask the scheduler, in whichever process it runs, to look at a command."""
    bulk.insert(connection, tables.inbox, [(None, command_id, is_new)])


def note_changed_resources(connection: Connection) -> None:
    put_in_inbox(connection, _RESOURCES, is_new=False)


def has_inbox_entries(connection: Connection) -> bool:
    return connection.execute(_INBOX).first() is not None


class Inbox(NamedTuple):
    added: list[Command]
    revised: list[Command]
    have_resources_changed: bool


def take_from_inbox(connection: Connection) -> Inbox:
    """Empty the inbox."""
    posted = connection.execute(_INBOX).all()
    if not posted:
        return Inbox([], [], have_resources_changed=False)
    connection.execute(tables.inbox.delete())
    numbers = {row.command_id for row in posted}
    new = {command_id for command_id, is_new in posted if is_new}
    commands = list(select(connection, bulk.among(_commands.c.id, numbers)))
    return Inbox(
        added=[each for each in commands if each.id in new],
        revised=[each for each in commands if each.id not in new],
        have_resources_changed=_RESOURCES in numbers,
    )


def _call_row(owed: OwedCall, now: float) -> bulk.Row:
    """A row of `tables.calls` for a call that has not been tried yet."""
    columns = {
        "id": None,
        "command_id": owed.command_id,
        "partner": owed.partner,
        "operation": owed.call.operation,
        "target": api.target(owed.call),
        "transaction_id": str(uuid.uuid4()),
        "created_at": now,
        "state": CallState.PENDING,
        "attempts": 0,
        "next_attempt_at": 0,
        "sent_at": None,
        "detail": None,
        "due_at": owed.due_at,
    }
    return tuple(columns.values())


def write(connection: Connection, journal: Journal, now: float) -> None:
    """Store new states together with the answers that announce them."""
    if journal.changed:
        connection.execute(_SAVE, [{"command": key} | fields for key, fields in journal.changed.items()])
    bulk.insert(connection, tables.steps, [(None, *step) for step in journal.steps])
    if journal.calls:
        reachable = set(connection.scalars(_REACHABLE))
        calls = [
            _call_row(owed, now)
            for owed in journal.calls
            if owed.partner in reachable or owed.call.operation is not Operation.INFORMATION
        ]
        bulk.insert(connection, tables.calls, calls)
    known.save(connection, journal.known)
    for kind, subject, detail in journal.alarms:
        if detail is None:
            alarms.clear(connection, kind, subject, now)
        else:
            alarms.raise_(connection, kind, subject, detail, now)
