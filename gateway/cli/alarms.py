"""`alarms`: what needs a person."""

from typing import Annotated

import typer

from gateway import alarms
from gateway.cli import output
from gateway.cli.common import By, Json, Number, group, operator, site_of
from gateway.runtime.errors import UserError

app = group("What needs attention.")


@app.command("list")
def list_alarms(
    context: typer.Context,
    everything: Annotated[bool, typer.Option("--all", help="Also those that are cleared.")] = False,
    as_json: Json = False,
) -> None:
    """List the open alarms, oldest first."""
    with site_of(context).database.reading() as connection:
        records = (
            {
                "id": alarm.id,
                "raised": output.moment(alarm.raised_at),
                "cleared": output.moment(alarm.cleared_at),
                "kind": alarm.kind,
                "subject": alarm.subject,
                "detail": alarm.detail,
                "acknowledged_by": alarm.acknowledged_by,
            }
            for alarm in alarms.listing(connection, with_cleared=everything)
        )
        columns = ("id", "raised", *["cleared"] * everything, "kind", "subject", "detail")
        output.listing(records, columns, as_json=as_json, empty="No alarms.")


@app.command()
def acknowledge(context: typer.Context, number: Number, by: By = None) -> None:
    """Say that you are dealing with an alarm."""
    site = site_of(context)
    with site.acting("alarms acknowledge", str(number), by=by) as connection:
        if not alarms.acknowledge(
            connection, alarms.alarms.c.id == number, operator(by)[:100], site.clock.now()
        ):
            raise UserError(f"there is no open alarm {number} that is not acknowledged yet")
    print(f"Acknowledged alarm {number}.")


@app.command()
def clear(context: typer.Context, number: Number) -> None:
    """Close an alarm that has been dealt with. Most clear themselves."""
    site = site_of(context)
    with site.acting("alarms clear", str(number)) as connection:
        if not alarms.clear_by_id(connection, number, site.clock.now()):
            raise UserError(f"there is no open alarm {number}")
    print(f"Cleared alarm {number}.")
