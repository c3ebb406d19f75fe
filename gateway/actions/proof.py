"""Every limit of a location in a period, with the margin to each deadline."""

from datetime import date, datetime, timedelta
from typing import Annotated

import sqlalchemy as sa
from msgspec import Meta, Struct
from sqlalchemy import Connection

from gateway.actions import control, names
from gateway.actions.action import Context, NotFoundError, Role, reads
from gateway.actions.locations import OfLocation
from gateway.actions.shapes import Number, moment
from gateway.control import records, timeline
from gateway.control.commands import Command, State, Step
from gateway.control.tables import commands, steps
from gateway.control.timeline import Entry
from gateway.registry import resources
from gateway.runtime.errors import UserError
from gateway.store import bulk
from protocols import times
from protocols.phrases import phrase
from protocols.times import DAY

COMMANDS_AT_ONCE = 200


class OfProof(OfLocation):
    first: Annotated[date, Meta(description="A calendar day; by default the first of last month")] | None = (
        None
    )
    last: Annotated[date, Meta(description="Included; by default today")] | None = None
    cursor: Number | None = None


class Proven(Struct):
    """`acknowledged` is when the box said yes to it, and `in_force` when all its boxes were known to keep to it.

    `deadlines` are those entries of its timeline that had one.
    """

    command: control.Command
    received: datetime
    box: str
    acknowledged: datetime | None
    in_force: datetime | None
    ended: datetime | None
    deadlines: list[control.Event]
    verdict: timeline.Verdict


class LimitsProof(Struct):
    """The commands that began in the period or reached into it. Those from before `kept_from` may be pruned."""

    location: str
    name: str | None
    first: date
    last: date
    total: int
    skipped: int
    kept_from: datetime | None
    items: list[Proven]
    next: int | None


def _proven(command: Command, entries: list[Entry], now: float) -> Proven:
    def first(*events: str) -> float | None:
        return next((each.at for each in entries if each.event in events), None)

    in_force = first(State.ACTIVE, State.DONE)
    accepted = [
        each.at for each in entries if each.event == Step.ACKNOWLEDGED and each.at and not each.detail
    ]
    return Proven(
        command=control.shown(command),
        received=times.utc(command.received_at),
        box=command.box,
        acknowledged=moment(
            max((each for each in accepted if not in_force or each <= in_force), default=None)
        ),
        in_force=moment(in_force),
        ended=moment(first(State.ENDED, State.CANCELLED, State.FAILED)),
        deadlines=[control.event(each) for each in entries if each.deadline],
        verdict=timeline.verdict(command, entries, now),
    )


@reads(Role.VIEWER)
def show_limits(context: Context, connection: Connection, given: OfProof) -> LimitsProof:
    """Who ordered each limit, when the box acknowledged it, and the margin to each deadline, in time order."""
    last = given.last or times.german(context.now).date()
    first = given.first or (last.replace(day=1) - timedelta(days=1 if last.year > 1 else 0)).replace(day=1)
    if not (first.year >= 2000 and last.year <= 2999):
        raise NotFoundError(phrase("the day is out of range"))
    if last < first:
        raise UserError(phrase("the period ends before it begins"))
    start, end = (times.from_german(each, times.MIDNIGHT) for each in (first, last + timedelta(days=1)))
    column, is_here = commands.c, commands.c.location == given.name
    if not resources.of(connection, given.name) and not connection.scalar(
        sa.select(sa.exists().where(is_here))
    ):
        raise NotFoundError(phrase("location {location} is not in the master data", location=given.location))
    # One that began earlier reaches into the period if it was due to, and had not been ended by then.
    went_on = column.is_open | sa.exists().where(steps.c.command_id == column.id, steps.c.at >= start)
    reaches_in = (column.start >= start) | ((column.until.is_(None) | (column.until > start)) & went_on)
    query = (
        sa.select(column.id).where(is_here, column.start < end, reaches_in).order_by(column.start, column.id)
    )
    numbers, skipped = list(connection.scalars(query)), given.cursor or 0
    shown = numbers[skipped : skipped + COMMANDS_AT_ONCE]
    found = sorted(
        records.select(connection, bulk.among(column.id, shown)), key=lambda each: (each.start, each.id)
    )
    timelines = timeline.of_many(connection, found)
    days = context.config.retention.commands_days
    kept_from = context.now - days * DAY if days else 0
    return LimitsProof(
        location=given.name,
        name=names.of_locations(connection, [given.name], context.now).get(given.name),
        first=first,
        last=last,
        total=len(numbers),
        skipped=skipped,
        kept_from=times.utc(int(kept_from)) if kept_from > start else None,
        items=[_proven(each, timelines[each.id], context.now) for each in found],
        next=skipped + len(shown) if skipped + len(shown) < len(numbers) else None,
    )
