"""What the resources and the locations say together about a location in electricity."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.market.case import Run
from gateway.market.finders import location_of
from gateway.market.steps import RefusedError
from gateway.registry import locations, resources, settlements, tables
from gateway.registry.locations import Location
from gateway.registry.periods import FOREVER, cut, without
from gateway.registry.resources import Resource
from gateway.store import bulk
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
        if e.valid_from <= time < e.valid_until and (name == location or location in e.malo_ids.split())
    ]
    if len(found) != 1:
        return Place(facts, "", None)
    if not facts.rated_kw and (controlled := locations.at(connection, found[0][0], time)):
        facts = msgspec.structs.replace(facts, rated_kw=controlled.rated_kw)
    return Place(facts, *found[0])


def _with_assigned_lfs(connection: Connection, whole: Location) -> Iterator[Location]:
    """An LF that is assigned to a Marktlokation is that of its Messlokationen too."""
    settled = settlements.of(connection, [whole.malo_id], settlements.Kind.LF)
    later = [each for each in settled if each.valid_from >= whole.valid_from]
    for part in cut(whole, [each.valid_from for each in later]):
        lfs = [part.lf, *(each.value for each in later if each.overlaps(part))]
        yield msgspec.structs.replace(part, lf=lfs[-1])


def _periods(connection: Connection, location: str) -> list[Resource] | list[Location]:
    if found := resources.of(connection, location):
        return found
    return [
        part for e in locations.of(connection, location) if e.nb for part in _with_assigned_lfs(connection, e)
    ]


def next_change(connection: Connection, location: str, controlled: str, after: int) -> int:
    """Until when `at` gives the same."""
    names = resources.serving(connection, location) if location.isdigit() else [location]
    found = [
        *(each for name in names for each in resources.of(connection, name)),
        *(each for name in {location, controlled} for each in locations.of(connection, name)),
    ]
    return min((t for e in found for t in (e.valid_from, e.valid_until) if t > after), default=FOREVER)


def around(connection: Connection, names: Collection[str]) -> set[str]:
    """With the Marktlokationen that these locations control."""
    column = tables.resources.c
    served = connection.scalars(sa.select(column.malo_ids).where(bulk.among(column.location_id, names)))
    return {*names, *(malo_id for each in served for malo_id in each.split())}


def _is_ours(period: Resource | Location) -> bool:
    return not getattr(period, "msb", "")


def served_until(connection: Connection, location: str, party: str, since: int) -> int:
    """When a partner stops being the NB or the LF there, or we the MSB. For an MSB, only the latter counts."""
    rest = [(since, FOREVER)]
    for each in _periods(connection, location):
        if _is_ours(each) and (party in ("", each.nb) or set(each.lf.split()) == {party}):
            rest = without(rest, each)
    return rest[0][0] if rest else FOREVER


def start_of(run: Run, document: Document) -> int:
    """An order to a future MSB has no date. It cites our Anmeldung, whose start the master data must show."""
    if "Z41" not in document.refs:
        return document.date("76" if document.type == "REQOTE" else "203")
    ours = [each for each in _periods(run.connection, location_of(document)) if _is_ours(each)]
    ends = {each.valid_until for each in ours}
    for each in ours:
        is_new = each.valid_from > run.since and each.valid_from not in ends
        if is_new and document.parties.get("DDM", each.nb) == each.nb:
            return each.valid_from
    raise RefusedError("Z33", document.refs["Z41"])


def identify(run: Run, document: Document) -> str:
    location, start = location_of(document), start_of(run, document)
    if not _periods(run.connection, location):
        raise RefusedError("Z10", location)
    if served_until(run.connection, location, "", start) == start:
        raise RefusedError("Z18", location)
    is_msb = run.role_of(document.sender) == "MSB"
    if not is_msb and served_until(run.connection, location, document.sender, start) == start:
        raise RefusedError("Z17", location)
    return location
