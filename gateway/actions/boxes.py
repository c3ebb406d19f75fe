"""The control boxes, each with what it should hold and what it is known to."""

import math
from collections.abc import Iterator
from datetime import datetime

import msgspec
from msgspec import Struct
from sqlalchemy import Connection

from gateway import alarms
from gateway.actions.action import Context, Role, reads
from gateway.actions.control import kilowatts
from gateway.actions.names import of_locations
from gateway.actions.shapes import Id, Page, Paged, moment
from gateway.control import known, limits, news, records
from gateway.control.commands import Command, State
from gateway.control.known import Known
from gateway.control.news import Profile
from gateway.registry.periods import FOREVER
from protocols.control.clseedi import Direction
from protocols.phrases import phrase

_GRACE = 2.0  # seconds within which a daemon stores what it has done
_UNATTENDED = phrase("no daemon has told the box yet")


class Box(Struct):
    """One direction of a box or of a sub-device. A kW of null is no limit, and an `until` of null no end.

    The known values are those that it last acknowledged or reported, `age_seconds` ago. Without an age there are none.
    """

    box: str
    ship_id: str | None
    direction: Direction
    locations: list[str]
    wanted_kw: str | None
    wanted_until: datetime | None
    wanted_failsafe_kw: str | None
    known_kw: str | None
    known_until: datetime | None
    known_failsafe_kw: str | None
    known_at: datetime | None
    age_seconds: int | None
    differs_since: datetime | None
    cause: str | None
    is_offline: bool = False
    name: str | None = None


class BoxFilter(Paged):
    box: Id | None = None
    differing: bool = False


@reads(Role.VIEWER)
def list_boxes(context: Context, connection: Connection, given: BoxFilter) -> Page[Box]:
    """The boxes by name, each with its wanted and its known state."""
    chosen: list[Box] = []
    start, size = given.cursor or 0, given.page_size
    while True:
        names = known.names(connection, given.box, start, size + 1, only_busy=given.differing)
        found = described(connection, names[:size], context.now)
        chosen += [each for each in found if each.differs_since or not given.differing]
        start += size
        if chosen or len(names) <= size:
            return Page(chosen, start if len(names) > size else None)


def described(connection: Connection, names: list[str], now: float) -> list[Box]:
    profiles = news.profiles(connection, names)
    locations = {each.location for profile in profiles for each in profile.placements}
    commands: dict[str, list[Command]] = {}
    for each in (
        *records.standing_failsafes(connection, locations),
        *records.open_commands(connection, locations),
    ):
        commands.setdefault(each.location, []).append(each)
    rows = [row for profile in profiles for row in _rows(profile, commands, now)]
    offline, labels = (
        alarms.standing(connection, alarms.Kind.BOX_OFFLINE, names),
        of_locations(connection, locations, now),
    )
    for row in rows:
        row.is_offline, row.name = (
            row.box in offline,
            next(filter(None, map(labels.get, row.locations)), None),
        )
    return rows


def _unattended_since(commands: list[Command], now: float) -> float | None:
    """Since when a command has waited for a box without the daemon having noted that, as when none runs."""
    waiting = (each for each in commands if each.state in (State.ACCEPTED, State.CONFIRMED))
    since = min((each.start for each in waiting), default=now)
    return since if now - since > _GRACE else None


def _rows(profile: Profile, by_location: dict[str, list[Command]], now: float) -> Iterator[Box]:
    address, placements, stored = profile
    commands = [each for name in {each.location for each in placements} for each in by_location.get(name, ())]
    holding = limits.holding(commands, limits.successors(commands), now)
    for direction in Direction:
        served = [each.location for each in placements if each.direction is direction and each.holds_at(now)]
        state = stored.get(direction, Known())
        if not served and state.may_hold_until <= now and not state.differs_since:
            continue
        wanted = limits.wanted(holding, placements, direction, now)
        has_limit = state.watts is not None and now < state.until  # a duration runs out in the box
        if not state.differs_since:
            own = [each for each in commands if each.direction is direction and each.location in served]
            holds = state.watts if has_limit else None
            if holds != (wanted.watts if wanted else None) and (since := _unattended_since(own, now)):
                state = msgspec.structs.replace(state, differs_since=since, trouble=_UNATTENDED)
        yield Box(
            box=address.box,
            ship_id=address.ship_id or None,
            direction=direction,
            locations=sorted(served),
            wanted_kw=kilowatts(wanted.watts) if wanted else None,
            wanted_until=_end(wanted.until) if wanted else None,
            wanted_failsafe_kw=kilowatts(limits.wanted_failsafe(commands, placements, direction, now)),
            known_kw=kilowatts(state.watts) if has_limit else None,
            known_until=_end(state.until) if has_limit else None,
            known_failsafe_kw=kilowatts(state.failsafe_watts),
            known_at=_second(state.heard_at),
            age_seconds=None if state.heard_at is None else max(int(now - state.heard_at), 0),
            differs_since=_second(state.differs_since),
            cause=state.trouble,
        )


def _second(time: float | None) -> datetime | None:
    return None if time is None else moment(math.floor(time))


def _end(until: float) -> datetime | None:
    return None if until >= FOREVER else _second(until)
