"""Commands in the store."""

import uuid
from collections.abc import Collection, Iterator

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway import alarms
from gateway.control import tables
from gateway.control.commands import Command, Kind, State
from gateway.control.journal import Journal, OwedCall
from gateway.outbox.deliveries import State as CallState
from gateway.registry import tables as registry
from gateway.store import bulk
from protocols.control import api
from protocols.control.api import Operation
from protocols.control.clseedi import Direction

_commands = tables.commands
_ADD = _commands.insert().returning(_commands.c.id)
_SAVE = _commands.update().where(_commands.c.id == sa.bindparam("command"))
_COUNT_OPEN = sa.select(sa.func.count()).where(_commands.c.is_open == sa.true())
_COUNT_OPEN_AT = _COUNT_OPEN.where(_commands.c.box == sa.bindparam("box"))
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


def count_open(connection: Connection, box: str | None = None) -> int:
    return connection.execute(_COUNT_OPEN if box is None else _COUNT_OPEN_AT, {"box": box}).scalar_one()


def failsafes(connection: Connection, box_ids: Collection[str]) -> dict[str, dict[Direction, int]]:
    """The failsafe values that each of these boxes should have."""
    found: dict[str, dict[Direction, int]] = {}
    standing = _commands.c.state.in_([State.CONFIRMED, State.DONE])
    for each in select(
        connection, _commands.c.kind == Kind.FAILSAFE, bulk.among(_commands.c.box, box_ids), standing
    ):
        found.setdefault(each.box, {})[each.direction] = each.box_watts or 0
    return found


def put_in_inbox(connection: Connection, command_id: int, *, is_new: bool) -> None:
    """Ask the scheduler, in whichever process it runs, to look at a command."""
    bulk.insert(connection, tables.inbox, [(None, command_id, is_new)])


def has_inbox_entries(connection: Connection) -> bool:
    return connection.execute(_INBOX).first() is not None


def take_from_inbox(connection: Connection) -> list[tuple[Command, bool]]:
    """Empty the inbox. Returns its commands, each with whether it is new."""
    posted = connection.execute(_INBOX).all()
    if not posted:
        return []
    connection.execute(tables.inbox.delete())
    new = {command_id for command_id, is_new in posted if is_new}
    commands = select(connection, bulk.among(_commands.c.id, {row.command_id for row in posted}))
    return [(command, command.id in new) for command in commands]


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
    for kind, subject, detail in journal.alarms:
        if detail is None:
            alarms.clear(connection, kind, subject, now)
        else:
            alarms.raise_(connection, kind, subject, detail, now)
