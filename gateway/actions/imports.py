"""Importing master data, with all that follows from it, and importing files of readings."""

import hashlib
import secrets
from collections import Counter
from collections.abc import Collection, Iterator
from enum import StrEnum
from typing import Annotated, Any

import msgspec
import sqlalchemy as sa
from msgspec import Meta, Struct
from sqlalchemy import Connection

from gateway.actions.action import Context, NotFoundError, Role, in_steps
from gateway.actions.shapes import Id, Input
from gateway.config import Config
from gateway.control import intake, records
from gateway.outbox import deliveries
from gateway.registry.factors import FactorImport
from gateway.registry.locations import LocationImport
from gateway.registry.meter_import import MeterImport
from gateway.registry.meters import Series
from gateway.registry.partners import PartnerImport
from gateway.registry.periods import FOREVER
from gateway.registry.prices import PriceImport, ProductImport
from gateway.registry.resource_import import ResourceImport
from gateway.registry.sheet import Progress, Summary
from gateway.runtime.errors import UserError
from gateway.store import bulk
from gateway.store.schema import Instant, metadata
from gateway.values import catching_up, corrections, master_data
from gateway.values.forwarding import agenda
from gateway.values.intake.payloads import FILE_TOPIC, PayloadDecoder
from gateway.values.ledger.rejects import Payload
from protocols import times
from protocols.readings.keys import Signer
from protocols.readings.model import Refusal

MAX_UPLOAD = 2 * 2**20
_MAX_UPLOADS = 20
_SHOWN_WARNINGS, _SHOWN_DIFFERENCES = 20, 500  # in a preview

# Files between their preview and their import.
uploads = sa.Table(
    "uploads",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("content", sa.LargeBinary, nullable=False),
    sa.Column("created_at", Instant, nullable=False),
)

Loaded = (
    PartnerImport | MeterImport | ResourceImport | FactorImport | LocationImport | ProductImport | PriceImport
)


class Kind(StrEnum):
    PARTNERS = "partners"
    METERS = "meters"
    RESOURCES = "resources"
    FACTORS = "factors"
    LOCATIONS = "locations"
    PRODUCTS = "products"
    PRICES = "prices"


_READERS: dict[Kind, type[Loaded]] = {
    Kind.PARTNERS: PartnerImport,
    Kind.METERS: MeterImport,
    Kind.RESOURCES: ResourceImport,
    Kind.FACTORS: FactorImport,
    Kind.LOCATIONS: LocationImport,
    Kind.PRODUCTS: ProductImport,
    Kind.PRICES: PriceImport,
}


def read(kind: Kind, data: bytes, config: Config, progress: Progress | None = None) -> Loaded:
    """Check a file by itself, which needs no store."""
    if kind is Kind.FACTORS and not config.nb_role.id:
        raise UserError("only an NB bills with factors; set nb_role.id in gateway.toml")
    if kind in (Kind.LOCATIONS, Kind.PRODUCTS, Kind.PRICES):
        config.market.require()
    return _READERS[kind](data, progress)


def apply(connection: Connection, loaded: Loaded, now: float, config: Config) -> Summary:
    """Store a file that has been checked, and bring all that rests on it into line."""
    places: Collection[str] = ()
    if isinstance(loaded, PartnerImport):
        deliveries.retry_now(connection, loaded.apply(connection))  # an address may have been mended
    elif isinstance(loaded, MeterImport):
        loaded.summary.retried = master_data.follow(
            connection, loaded.apply(connection), now, config.nb_role.id
        )
        catching_up.step(connection, now, config)  # a small import is then done, with or without a daemon
    elif isinstance(loaded, FactorImport):
        agenda.bill_factors(connection, config.nb_role.id or "", loaded.apply(connection))
    elif isinstance(loaded, LocationImport):
        places = loaded.apply(connection)
    elif isinstance(loaded, ProductImport):
        loaded.apply(connection)
    elif isinstance(loaded, PriceImport):
        loaded.apply(connection, now, deliveries.new_reference(now))
    else:
        if places := loaded.apply(connection):
            records.note_changed_resources(connection)
            intake.inform_new_neighbours(connection, places, now, config)
        loaded.summary.warnings[:0] = [
            f"limit {each.id} for {each.location} is no longer covered "
            f"from {times.shown(each.permitted_until or 0)} on, and ends then"
            for each in intake.follow_master_data(connection, places, now)
        ]
    if config.market.enabled:
        from gateway.market import office

        office.follow_import(connection, places, now, config)
    return loaded.summary


def sentence(summary: Summary) -> str:
    return f"{summary.added} added, {summary.updated} updated, {summary.unchanged} unchanged"


def _fingerprint(content: bytes) -> str:
    return f"SHA-256 {hashlib.sha256(content).hexdigest()}"


def _described(summary: Summary, content: bytes) -> str:
    """For the audit log."""
    return f"{sentence(summary)}; {_fingerprint(content)}"


class MasterDataFile(Input):
    """`progress` is told the number of rows that have been read."""

    kind: Kind
    content: bytes
    progress: Progress | None = None


@in_steps(Role.OPERATOR, audit="import {kind}")
async def import_master_data(context: Context, given: MasterDataFile) -> Summary:
    """Import a file of master data, all or nothing."""
    loaded = await context.host.compute(
        lambda: read(given.kind, given.content, context.config, given.progress)
    )

    def write(connection: Connection) -> Summary:
        summary = apply(connection, loaded, context.now, context.config)
        context.audit(connection, detail=_described(summary, given.content))
        return summary

    return await context.host.write(write)


# The same in two steps: a preview, and then the import of what was previewed.


class Difference(Struct):
    """One field that changes. Without a field, a whole period comes or goes."""

    name: str
    valid_from: str | None
    field: str | None
    before: str | None
    after: str | None


def _periods(thing: Any) -> dict[int | None, dict[str, str]]:
    """The fields that are set, by the start of their period. A thing without periods has one, which starts at None."""
    if isinstance(thing, Series):
        parts = thing.assignments
    elif isinstance(thing, list):
        parts = thing
    else:
        parts = [thing] if thing else []
    found: dict[int | None, dict[str, str]] = {}
    for part in parts:
        fields = msgspec.structs.asdict(part)
        if end := fields.get("valid_until"):
            fields["valid_until"] = None if end == FOREVER else times.shown(end)
        start = fields.pop("valid_from", None)
        shown = {name: str(value) for name, value in fields.items() if value}
        for name, value in found.get(start, {}).items():  # the several devices of a location
            if shown.get(name) != value:
                shown[name] = f"{value} {shown.get(name, '')}".strip()
        found[start] = shown
    return found


def _whole_period(fields: dict[str, str] | None) -> str | None:
    return ", ".join(f"{name} {value}" for name, value in fields.items()) if fields else None


def _differences(name: str, before: object, after: object) -> Iterator[Difference]:
    old_periods, new_periods = _periods(before), _periods(after)
    for start in sorted(old_periods.keys() | new_periods.keys(), key=lambda each: each or 0):
        since = None if start is None else times.shown(start)
        old, new = old_periods.get(start), new_periods.get(start)
        if old is None or new is None:
            yield Difference(name, since, None, _whole_period(old), _whole_period(new))
            continue
        for field in old | new:
            if old.get(field) != new.get(field):
                yield Difference(name, since, field, old.get(field), new.get(field))


def _examples(summary: Summary) -> list[Difference]:
    """What is updated comes before what is added."""
    updated: list[Difference] = []
    added: list[Difference] = []
    for name, before, after in summary.examples:
        if before:
            updated += _differences(name, before, after)
        else:
            added += _differences(name, before, after)
    return updated + added


class Upload(Input):
    kind: Kind
    content: Annotated[bytes, Meta(max_length=MAX_UPLOAD, description="A CSV or .xlsx file")]


class ImportPreview(Struct):
    """`differences` are those of the first 50 things that are updated, and of the first 50 that are added.

    `retried` is the number of rejects that get another try.
    """

    id: str
    kind: Kind
    added: int
    updated: int
    unchanged: int
    warnings: list[str]
    differences: list[Difference]
    retried: int


def _is_expired(now: float) -> sa.ColumnElement[bool]:
    return uploads.c.created_at < int(now) - times.HOUR


def _keep(connection: Connection, upload: Upload, now: float) -> str:
    """Store an upload in place of those that are too old or too many. Returns its ID."""
    newest = sa.select(uploads.c.id).order_by(uploads.c.created_at.desc()).limit(_MAX_UPLOADS)
    connection.execute(uploads.delete().where(_is_expired(now) | uploads.c.id.not_in(newest)))
    key = secrets.token_hex(16)
    bulk.insert(connection, uploads, [(key, str(upload.kind), upload.content, int(now))])
    return key


@in_steps(Role.OPERATOR, audit=None)
async def preview(context: Context, given: Upload) -> ImportPreview:
    """Check a file of master data and show what it would change. Nothing is imported yet."""
    loaded = await context.host.compute(lambda: read(given.kind, given.content, context.config))

    def write(connection: Connection) -> ImportPreview:
        with connection.begin_nested() as trial:
            summary = apply(connection, loaded, context.now, context.config)
            trial.rollback()
        return ImportPreview(
            id=_keep(connection, given, context.now),
            kind=given.kind,
            added=summary.added,
            updated=summary.updated,
            unchanged=summary.unchanged,
            warnings=summary.warnings[:_SHOWN_WARNINGS],
            differences=_examples(summary)[:_SHOWN_DIFFERENCES],
            retried=summary.retried,
        )

    return await context.host.write(write, bulk=True)


class OfUpload(Input):
    id: Id


@in_steps(Role.OPERATOR, audit="import")
async def import_upload(context: Context, given: OfUpload) -> Summary:
    """Import a file that has been previewed."""
    is_it = (uploads.c.id == given.id) & ~_is_expired(context.now)
    gone = "this upload has been imported already, or has expired"
    query = sa.select(uploads).where(is_it)
    upload = await context.host.read(lambda connection: connection.execute(query).first())
    if upload is None:
        raise NotFoundError(gone)
    loaded = await context.host.compute(lambda: read(Kind(upload.kind), upload.content, context.config))

    def write(connection: Connection) -> Summary:
        if not connection.execute(uploads.delete().where(is_it)).rowcount:
            raise NotFoundError(gone)
        summary = apply(connection, loaded, context.now, context.config)
        context.audit(connection, detail=_described(summary, upload.content), suffix=upload.kind)
        return summary

    return await context.host.write(write, bulk=True)


# Readings


class ReadingsFile(Input):
    """`decimal_mark` is for a table whose numbers leave it open. If there is a `signer`, it must have signed."""

    name: str
    content: bytes
    decimal_mark: str | None = None
    signer: Signer | None = None


class ImportedReadings(Struct):
    """`outcomes` counts the readings by how they were taken, or by the code with which they were refused."""

    outcomes: Counter[str]
    refusals: list[Refusal]


class UnreadableError(UserError):
    """A file of readings is refused as a whole, so not even a reject is kept."""


@in_steps(Role.OPERATOR, audit="import readings")
async def import_readings(context: Context, given: ReadingsFile) -> ImportedReadings:
    """Take the readings of a file, under the same rules as a gateway's."""
    host, decoder = context.host, PayloadDecoder.of(context.config)
    database = host.database
    payload = Payload(f"{FILE_TOPIC}{given.decimal_mark or ''}:{given.name}", given.content)
    opened = await host.read(
        lambda connection: decoder.file(connection, payload, context.who.name, given.signer)
    )
    match opened.items:
        case [Refusal(meter=None) as refusal]:
            raise UnreadableError(refusal.detail)
    await host.write(lambda connection: context.audit(connection, detail=_fingerprint(given.content)))
    outcomes, refusals = corrections.import_file(database, opened, host.clock, context.config)
    return ImportedReadings(outcomes, refusals)
