"""The master data as they are stored, and finding things by their IDs."""

import contextlib
from collections.abc import Iterator
from datetime import datetime
from typing import Annotated, Any, NamedTuple

import sqlalchemy as sa
from msgspec import Meta, Struct
from sqlalchemy import Connection

from gateway.actions.action import Context, Role, reads, writes
from gateway.actions.shapes import Count, Id, Input, Page, Paged, moment, page
from gateway.control import tables as control
from gateway.inbox import files
from gateway.outbox.deliveries import deliveries
from gateway.registry import factors, meters
from gateway.registry import tables as registry
from gateway.values import master_data
from protocols import ids
from protocols.errors import FormatError

_HITS = 20  # of each kind
_METER_ID_LENGTH = 14
_REFERENCE_LENGTH = 14


class Meter(Struct):
    meter: str
    obis: str
    metering: str
    melo_id: str
    malo_id: str | None
    gateway_id: str
    nb: str
    lf: str | None
    valid_until: datetime | None


_series, _periods = registry.series.c, registry.assignments.c
_METERS = sa.select(
    _series.id,
    _series.meter_id,
    _series.obis,
    _periods.metering,
    _periods.melo_id,
    _periods.malo_id,
    _periods.gateway_id,
    _periods.nb,
    _periods.lf,
    _periods.valid_until,
).join(registry.assignments, _periods.series_id == _series.id)


def _starting(column: sa.ColumnElement[str], text: str) -> sa.ColumnElement[bool]:
    return (column >= text) & (column < text + "\U0010ffff")


_Beginning = Annotated[
    Id, Meta(description="The beginning of the ID of a meter, a location, a gateway or a radio module")
]


class MeterFilter(Paged):
    q: _Beginning | None = None


def _meter(row: sa.Row[Any]) -> Meter:
    return Meter(
        meter=row.meter_id,
        obis=row.obis,
        metering=row.metering,
        melo_id=row.melo_id,
        malo_id=row.malo_id,
        gateway_id=row.gateway_id,
        nb=row.nb,
        lf=row.lf,
        valid_until=moment(row.valid_until),
    )


def _has_id_starting(text: str) -> sa.ColumnElement[bool]:
    """Whether a register's meter has such an ID, or in any of its periods a location, gateway or radio module."""
    beginning = "".join(text.upper().split())
    if len(beginning) > _METER_ID_LENGTH and not beginning.startswith("DE"):
        with contextlib.suppress(FormatError):  # it may be a meter's ID in one of its longer spellings
            beginning = ids.meter_id(text)
    period, series = registry.assignments.alias().c, registry.series.alias().c
    matching = [
        sa.select(period.series_id).where(_starting(column, beginning))
        for column in (period.melo_id, period.malo_id, period.gateway_id, period.radio_id)
    ]
    matching.append(sa.select(series.id).where(_starting(series.meter_id, beginning)))
    return _series.id.in_(sa.union_all(*matching))


def _meters(connection: Connection, given: MeterFilter) -> Page[Meter]:
    later = registry.assignments.alias().c
    query = _METERS.where(
        ~sa.exists().where(later.series_id == _series.id, later.valid_from > _periods.valid_from)
    )
    if given.q:
        query = query.where(_has_id_starting(given.q))
    return page(connection, query, _series.id, given, _meter)


@reads(Role.VIEWER)
def list_meters(context: Context, connection: Connection, given: MeterFilter) -> Page[Meter]:
    """Registers with their latest period."""
    return _meters(connection, given)


class OfMeters(Input):
    """One meter, or else all."""

    meter: str | None = None


class Period(Struct):
    meter: str
    obis: str
    assignment: meters.Assignment


@reads(Role.VIEWER)
def list_periods(context: Context, connection: Connection, given: OfMeters) -> Iterator[Period]:
    """Every validity period of each register."""
    return (
        Period(series.meter, series.obis, each) for series, each in meters.listing(connection, given.meter)
    )


class Removal(Input):
    meter: str


@writes(Role.OPERATOR, audit="meters remove")
def remove_meter(context: Context, connection: Connection, given: Removal) -> Count:
    """Take back a meter that was imported by mistake and has no readings. It counts the registers."""
    meter = ids.meter_id(given.meter)
    count = master_data.remove_meter(connection, meter, context.now)
    context.audit(connection, meter)
    return Count(count)


class ScopedFactor(Struct):
    """Without a scope, it holds for the whole network."""

    scope: str | None
    kind: str
    factor: factors.Factor


@reads(Role.VIEWER)
def list_factors(context: Context, connection: Connection, given: Input) -> Iterator[ScopedFactor]:
    """Every Brennwert and Zustandszahl."""
    return (ScopedFactor(scope or None, kind, each) for scope, kind, each in factors.listing(connection))


class Hit(Struct):
    """`path` leads to it, in the console and below /api/v1."""

    kind: str
    id: str
    about: str
    path: str


class Results(Struct):
    meters: Page[Meter]
    others: list[Hit]


class Search(Input):
    q: Id | None = None


class _Source(NamedTuple):
    """Where to look for one kind of hit. `query` selects its ID and a few words about it."""

    kind: str
    path: str
    query: sa.Select[Any, Any]


def _sources(text: str) -> list[_Source]:
    partner, place, delivery = registry.partners.c, registry.resources.c, deliveries.c
    file, command, call = files.inbox.c, control.commands.c, control.received_calls.c
    is_partner = _starting(partner.mp_id, text) | partner.name.icontains(text, autoescape=True)
    is_place = _starting(place.location_id, text.upper()) | _starting(place.box_id, text)
    is_delivery = _starting(delivery.reference, text.upper()[:_REFERENCE_LENGTH])
    number = int(text) if text.isdecimal() and len(text) < 10 else 0
    by_transaction = sa.select(call.command_id).where(call.key == text.lower())
    is_command = command.id.in_(by_transaction) | (command.id == number)
    return [
        _Source("Partner", "/deliveries?partner=", sa.select(partner.mp_id, partner.name).where(is_partner)),
        _Source(
            "Location", "/commands?location=", sa.select(place.location_id, place.box_id).where(is_place)
        ),
        _Source("Delivery", "/deliveries/", sa.select(delivery.reference, delivery.kind).where(is_delivery)),
        _Source("File", "/inbox/", sa.select(file.id, file.kind).where(file.reference == text)),
        _Source("Command", "/commands/", sa.select(command.id, command.location).where(is_command)),
    ]


@reads(Role.VIEWER)
def search(context: Context, connection: Connection, given: Search) -> Results:
    """Find anything by its ID, or by the beginning of it."""
    text = (given.q or "").strip()
    if not text:
        return Results(Page([], None), [])
    hits = []
    for source in _sources(text):
        for key, about in connection.execute(source.query.distinct().limit(_HITS)):
            hits.append(Hit(source.kind, str(key), about or "", f"{source.path}{key}"))
    return Results(_meters(connection, MeterFilter(q=text)), hits)
