"""`import`: master data."""

import hashlib
from pathlib import Path
from typing import Annotated

import typer

from certs import files
from gateway.actions import imports
from gateway.actions.imports import Kind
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
from gateway.runtime.errors import UserError
from gateway.values import corrections
from gateway.values.intake.payloads import FILE_TOPIC, PayloadDecoder
from gateway.values.ledger.rejects import Payload
from protocols import tables
from protocols.readings import detect
from protocols.readings.keys import Signer
from protocols.readings.model import Refusal

app = group("Load master data, all or nothing, or readings. Importing again updates.")

File = Annotated[Path, typer.Argument(metavar="FILE")]


def _load(context: typer.Context, kind: Kind, file: Path, what: str) -> None:
    site = site_of(context)
    database, data = site.database, read_file(file, tables.MAX_BYTES)
    try:
        with output.progress("rows read") as progress:
            loaded = imports.read(kind, data, site.config, progress)
        with database.writing() as connection:
            summary = imports.apply(connection, loaded, site.clock.now(), site.config)
            site.note(connection, f"import {kind}", detail=imports.described(summary, data))
    except UserError as error:
        raise UserError(f"{file}: {error}") from None
    for warning in summary.warnings[:20]:
        output.warn(warning)
    if len(summary.warnings) > 20:
        output.warn(f"and {len(summary.warnings) - 20} more")
    print(f"{what}: {imports.sentence(summary)}")


@app.command()
def partners(context: typer.Context, file: File) -> None:
    """Columns: mp_id, role; optional: name, edifact_url, values_url, control_url, and others."""
    _load(context, Kind.PARTNERS, file, "Partners")


@app.command()
def meters(context: typer.Context, file: File) -> None:
    """Columns: melo_id, meter_id, gateway_id, obis, metering, nb, valid_from, and optional ones."""
    _load(context, Kind.METERS, file, "Meter registers")


@app.command()
def resources(context: typer.Context, file: File) -> None:
    """Columns: location_id, box_id, direction, nb, permitted, valid_from, and optional ones."""
    _load(context, Kind.RESOURCES, file, "Resources")


@app.command()
def factors(context: typer.Context, file: File) -> None:
    """For the NB role. Columns: valid_from; brennwert_balancing, brennwert_billing, zustandszahl, and others."""
    _load(context, Kind.FACTORS, file, "Series of factors")


@app.command()
def locations(context: typer.Context, file: File) -> None:
    """For market processes. Columns: location_id; optional: customer, street, nb, lf, equipment, and others."""
    _load(context, Kind.LOCATIONS, file, "Locations")


@app.command()
def products(context: typer.Context, file: File) -> None:
    """For market processes. Columns: product; optional: its Artikel-IDs set_up, operation, transaction, and others."""
    _load(context, Kind.PRODUCTS, file, "Products")


@app.command()
def prices(context: typer.Context, file: File) -> None:
    """Preisblatt A, which is then sent to every NB and LF. Columns: valid_from, article_id, price."""
    _load(context, Kind.PRICES, file, "Preisblätter")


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
    decoder, trusted = (
        PayloadDecoder.of(site.config),
        Signer.of(files.load_certificates(signer)[0]) if signer else None,
    )
    problems = []
    for path in paths:
        topic = f"{FILE_TOPIC}{decimal.mark if decimal else ''}:{output.printable(path.name)}"
        payload = Payload(topic, read_file(path, detect.FILE.payload_bytes))
        with site.database.reading() as connection:
            opened = decoder.file(connection, payload, name, trusted)
        if len(opened.items) == 1 and isinstance(whole := opened.items[0], Refusal) and whole.meter is None:
            problems.append(f"{path}: nothing was imported\n  {whole.detail}")
            continue
        with site.database.writing() as connection:
            site.note(
                connection,
                "import readings",
                detail=f"SHA-256 {hashlib.sha256(payload.data).hexdigest()}",
                by=by,
            )
        counts, refusals = corrections.import_file(site.database, opened, site.clock, site.config)
        print(f"{path}: {outcome_sentence(counts)}")
        if refusals:
            details = list(dict.fromkeys(f"{each.code}: {each.detail}" for each in refusals))[:10]
            problems.append(
                "\n  ".join([f"{path}: {len(refusals)} readings are in `rejects list`", *details])
            )
    if problems:
        raise UserError("\n".join(problems))
