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
    return min(command.until or math.inf, command.permitted_until or math.inf)


def _is_awaited(release: Command, limit: Command) -> bool:
    is_to_come = release.start > max(limit.start, limit.received_at)
    return release.kind is Kind.RELEASE and limit.until is None and is_to_come


def successor(limit: Command, commands: Iterable[Command]) -> Command | None:
    """The later command that ends a limit first, if any does."""
    later = [
        each
        for each in commands
        if (each.id > limit.id or _is_awaited(each, limit))
        and (each.party, each.location) == (limit.party, limit.location)
        and each.kind is not Kind.FAILSAFE
        and each.state in _BINDING
        and each.start < own_end(limit)
        and limit.start < (each.until or math.inf)
    ]
    return min(later, key=lambda each: each.start, default=None)


def end(limit: Command, commands: Iterable[Command]) -> float:
    later = successor(limit, commands)
    return later.start if later else own_end(limit)


def effective(commands: Sequence[Command], now: float) -> Limit | None:
    """The limit that the box should have now. One that is active stays so if the clock steps back."""
    holding = [
        Limit(each.box_watts or 0, own_end(each))
        for each in commands
        if each.kind is Kind.LIMIT
        and (
            each.state is State.ACTIVE
            or (each.state in (State.ACCEPTED, State.CONFIRMED) and each.acts_from <= now)
        )
        and now < end(each, commands)
    ]
    return min(holding, key=lambda limit: (limit.watts, -limit.until), default=None)
