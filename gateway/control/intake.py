"""How a command comes in, from a partner or an operator: the rules, then the store."""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.config import Config
from gateway.control import precedence, records, rules, tables
from gateway.control.commands import AT, FINISHED, OPERATOR, Command, Kind, State
from gateway.control.journal import Journal
from gateway.registry import resources
from gateway.registry.periods import FOREVER, Period
from gateway.runtime.errors import UserError
from gateway.store import bulk
from protocols import times
from protocols.control import api
from protocols.control.api import Call, Operation, Order, Reason, Transaction
from protocols.errors import FormatError
from protocols.phrases import phrase

MAX_OPEN_PER_LOCATION = 1000  # of one party: a plan of quarter-hours for ten days
MAX_TEXT = 500

_received = tables.received_calls.c
_EARLIER = sa.select(_received.operation, _received.query).where(
    _received.sender == sa.bindparam("sender"), _received.key == sa.bindparam("key")
)


def complete(connection: Connection, command: Command, config: Config) -> str | None:
    """Fill in what follows from the master data. Returns why the command is refused, if it is."""
    if cause := rules.admit(command, resources.of(connection, command.location), config.control):
        return cause
    command.informed = " ".join([*command.informed.split(), *_neighbours_parties(connection, command)])
    return None


def _neighbours_parties(connection: Connection, command: Command, since: float = 0) -> list[str]:
    """The parties of the locations that share a device with a command's, as entries of `informed`."""
    during = Period(max(command.start, int(since)), command.until or FOREVER)
    neighbours = resources.neighbours(connection, command.location, during)
    return sorted(
        {
            f"{partner}{AT}{name}"
            for name, each in neighbours
            for partner in each.entitled() - {command.issuer}
        }
    )


def _overload(connection: Connection, command: Command, config: Config) -> str | None:
    """Each party has its own quota, so that none crowds another out. A release only ever makes room."""
    if command.kind is Kind.RELEASE:
        return None
    if records.count_open_of(connection, command.party) >= config.control.max_open_commands:
        return phrase(
            "{party} has {count} open commands already",
            party=command.party,
            count=config.control.max_open_commands,
        )
    if records.count_open_of(connection, command.party, command.location) >= MAX_OPEN_PER_LOCATION:
        return phrase(
            "{party} has {count} open commands for {location} already",
            party=command.party,
            count=MAX_OPEN_PER_LOCATION,
            location=command.location,
        )
    return None


def _submit(connection: Connection, command: Command, config: Config) -> Command:
    """Judge a command and store it. One that is refused gets its answer at once; any other goes to the scheduler."""
    reason = Reason.UNABLE
    cause = complete(connection, command, config) or precedence.overtaken(connection, command)
    if not cause and (cause := _overload(connection, command, config)):
        reason = Reason.OVERLOAD
    command.is_open = not cause
    command.is_call_off = not cause and precedence.calls_off(connection, command)
    records.add(connection, command)
    if cause:
        journal = Journal(config.operator.control_id)
        journal.refuse(command, reason, cause)
        records.write(connection, journal, command.received_at)
    else:
        records.put_in_inbox(connection, command.id, is_new=True)
    return command


def _kind(order: Order) -> Kind:
    return Kind.RELEASE if order.watts is None else Kind.LIMIT


def from_partner(
    connection: Connection,
    sender: str,
    transaction: Transaction,
    call: Call,
    raw: tuple[str, str],
    now: float,
    config: Config,
) -> None:
    """Store a verified call, once however often it comes. `raw` is its query and the evidence of its signature."""
    key = transaction.key.lower()
    if earlier := connection.execute(_EARLIER, {"sender": sender, "key": key}).first():
        if api.read(Operation(earlier.operation), earlier.query) != call:
            raise FormatError(
                phrase(
                    "transaction {transaction} has been used for another call", transaction=transaction.key
                )
            )
        return
    command_id = None
    if call.order and call.operation is not Operation.INFORMATION:
        order = call.order
        command = Command(
            location=call.location,
            party=sender,
            kind=_kind(order),
            watts=order.watts,
            start=order.start,
            until=order.until,
            received_at=now,
            issuer=sender,
            transaction_key=transaction.key,
            ordered_at=transaction.created,
        )
        if transaction.initial_id:
            precedence.date_retry(connection, command)
        command_id = _submit(connection, command, config).id
    bulk.insert(connection, tables.received_calls, [(sender, key, now, call.operation, *raw, command_id)])


def from_operator(
    connection: Connection,
    location: str,
    order: Order,
    now: float,
    config: Config,
    *,
    by: str,
    why: str | None,
    party: str | None = None,
    is_failsafe: bool = False,
) -> Command:
    """Store an operator's command, also if it is refused. With `party` it is given in that partner's name."""
    command = operators_command(location, order, now, by=by, why=why, party=party)
    if is_failsafe:
        command.kind = Kind.FAILSAFE
    return _submit(connection, command, config)


def operators_command(
    location: str, order: Order, now: float, *, by: str, why: str | None, party: str | None = None
) -> Command:
    if max(len(by), len(why or "")) > MAX_TEXT:
        raise UserError(phrase("a name or reason may have {limit} characters at most", limit=MAX_TEXT))
    if times.utc(order.until or order.start).year > api.LAST_YEAR:
        raise UserError(
            phrase(
                "partners cannot be told a time after {year}; leave the end out if there is none",
                year=api.LAST_YEAR,
            )
        )
    return Command(
        location=location,
        party=party or OPERATOR,
        kind=_kind(order),
        watts=order.watts,
        start=order.start,
        until=order.until,
        received_at=now,
        issuer=by,
        why=why,
        ordered_at=now,
    )


def call_off(connection: Connection, command: Command, by: str) -> None:
    """Have one command cancelled, whether or not its boxes can be reached."""
    if command.state in FINISHED:
        raise UserError(
            phrase("command {command} is {state} already", command=command.id, state=command.state)
        )
    if command.called_off_by:
        raise UserError(
            phrase(
                "command {command} has been called off by {name} already",
                command=command.id,
                name=command.called_off_by,
            )
        )
    if len(by) > MAX_TEXT:
        raise UserError(phrase("a name may have {limit} characters at most", limit=MAX_TEXT))
    command.called_off_by = by
    records.revise(connection, command)


def follow_master_data(connection: Connection, locations: Collection[str], now: float) -> list[Command]:
    """Move the end of limits whose master data have changed. Returns those that now end sooner."""
    shortened = []
    for command in records.open_commands(connection, locations):
        if command.kind is Kind.LIMIT and command.state not in FINISHED:
            periods = resources.of(connection, command.location)
            end = rules.permitted_until(command, periods, max(command.start, int(now)))
            if end != command.permitted_until:
                if end is not None and end < (command.permitted_until or math.inf):
                    shortened.append(command)
                command.permitted_until = end
                records.revise(connection, command)
    return shortened


def inform_new_neighbours(
    connection: Connection, locations: Collection[str], now: float, config: Config
) -> None:
    """Tell the parties of a location that has come onto a box of the limits that already hold there, or will."""
    journal = Journal(config.operator.control_id)
    for command in records.open_commands(connection, resources.sharing_boxes(connection, locations, now)):
        if command.kind is not Kind.LIMIT or command.state in FINISHED:
            continue
        told = command.informed.split()
        if new := [each for each in _neighbours_parties(connection, command, now) if each not in told]:
            if command.state in (State.CONFIRMED, State.ACTIVE):  # any other informs them with the rest
                journal.inform(msgspec.structs.replace(command, informed=" ".join(new)), None)
            command.informed = " ".join([*told, *new])
            records.revise(connection, command)
    records.write(connection, journal, now)


def evidence(connection: Connection, command_id: int) -> dict[str, str] | None:
    """The call that brought a command, with all that is needed to check its signature again."""
    stored = connection.scalar(sa.select(_received.evidence).where(_received.command_id == command_id))
    return msgspec.json.decode(stored, type=dict[str, str]) if stored else None


class Notice(NamedTuple):
    received_at: float
    sender: str
    call: Call


def notices(connection: Connection) -> Iterator[Notice]:
    """The calls that were no commands, oldest first."""
    query = (
        sa.select(tables.received_calls).where(_received.command_id.is_(None)).order_by(_received.received_at)
    )
    for row in connection.execute(query):
        yield Notice(row.received_at, row.sender, api.read(Operation(row.operation), row.query))
