"""One limit for many locations at once, as when the grid is overloaded."""

import secrets
from collections import Counter
from datetime import datetime
from functools import partial
from typing import Annotated, Any

import msgspec
import sqlalchemy as sa
from msgspec import Meta, Struct, field
from sqlalchemy import Connection

from gateway import alarms
from gateway.actions import accounts, boxes, control, editing, names, pasted_lists
from gateway.actions.action import Context, NotFoundError, Role, in_steps, reads, writes
from gateway.actions.shapes import Count, Id, Input, Number, Page, Paged, Text, Time, moment, page
from gateway.control import intake, records
from gateway.control.commands import FINISHED, State
from gateway.control.groups import groups, members
from gateway.control.tables import commands
from gateway.registry import resources
from gateway.runtime.errors import UserError
from gateway.store import bulk
from protocols import ids, times
from protocols.control.api import Order
from protocols.errors import quoted
from protocols.phrases import phrase

MAX_LOCATIONS = 1000
_MAX_PASTED = 200_000  # characters
_AT_ONCE = 25  # locations in one transaction
_SHOWN = 100  # members on a page
_NOT_ORDERED = "not-ordered"


class GroupWish(Input, kw_only=True):
    """The locations are all that `locations`, `pasted` and `matching` name, up to 1,000."""

    locations: Annotated[list[Id], Meta(max_length=MAX_LOCATIONS)] = field(default_factory=list)
    pasted: Annotated[
        str,
        Meta(
            max_length=_MAX_PASTED,
            description="A list or a table with IDs of locations, Marktlokationen or boxes",
        ),
    ] = ""
    matching: Annotated[Id, Meta(description="A `q` of /resources, or * for all")] | None = None
    kw: Annotated[Id, Meta(description="For each location, such as 4.2")]
    start: Annotated[Time, Meta(description="now, 14:30, +5m or a date with a time")] = "now"
    until: Time | None = None
    why: Text | None = None

    def order(self, now: float) -> Order:
        return control.Wish(location="", kind="limit", kw=self.kw, start=self.start, until=self.until).order(
            now
        )


def _chosen(connection: Connection, given: GroupWish, now: float) -> tuple[list[str], list[str]]:
    found, left = pasted_lists.read(connection, given.pasted, now)
    found += [ids.location_id(each) for each in given.locations]
    if given.matching:
        query = editing.controllable(None if given.matching == "*" else given.matching)
        found += connection.scalars(query.limit(MAX_LOCATIONS + 1))
    chosen = list(dict.fromkeys(found))
    if len(chosen) > MAX_LOCATIONS:
        raise UserError(phrase("{most:,} locations can be limited at once; choose fewer", most=MAX_LOCATIONS))
    if not chosen and not left:
        raise UserError(phrase("no location is chosen"))
    return chosen, left


class Candidate(Struct):
    """With a `refusal`, it would get no limit. `effective_kw` is the lowest of all limits there."""

    location: str
    name: str | None
    box: str | None
    is_offline: bool
    effective_kw: str | None
    replaced: list[int]
    refusal: str | None


class GroupPreview(Struct):
    """Pass `key` and the locations on when giving the commands. `left_over` is pasted text that names no location."""

    key: str
    kw: str | None
    start: datetime
    until: datetime | None
    is_at_once: bool
    candidates: list[Candidate]
    informed: list[str]
    left_over: list[str]


def _candidates(
    connection: Connection, context: Context, given: GroupWish, order: Order, chosen: list[str]
) -> list[tuple[Candidate, list[str]]]:
    """Each with the partners that would be told."""
    labels = names.of_locations(connection, chosen, context.now)
    offline = alarms.standing(connection, alarms.Kind.BOX_OFFLINE)
    found: list[tuple[Candidate, list[str]]] = []
    for location in chosen:
        try:
            seen = control.foresee(context, connection, location, order, given.why)
        except UserError as error:
            found.append((Candidate(location, labels.get(location), None, False, None, [], str(error)), []))
        else:
            replaced, is_offline = [each.id for each in seen.replaced], seen.command.box in offline
            found.append(
                (
                    Candidate(
                        location,
                        labels.get(location),
                        seen.box,
                        is_offline,
                        seen.effective_kw,
                        replaced,
                        None,
                    ),
                    seen.informed,
                )
            )
    return found


@in_steps(Role.OPERATOR, audit=None)
async def preview_group(context: Context, given: GroupWish) -> GroupPreview:
    """What one limit for many locations would do at each. Nothing is ordered."""
    host, now = context.host, context.now
    order = given.order(now)
    chosen, left = await host.read(lambda connection: _chosen(connection, given, now))
    found = []
    for start in range(0, len(chosen), _AT_ONCE):
        await host.give_way()
        found += await host.read(
            partial(
                _candidates,
                context=context,
                given=given,
                order=order,
                chosen=chosen[start : start + _AT_ONCE],
            )
        )
    return GroupPreview(
        key=secrets.token_hex(16),
        kw=control.kilowatts(order.watts),
        start=times.utc(order.start),
        until=moment(order.until),
        is_at_once=order.start <= now,
        candidates=[each for each, _ in found],
        informed=sorted({partner for _, informed in found for partner in informed}),
        left_over=left,
    )


class GroupInstruction(GroupWish, kw_only=True):
    key: Annotated[
        Id, Meta(description="Of your choice. The same request with the same key only completes the first")
    ]


class GroupGiven(Struct):
    id: int
    given: int
    refused: int


def _open_group(connection: Connection, context: Context, given: GroupInstruction) -> int:
    """Store the group with its members, unless the same request has."""
    key, digest = f"{context.who.name} {given.key}", accounts.digest(msgspec.json.encode(given).decode())
    if earlier := connection.execute(sa.select(groups).where(groups.c.key == key)).first():
        if earlier.digest != digest:
            raise UserError(phrase("this key has been used for another command"))
        context.changed_nothing()
        return int(earlier.id)
    chosen, left = _chosen(connection, given, context.now)
    if left:
        raise UserError(phrase("{text} names no controllable location", text=quoted(left[0])))
    row = {"key": key, "digest": digest, "issuer": context.who.name, "created_at": int(context.now)}
    number: int = connection.execute(groups.insert().returning(groups.c.id), row).scalar_one()
    bulk.insert(connection, members, [(number, each, None) for each in chosen])
    context.audit(
        connection, f"group {number}", phrase("{count} locations", count=len(chosen)), suffix="many"
    )
    return number


def _give_some(
    connection: Connection, context: Context, given: GroupInstruction, order: Order, number: int
) -> bool:
    """Tells whether there were any left."""
    is_waiting = (members.c.group_id == number) & members.c.command_id.is_(None)
    query = sa.select(members.c.location).where(is_waiting).order_by(members.c.location).limit(_AT_ONCE)
    waiting, now = list(connection.scalars(query)), context.now
    if given.start == "now":  # however long the others have taken
        order = Order(int(now), order.watts, order.until)
    for location in waiting:
        command = intake.from_operator(
            connection, location, order, now, context.config, by=context.who.name, why=given.why
        )
        bulk.insert(connection, members, [(number, location, command.id)], on_conflict="replace")
        context.audit(connection, location, phrase("command {number}", number=command.id))
    return bool(waiting)


def _states(connection: Connection, number: int) -> Counter[str]:
    joined = members.outerjoin(commands, commands.c.id == members.c.command_id)
    query = (
        sa.select(commands.c.state, sa.func.count()).select_from(joined).where(members.c.group_id == number)
    )
    return Counter(
        {
            state or _NOT_ORDERED: count
            for state, count in connection.execute(query.group_by(commands.c.state))
        }
    )


@in_steps(Role.OPERATOR, audit="control limit")
async def give_group(context: Context, given: GroupInstruction) -> GroupGiven:
    """Limit many locations. Each gets a command of its own, and one that is refused does not stop the others."""
    host, order = context.host, given.order(context.now)
    number = await host.write(partial(_open_group, context=context, given=given))
    while await host.write(partial(_give_some, context=context, given=given, order=order, number=number)):
        pass
    states = await host.read(lambda connection: _states(connection, number))
    return GroupGiven(number, states.total() - states[State.REFUSED], states[State.REFUSED])


class GroupSummary(Struct):
    """`states` counts its locations by the state of their commands. One that is `not-ordered` has none."""

    id: int
    by: str
    created: datetime
    kw: str | None
    start: datetime | None
    until: datetime | None
    why: str | None
    states: dict[str, int]


def _summary(connection: Connection, row: sa.Row[Any]) -> GroupSummary:
    first = connection.scalar(
        sa.select(sa.func.min(members.c.command_id)).where(members.c.group_id == row.id)
    )
    summary = GroupSummary(
        row.id,
        row.issuer,
        times.utc(row.created_at),
        None,
        None,
        None,
        None,
        dict(_states(connection, row.id)),
    )
    for command in control.described(connection, [first] if first else []):
        summary.kw, summary.start, summary.until, summary.why = (
            command.kw,
            command.start,
            command.until,
            command.why,
        )
    return summary


@reads(Role.VIEWER)
def list_groups(context: Context, connection: Connection, given: Paged) -> Page[GroupSummary]:
    """Limits that were given for many locations at once, the newest first."""
    ten = msgspec.structs.replace(given, page_size=10)
    return page(connection, sa.select(groups), groups.c.id, ten, partial(_summary, connection))


class OfGroup(Input):
    id: Number

    def row(self, connection: Connection) -> sa.Row[Any]:
        if (row := connection.execute(sa.select(groups).where(groups.c.id == self.id)).first()) is None:
            raise NotFoundError(phrase("there is no group {number}", number=self.id))
        return row


class PageOfGroup(OfGroup):
    cursor: Number | None = None


class Member(Struct):
    location: str
    name: str | None
    command: control.Command | None
    boxes: list[boxes.Box]


class Group(Struct):
    group: GroupSummary
    members: Page[Member]


@reads(Role.VIEWER)
def show_group(context: Context, connection: Connection, given: PageOfGroup) -> Group:
    """Each location's command, and what its box should hold beside what it reports. Those in trouble come first."""
    summary, start = _summary(connection, given.row(connection)), given.cursor or 0
    trouble = sa.case(
        (commands.c.state.is_(None) | commands.c.state.in_([State.REFUSED, State.FAILED]), 0),
        (commands.c.state.in_([State.RECEIVED, State.ACCEPTED, State.CONFIRMED]), 1),
        else_=2,
    )
    query = (
        sa.select(members.c.location, members.c.command_id)
        .outerjoin(commands, commands.c.id == members.c.command_id)
        .where(members.c.group_id == given.id)
        .order_by(trouble, members.c.location)
    )
    numbers = {row.location: row.command_id for row in connection.execute(query.offset(start).limit(_SHOWN))}
    found = {each.id: each for each in control.described(connection, list(filter(None, numbers.values())))}
    labels = names.of_locations(connection, numbers, context.now)
    devices = boxes.described(
        connection, sorted(resources.boxes_of(connection, numbers, context.now)), context.now
    )
    shown = [
        Member(
            name, labels.get(name), found.get(number), [each for each in devices if name in each.locations]
        )
        for name, number in numbers.items()
    ]
    end = start + len(shown)
    return Group(summary, Page(shown, end if end < sum(summary.states.values()) else None))


@writes(Role.OPERATOR, audit="control cancel many")
def cancel_group(context: Context, connection: Connection, given: OfGroup) -> Count:
    """Call off all limits of a group that have not ended. Other limits at their locations stay."""
    given.row(connection)
    connection.execute(members.delete().where(members.c.group_id == given.id, members.c.command_id.is_(None)))
    own = commands.c.id.in_(sa.select(members.c.command_id).where(members.c.group_id == given.id))
    lasting = [
        each
        for each in records.select(connection, own)
        if each.state not in FINISHED and not each.called_off_by
    ]
    for command in lasting:
        intake.call_off(connection, command, context.who.name)
    context.audit(connection, f"group {given.id}", phrase("{count} locations", count=len(lasting)))
    return Count(len(lasting))
