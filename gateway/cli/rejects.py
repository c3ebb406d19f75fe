"""`rejects`: what was refused, and another try."""

import sys
from typing import Annotated

import typer

from gateway.cli import output
from gateway.cli.common import By, Json, Meter, Number, Site, group, operator, outcome_sentence, site_of
from gateway.runtime.errors import UserError
from gateway.values import corrections
from gateway.values.ledger import rejects
from gateway.values.ledger.rejects import Selection
from protocols import ids
from protocols.readings.model import RejectCode

app = group("Refused readings, each kept with its raw payload.")

Numbers = Annotated[list[int] | None, typer.Argument(metavar="[ID]...", min=0, max=2**63 - 1)]
Code = Annotated[
    RejectCode | None, typer.Option(metavar="CODE", help="Only this code, such as unknown-meter.")
]


@app.command("list")
def list_rejects(
    context: typer.Context,
    code: Code = None,
    meter: Meter = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Also those that are resolved or dismissed.")
    ] = False,
    as_json: Json = False,
) -> None:
    """List the open rejects, oldest first."""
    selection = Selection((), code, meter and ids.meter_id(meter), everything)
    with site_of(context).database.reading() as connection:
        records = (
            {
                "id": reject.id,
                "received": output.moment(reject.received_at),
                "code": reject.code,
                "meter": reject.meter,
                "time": output.moment(reject.time),
                "detail": reject.detail,
                "topic": reject.topic,
                "resolved": output.moment(reject.resolved_at),
            }
            for reject in rejects.listing(connection, selection)
        )
        columns = ("id", "received", *["resolved"] * everything, "code", "meter", "time", "detail")
        output.listing(records, columns, as_json=as_json, empty="No rejects.")


@app.command()
def payload(context: typer.Context, number: Number) -> None:
    """Write the raw payload of a reject to standard output."""
    with site_of(context).database.reading() as connection:
        found = list(rejects.listing(connection, Selection([number], with_resolved=True)))
        if not found:
            raise UserError(f"there is no reject {number}")
        data = rejects.payload(connection, found[0].payload_id).data
    if sys.stdout.isatty():
        print(output.printable(data.decode(errors="backslashreplace")))
    else:
        sys.stdout.buffer.write(data)


def _named(selection: Selection) -> str:
    return " ".join([*map(str, selection.ids), *filter(None, [selection.code])]) or "all"


def _selection(
    site: Site, numbers: list[int] | None, code: RejectCode | None, meter: str | None
) -> Selection:
    if numbers:
        with site.database.reading() as connection:
            known = {reject.id for reject in rejects.listing(connection, Selection(numbers))}
        if unknown := set(numbers) - known:
            raise UserError(f"there is no open reject {min(unknown)}")
    return Selection(numbers or (), code, meter and ids.meter_id(meter))


@app.command()
def retry(
    context: typer.Context, numbers: Numbers = None, code: Code = None, meter: Meter = None, by: By = None
) -> None:
    """Judge open rejects again, for instance after an import: all, or those named."""
    site = site_of(context)
    selection = _selection(site, numbers, code, meter)
    with site.database.writing() as connection:
        site.note(connection, "rejects retry", selection.meter or "", _named(selection), by)
    print(
        outcome_sentence(
            corrections.retry_rejects(site.database, selection, operator(by), site.clock, site.config)
        )
    )


@app.command()
def dismiss(context: typer.Context, numbers: Numbers = None, code: Code = None, meter: Meter = None) -> None:
    """Close rejects that need no further action. `list --all` still shows them."""
    if not (numbers or code or meter):
        raise UserError("name the rejects by ID, --code or --meter")
    site = site_of(context)
    selection = _selection(site, numbers, code, meter)
    with site.acting("rejects dismiss", selection.meter or "", _named(selection)) as connection:
        print(f"Dismissed {rejects.dismiss(connection, selection, site.clock.now())}.")
