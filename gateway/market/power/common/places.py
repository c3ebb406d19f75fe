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
from protocols.edifact.codes import AperakError, Date, Party, Ref
from protocols.edifact.market.document import Document


class Place(NamedTuple):
    """`resource` is what a box controls there, under the ID `controlled`."""

    facts: Location
    controlled: str
    resource: Resource | None


def _controllable(connection: Connection, location: str) -> Collection[str]:
    """Return the IDs under which a location may be controlled. Only a Marktlokation's ID is all digits."""
    return resources.serving(connection, location) if location.isdigit() else [location]


def at(connection: Connection, location: str, time: int) -> Place:
    """Describe a location at a time. It has a resource only if exactly one serves it then."""
    facts = locations.at(connection, location, time) or Location(0, FOREVER)
    found = []
    for name in _controllable(connection, location):
        for resource in resources.of(connection, name):
            serves_it = name == location or location in resource.malo_ids.split()
            if serves_it and resource.valid_from <= time < resource.valid_until:
                found.append(Place(facts, name, resource))
    if len(found) != 1:
        return Place(facts, "", None)
    [place] = found
    if not facts.rated_kw and (controlled := locations.at(connection, place.controlled, time)):
        return place._replace(facts=msgspec.structs.replace(facts, rated_kw=controlled.rated_kw))
    return place


def _with_assigned_lfs(connection: Connection, whole: Location) -> Iterator[Location]:
    """Cut a period where an LF is assigned. That of a Marktlokation is that of its Messlokationen too."""
    settled = settlements.of(connection, [whole.malo_id], settlements.Kind.LF)
    later = [each for each in settled if each.valid_from >= whole.valid_from]
    for part in cut(whole, [each.valid_from for each in later]):
        lfs = [part.lf, *(each.value for each in later if each.overlaps(part))]
        yield msgspec.structs.replace(part, lf=lfs[-1])


def _periods(connection: Connection, location: str) -> list[Resource] | list[Location]:
    if found := resources.of(connection, location):
        return found
    parts: list[Location] = []
    for period in locations.of(connection, location):
        if period.nb:
            parts += _with_assigned_lfs(connection, period)
    return parts


def next_change(connection: Connection, location: str, controlled: str, after: int) -> int:
    """Return until when `at` gives the same."""
    periods: list[Resource | Location] = []
    for name in _controllable(connection, location):
        periods += resources.of(connection, name)
    for name in {location, controlled}:
        periods += locations.of(connection, name)
    edges = [each.valid_from for each in periods] + [each.valid_until for each in periods]
    return min((each for each in edges if each > after), default=FOREVER)


def around(connection: Connection, names: Collection[str]) -> set[str]:
    """Return these locations and the Marktlokationen that they control."""
    column = tables.resources.c
    served = connection.scalars(sa.select(column.malo_ids).where(bulk.among(column.location_id, names)))
    return {*names, *(malo_id for each in served for malo_id in each.split())}


def _is_ours(period: Resource | Location) -> bool:
    return not getattr(period, "msb", "")  # a period names its MSB only if that is another


def served_until(connection: Connection, location: str, party: str, since: int) -> int:
    """Return when a partner stops being the NB or the LF there, or we the MSB. Without a party, only the latter."""
    rest = [(since, FOREVER)]
    for each in _periods(connection, location):
        if _is_ours(each) and (party in ("", each.nb) or set(each.lf.split()) == {party}):
            rest = without(rest, each)
    if not rest:
        return FOREVER
    first_unserved, _ = rest[0]
    return first_unserved


def start_of(run: Run, document: Document) -> int:
    """Return when the configuration that a message asks for is to begin.

    An order to a future MSB has no date. It cites our Anmeldung, whose start the master data must show.
    """
    if Ref.ANMELDUNG not in document.refs:
        return document.date(Date.PLANNED_START if document.type == "REQOTE" else Date.EXECUTION)
    ours = [each for each in _periods(run.connection, location_of(document)) if _is_ours(each)]
    ends = {each.valid_until for each in ours}
    for each in ours:
        is_new = each.valid_from > run.since and each.valid_from not in ends
        if is_new and document.parties.get(Party.NB, each.nb) == each.nb:
            return each.valid_from
    raise RefusedError(AperakError.CASE_NOT_FOUND, document.refs[Ref.ANMELDUNG])


def identify(run: Run, document: Document) -> str:
    """Return the location of a message, if at its start we are the MSB there and the sender may order."""
    location, start = location_of(document), start_of(run, document)
    if not _periods(run.connection, location):
        raise RefusedError(AperakError.UNKNOWN_ID, location)
    if served_until(run.connection, location, "", start) == start:
        raise RefusedError(AperakError.RECIPIENT_NOT_ASSIGNED, location)
    is_msb = run.role_of(document.sender) == "MSB"
    if not is_msb and served_until(run.connection, location, document.sender, start) == start:
        raise RefusedError(AperakError.SENDER_NOT_ASSIGNED, location)
    return location
