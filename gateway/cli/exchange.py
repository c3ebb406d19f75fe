"""`inbox`, `deadlines` and `factors`: what partners sent, what they are owed, and what it is billed with."""

import sys
from collections.abc import Iterator
from itertools import chain
from typing import Annotated

import typer
from sqlalchemy import Connection

from gateway.cli import output
from gateway.cli.common import Json, Meter, Number, group, site_of
from gateway.cli.values import Since, instant
from gateway.inbox import files
from gateway.registry import factors
from gateway.registry.periods import FOREVER
from gateway.values.deadlines import watch
from gateway.values.deadlines.obligations import State
from protocols import ids
from protocols.times import DAY

inbox_app = group("EDIFACT files from partners.")
deadlines_app = group("What is owed to partners, and by when.")
factors_app = group("Brennwert and Zustandszahl.")


@inbox_app.command("list")
def list_files(
    context: typer.Context,
    state: Annotated[files.State | None, typer.Option(help="Only in this state.")] = None,
    as_json: Json = False,
) -> None:
    """List the files that have come in, oldest first."""
    with site_of(context).database.reading() as connection:
        records = (
            {
                "id": each.id,
                "received": output.moment(each.received_at),
                "partner": each.sender,
                "reference": each.reference,
                "type": each.kind,
                "state": each.state,
                "messages": each.done,
                "faulty": each.faulty,
                "detail": each.detail,
                "via": each.via,
            }
            for each in files.listing(connection, *[files.inbox.c.state == state] * bool(state))
        )
        columns = ("id", "received", "partner", "reference", "type", "state", "messages", "detail")
        output.listing(records, columns, as_json=as_json, empty="No files have come in.")


@inbox_app.command()
def content(context: typer.Context, number: Number) -> None:
    """Write a file to standard output, as it came."""
    with site_of(context).database.reading() as connection:
        sys.stdout.buffer.write(files.content(connection, number))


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
    site = site_of(context)
    with site.database.reading() as connection:
        name = None if meter is None else ids.meter_id(meter)
        records = (
            {
                "state": each.state,
                "due": output.moment(each.due),
                "duty": each.duty,
                "partner": each.partner,
                "meter": each.series.meter,
                "obis": each.series.obis,
                "location": each.location,
                "from": output.moment(each.first),
                "until": output.moment(each.last),
                "values": each.count,
                "sent": output.moment(each.sent_at),
                "reference": each.reference,
                "detail": each.detail,
            }
            for each in watch.listing(
                connection, site.clock.now(), site.config, meter=name, since=instant(since)
            )
            if (each.state is state if state else everything or each.state is not State.MET)
        )
        columns = ("state", "due", "duty", "partner", "meter", "from", "until", "sent", "detail")
        tasks = _tasks(connection, site.clock.now()) if site.config.market.enabled and not meter else ()
        owed: Iterator[output.Record] = chain(
            records, (each for each in tasks if state in (None, each["state"]))
        )
        output.listing(owed, columns, as_json=as_json, empty="Nothing is owed.")


def _tasks(connection: Connection, now: float) -> Iterator[dict[str, object]]:
    """Of the market processes. One is at risk on its last day."""
    from gateway.market import views

    for each in views.listing(connection, "task"):
        if due := each.due and each.due.timestamp():
            yield {
                "state": State.MISSED if due < now else State.AT_RISK if due < now + DAY else State.DUE,
                "due": output.moment(due),
                "duty": each.next,
                "partner": each.partner,
                "location": each.location,
                "detail": f"case {each.id}: {each.title}",
            }


@factors_app.command("list")
def list_factors(context: typer.Context, as_json: Json = False) -> None:
    """List the factors. An empty scope is the whole network."""
    with site_of(context).database.reading() as connection:
        records = (
            {
                "scope": scope or None,
                "kind": kind,
                "valid_from": output.moment(each.valid_from),
                "valid_until": output.moment(each.valid_until if each.valid_until < FOREVER else None),
                "value": each.value,
                "weight": each.weight,
            }
            for scope, kind, each in factors.listing(connection)
        )
        columns = ("scope", "kind", "valid_from", "valid_until", "value", "weight")
        output.listing(records, columns, as_json=as_json, empty="No factors; see `import factors`.")
