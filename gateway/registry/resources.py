"""Locations that can be limited, and the devices that limit them."""

from collections.abc import Collection, Iterable, Iterator
from operator import attrgetter

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.registry import periods, settlements, tables
from gateway.registry.periods import Period
from gateway.store import bulk
from protocols.control.clseedi import Address, Direction

AT_START, AHEAD = "at-start", "ahead"
LOW_VOLTAGE = "low"
NO_LF = "-"


class Resource(Period, frozen=True):
    """One row of the resources file. `lf` is one LF for all Marktlokationen, or one entry for each."""

    box_id: str
    direction: str
    nb: str
    permitted: str = ""
    malo_ids: str = ""
    lf: str = ""
    inform: str = ""
    mode: str = AT_START
    voltage: str = LOW_VOLTAGE
    redispatch_only: bool = False
    zero_kw: str = "0"
    ship_id: str = ""

    @property
    def address(self) -> Address:
        return Address(self.box_id, self.ship_id)

    def entitled(self) -> set[str]:
        """Everyone who is told about a confirmed command."""
        return {self.nb, *f"{self.permitted} {self.lf} {self.inform}".split()} - {NO_LF}


class Placement(Period, frozen=True):
    """A device serves a location."""

    location: str
    address: Address
    direction: Direction

    def is_shared_with(self, other: "Placement") -> bool:
        """Whether a limit for one of two locations at a box reaches the other. One without a SHIP ID is for all."""
        ship_ids = (self.address.ship_id, other.address.ship_id)
        are_apart = all(ship_ids) and self.address != other.address
        is_rival = self.location != other.location and self.direction is other.direction
        return is_rival and self.overlaps(other) and not are_apart


_column = tables.resources.c
_SELECT = sa.select(tables.resources)
_PLACED = sa.select(
    _column.valid_from,
    _column.valid_until,
    _column.location_id,
    _column.box_id,
    _column.ship_id,
    _column.direction,
)


def in_order(rows: Iterable[Resource]) -> list[Resource]:
    return sorted(rows, key=attrgetter("valid_from", "box_id", "ship_id"))


def rows_of(connection: Connection, locations: Collection[str]) -> dict[str, list[Resource]]:
    """As they were imported: a location with several devices has a row for each."""
    found: dict[str, list[Resource]] = {}
    for row in connection.execute(_SELECT.where(bulk.among(_column.location_id, locations))):
        found.setdefault(row.location_id, []).append(Resource(*row[1:]))
    return {location: in_order(rows) for location, rows in found.items()}


def listing(connection: Connection) -> Iterator[tuple[str, Resource]]:
    rows = connection.execute(_SELECT.order_by(*tables.resources.primary_key.columns))
    return ((row.location_id, Resource(*row[1:])) for row in rows)


_OF_ONE = _SELECT.where(_column.location_id == sa.bindparam("location"))


def of(connection: Connection, location: str) -> list[Resource]:
    """A location's periods in time order, with the Steuererlaubnisse and the LFs that market processes have settled.

    Where it has several devices, a period names the first.
    """
    imported: list[Resource] = []
    for row in in_order(
        Resource(*fields) for _, *fields in connection.execute(_OF_ONE, {"location": location})
    ):
        covered_until = imported[-1].valid_until if imported else row.valid_from
        if covered_until < row.valid_until:
            imported.append(msgspec.structs.replace(row, valid_from=max(row.valid_from, covered_until)))
    names = {location, *(malo_id for each in imported for malo_id in each.malo_ids.split())}
    settled = settlements.of(connection, names, settlements.Kind.PERMISSION, settlements.Kind.LF)
    edges = [edge for each in settled for edge in (each.valid_from, each.valid_until)]
    return [
        _with_settlements(part, whole, settled) for whole in imported for part in periods.cut(whole, edges)
    ]


def _with_settlements(part: Resource, whole: Resource, settled: list[settlements.Settlement]) -> Resource:
    """Apply the settlements to one part of an imported period. An LF settled before that period is ignored."""
    for each in filter(part.overlaps, settled):
        malo_ids = part.malo_ids.split()
        if each.kind == settlements.Kind.PERMISSION and each.value not in part.permitted:
            part = msgspec.structs.replace(part, permitted=f"{part.permitted} {each.value}".strip())
        elif each.location in malo_ids and whole.valid_from <= each.valid_from:
            lfs = part.lf.split() or [NO_LF]
            lfs = lfs * (len(malo_ids) // len(lfs))  # one LF for all becomes one for each
            lfs[malo_ids.index(each.location)] = each.value
            part = msgspec.structs.replace(part, lf=" ".join(lfs))
    return part


def serving(connection: Connection, malo_id: str) -> list[str]:
    """The locations that name a Marktlokation."""
    column = tables.resources.c
    query = sa.select(column.location_id).where(column.malo_ids.contains(malo_id, autoescape=True)).distinct()
    return sorted(connection.scalars(query))


def _placements(connection: Connection, column: sa.Column[str], names: Collection[str]) -> list[Placement]:
    return periods.by_start(
        Placement(start, end, location, Address(box, ship_id), Direction(direction))
        for start, end, location, box, ship_id, direction in sorted(
            bulk.select(connection, _PLACED, column, names)
        )
    )


def placements(connection: Connection, boxes: Collection[str]) -> dict[Address, list[Placement]]:
    """Where each device of some boxes serves, in time order."""
    found: dict[Address, list[Placement]] = {}
    for each in _placements(connection, _column.box_id, boxes):
        found.setdefault(each.address, []).append(each)
    return found


def placements_by_box(connection: Connection, boxes: Collection[str]) -> dict[str, list[Placement]]:
    found: dict[str, list[Placement]] = {}
    for each in _placements(connection, _column.box_id, boxes):
        found.setdefault(each.address.box, []).append(each)
    return found


def placements_at(connection: Connection, locations: Collection[str], time: float) -> list[Placement]:
    return [each for each in _placements(connection, _column.location_id, locations) if each.holds_at(time)]


def boxes_of(connection: Connection, locations: Collection[str], since: float) -> set[str]:
    """The boxes that serve some locations, or will."""
    found = _placements(connection, _column.location_id, locations)
    return {each.address.box for each in found if since < each.valid_until}


def in_service(connection: Connection, boxes: Collection[str], now: float) -> list[str]:
    """Those of some boxes that serve a location at present."""
    return sorted(
        {each.address.box for each in _placements(connection, _column.box_id, boxes) if each.holds_at(now)}
    )


def neighbours(connection: Connection, location: str, during: Period) -> list[tuple[str, Resource]]:
    """The other locations that a limit for one would reach in a period."""
    own = [each for each in _placements(connection, _column.location_id, [location]) if each.overlaps(during)]
    at_box = placements_by_box(connection, {each.address.box for each in own})
    shared = {
        other
        for each in own
        for other in at_box[each.address.box]
        if other.overlaps(during) and each.is_shared_with(other)
    }
    return [
        (other.location, each)
        for other in sorted(shared, key=attrgetter("location", "valid_from"))
        for each in of(connection, other.location)
        if each.overlaps(other) and each.overlaps(during)
    ]


def sharing_boxes(connection: Connection, locations: Collection[str], since: float) -> set[str]:
    """The locations at boxes that serve more than one, and some of these."""
    at_box = placements_by_box(connection, boxes_of(connection, locations, since))
    served = ({each.location for each in placed} for placed in at_box.values())
    return {name for names in served if len(names) > 1 for name in names}
