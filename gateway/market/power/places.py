"""What the resources and the locations say together about a location in electricity."""

from typing import NamedTuple

import msgspec
from sqlalchemy import Connection

from gateway.market.case import Run
from gateway.market.finders import location_of
from gateway.market.steps import RefusedError
from gateway.registry import locations, resources
from gateway.registry.locations import Location
from gateway.registry.periods import FOREVER, without
from gateway.registry.resources import Resource
from protocols.edifact.market.document import Document


class Place(NamedTuple):
    """`resource` is what a box controls there, under the ID `controlled`."""

    facts: Location
    controlled: str
    resource: Resource | None


def at(connection: Connection, location: str, time: int) -> Place:
    facts = locations.at(connection, location, time) or Location(0, FOREVER)
    names = resources.serving(connection, location) if location.isdigit() else [location]
    found = [
        (name, e)
        for name in names
        for e in resources.of(connection, name)
        if e.valid_from <= time < e.valid_until
    ]
    if len(found) != 1:
        return Place(facts, "", None)
    if not facts.rated_kw and (controlled := locations.at(connection, found[0][0], time)):
        facts = msgspec.structs.replace(facts, rated_kw=controlled.rated_kw)
    return Place(facts, *found[0])


def _periods(connection: Connection, location: str) -> list[Resource] | list[Location]:
    return resources.of(connection, location) or [e for e in locations.of(connection, location) if e.nb]


def _is_ours(period: Resource | Location) -> bool:
    return not getattr(period, "msb", "")


def served_until(connection: Connection, location: str, party: str, since: int) -> int:
    """When a partner stops being the NB or the LF there, or we the MSB. For an MSB, only the latter counts."""
    rest = [(since, FOREVER)]
    for each in _periods(connection, location):
        if _is_ours(each) and (party in ("", each.nb) or set(each.lf.split()) == {party}):
            rest = without(rest, each)
    return rest[0][0] if rest else FOREVER


def identify(run: Run, document: Document) -> str:
    location = location_of(document)
    if (
        "Z41" in document.refs
    ):  # an order to a future MSB cites an Anmeldung of WiM Strom, which we do not run
        raise RefusedError("Z33", document.refs["Z41"])
    start = document.date("76" if document.type == "REQOTE" else "203")
    if not _periods(run.connection, location):
        raise RefusedError("Z10", location)
    if served_until(run.connection, location, "", start) == start:
        raise RefusedError("Z18", location)
    is_msb = run.role_of(document.sender) == "MSB"
    if not is_msb and served_until(run.connection, location, document.sender, start) == start:
        raise RefusedError("Z17", location)
    return location
