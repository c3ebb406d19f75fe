"""`rejects`: what was refused, and another try."""

import sys
from typing import Annotated

import typer

from gateway.actions import rejects
from gateway.cli import output
from gateway.cli.app import group
from gateway.cli.common import By, Json, Meter, Number, site_of
from gateway.cli.outcomes import outcome_sentence
from gateway.runtime.errors import UserError
from protocols import ids
from protocols.readings.model import RejectCode

app = group()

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
    given = rejects.RejectFilter(
        code, meter and ids.meter_id(meter), with_resolved=everything, oldest_first=True
    )
    records = (
        {
            "id": reject.id,
            "received": output.moment(reject.received),
            "code": reject.code,
            "meter": reject.meter,
            "time": output.moment(reject.instant),
            "detail": reject.detail,
            "topic": reject.topic,
            "resolved": output.moment(reject.resolved),
        }
        for reject in site_of(context).all_pages(rejects.list_rejects, given)
    )
    columns = ["id", "received", "resolved", "code", "meter", "time", "detail"]
    if not everything:
        columns.remove("resolved")
    output.listing(records, columns, as_json=as_json, empty="No rejects.")


@app.command()
def payload(context: typer.Context, number: Number) -> None:
    """Write the raw payload of a reject to standard output."""
    data = site_of(context).call(rejects.show_reject, rejects.OfReject(number)).payload
    if sys.stdout.isatty():
        print(output.printable(data.decode(errors="backslashreplace")))
    else:
        sys.stdout.buffer.write(data)


def _named(numbers: list[int] | None, code: RejectCode | None, meter: str | None) -> rejects.Rejects:
    return rejects.Rejects(
        open_ids=numbers or (), code=code, meter=meter and ids.meter_id(meter), is_unlimited=True
    )


@app.command()
def retry(
    context: typer.Context, numbers: Numbers = None, code: Code = None, meter: Meter = None, by: By = None
) -> None:
    """Judge open rejects again, for instance after an import: all, or those named."""
    retried = site_of(context).call(rejects.retry, _named(numbers, code, meter), by)
    print(outcome_sentence(retried.outcomes))


@app.command()
def dismiss(context: typer.Context, numbers: Numbers = None, code: Code = None, meter: Meter = None) -> None:
    """Close rejects that need no further action. `list --all` still shows them."""
    try:
        dismissed = site_of(context).call(rejects.dismiss, _named(numbers, code, meter))
    except rejects.NothingNamedError:
        raise UserError("name the rejects by ID, --code or --meter") from None
    print(f"Dismissed {dismissed.count}.")
