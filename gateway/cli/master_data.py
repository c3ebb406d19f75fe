"""`export`, `partners list` and `resources list`. Their actions are loaded late, like those of `import`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli import output
from gateway.cli.app import group
from gateway.cli.common import Json, site_of
from gateway.registry.files.columns import Moment

app = group()
partners_app = group()
resources_app = group()


@app.command()
def export(
    context: typer.Context,
    kind: Annotated[str, typer.Argument(metavar="KIND", help="Any that `import` takes, except readings.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Ends in .csv or .xlsx.")],
) -> None:
    """Write master data in the form that `import` reads."""
    from gateway.actions import imports

    if kind not in list(imports.Kind):
        raise typer.BadParameter(
            f"KIND is one of {', '.join(imports.Kind)}; for readings, use `values export`"
        )
    with output.progress("rows written") as progress:
        written = site_of(context).call(
            imports.export_master_data, imports.Export(imports.Kind(kind), file, progress)
        )
    print(f"Wrote {output.counted(written.count, 'row')} to {file}")


def _list(context: typer.Context, kind: str, columns: Sequence[str], as_json: bool) -> None:
    from gateway.actions import imports

    records = (
        {
            name: output.moment(cell.instant) if isinstance(cell, Moment) else cell
            for name, cell in row.items()
        }
        for row in site_of(context).stream(imports.list_rows, imports.OfKind(imports.Kind(kind)))
    )
    output.listing(records, columns, as_json=as_json, empty=f"No {kind}; see `import {kind}`.")


@partners_app.command("list")
def list_partners(context: typer.Context, as_json: Json = False) -> None:
    """List the partners. Without an as4_certificate or an edifact_url, files go to the spool."""
    _list(
        context,
        "partners",
        ("mp_id", "role", "name", "as4_certificate", "edifact_url", "values_url", "control_url"),
        as_json,
    )


@resources_app.command("list")
def list_resources(context: typer.Context, as_json: Json = False) -> None:
    """List each location's validity periods and devices."""
    columns = (
        "location_id",
        "valid_from",
        "valid_until",
        "box_id",
        "ship_id",
        "direction",
        "nb",
        "permitted",
        "lf",
    )
    _list(context, "resources", columns, as_json)
