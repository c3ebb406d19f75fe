"""What a device should hold: a pure function of the commands and the master data.

A party's later order replaces its own earlier limits at that location where they overlap: they end when it starts.
A release overlaps everything from its start on. Of the limits that remain, the lowest holds.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from operator import attrgetter
from typing import NamedTuple

from gateway.control.commands import Command, Kind, State
from gateway.registry.periods import FOREVER
from gateway.registry.resources import Placement
from protocols import times
from protocols.control import api
from protocols.control.clseedi import Direction
from protocols.phrases import phrase

BINDING = frozenset({State.ACCEPTED, State.CONFIRMED, State.ACTIVE, State.ENDED, State.DONE})
_START = attrgetter("start")


class Limit(NamedTuple):
    watts: int
    until: float  # infinite if it is open-ended


_NO_LIMIT = phrase("no limit")


def described(limit: Limit | None) -> str:
    if limit is None:
        return _NO_LIMIT
    kw = api.kilowatts(limit.watts)
    return (
        phrase("{kw} kW", kw=kw)
        if limit.until == math.inf
        else phrase("{kw} kW until {time}", kw=kw, time=times.shown(limit.until))
    )


def own_end(command: Command) -> float:
    """When a limit ends if no later command ends it: as ordered, or when its master data stop supporting it."""
    return min(command.until or math.inf, command.permitted_until or math.inf)


def is_later(one: Command, other: Command) -> bool:
    """A partner's own clock orders its calls. It says nothing about an operator's, so there arrival decides."""
    if one.transaction_key and other.transaction_key and one.ordered_at and other.ordered_at:
        return (one.ordered_at, one.id) > (other.ordered_at, other.id)
    return one.id > other.id


def _was_awaited(release: Command, limit: Command) -> bool:
    """A store of format 0001 has open-ended limits that were confirmed as ending at an older release."""
    is_to_come = release.kind is Kind.RELEASE and release.start > max(limit.start, limit.received_at)
    return limit.ordered_at is None and limit.until is None and is_to_come


def can_end(other: Command, limit: Command) -> bool:
    """Whether another command, if it is binding, replaces a limit from its own start on."""
    if (other.party, other.location) != (limit.party, limit.location) or other.kind is Kind.FAILSAFE:
        return False
    overlaps = other.start < own_end(limit) and limit.start < (other.until or math.inf)
    return overlaps and (is_later(other, limit) or _was_awaited(other, limit))


def successors(commands: Sequence[Command]) -> dict[int, Command]:
    """For each limit that a later command ends, the first that does. A plan's slots meet only their neighbours."""
    binding = sorted((each for each in commands if each.state in BINDING), key=_START)
    endless = [each for each in binding if each.until is None]
    bounded = [each for each in binding if each.until is not None]
    longest = max(((each.until or 0) - each.start for each in bounded), default=0)
    found = {}
    for limit in commands:
        if limit.kind is Kind.LIMIT:
            first = bisect_left(bounded, limit.start - longest, key=_START)
            near = bounded[first : bisect_left(bounded, own_end(limit), key=_START)]
            if later := [each for each in (*endless, *near) if can_end(each, limit)]:
                found[limit.id] = min(later, key=_START)
    return found


def end(limit: Command, ended_by: Mapping[int, Command]) -> float:
    later = ended_by.get(limit.id)
    return later.start if later else own_end(limit)


def _has_begun(limit: Command, now: float) -> bool:
    """A limit that is active stays so if the clock steps back."""
    if limit.state is State.ACTIVE:
        return True
    return limit.acts_from <= now and limit.state in (State.ACCEPTED, State.CONFIRMED)


def holding(commands: Iterable[Command], ended_by: Mapping[int, Command], now: float) -> list[Command]:
    """The limits that hold now."""
    begun = (each for each in commands if each.kind is Kind.LIMIT and _has_begun(each, now))
    return [each for each in begun if now < end(each, ended_by) and not each.called_off_by]


def served_until(command: Command, placements: Sequence[Placement], time: float) -> float | None:
    """Until when a device goes on serving a command's location, if it does at a time. `placements` are in order."""
    until = time
    for each in placements:
        if each.location == command.location and each.direction is command.direction and each.holds_at(until):
            until = each.valid_until
    if until == time:
        return None
    return math.inf if until >= FOREVER else until


def wanted(
    limits: Iterable[Command], placements: Sequence[Placement], direction: Direction, now: float
) -> Limit | None:
    """The limit that a device should have now, given those that hold."""
    found = []
    for each in limits:
        if each.direction is direction and (until := served_until(each, placements, max(now, each.start))):
            found.append(Limit(each.box_watts or 0, min(own_end(each), until)))
    return min(found, key=lambda limit: (limit.watts, -limit.until), default=None)


def wanted_failsafe(
    commands: Iterable[Command], placements: Sequence[Placement], direction: Direction, now: float
) -> int | None:
    """The failsafe value that was last set for a location which a device serves."""
    standing = [
        each
        for each in commands
        if each.kind is Kind.FAILSAFE and each.direction is direction and each.state in BINDING
        if served_until(each, placements, now)
    ]
    return max(standing, key=attrgetter("id")).box_watts if standing else None
