"""Steuerbefehle: what one would do, giving it, and its timeline."""

import secrets
from collections.abc import Collection, Iterator
from datetime import datetime
from typing import Annotated, Any, Literal

import msgspec
import sqlalchemy as sa
from msgspec import Meta, Struct
from sqlalchemy import Connection

from gateway.actions import accounts
from gateway.actions.action import Context, NotFoundError, Role, in_steps, reads, writes
from gateway.actions.shapes import CliOnly, Id, Input, Number, Page, Paged, Text, Time, moment, page
from gateway.control import intake, limits, precedence, records, tables, timeline
from gateway.control.commands import FINISHED, Kind, State
from gateway.control.commands import Command as Stored
from gateway.registry import resources
from gateway.registry.periods import Period
from gateway.runtime.errors import UserError
from gateway.store import bulk
from gateway.store.schema import metadata
from protocols import ids, times
from protocols.control import api
from protocols.control.api import Order
from protocols.phrases import phrase

_commands = tables.commands.c

# The command that an order has led to, so that sending the order again gives no second one.
orders = sa.Table(
    "orders",
    metadata,
    sa.Column("key", sa.Text, primary_key=True),
    sa.Column("digest", sa.Text, nullable=False),
    sa.Column("command_id", sa.BigInteger, nullable=False),
)


class Command(Struct):
    id: int
    location: str
    kind: Kind
    kw: str | None
    start: datetime
    until: datetime | None
    party: str
    by: str
    why: str | None
    state: State
    cause: str | None
    called_off_by: str | None
    end: CliOnly[int | None]  # like `until`, but also if it is in the year 9999
    reason: CliOnly[str | None]
    box: CliOnly[str | None]
    transaction: CliOnly[str | None]
    received: CliOnly[datetime]

    @property
    def is_settled(self) -> bool:
        """Whether the box has it, or never will."""
        return self.state in FINISHED or self.state is State.ACTIVE

    @property
    def has_failed(self) -> bool:
        return self.state in (State.REFUSED, State.FAILED, State.CANCELLED)


def kilowatts(watts: int | None) -> str | None:
    return None if watts is None else api.kilowatts(watts)


def shown(stored: Stored) -> Command:
    end = stored.permitted_until or stored.until
    return Command(
        id=stored.id,
        location=stored.location,
        kind=stored.kind,
        kw=kilowatts(stored.watts),
        start=times.utc(stored.start),
        until=moment(end),
        party=stored.party,
        by=stored.issuer,
        why=stored.why,
        state=stored.state,
        cause=stored.cause,
        called_off_by=stored.called_off_by,
        end=end,
        reason=stored.reason,
        box=stored.box or None,
        transaction=stored.transaction_key,
        received=times.utc(stored.received_at),
    )


def described(connection: Connection, numbers: Collection[int]) -> list[Command]:
    """Some commands, in the order of their numbers."""
    return [shown(each) for each in records.select(connection, bulk.among(_commands.id, numbers))]


class CommandFilter(Paged):
    location: Id | None = None
    open: bool = False


@reads(Role.VIEWER)
def list_commands(context: Context, connection: Connection, given: CommandFilter) -> Page[Command]:
    """Steuerbefehle, the newest first."""
    query = sa.select(tables.commands)
    if given.location:
        query = query.where(_commands.location == given.location.upper())
    if given.open:
        query = query.where(_commands.is_open == sa.true())

    def command(row: sa.Row[Any]) -> Command:
        return shown(msgspec.convert(row, Stored, from_attributes=True))

    return page(connection, query, _commands.id, given, command)


class Event(Struct):
    """`margin` is in seconds, and negative if the deadline was missed. A call that is not delivered has no time."""

    time: datetime | None
    event: str
    detail: str | None
    deadline: datetime | None
    margin: float | None


def event(entry: timeline.Entry) -> Event:
    return Event(moment(entry.at), entry.event, entry.detail, moment(entry.deadline), entry.margin)


class Timeline(Struct):
    command: Command
    events: list[Event]
    signed_call: CliOnly[dict[str, str] | None]


class OfCommand(Input):
    id: Number
    transaction: CliOnly[str | None] = None  # the partner's transactionId, to look for in place of `id`

    def command(self, connection: Connection) -> Stored:
        if self.transaction is None:
            found = records.find(connection, self.id)
        else:
            is_it = sa.func.lower(_commands.transaction_key) == self.transaction.lower()
            found = next(records.select(connection, is_it), None)
        if found is None:
            raise NotFoundError(phrase("there is no command {name}", name=self.transaction or self.id))
        return found


@reads(Role.VIEWER)
def find_command(context: Context, connection: Connection, given: OfCommand) -> Command:
    """A command as it stands now."""
    return shown(given.command(connection))


@reads(Role.VIEWER)
def show_command(context: Context, connection: Connection, given: OfCommand) -> Timeline:
    """A command's timeline, with the margin to each deadline."""
    command = given.command(connection)
    events = [event(each) for each in timeline.of(connection, command)]
    return Timeline(shown(command), events, intake.evidence(connection, command.id))


class Wish(Input, kw_only=True):
    location: Id
    kind: Literal["limit", "release"]
    kw: Annotated[Id, Meta(description="For a limit, such as 4.2")] | None = None
    start: Annotated[Time, Meta(description="now, 14:30, +5m or a date with a time")] = "now"
    until: Time | None = None
    why: Text | None = None

    def order(self, now: float) -> Order:
        start = times.parse_relative(self.start, now)
        if self.kind == "release":
            return Order(start)
        if self.kw is None:
            raise UserError(phrase("a limit needs its kW"))
        watts = api.typed_watts(self.kw)
        until = None if self.until is None else times.parse_relative(self.until, now, start)
        return Order(start, watts, until)


class Preview(Struct):
    """Pass `key` on when giving the command. `effective_kw` is what the location will be held to at its start."""

    key: str
    command: Command
    box: str
    is_at_once: bool
    acts_from: datetime
    effective_kw: str | None
    replaced: list[Command]
    standing: list[Command]
    informed: list[str]


def _rivals(connection: Connection, command: Stored) -> list[Stored]:
    """The unfinished commands of its location, and of those that share a device with it."""
    neighbours = resources.neighbours(connection, command.location, Period(command.start, command.start + 1))
    found = records.open_commands(connection, {command.location, *(name for name, _ in neighbours)})
    return [each for each in found if each.direction is command.direction and each.state not in FINISHED]


@reads(Role.OPERATOR)
def preview(context: Context, connection: Connection, given: Wish) -> Preview:
    """What a command would do. Nothing is ordered."""
    return foresee(context, connection, ids.location_id(given.location), given.order(context.now), given.why)


def foresee(
    context: Context, connection: Connection, location: str, order: Order, why: str | None
) -> Preview:
    now = context.now
    command = intake.operators_command(location, order, now, by=context.who.name, why=why)
    if cause := intake.complete(connection, command, context.config):
        raise UserError(cause)
    newest, others = precedence.as_newest(command), _rivals(connection, command)
    command.state = newest.state
    replaced, ended_by = precedence.replaced_by(connection, command), limits.successors(others)
    lasting = [
        each for each in others if each.kind is Kind.LIMIT and limits.end(each, ended_by) > command.start
    ]
    together = [*others, newest]
    holding = limits.holding(together, limits.successors(together), max(command.start, now))
    devices = resources.placements_at(connection, [command.location], command.start)
    return Preview(
        key=secrets.token_hex(16),
        command=shown(command),
        box=", ".join(str(each.address) for each in devices),
        is_at_once=command.start <= now,
        acts_from=times.utc(command.acts_from),
        effective_kw=kilowatts(min((each.box_watts or 0 for each in holding), default=None)),
        replaced=[shown(each) for each in replaced],
        standing=[shown(each) for each in lasting if each not in replaced],
        informed=sorted({partner for partner, _ in command.audience()}),
    )


class Instruction(Wish, kw_only=True):
    # The command line gives an empty key, with which each call gives a command.
    key: Annotated[
        Id, Meta(description="Of your choice. The same request with the same key gives no second command")
    ]
    party: CliOnly[str | None] = None  # the NB or LF in whose name it is given

    def digest(self) -> str:
        """Tells whether two requests are the same. It is stored, so the text that is hashed must not change."""
        names = ["location", "kind", "kw", "start", "until", "why", "key"]
        if self.party is not None:
            names.append("party")
        fields = ", ".join(f"{name}={getattr(self, name)!r}" for name in names)
        return accounts.digest(f"Instruction({fields})")


class Ordered(Struct):
    """`standing` are the limits of other parties at the location. The lowest limit holds.

    `replaced` are the limits that it ends or cancels, whoever has given them.
    """

    command: Command
    standing: list[Command]
    replaced: list[Command]


def _require_daemon(context: Context) -> None:
    """A command that was stored without a daemon would surprise whoever starts one later."""
    if not context.host.is_running:
        raise UserError(
            phrase("no daemon is running, so nothing was ordered; start it with `msb-gateway run`")
        )


def _ordered(connection: Connection, command: Stored) -> Ordered:
    standing = [
        shown(other)
        for other in records.open_commands(connection, [command.location])
        if other.kind is Kind.LIMIT and other.party != command.party and other.state not in FINISHED
    ]
    replaced = precedence.replaced_by(connection, command) if command.is_open else []
    return Ordered(shown(command), standing, [shown(each) for each in replaced])


def _refusal(command: Command) -> UserError:
    """Raise this after the transaction, since a refused command is stored too."""
    return UserError(phrase("command {number} is refused: {cause}", number=command.id, cause=command.cause))


def _given_before(connection: Connection, key: str, digest: str, location: str) -> Stored | None:
    earlier = connection.execute(sa.select(orders).where(orders.c.key == key)).first()
    if earlier is None:
        return None
    command = records.find(connection, earlier.command_id)  # an erasure frees its number
    if earlier.digest != digest or not command or command.location != location:
        raise UserError(phrase("this key has been used for another command"))
    return command


@in_steps(Role.OPERATOR, audit="control {kind}")
async def give(context: Context, given: Instruction) -> Ordered:
    """Limit a location, or lift the operators' limits there."""
    location = ids.location_id(given.location)
    party = None if given.party is None else ids.mp_id(given.party)
    if not given.key:
        given.order(context.now)  # a slip in it is reported before a missing daemon
    _require_daemon(context)
    name = context.who.name
    key = f"{name} {given.key}"

    def write(connection: Connection) -> tuple[Ordered, bool]:
        command = _given_before(connection, key, given.digest(), location) if given.key else None
        if command:
            context.changed_nothing()
        else:
            now = context.now
            command = intake.from_operator(
                connection,
                location,
                given.order(now),
                now,
                context.config,
                by=name,
                why=given.why,
                party=party,
            )
            if given.key:
                bulk.insert(connection, orders, [(key, given.digest(), command.id)])
            context.audit(connection, location, phrase("command {number}", number=command.id))
        return _ordered(connection, command), command.is_open

    ordered, is_open = await context.host.write(write)
    if ordered.command.state is State.REFUSED and not is_open:
        raise _refusal(ordered.command)
    return ordered


@writes(Role.OPERATOR, audit="control cancel")
def cancel(context: Context, connection: Connection, given: OfCommand) -> Command:
    """Call off one command, and leave the others. It needs no box. A partner that has given it is told."""
    command = given.command(connection)
    intake.call_off(connection, command, context.who.name)
    context.audit(connection, command.location, phrase("command {number}", number=command.id))
    return shown(command)


class Failsafe(Input):
    location: Id
    kw: Id
    why: Text | None = None


@in_steps(Role.OPERATOR, audit="control failsafe")
async def set_failsafe(context: Context, given: Failsafe) -> Ordered:
    """Set the limit that the equipment falls back to when it loses the box."""
    order = Order(int(context.now), api.typed_watts(given.kw))
    location, name = ids.location_id(given.location), context.who.name
    _require_daemon(context)

    def write(connection: Connection) -> Ordered:
        command = intake.from_operator(
            connection, location, order, context.now, context.config, by=name, why=given.why, is_failsafe=True
        )
        context.audit(connection, location, phrase("command {number}", number=command.id))
        return _ordered(connection, command)

    ordered = await context.host.write(write)
    if ordered.command.state is State.REFUSED:
        raise _refusal(ordered.command)
    return ordered


class Notice(Struct):
    received: datetime
    sender: str
    call: api.Call


@reads(Role.VIEWER)
def list_notices(context: Context, connection: Connection, given: Input) -> Iterator[Notice]:
    """What partners have told us, such as another MSB's information about a command."""
    return (
        Notice(times.utc(received), sender, call) for received, sender, call in intake.notices(connection)
    )
