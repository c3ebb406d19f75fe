"""Steuerbefehle: what one would do, giving it, and its timeline."""

import secrets
from datetime import datetime
from typing import Annotated, Literal

import msgspec
import sqlalchemy as sa
from msgspec import Meta, Struct
from sqlalchemy import Connection

from gateway.actions import accounts
from gateway.console.operation import (
    Context,
    Done,
    Id,
    Input,
    NotFoundError,
    Number,
    Page,
    Paged,
    Text,
    Time,
    equal,
    moment,
    newest_first,
    operation,
)
from gateway.console.tables import orders
from gateway.control import intake, limits, records, rules, tables, timeline
from gateway.control.commands import FINISHED, Kind, State
from gateway.control.commands import Command as Stored
from gateway.registry import resources
from gateway.runtime.errors import UserError
from gateway.store import bulk
from protocols import ids, times
from protocols.control import api
from protocols.control.api import Order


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


def _shown(each: Stored) -> Command:
    kw, end = (
        None if each.watts is None else api.kilowatts(each.watts),
        moment(each.permitted_until or each.until),
    )
    return Command(
        each.id,
        each.location,
        each.kind,
        kw,
        times.utc(each.start),
        end,
        each.party,
        each.issuer,
        each.why,
        each.state,
        each.cause,
    )


class CommandFilter(Paged):
    location: Id | None = None
    open: bool = False


@operation("GET", "/commands")
async def list_commands(context: Context, given: CommandFilter) -> Page[Command]:
    """Steuerbefehle, the newest first."""
    column = tables.commands.c
    query = sa.select(tables.commands).where(
        *equal(
            (column.location, given.location and given.location.upper()), (column.is_open, given.open or None)
        )
    )
    return await context.read(
        lambda c: newest_first(
            c,
            query,
            column.id,
            given.cursor,
            lambda row: _shown(msgspec.convert(row, Stored, from_attributes=True)),
        )
    )


class Event(Struct):
    """`margin` is in seconds, and negative if the deadline was missed. A call that is not delivered has no time."""

    time: datetime | None
    event: str
    detail: str | None
    deadline: datetime | None
    margin: float | None


class Timeline(Struct):
    command: Command
    events: list[Event]


class OfCommand(Input):
    id: Number


@operation("GET", "/commands/{id}")
async def show_command(context: Context, given: OfCommand) -> Timeline:
    """A command's timeline, with the margin to each deadline."""

    def read(connection: Connection) -> Timeline:
        if (command := records.find(connection, given.id)) is None:
            raise NotFoundError(f"there is no command {given.id}")
        events = [
            Event(moment(e.at), e.event, e.detail, moment(e.deadline), e.margin)
            for e in timeline.of(connection, command)
        ]
        return Timeline(_shown(command), events)

    return await context.read(read)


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
            raise UserError("a limit needs its kW")
        return Order(
            start,
            api.typed_watts(self.kw),
            None if self.until is None else times.parse_relative(self.until, now, start),
        )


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


@operation("POST", "/commands/preview")
async def preview(context: Context, given: Wish) -> Preview:
    """What a command would do. Nothing is ordered."""
    now = context.now
    command = intake.operators_command(
        ids.location_id(given.location), given.order(now), now, by=context.who.name, why=given.why
    )

    def read(connection: Connection) -> Preview:
        if cause := rules.admit(command, resources.of(connection, command.location), context.config.control):
            raise UserError(cause)
        on_box = (tables.commands.c.box == command.box, tables.commands.c.is_open == sa.true())
        others = [
            e
            for e in records.select(connection, *on_box)
            if e.direction is command.direction and e.state not in FINISHED
        ]
        command.id, command.state = 2**53, State.CONFIRMED
        later = [
            each for each in others if each.kind is Kind.LIMIT and limits.end(each, others) > command.start
        ]
        replaced = [each for each in later if limits.successor(each, [command])]
        effective = limits.effective([*others, command], max(command.start, now))
        command.id = 0
        return Preview(
            secrets.token_hex(16),
            _shown(command),
            command.box,
            command.start <= now,
            times.utc(command.acts_from),
            None if effective is None else api.kilowatts(effective.watts),
            [_shown(each) for each in replaced],
            [_shown(each) for each in later if each not in replaced],
            command.informed.split(),
        )

    return await context.read(read)


class Instruction(Wish, kw_only=True):
    key: Annotated[
        Id, Meta(description="Of your choice. The same request with the same key gives no second command")
    ]


@operation("POST", "/commands")
async def give(context: Context, given: Instruction) -> Done:
    """Limit a location, or lift the operators' limits there."""
    location, digest = ids.location_id(given.location), accounts.digest(repr(given))

    def write(connection: Connection) -> Stored:
        key, now = f"{context.who.name} {given.key}", context.now
        if earlier := connection.execute(sa.select(orders).where(orders.c.key == key)).first():
            command = records.find(connection, earlier.command_id)  # an erasure frees its number
            if earlier.digest != digest or not command or command.location != location:
                raise UserError("this key has been used for another command")
            return command
        command = intake.from_operator(
            connection, location, given.order(now), now, context.config, by=context.who.name, why=given.why
        )
        bulk.insert(connection, orders, [(key, digest, command.id)])
        context.audit(connection, f"control {given.kind}", location, f"command {command.id}")
        return command

    command = await context.write(write)
    if not command.is_open and command.state is State.REFUSED:
        raise UserError(f"command {command.id} is refused: {command.cause}")
    return Done("The command is given.", id=command.id)
