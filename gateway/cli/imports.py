"""`import`: master data."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli import output
from gateway.cli.common import group, read_file, site_of
from gateway.control import intake
from gateway.errors import UserError
from gateway.outbox import deliveries
from gateway.registry.meter_import import MeterImport
from gateway.registry.partners import PartnerImport
from gateway.registry.resources import ResourceImport
from gateway.registry.sheet import Progress, Summary
from gateway.values import ledger
from protocols import tables, times

app = group("Load master data from CSV or .xlsx, all or nothing. Importing again updates.")

File = Annotated[Path, typer.Argument(metavar="FILE")]


@contextmanager
def _reading(file: Path) -> Iterator[tuple[bytes, Progress]]:
    data = read_file(file, tables.MAX_BYTES)
    try:
        with output.progress("rows read") as progress:
            yield data, progress
    except UserError as error:
        raise UserError(f"{file}: {error}") from None


def _report(summary: Summary, what: str) -> None:
    for warning in summary.warnings:
        output.warn(warning)
    print(f"{what}: {summary.added} added, {summary.updated} updated, {summary.unchanged} unchanged")


@app.command()
def partners(context: typer.Context, file: File) -> None:
    """Columns: mp_id, role; optional: name, edifact_url, values_url, control_url."""
    database = site_of(context).database
    with _reading(file) as (data, progress):
        loaded = PartnerImport(data, progress)
        with database.writing() as connection:
            deliveries.retry_now(connection, loaded.apply(connection))  # an address may have been mended
    _report(loaded.summary, "Partners")


@app.command()
def meters(context: typer.Context, file: File) -> None:
    """Columns: melo_id, meter_id, gateway_id, obis, metering, nb, valid_from, and optional ones."""
    database = site_of(context).database
    with _reading(file) as (data, progress):
        loaded = MeterImport(data, progress)
        with database.writing() as connection:
            ledger.mark_spans_due(connection, loaded.apply(connection))  # someone else may be owed them now
    _report(loaded.summary, "Meter registers")


@app.command()
def resources(context: typer.Context, file: File) -> None:
    """Columns: location_id, box_id, direction, nb, permitted, valid_from, and optional ones."""
    site = site_of(context)
    database = site.database
    with _reading(file) as (data, progress):
        loaded = ResourceImport(data, progress)
        with database.writing() as connection:
            shortened = intake.review(connection, loaded.apply(connection), site.clock.now())
    for command in shortened:
        end = times.shown(command.permitted_until or 0)
        output.warn(
            f"limit {command.id} for {command.location} is no longer covered from {end} on, and ends then"
        )
    _report(loaded.summary, "Resources")
