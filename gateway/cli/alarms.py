"""`alarms`: what needs a person."""

from typing import Annotated

import typer

from gateway.actions import overview
from gateway.cli import output
from gateway.cli.app import group
from gateway.cli.common import By, Json, Number, site_of
from gateway.runtime.errors import UserError

app = group()


@app.command("list")
def list_alarms(
    context: typer.Context,
    everything: Annotated[bool, typer.Option("--all", help="Also those that are cleared.")] = False,
    as_json: Json = False,
) -> None:
    """List the open alarms, oldest first."""
    given = overview.AlarmFilter(open_and_cleared=everything, oldest_first=True)
    records = (
        {
            "id": alarm.id,
            "raised": output.moment(alarm.raised),
            "cleared": output.moment(alarm.cleared),
            "kind": alarm.kind,
            "subject": alarm.subject,
            "detail": alarm.detail,
            "acknowledged_by": alarm.acknowledged_by,
        }
        for alarm in site_of(context).all_pages(overview.list_alarms, given)
    )
    columns = ["id", "raised", "cleared", "kind", "subject", "detail"]
    if not everything:
        columns.remove("cleared")
    output.listing(records, columns, as_json=as_json, empty="No alarms.")


@app.command()
def acknowledge(context: typer.Context, number: Number, by: By = None) -> None:
    """Say that you are dealing with an alarm."""
    if not site_of(context).call(overview.acknowledge, overview.Acknowledgement(number), by).count:
        raise UserError(f"there is no open alarm {number} that is not acknowledged yet")
    print(f"Acknowledged alarm {number}.")


@app.command()
def clear(context: typer.Context, number: Number) -> None:
    """Close an alarm that has been dealt with. Most clear themselves."""
    site_of(context).call(overview.clear_alarm, overview.OfAlarm(number))
    print(f"Cleared alarm {number}.")
