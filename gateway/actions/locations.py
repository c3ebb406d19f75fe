"""All about one location, and about those that belong with it."""

from collections.abc import Collection
from datetime import datetime
from itertools import islice

import sqlalchemy as sa
from msgspec import Struct
from msgspec.structs import asdict, replace
from sqlalchemy import Connection

from gateway.actions import boxes, control, fleet, names
from gateway.actions.action import Context, NotFoundError, Role, reads
from gateway.actions.meters import Assignment, shown_assignment
from gateway.actions.shapes import Id, Input, moment
from gateway.case_views import CaseSummary
from gateway.control import tables as control_tables
from gateway.registry import locations, meters, resources
from gateway.registry import tables as registry
from gateway.registry.resources import NO_LF, Resource
from gateway.store import bulk
from protocols import times
from protocols.phrases import phrase

_MOST_RELATED = 50
_LATEST = 20  # commands, and cases


class Occupancy(Struct):
    location: str
    valid_from: datetime | None
    valid_until: datetime | None
    customer: str
    address: str


class MeterPeriod(Assignment):
    """`row` is its number among the rows of the meter in /master-data/meters."""

    meter: str
    row: int
    obis: str


class ResourcePeriod(Struct):
    location: str
    valid_from: datetime
    valid_until: datetime | None
    box: str
    ship_id: str | None
    direction: str
    nb: str
    lf: list[str]
    permitted: list[str]


class Location(Struct):
    """It includes the locations that share a Marktlokation with it, or both customer and address.

    `meters` and `boxes` are as they stand now, and the periods begin with the latest. `commands` and `cases` are the
    latest 20.
    """

    location: str
    name: str | None
    messlokationen: list[str]
    controllable: list[str]
    customers: list[Occupancy]
    meters: list[fleet.Meter]
    meter_periods: list[MeterPeriod]
    resource_periods: list[ResourcePeriod]
    boxes: list[boxes.Box]
    commands: list[control.Command]
    cases: list[CaseSummary]


class OfLocation(Input):
    location: Id

    @property
    def name(self) -> str:
        return "".join(self.location.upper().split())


def _with_marktlokationen(connection: Connection, known: set[str]) -> set[str]:
    """Some locations, their Marktlokationen, and all others that name those."""
    period, facts, place = registry.assignments.c, registry.locations.c, registry.resources.c
    malo_ids = {each for each in known if each.isdecimal()}
    for key, column in (
        (period.melo_id, period.malo_id),
        (facts.location_id, facts.malo_id),
        (place.location_id, place.malo_ids),
    ):
        listed = connection.scalars(sa.select(column).where(bulk.among(key, known)))
        malo_ids |= {malo_id for each in listed if each for malo_id in each.split()}
    malo_ids = set(sorted(malo_ids)[:_MOST_RELATED])
    found = known | malo_ids
    if malo_ids:
        is_named = sa.or_(*(place.malo_ids.contains(each) for each in malo_ids))
        for query in (
            sa.select(period.melo_id).where(bulk.among(period.malo_id, malo_ids)),
            sa.select(facts.location_id).where(bulk.among(facts.malo_id, malo_ids)),
            sa.select(place.location_id).where(is_named),
        ):
            found.update(connection.scalars(query.distinct().limit(_MOST_RELATED)))
    return found


def _related(connection: Connection, name: str, now: float) -> set[str]:
    """Gas and electricity have no ID in common, so only the customer at an address joins them."""
    found = _with_marktlokationen(connection, {name})
    periods = [each for group in locations.imported(connection, found).values() for each in group]
    words = {each.words for each in periods if each.customer and each.street and each.holds_at(now)}
    column = registry.locations.c
    same = set(
        connection.scalars(
            sa.select(column.location_id).where(bulk.among(column.words, words)).limit(_MOST_RELATED)
        )
    )
    return found if same <= found else _with_marktlokationen(connection, found | same)


def resource_period(location: str, row: Resource) -> ResourcePeriod:
    return ResourcePeriod(
        location=location,
        valid_from=times.utc(row.valid_from),
        valid_until=moment(row.valid_until),
        box=row.box_id,
        ship_id=row.ship_id or None,
        direction=row.direction,
        nb=row.nb,
        lf=[each for each in dict.fromkeys(row.lf.split()) if each != NO_LF],
        permitted=row.permitted.split(),
    )


def _resource_periods(connection: Connection, location: str, rows: list[Resource]) -> list[ResourcePeriod]:
    """Each device, with the LFs and the permissions that market processes have settled."""
    return [
        resource_period(
            location,
            replace(
                period,
                valid_from=max(period.valid_from, row.valid_from),
                valid_until=min(period.valid_until, row.valid_until),
                box_id=row.box_id,
                ship_id=row.ship_id,
            ),
        )
        for period in resources.of(connection, location)
        for row in rows
        if row.overlaps(period)
    ]


def _cases(context: Context, connection: Connection, related: Collection[str]) -> list[CaseSummary]:
    if not context.config.market.enabled:
        return []
    from gateway.market import views  # what is switched off is not loaded

    found = [case for each in related for case in islice(views.listing(connection, "all", each), _LATEST)]
    return sorted(found, key=lambda each: -each.id)[:_LATEST]


@reads(Role.VIEWER)
def show_location(context: Context, connection: Connection, given: OfLocation) -> Location:
    """A location's customers, meters, partners, boxes, limits and cases over time."""
    now, related = context.now, _related(connection, given.name, context.now)
    series = meters.by_melo(connection, related)
    meter_periods = [
        MeterPeriod(
            meter=register.meter,
            row=meters.row_number(connection, register, each),
            obis=register.obis,
            **asdict(shown_assignment(each)),
        )
        for register in series
        for each in register.assignments
        if each.melo_id in related
    ]
    places, facts = resources.rows_of(connection, related), locations.imported(connection, related)
    cases = _cases(context, connection, related)
    if not (series or places or facts or cases):
        raise NotFoundError(phrase("location {location} is not in the master data", location=given.location))
    customers = [
        Occupancy(
            name, moment(each.valid_from), moment(each.valid_until), names.customer(each), names.address(each)
        )
        for name in sorted(facts)
        for each in reversed(facts[name])
        if each.words
    ]
    installed = [
        each.id
        for each in series
        if any(one.melo_id in related and now < one.valid_until for one in each.assignments)
    ]
    labels = names.of_locations(connection, related, now)
    column = control_tables.commands.c
    latest = (
        sa.select(column.id)
        .where(bulk.among(column.location, related))
        .order_by(column.id.desc())
        .limit(_LATEST)
    )
    resource_periods = [
        each for name in sorted(places) for each in _resource_periods(connection, name, places[name])
    ]
    return Location(
        location=given.name,
        name=labels.get(given.name) or min(labels.values(), default=None),
        messlokationen=sorted({each.melo_id for each in meter_periods}),
        controllable=sorted(places),
        customers=customers,
        meters=fleet.described(connection, installed, now),
        meter_periods=sorted(meter_periods, key=lambda each: each.valid_from, reverse=True),
        resource_periods=sorted(resource_periods, key=lambda each: each.valid_from, reverse=True),
        boxes=boxes.described(connection, sorted(resources.boxes_of(connection, places, now)), now),
        commands=control.described(connection, list(connection.scalars(latest)))[::-1],
        cases=cases,
    )
