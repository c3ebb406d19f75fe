"""`inbox`, `deadlines` and `factors`: what partners sent, what they are owed, and what it is billed with."""

import sys
from typing import Annotated

import typer

from gateway.actions import deadlines, exchange, master_data
from gateway.actions.shapes import Input
from gateway.cli import output
from gateway.cli.app import group
from gateway.cli.common import Json, Meter, Number, Since, instant, meter_id, site_of
from gateway.inbox.files import State as FileState
from gateway.values.deadlines.obligations import Obligation, State

inbox_app = group()
deadlines_app = group()
factors_app = group()


@inbox_app.command("list")
def list_files(
    context: typer.Context,
    state: Annotated[FileState | None, typer.Option(help="Only in this state.")] = None,
    as_json: Json = False,
) -> None:
    """List the files that have come in, oldest first."""
    given = exchange.FileFilter(state, oldest_first=True)
    records = (
        {
            "id": each.id,
            "received": output.moment(each.received),
            "partner": each.partner,
            "reference": each.reference,
            "type": each.kind,
            "state": each.state,
            "messages": each.handled,
            "faulty": each.faulty,
            "detail": each.detail,
            "via": each.via,
        }
        for each in site_of(context).all_pages(exchange.list_files, given)
    )
    columns = ("id", "received", "partner", "reference", "type", "state", "messages", "detail")
    output.listing(records, columns, as_json=as_json, empty="No files have come in.")


@inbox_app.command()
def content(context: typer.Context, number: Number) -> None:
    """Write a file to standard output, as it came."""
    file = site_of(context).call(exchange.file_content, exchange.OfFile(number))
    sys.stdout.buffer.write(file.content)


@deadlines_app.command("list")
def list_deadlines(
    context: typer.Context,
    meter: Meter = None,
    state: Annotated[State | None, typer.Option(help="Only in this state.")] = None,
    since: Since = None,
    everything: Annotated[bool, typer.Option("--all", help="Also those that were met.")] = False,
    as_json: Json = False,
) -> None:
    """List what is due, at risk and missed. Without --from, over the last 62 days."""
    given = deadlines.ObligationFilter(meter_id(meter), state, instant(since), with_met=everything)
    records = (
        _values_record(each) if isinstance(each, Obligation) else _task_record(each)
        for each in site_of(context).stream(deadlines.list_obligations, given)
    )
    columns = ("state", "due", "duty", "partner", "meter", "from", "until", "sent", "detail")
    output.listing(records, columns, as_json=as_json, empty="Nothing is owed.")


def _values_record(owed: Obligation) -> output.Record:
    return {
        "state": owed.state,
        "due": output.moment(owed.due),
        "duty": owed.duty,
        "partner": owed.partner,
        "meter": owed.series.meter,
        "obis": owed.series.obis,
        "location": owed.location,
        "from": output.moment(owed.first),
        "until": output.moment(owed.last),
        "values": owed.count,
        "sent": output.moment(owed.sent_at),
        "reference": owed.reference,
        "detail": owed.detail,
    }


def _task_record(task: deadlines.DueTask) -> output.Record:
    case = task.case
    return {
        "state": task.state,
        "due": output.moment(case.due),
        "duty": case.next,
        "partner": case.partner,
        "location": case.location,
        "detail": f"case {case.id}: {case.title}",
    }


@factors_app.command("list")
def list_factors(context: typer.Context, as_json: Json = False) -> None:
    """List the factors. An empty scope is the whole network."""
    records = (
        {
            "scope": each.scope,
            "kind": each.kind,
            "valid_from": output.moment(each.factor.valid_from),
            "valid_until": output.period_end(each.factor.valid_until),
            "value": each.factor.value,
            "weight": each.factor.weight,
        }
        for each in site_of(context).stream(master_data.list_factors, Input())
    )
    columns = ("scope", "kind", "valid_from", "valid_until", "value", "weight")
    output.listing(records, columns, as_json=as_json, empty="No factors; see `import factors`.")
