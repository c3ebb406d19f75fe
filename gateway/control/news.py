"""What the loop learns from the store: commands, and the master data and known states of their devices."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from sqlalchemy import Connection

from gateway.control import known, records
from gateway.control.commands import Command
from gateway.control.known import Known
from gateway.registry import resources
from gateway.registry.resources import Placement
from protocols.control.clseedi import Address, Direction


class Profile(NamedTuple):
    """All that the store has about a device."""

    address: Address
    placements: list[Placement]
    known: dict[Direction, Known]


class News(NamedTuple):
    added: Sequence[Command] = ()
    revised: Sequence[Command] = ()  # their end has moved, or they are called off
    profiles: Sequence[Profile] = ()
    has_all_profiles: bool = False  # a device that is not among them serves no location with a command

    def __bool__(self) -> bool:
        return bool(self.added or self.revised or self.profiles or self.has_all_profiles)


def profiles(connection: Connection, boxes: Collection[str]) -> list[Profile]:
    """Those of all devices at some boxes."""
    placed, stored = resources.placements(connection, boxes), known.of(connection, boxes)
    return [
        Profile(address, placed.get(address, []), stored.get(address, {}))
        for address in sorted(placed.keys() | stored.keys())
    ]


def _all_profiles(connection: Connection, now: float) -> list[Profile]:
    boxes = resources.boxes_of(connection, records.locations_with_commands(connection), now)
    return profiles(connection, boxes | known.boxes_to_watch(connection, now))


def at_start(connection: Connection, now: float) -> News:
    """All that a daemon has to resume."""
    records.take_from_inbox(connection)
    commands = [*records.standing_failsafes(connection), *records.open_commands(connection)]
    return News(commands, profiles=_all_profiles(connection, now), has_all_profiles=True)


def from_inbox(connection: Connection, now: float) -> News:
    """What has happened since the last call."""
    inbox = records.take_from_inbox(connection)
    if inbox.have_resources_changed:
        return News(inbox.added, inbox.revised, _all_profiles(connection, now), has_all_profiles=True)
    if not inbox.added:
        return News(revised=inbox.revised)
    boxes = resources.boxes_of(connection, {each.location for each in inbox.added}, now)
    return News(inbox.added, inbox.revised, profiles(connection, boxes))
