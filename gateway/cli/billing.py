"""`values export`, `values quantity` and `values request`: what goes beyond single readings."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.actions import values
from gateway.actions.values import Trigger
from gateway.cli import output
from gateway.cli.app import group
from gateway.cli.common import By, Meter, Since, instant, meter_id, site_of
from gateway.cli.values import Note, Register, Time, Until
from protocols import times

app = group()


@app.command("export")
def export_values(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Ends in .csv or .xlsx.")],
    meter: Meter = None,
    since: Since = None,
    until: Until = None,
) -> None:
    """Write the current values to a file that German Excel opens."""
    with output.progress("values written") as progress:
        given = values.Export(
            file, progress, meter=meter_id(meter), since=instant(since), until=instant(until)
        )
        written = site_of(context).call(values.export_values, given)
    print(f"Wrote {written.count} values to {file}")


@app.command(context_settings={"ignore_unknown_options": True})  # so that -12.5 is a number
def quantity(
    context: typer.Context,
    meter: str,
    start: Annotated[str, typer.Argument(metavar="FROM")],
    end: Annotated[str, typer.Argument(metavar="UNTIL")],
    amount: Annotated[
        str, typer.Argument(help="The m³ that the meter did not count; negative if it counted too much.")
    ],
    reason: Annotated[str, typer.Option(metavar="CODE", help="Such as Z81 (meter faulty).")],
    method: Annotated[
        str | None, typer.Option(metavar="CODE", help="If it is an estimate, such as Z95.")
    ] = None,
    cancel: Annotated[bool, typer.Option("--cancel", help="Withdraw it by a Storno.")] = False,
    register: Register = None,
    note: Note = None,
    by: By = None,
) -> None:
    """State a correction quantity for a period. The NB gets it as MSCONS 13009."""
    site = site_of(context)
    given = values.Quantity(
        meter=meter,
        obis=register,
        must_be_unambiguous=True,
        start=start,
        end=end,
        amount=amount,
        reason=reason.upper(),
        method=method and method.upper(),
        is_cancelled=cancel,
        note=note,
    )
    entered = site.call(values.state_quantity, given, by)
    if entered.is_new:
        print(f"Stored {entered.reading.value} m³ ({entered.reading.status}). {site.when_forwarded()}")
    else:
        print("Unchanged.")


@app.command()
def request(
    context: typer.Context,
    meter: str,
    time: Time,
    trigger: Annotated[
        Trigger, typer.Option(case_sensitive=False, help="none takes it back.")
    ] = Trigger.INTERIM,
    register: Register = None,
) -> None:
    """Owe the partners an extra reading. It is sent when it is there, and its deadline is watched."""
    given = values.ReadingRequest(
        meter=meter, obis=register, must_be_unambiguous=True, time=time, trigger=trigger
    )
    requested = site_of(context).call(values.request_reading, given)
    print(
        f"The reading of {times.shown(requested.time)} is {'owed' if requested.is_owed else 'no longer owed'}."
    )
