"""`import`: master data."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from certs import files
from gateway.cli import output
from gateway.cli.common import (
    By,
    DecimalMark,
    SignerFile,
    group,
    operator,
    outcome_sentence,
    read_file,
    site_of,
)
from gateway.control import intake
from gateway.errors import UserError
from gateway.outbox import deliveries
from gateway.registry.factors import FactorImport
from gateway.registry.meter_import import MeterImport
from gateway.registry.partners import PartnerImport
from gateway.registry.resources import ResourceImport
from gateway.registry.sheet import Progress, Summary
from gateway.values import actions, master_data
from gateway.values.billing import agenda
from gateway.values.payloads import FILE_TOPIC, Opener
from gateway.values.rejects import Payload
from protocols import tables, times
from protocols.readings import detect
from protocols.readings.keys import Signer
from protocols.readings.model import Refusal

app = group("Load master data, all or nothing, or readings. Importing again updates.")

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
    for warning in summary.warnings[:20]:
        output.warn(warning)
    if len(summary.warnings) > 20:
        output.warn(f"and {len(summary.warnings) - 20} more")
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
    site = site_of(context)
    database = site.database
    with _reading(file) as (data, progress):
        loaded = MeterImport(data, progress)
        with database.writing() as connection:
            master_data.follow(connection, loaded.apply(connection), site.clock.now(), site.config.nb_role.id)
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


@app.command()
def factors(context: typer.Context, file: File) -> None:
    """For the NB role. Columns: valid_from; brennwert_balancing, brennwert_billing, zustandszahl, and others."""
    site = site_of(context)
    if not (nb := site.config.nb_role.id):
        raise UserError("only an NB bills with these; set nb_role.id in gateway.toml")
    with _reading(file) as (data, progress):
        loaded = FactorImport(data, progress)
        with site.database.writing() as connection:
            agenda.follow_factors(connection, nb, loaded.apply(connection))
    _report(loaded.summary, "Series of factors")


@app.command()
def readings(
    context: typer.Context,
    paths: Annotated[list[Path], typer.Argument(metavar="FILE...")],
    decimal: DecimalMark = None,
    signer: SignerFile = None,
    by: By = None,
) -> None:
    """Any format of the readings topic, TRuDI exports, or CSV and .xlsx with meter, time and value."""
    site, name = site_of(context), operator(by)
    opener, trusted = (
        Opener.of(site.config),
        Signer.of(files.load_certificates(signer)[0]) if signer else None,
    )
    problems = []
    for path in paths:
        topic = f"{FILE_TOPIC}{decimal.mark if decimal else ''}:{output.printable(path.name)}"
        payload = Payload(topic, read_file(path, detect.FILE.payload_bytes))
        with site.database.reading() as connection:
            opened = opener.file(connection, payload, name, trusted)
        if len(opened.items) == 1 and isinstance(whole := opened.items[0], Refusal) and whole.meter is None:
            problems.append(f"{path}: nothing was imported\n  {whole.detail}")
            continue
        counts, refusals = actions.import_file(site.database, opened, site.clock, site.config)
        print(f"{path}: {outcome_sentence(counts)}")
        if refusals:
            details = list(dict.fromkeys(f"{each.code}: {each.detail}" for each in refusals))[:10]
            problems.append(
                "\n  ".join([f"{path}: {len(refusals)} readings are in `rejects list`", *details])
            )
    if problems:
        raise UserError("\n".join(problems))
