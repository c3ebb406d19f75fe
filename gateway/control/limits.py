"""Which limit holds, computed from the commands for one direction of one box.

A party's later command replaces its own earlier limits at that location where they overlap: they end when it
starts. A release overlaps everything from its start on, and also ends an open-ended limit that was ordered while it
was waiting for its time. Of the limits that remain, the lowest holds.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from gateway.control.commands import Command, Kind, State

_BINDING = (State.CONFIRMED, State.ACTIVE, State.DONE)


class Limit(NamedTuple):
    watts: int
    until: float  # infinite if it is open-ended


def own_end(command: Command) -> float:
    """When a limit ends if no later command ends it: as ordered, or when its master data stop supporting it."""
    return min(command.until or math.inf, command.permitted_until or math.inf)


def _is_awaited(release: Command, limit: Command) -> bool:
    is_to_come = release.start > max(limit.start, limit.received_at)
    return release.kind is Kind.RELEASE and limit.until is None and is_to_come


def _can_end(other: Command, limit: Command) -> bool:
    """Whether another command replaces a limit from its own start on."""
    if (other.party, other.location) != (limit.party, limit.location):
        return False
    if other.kind is Kind.FAILSAFE or other.state not in _BINDING:
        return False
    is_later = other.id > limit.id or _is_awaited(other, limit)
    return is_later and other.start < own_end(limit) and limit.start < (other.until or math.inf)


def successor(limit: Command, commands: Iterable[Command]) -> Command | None:
    """The later command that ends a limit first, if any does."""
    later = [each for each in commands if _can_end(each, limit)]
    return min(later, key=lambda each: each.start, default=None)


def end(limit: Command, commands: Iterable[Command]) -> float:
    later = successor(limit, commands)
    return later.start if later else own_end(limit)


def _has_begun(limit: Command, now: float) -> bool:
    """A limit that is active stays so if the clock steps back."""
    if limit.state is State.ACTIVE:
        return True
    return limit.state in (State.ACCEPTED, State.CONFIRMED) and limit.acts_from <= now


def effective(commands: Sequence[Command], now: float) -> Limit | None:
    """The limit that the box should have now."""
    holding = [
        Limit(each.box_watts or 0, own_end(each))
        for each in commands
        if each.kind is Kind.LIMIT and _has_begun(each, now) and now < end(each, commands)
    ]
    return min(holding, key=lambda limit: (limit.watts, -limit.until), default=None)
