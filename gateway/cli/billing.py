"""`values export`, `values quantity` and `values request`: what goes beyond single readings."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.common import By, Meter, group, operator, site_of
from gateway.cli.values import Note, Register, Since, Time, Until, instant, series_named, typed_value
from gateway.runtime.errors import UserError
from gateway.values import corrections, master_data
from gateway.values.checks.admission import Taken
from gateway.values.ledger import export, readings
from protocols import gasday, ids, times
from protocols.codes import Status
from protocols.readings.model import Reading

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
    with site_of(context).database.reading() as connection:
        name = None if meter is None else ids.meter_id(meter)
        count = export.write(
            file, readings.listing(connection, meter=name, since=instant(since), until=instant(until))
        )
    print(f"Wrote {count} values to {file}")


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
    sign = "-" * amount.startswith("-")
    status = Status.FEHLERHAFT if cancel else Status.ERSATZ if method else Status.WAHR
    with site.acting(
        "values quantity", ids.meter_id(meter), f"{start} to {end}: {amount} {status}", by
    ) as connection:
        series = series_named(connection, meter, register)
        value = sign + typed_value(amount.removeprefix(sign), series.obis)
        first, last = (
            times.parse_typed(each, gasday.START) // times.MINUTE * times.MINUTE for each in (start, end)
        )
        reading = Reading(
            series.meter, series.obis, last, value, status, reason.upper(), method and method.upper(), first
        )
        taken = corrections.correct_quantity(
            connection, series, reading, operator(by), note, site.clock.now()
        )
    print(f"Stored {value} m³ ({status}). {site.when_forwarded()}" if taken is Taken.STORED else "Unchanged.")


class Trigger(StrEnum):
    INTERIM = "zwischenablesung"
    TAKEOVER = "geraeteuebernahme"
    START = "lieferbeginn"
    NONE = "none"


_NAMES = {
    Trigger.INTERIM: "Zwischenablesung",
    Trigger.TAKEOVER: "Geräteübernahme",
    Trigger.START: "Lieferbeginn",
}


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
    site, when = site_of(context), times.parse_typed(time, gasday.START)
    with site.acting("values request", ids.meter_id(meter), f"{times.iso(when)} {trigger}") as connection:
        series = series_named(connection, meter, register)
        if trigger is Trigger.NONE and when not in (series.events or ()):
            raise UserError(f"no extra reading is owed for {times.shown(when)}")
        master_data.request_reading(
            connection, series, when, _NAMES.get(trigger), site.clock.now(), site.config.nb_role.id
        )
    print(f"The reading of {times.shown(when)} is {'no longer owed' if trigger is Trigger.NONE else 'owed'}.")
