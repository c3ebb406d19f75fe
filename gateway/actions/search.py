"""Finding anything by its ID, and a location by its customer."""

from typing import Any, NamedTuple

import sqlalchemy as sa
from msgspec import Struct
from sqlalchemy import Connection

from gateway.actions import fleet, names
from gateway.actions.action import Context, Role, reads
from gateway.actions.shapes import Id, Input, Page, part, starting
from gateway.control import tables as control
from gateway.inbox import files
from gateway.outbox.deliveries import deliveries
from gateway.registry import locations, search_words
from gateway.registry import tables as registry

_HITS = 20  # of each kind
_CUSTOMERS = 50
_REFERENCE_LENGTH = 14


class Hit(Struct):
    """`path` leads to it, in the console and below /api/v1."""

    kind: str
    id: str
    about: str
    path: str


class Results(Struct):
    """`customers` are locations that a name or an address has found. There may be more than are listed."""

    meters: Page[fleet.Meter]
    others: list[Hit]
    customers: list[Hit]
    has_more_customers: bool


class Search(Input):
    q: Id | None = None


class _Source(NamedTuple):
    """Where to look for one kind of hit. `query` selects its ID and a few words about it."""

    kind: str
    path: str
    query: sa.Select[Any, Any]


def _sources(text: str, partner_names: dict[str, str]) -> list[_Source]:
    partner, place, delivery = registry.partners.c, registry.resources.c, deliveries.c
    file, command, call = files.inbox.c, control.commands.c, control.received_calls.c
    gateway, words = registry.assignments.c.gateway_id, search_words.of(text)
    named = [mp_id for mp_id, name in partner_names.items() if words and words in search_words.of(name)]
    is_partner = starting(partner.mp_id, text) | partner.mp_id.in_(named[:_HITS])
    is_place = starting(place.location_id, text.upper()) | starting(place.box_id, text)
    is_delivery = starting(delivery.reference, text.upper()[:_REFERENCE_LENGTH])
    number = int(text) if text.isdecimal() and len(text) < 10 else 0
    by_transaction = sa.select(call.command_id).where(call.key == text.lower())
    is_command = command.id.in_(by_transaction) | (command.id == number)
    return [
        _Source("Partner", "/deliveries?partner=", sa.select(partner.mp_id, partner.name).where(is_partner)),
        _Source(
            "Location", "/commands?location=", sa.select(place.location_id, place.box_id).where(is_place)
        ),
        _Source(
            "Gateway", "/gateways/", sa.select(gateway, sa.null()).where(starting(gateway, text.upper()))
        ),
        _Source("Delivery", "/deliveries/", sa.select(delivery.reference, delivery.kind).where(is_delivery)),
        _Source("File", "/inbox/", sa.select(file.id, file.kind).where(file.reference == text)),
        _Source("Command", "/commands/", sa.select(command.id, command.location).where(is_command)),
    ]


def _customers(connection: Connection, text: str, now: float) -> list[Hit]:
    """One more than are shown, if there are so many."""
    key = registry.locations.c.location_id
    by_name = connection.scalars(names.locations_named(text).distinct().limit(_CUSTOMERS + 1))
    by_id = connection.scalars(sa.select(key).where(key == "".join(text.upper().split())))
    found = locations.imported(connection, {*by_name, *by_id})
    hits = [
        Hit("Customer", name, names.label(each, now) or "", f"/locations/{name}")
        for name, each in found.items()
    ]
    return sorted(hits, key=lambda each: (each.about, each.id))


@reads(Role.VIEWER)
def search(context: Context, connection: Connection, given: Search) -> Results:
    """Find anything by the beginning of its ID, a meter by its last digits, or a customer by name or address."""
    text = (given.q or "").strip()
    if not text:
        return Results(Page([], None), [], [], has_more_customers=False)
    hits = []
    for source in _sources(text, names.of_partners(connection)):
        for key, about in connection.execute(source.query.distinct().limit(_HITS)):
            hits.append(Hit(source.kind, str(key), about or "", f"{source.path}{part(key)}"))
    customers = _customers(connection, text, context.now)
    found = fleet.by_id(connection, text, context.now)
    return Results(found, hits, customers[:_CUSTOMERS], has_more_customers=len(customers) > _CUSTOMERS)
