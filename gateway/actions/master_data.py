"""Finding things, and importing master data."""

import asyncio
import contextlib
import secrets
from datetime import datetime
from typing import Annotated

import sqlalchemy as sa
from msgspec import Meta, Struct
from sqlalchemy import Connection

from gateway.actions import imports
from gateway.actions.imports import Difference
from gateway.console.operation import (
    Context,
    Done,
    Id,
    Input,
    NotFoundError,
    Page,
    Paged,
    moment,
    newest_first,
    operation,
)
from gateway.console.tables import uploads
from gateway.control import tables as control
from gateway.inbox import files
from gateway.outbox.deliveries import deliveries
from gateway.registry import tables as registry
from gateway.store import bulk
from protocols import ids, times
from protocols.errors import FormatError

MAX_UPLOAD = 2 * 2**20
_MAX_UPLOADS = 20
_HITS = 20  # of each kind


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


class MeterFilter(Paged):
    q: (
        Annotated[
            Id,
            Meta(description="The beginning of the ID of a meter, a location, a gateway or a radio module"),
        ]
        | None
    ) = None


def _meters(connection: Connection, text: str | None, cursor: int | None) -> Page[Meter]:
    later = registry.assignments.alias()
    query = _METERS.where(
        ~sa.exists().where(later.c.series_id == _series.id, later.c.valid_from > _periods.valid_from)
    )
    if text:
        compact, there, named = (
            "".join(text.upper().split()),
            registry.assignments.alias().c,
            registry.series.alias().c,
        )
        with contextlib.suppress(FormatError):
            compact = ids.meter_id(text) if len(compact) > 14 and not compact.startswith("DE") else compact
        columns = (there.melo_id, there.malo_id, there.gateway_id, there.radio_id)
        matching = [sa.select(there.series_id).where(_starting(column, compact)) for column in columns]
        query = query.where(
            _series.id.in_(
                sa.union_all(*matching, sa.select(named.id).where(_starting(named.meter_id, compact)))
            )
        )
    return newest_first(connection, query, _series.id, cursor, lambda row: Meter(*row[1:-1], moment(row[-1])))  # type: ignore[call-arg]


@operation("GET", "/meters")
async def list_meters(context: Context, given: MeterFilter) -> Page[Meter]:
    """Registers with their latest period."""
    return await context.read(lambda connection: _meters(connection, given.q, given.cursor))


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


@operation("GET", "/search")
async def search(context: Context, given: Search) -> Results:
    """Find anything by its ID, or by the beginning of it."""
    text = (given.q or "").strip()
    upper, partner, place, command = (
        text.upper(),
        registry.partners.c,
        registry.resources.c,
        control.commands.c,
    )
    calls = sa.select(control.received_calls.c.command_id).where(control.received_calls.c.key == text.lower())
    sources = (
        (
            "Partner",
            "/deliveries?partner=",
            partner.mp_id,
            partner.name,
            _starting(partner.mp_id, text) | partner.name.icontains(text, autoescape=True),
        ),
        (
            "Location",
            "/commands?location=",
            place.location_id,
            place.box_id,
            _starting(place.location_id, upper) | _starting(place.box_id, text),
        ),
        (
            "Delivery",
            "/deliveries/",
            deliveries.c.reference,
            deliveries.c.kind,
            _starting(deliveries.c.reference, upper[:14]),
        ),
        ("File", "/inbox/", files.inbox.c.id, files.inbox.c.kind, files.inbox.c.reference == text),
        (
            "Command",
            "/commands/",
            command.id,
            command.location,
            command.id.in_(calls) | (command.id == (int(text) if text.isdecimal() and len(text) < 10 else 0)),
        ),
    )

    def read(connection: Connection) -> Results:
        hits = [
            Hit(kind, str(key), about or "", f"{path}{key}")
            for kind, path, *columns, condition in sources
            for key, about in connection.execute(sa.select(*columns).where(condition).distinct().limit(_HITS))
        ]
        return Results(_meters(connection, text, None), hits)

    return await context.read(read) if text else Results(Page([], None), [])


class Upload(Input):
    kind: imports.Kind
    content: Annotated[bytes, Meta(max_length=MAX_UPLOAD, description="A CSV or .xlsx file")]


class ImportPreview(Struct):
    """`differences` are those of the first 50 things that are updated, and of the first 50 that are added."""

    id: str
    kind: imports.Kind
    added: int
    updated: int
    unchanged: int
    warnings: list[str]
    differences: list[Difference]


@operation("POST", "/imports")
async def preview(context: Context, given: Upload) -> ImportPreview:
    """Check a file of master data and show what it would change. Nothing is imported yet."""
    loaded = await asyncio.to_thread(imports.read, given.kind, given.content, context.config)

    def write(connection: Connection) -> ImportPreview:
        with connection.begin_nested() as trial:
            summary = imports.apply(connection, loaded, context.now, context.config)
            trial.rollback()
        newest = sa.select(uploads.c.id).order_by(uploads.c.created_at.desc()).limit(_MAX_UPLOADS)
        connection.execute(
            uploads.delete().where(
                (uploads.c.created_at < int(context.now) - times.HOUR) | uploads.c.id.not_in(newest)
            )
        )
        bulk.insert(
            connection,
            uploads,
            [(key := secrets.token_hex(16), str(given.kind), given.content, int(context.now))],
        )
        counts = summary.added, summary.updated, summary.unchanged
        return ImportPreview(
            key, given.kind, *counts, summary.warnings[:20], list(imports.differences(summary))[:500]
        )

    return await context.write(write, bulk=True)


class OfUpload(Input):
    id: Id


@operation("POST", "/imports/{id}/apply")
async def apply(context: Context, given: OfUpload) -> Done:
    """Import a file that has been previewed. `count` is how many things it has added or updated."""
    it = (uploads.c.id == given.id) & (uploads.c.created_at >= int(context.now) - times.HOUR)
    gone = "this upload has been imported already, or has expired"
    if (
        row := await context.read(lambda connection: connection.execute(sa.select(uploads).where(it)).first())
    ) is None:
        raise NotFoundError(gone)
    loaded = await asyncio.to_thread(imports.read, imports.Kind(row.kind), row.content, context.config)

    def write(connection: Connection) -> Done:
        if not connection.execute(uploads.delete().where(it)).rowcount:
            raise NotFoundError(gone)
        summary = imports.apply(connection, loaded, context.now, context.config)
        context.audit(connection, f"import {row.kind}", detail=imports.described(summary, row.content))
        return Done("Imported:", summary.added + summary.updated)

    return await context.write(write, bulk=True)
