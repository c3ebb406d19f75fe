"""The names that people know locations and partners by."""

from collections.abc import Collection, Sequence

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.actions.action import Context, Role, reads
from gateway.actions.shapes import Input
from gateway.registry import locations, search_words
from gateway.registry import tables as registry
from gateway.registry.locations import Location
from gateway.store import bulk

_MOST_WORDS = 8


def customer(location: Location) -> str:
    return f"{location.first_name} {location.customer}".strip()


def address(location: Location) -> str:
    lines = (f"{location.street} {location.house_number}", f"{location.postcode} {location.city}")
    return ", ".join(line.strip() for line in lines if line.strip())


def label(periods: Sequence[Location], now: float) -> str | None:
    """The customer and the address that hold now, or else the latest."""
    if not periods:
        return None
    chosen = next((each for each in periods if each.holds_at(now)), periods[-1])
    return ", ".join(filter(None, (customer(chosen), address(chosen)))) or None


def of_locations(connection: Connection, names: Collection[str], now: float) -> dict[str, str]:
    """A label for each location that has one. That of a Messlokation may stand at its Marktlokation."""
    column = registry.assignments.c
    query = sa.select(column.melo_id, column.malo_id).where(bulk.among(column.melo_id, names))
    malo_ids = {row.melo_id: row.malo_id for row in connection.execute(query.order_by(column.valid_from))}
    found = locations.imported(connection, {*names, *filter(None, malo_ids.values())})
    labels = {name: label(found.get(name) or found.get(malo_ids.get(name) or "", ()), now) for name in names}
    return {name: text for name, text in labels.items() if text}


def of_meters(connection: Connection, meters: Collection[str], now: float) -> dict[str, str]:
    """The label of the Messlokation at which each meter was last."""
    series, periods = registry.series.c, registry.assignments.c
    query = sa.select(series.meter_id, periods.melo_id).join(
        registry.assignments, periods.series_id == series.id
    )
    rows = connection.execute(query.where(bulk.among(series.meter_id, meters)).order_by(periods.valid_from))
    places = {row.meter_id: row.melo_id for row in rows}
    labels = of_locations(connection, set(places.values()), now)
    return {meter: labels[melo_id] for meter, melo_id in places.items() if melo_id in labels}


def locations_named(text: str) -> sa.Select[str]:
    """The IDs of the locations whose customer or address has all words of a text, in any of their periods."""
    column = registry.locations.c
    words = search_words.of(text).split()[:_MOST_WORDS]
    # A house number must be whole, or 1 would find 12. A longer number may be the beginning of a postcode.
    numbers = [each for each in words if each.isdecimal() and len(each) < 4]
    conditions = [column.words.like(f"%{each}%") for each in words]  # these are quick, and so come first
    conditions += [(" " + column.words + " ").like(f"% {each} %") for each in numbers]
    return sa.select(column.location_id).where(sa.and_(*conditions) if conditions else sa.false())


def of_partners(connection: Connection) -> dict[str, str]:
    column = registry.partners.c
    return {mp_id: name for mp_id, name in connection.execute(sa.select(column.mp_id, column.name)) if name}


@reads(Role.VIEWER)
def partner_names(context: Context, connection: Connection, given: Input) -> dict[str, str]:
    """The names of the partners that have one, by MP-ID."""
    return of_partners(connection)
