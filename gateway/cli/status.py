"""`status`. Monitoring may call it every few seconds, so it loads as little as it can."""

import msgspec
import typer

from gateway.actions.shapes import Input
from gateway.actions.site_status import site_status
from gateway.cli import output
from gateway.cli.app import group
from gateway.cli.common import Json, site_of

app = group()


@app.command()
def status(context: typer.Context, as_json: Json = False) -> None:
    """Show whether the daemon is running, and what needs attention."""
    site = site_of(context)
    found = site.call(site_status, Input())
    record = {"running": site.is_running} | msgspec.to_builtins(found)
    if as_json:
        output.json_line(record)
        return
    record["running"] = "yes" if record["running"] else "no"
    record["alarms"] = ", ".join(f"{each.open} {each.kind}" for each in found.alarms) or "none"
    for name, value in record.items():
        print(f"{name.replace('_', ' '):24}{value}")
