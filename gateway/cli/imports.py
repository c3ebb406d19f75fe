"""`import`: master data and readings. Its actions bring every importer with them, so they are loaded late."""

import sys
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from certs import files
from gateway.cli import output
from gateway.cli.app import group
from gateway.cli.common import By, DecimalMark, OneMeter, SignerFile, meter_id, read_file, site_of
from gateway.cli.outcomes import outcome_sentence
from gateway.registry.files.summary import Difference
from gateway.runtime.errors import UserError
from protocols import tables
from protocols.readings import detect
from protocols.readings.keys import Signer
from protocols.readings.model import Refusal

_SCREENFUL, _SHOWN_REFUSALS = 50, 20

app = group()

File = Annotated[Path, typer.Argument(metavar="FILE")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show what it would change, and change nothing.")]


def _change(difference: Difference) -> str:
    name, since, field, before, after = msgspec.structs.astuple(difference)
    period = f"the period from {since}" if since else "the period without a start"
    if field is None:
        return f"{name}: {period} is new: {after}" if after else f"{name}: {period} is removed: {before}"
    if field == "valid_until":
        end = f"ends at {after}" if after else "no longer ends"
        return f"{name}: {period} {end}; its valid_until was {before or 'empty'}"
    where = f"{name} from {since}" if since else name
    return f"{where}: {field} was {before or 'empty'}, and is now {after or 'empty'}"


def _show_changes(differences: Iterable[Difference]) -> None:
    """All of them, or on a terminal a screenful."""
    rest = iter(differences)
    for each in islice(rest, _SCREENFUL if sys.stdout.isatty() else None):
        print(f"  {output.printable(_change(each))}")
    if more := sum(1 for _ in rest):
        print(f"  and {more} more; all are shown when the output goes to a file or a pipe")


def _say_if_dry(dry_run: bool) -> None:
    if dry_run:
        print("This was a dry run. Nothing was imported.", file=sys.stderr)


def _load(context: typer.Context, kind: str, file: Path, what: str, dry_run: bool) -> None:
    from gateway.actions import imports

    site = site_of(context)
    site.open_store()  # first, so that a fault of the site is not blamed on the file
    content = read_file(file, tables.MAX_BYTES)
    try:
        with output.progress("rows read") as progress:
            given = imports.MasterDataFile(imports.Kind(kind), content, progress, dry_run)
            summary = site.call(imports.import_master_data, given)
    except UserError as error:
        raise UserError(f"{file}: {error}") from None
    for warning in summary.warnings:
        output.warn(warning)
    print(f"{what}: {summary.sentence}")
    _show_changes(each for changed in summary.updates for each in changed.differences())
    if summary.retried:
        print(
            f"Judging {output.counted(summary.retried, 'reject')} again; `rejects list` shows what is left."
        )
    _say_if_dry(dry_run)


@app.command()
def partners(context: typer.Context, file: File, dry_run: DryRun = False) -> None:
    """Columns: mp_id, role; optional: name, edifact_url, values_url, control_url, and others."""
    _load(context, "partners", file, "Partners", dry_run)


@app.command()
def meters(context: typer.Context, file: File, dry_run: DryRun = False) -> None:
    """Columns: melo_id, meter_id, gateway_id, obis, metering, nb, valid_from, and optional ones."""
    _load(context, "meters", file, "Meter registers", dry_run)


@app.command()
def resources(context: typer.Context, file: File, dry_run: DryRun = False) -> None:
    """Columns: location_id, box_id, direction, nb, permitted, valid_from, and optional ones."""
    _load(context, "resources", file, "Resources", dry_run)


@app.command()
def factors(context: typer.Context, file: File, dry_run: DryRun = False) -> None:
    """For the NB role. Columns: valid_from; brennwert_balancing, brennwert_billing, zustandszahl, and others."""
    _load(context, "factors", file, "Series of factors", dry_run)


@app.command()
def locations(context: typer.Context, file: File, dry_run: DryRun = False) -> None:
    """For market processes. Columns: location_id; optional: customer, street, nb, lf, equipment, and others."""
    _load(context, "locations", file, "Locations", dry_run)


@app.command()
def products(context: typer.Context, file: File, dry_run: DryRun = False) -> None:
    """For market processes. Columns: product; optional: its Artikel-IDs set_up, operation, transaction, and others."""
    _load(context, "products", file, "Products", dry_run)


@app.command()
def prices(context: typer.Context, file: File, dry_run: DryRun = False) -> None:
    """Preisblatt A, which is then sent to every NB and LF. Columns: valid_from, article_id, price."""
    _load(context, "prices", file, "Preisblätter", dry_run)


@app.command()
def readings(
    context: typer.Context,
    paths: Annotated[list[Path], typer.Argument(metavar="FILE...")],
    decimal: DecimalMark = None,
    signer: SignerFile = None,
    meter: OneMeter = None,
    by: By = None,
    dry_run: DryRun = False,
) -> None:
    """Any format of the readings topic, TRuDI exports, or CSV and .xlsx with meter, time and value."""
    from gateway.actions import reading_files

    site = site_of(context)
    trusted = Signer.of(files.load_certificates(signer)[0]) if signer else None
    mark, only_meter = decimal.mark if decimal else None, meter_id(meter)
    problems = []
    for path in paths:
        name, content = output.printable(path.name), read_file(path, detect.FILE.payload_bytes)
        try:
            with output.progress("readings checked") as progress:
                given = reading_files.ReadingsFile(
                    name, content, mark, trusted, only_meter, progress, dry_run
                )
                imported = site.call(reading_files.import_readings, given, by)
        except reading_files.UnreadableError as error:
            problems.append(f"{path}: nothing was imported\n  {error}")
            continue
        for warning in imported.warnings:
            output.warn(f"{path}: {warning}")
        print(f"{path}: {outcome_sentence(imported.outcomes)}")
        _show_changes(imported.replaced)
        if imported.refusals:
            problems.append(_refused(path, imported.refusals, dry_run))
    _say_if_dry(dry_run)
    if problems:
        raise UserError("\n".join(problems))


def _refused(path: Path, refusals: list[Refusal], dry_run: bool) -> str:
    causes = list(dict.fromkeys(f"{each.code}: {each.detail}" for each in refusals))  # each once, in order
    more = [f"and {len(causes) - _SHOWN_REFUSALS} more"] if len(causes) > _SHOWN_REFUSALS else []
    heading = f"{path}: {len(refusals)} readings {'would be' if dry_run else 'are'} in `rejects list`"
    return "\n  ".join([heading, *causes[:_SHOWN_REFUSALS], *more])
