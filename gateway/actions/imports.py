"""Importing master data, with all that follows from it, and exporting them."""

import hashlib
import secrets
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import sqlalchemy as sa
from msgspec import Meta, Struct
from sqlalchemy import Connection

from gateway import alarms
from gateway.actions.action import Context, NotFoundError, Role, in_steps, reads
from gateway.actions.shapes import Count, Id, Input
from gateway.config import Config
from gateway.control import intake, records
from gateway.outbox import deliveries
from gateway.registry.files import (
    columns,
    factors,
    locations,
    meter_import,
    partners,
    prices,
    products,
    resources,
    sheet,
)
from gateway.registry.files.columns import Cells
from gateway.registry.files.kinds import LAYOUTS
from gateway.registry.files.kinds import Kind as Kind
from gateway.registry.files.run import Run
from gateway.registry.files.summary import Difference, Summary
from gateway.registry.meters import Change
from gateway.runtime import table_files
from gateway.runtime.errors import UserError
from gateway.runtime.table_files import Progress
from gateway.store import bulk
from gateway.store.schema import Instant, metadata
from gateway.values import catching_up, master_data
from gateway.values.forwarding import agenda
from protocols import times
from protocols.phrases import joined, phrase

MAX_UPLOAD = 2 * 2**20
_MAX_UPLOADS = 20
_SHOWN_WARNINGS, _SHOWN_UPDATES, _SHOWN_DIFFERENCES = 500, 50, 500  # in a preview

# Files between their preview and their import.
uploads = sa.Table(
    "uploads",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("content", sa.LargeBinary, nullable=False),
    sa.Column("created_at", Instant, nullable=False),
)


class Loaded(NamedTuple):
    kind: Kind
    sheet: sheet.Sheet[Any]


def read(kind: Kind, data: bytes, config: Config, now: float, progress: Progress | None = None) -> Loaded:
    """Read a file, which needs no store. Its errors are raised by `apply`, with those that only the store shows."""
    if kind is Kind.FACTORS and not config.nb_role.id:
        raise UserError(phrase("only an NB bills with factors; set nb_role.id in gateway.toml"))
    if kind in (Kind.PRODUCTS, Kind.PRICES):
        config.market.require()
    layout = LAYOUTS[kind]
    return Loaded(kind, sheet.read(data, layout.columns, layout.convert, now, progress))


def apply(connection: Connection, loaded: Loaded, now: float, config: Config) -> Summary:
    """Store a file that has been read, and bring all that rests on it into line."""
    run = Run(connection, loaded.sheet, now, keeps_missing=config.imports.keep_missing_columns)
    places: Collection[str] = ()
    changes: list[Change] = []
    match loaded.kind:
        case Kind.PARTNERS:
            deliveries.retry_now(
                connection, partners.apply(run, config.as4)
            )  # an address may have been mended
        case Kind.METERS:
            changes = meter_import.apply(run)
            run.summary.retried = master_data.follow(connection, changes, now, config.nb_role.id)
        case Kind.RESOURCES:
            places = resources.apply(run)
            run.summary.warnings[:0] = _follow_resources(connection, places, now, config)
        case Kind.FACTORS:
            agenda.bill_factors(connection, config.nb_role.id or "", factors.apply(run))
        case Kind.LOCATIONS:
            places = locations.apply(run)
        case Kind.PRODUCTS:
            products.apply(run)
        case Kind.PRICES:
            prices.apply(run, deliveries.new_reference(now))
    if config.market.enabled:
        from gateway.market import office

        office.follow_import(connection, places, changes, now, config)
    if loaded.kind is Kind.METERS:  # only now, so that new meters are announced ahead of their values
        catching_up.step(connection, now, config)  # a small import is then done, with or without a daemon
    run.summary.warnings = list(dict.fromkeys(run.summary.warnings))
    return run.summary


def _follow_resources(
    connection: Connection, places: Collection[str], now: float, config: Config
) -> list[str]:
    """Returns a warning for each limit that now ends sooner."""
    if places:
        records.note_changed_resources(connection)
        intake.inform_new_neighbours(connection, places, now, config)
    return [
        phrase(
            "limit {number} for {location} is no longer covered from {time} on, and ends then",
            number=each.id,
            location=each.location,
            time=times.shown(each.permitted_until or 0),
        )
        for each in intake.follow_master_data(connection, places, now)
    ]


def _tried(connection: Connection, loaded: Loaded, context: Context) -> Summary:
    """What an import would do. It is carried out, and taken back."""
    with alarms.trial(connection):
        return apply(connection, loaded, context.now, context.config)


def fingerprint(content: bytes) -> str:
    return f"SHA-256 {hashlib.sha256(content).hexdigest()}"


def _described(summary: Summary, content: bytes) -> str:
    """For the audit log."""
    return joined("; ", (summary.sentence, fingerprint(content)))


class MasterDataFile(Input):
    """`progress` is told the number of rows that have been read."""

    kind: Kind
    content: bytes
    progress: Progress | None = None
    is_dry_run: bool = False


@in_steps(Role.OPERATOR, audit="import {kind}")
async def import_master_data(context: Context, given: MasterDataFile) -> Summary:
    """Import a file of master data, all or nothing."""
    loaded = await context.host.compute(
        lambda: read(given.kind, given.content, context.config, context.now, given.progress)
    )

    def write(connection: Connection) -> Summary:
        if given.is_dry_run:
            context.changed_nothing()
            return _tried(connection, loaded, context)
        summary = apply(connection, loaded, context.now, context.config)
        context.audit(connection, detail=_described(summary, given.content))
        return summary

    return await context.host.write(write)


# The same in two steps: a preview, and then the import of what was previewed.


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
    loaded = await context.host.compute(lambda: read(given.kind, given.content, context.config, context.now))

    def write(connection: Connection) -> ImportPreview:
        summary = _tried(connection, loaded, context)
        changed = (*summary.updates[:_SHOWN_UPDATES], *summary.first_added)
        left_out = len(summary.warnings) - _SHOWN_WARNINGS
        more = (
            [phrase("and {count} more; `import --dry-run` shows them all", count=left_out)]
            if left_out > 0
            else []
        )
        return ImportPreview(
            id=_keep(connection, given, context.now),
            kind=given.kind,
            added=summary.added,
            updated=summary.updated,
            unchanged=summary.unchanged,
            warnings=summary.warnings[:_SHOWN_WARNINGS] + more,
            differences=[each for one in changed for each in one.differences()][:_SHOWN_DIFFERENCES],
            retried=summary.retried,
        )

    return await context.host.write(write, bulk=True)


class OfUpload(Input):
    id: Id


@in_steps(Role.OPERATOR, audit="import")
async def import_upload(context: Context, given: OfUpload) -> Summary:
    """Import a file that has been previewed."""
    is_it = (uploads.c.id == given.id) & ~_is_expired(context.now)
    gone = phrase("this upload has been imported already, or has expired")
    query = sa.select(uploads).where(is_it)
    upload = await context.host.read(lambda connection: connection.execute(query).first())
    if upload is None:
        raise NotFoundError(gone)
    loaded = await context.host.compute(
        lambda: read(Kind(upload.kind), upload.content, context.config, context.now)
    )

    def write(connection: Connection) -> Summary:
        if not connection.execute(uploads.delete().where(is_it)).rowcount:
            raise NotFoundError(gone)
        summary = apply(connection, loaded, context.now, context.config)
        context.audit(connection, detail=_described(summary, upload.content), suffix=upload.kind)
        return summary

    return await context.host.write(write, bulk=True)


# The way back


class OfKind(Input):
    kind: Kind


@reads(Role.VIEWER)
def list_rows(context: Context, connection: Connection, given: OfKind) -> Iterator[Cells]:
    """All that is stored of a kind, with a cell for each column of its file."""
    layout = LAYOUTS[given.kind]
    return ({name: row.get(name) for name in layout.columns} for row in layout.stored(connection))


class Export(OfKind):
    file: Path
    progress: Progress | None = None


@reads(Role.VIEWER)
def export_master_data(context: Context, connection: Connection, given: Export) -> Count:
    """Write all that is stored of a kind to a CSV or Excel file. Importing that changes nothing."""
    layout = LAYOUTS[given.kind]
    rows = (
        [columns.written(row.get(name), column) for name, column in layout.columns.items()]
        for row in table_files.reporting(layout.stored(connection), given.progress)
    )
    return Count(table_files.write(given.file, given.kind, list(layout.columns), rows))
