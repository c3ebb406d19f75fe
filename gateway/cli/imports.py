"""`import`: master data and readings. Its actions bring every importer with them, so they are loaded late."""

from pathlib import Path
from typing import Annotated

import typer

from certs import files
from gateway.cli import output
from gateway.cli.common import By, DecimalMark, SignerFile, group, outcome_sentence, read_file, site_of
from gateway.runtime.errors import UserError
from protocols import tables
from protocols.readings import detect
from protocols.readings.keys import Signer
from protocols.readings.model import Refusal

_SHOWN_WARNINGS, _SHOWN_REFUSALS = 20, 10

app = group("Load master data, all or nothing, or readings. Importing again updates.")

File = Annotated[Path, typer.Argument(metavar="FILE")]


def _load(context: typer.Context, kind: str, file: Path, what: str) -> None:
    from gateway.actions import imports

    site = site_of(context)
    site.open_store()  # first, so that a fault of the site is not blamed on the file
    content = read_file(file, tables.MAX_BYTES)
    try:
        with output.progress("rows read") as progress:
            given = imports.MasterDataFile(imports.Kind(kind), content, progress)
            summary = site.call(imports.import_master_data, given)
    except UserError as error:
        raise UserError(f"{file}: {error}") from None
    for warning in summary.warnings[:_SHOWN_WARNINGS]:
        output.warn(warning)
    if len(summary.warnings) > _SHOWN_WARNINGS:
        output.warn(f"and {len(summary.warnings) - _SHOWN_WARNINGS} more")
    print(f"{what}: {imports.sentence(summary)}")
    if summary.retried:
        print(
            f"Judging {output.counted(summary.retried, 'reject')} again; `rejects list` shows what is left."
        )


@app.command()
def partners(context: typer.Context, file: File) -> None:
    """Columns: mp_id, role; optional: name, edifact_url, values_url, control_url, and others."""
    _load(context, "partners", file, "Partners")


@app.command()
def meters(context: typer.Context, file: File) -> None:
    """Columns: melo_id, meter_id, gateway_id, obis, metering, nb, valid_from, and optional ones."""
    _load(context, "meters", file, "Meter registers")


@app.command()
def resources(context: typer.Context, file: File) -> None:
    """Columns: location_id, box_id, direction, nb, permitted, valid_from, and optional ones."""
    _load(context, "resources", file, "Resources")


@app.command()
def factors(context: typer.Context, file: File) -> None:
    """For the NB role. Columns: valid_from; brennwert_balancing, brennwert_billing, zustandszahl, and others."""
    _load(context, "factors", file, "Series of factors")


@app.command()
def locations(context: typer.Context, file: File) -> None:
    """For market processes. Columns: location_id; optional: customer, street, nb, lf, equipment, and others."""
    _load(context, "locations", file, "Locations")


@app.command()
def products(context: typer.Context, file: File) -> None:
    """For market processes. Columns: product; optional: its Artikel-IDs set_up, operation, transaction, and others."""
    _load(context, "products", file, "Products")


@app.command()
def prices(context: typer.Context, file: File) -> None:
    """Preisblatt A, which is then sent to every NB and LF. Columns: valid_from, article_id, price."""
    _load(context, "prices", file, "Preisblätter")


@app.command()
def readings(
    context: typer.Context,
    paths: Annotated[list[Path], typer.Argument(metavar="FILE...")],
    decimal: DecimalMark = None,
    signer: SignerFile = None,
    by: By = None,
) -> None:
    """Any format of the readings topic, TRuDI exports, or CSV and .xlsx with meter, time and value."""
    from gateway.actions import imports

    site = site_of(context)
    trusted = Signer.of(files.load_certificates(signer)[0]) if signer else None
    mark = decimal.mark if decimal else None
    problems = []
    for path in paths:
        content = read_file(path, detect.FILE.payload_bytes)
        given = imports.ReadingsFile(output.printable(path.name), content, mark, trusted)
        try:
            imported = site.call(imports.import_readings, given, by)
        except imports.UnreadableError as error:
            problems.append(f"{path}: nothing was imported\n  {error}")
            continue
        print(f"{path}: {outcome_sentence(imported.outcomes)}")
        if imported.refusals:
            problems.append(_refused(path, imported.refusals))
    if problems:
        raise UserError("\n".join(problems))


def _refused(path: Path, refusals: list[Refusal]) -> str:
    causes = list(
        dict.fromkeys(f"{each.code}: {each.detail}" for each in refusals)
    )  # each once, in their order
    return "\n  ".join([f"{path}: {len(refusals)} readings are in `rejects list`", *causes[:_SHOWN_REFUSALS]])
