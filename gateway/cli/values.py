"""`values`: look at readings and correct them."""

import re
from typing import Annotated

import typer

from gateway.cli import output
from gateway.cli.common import By, Json, Meter, group, operator, site_of
from gateway.errors import UserError
from gateway.values import actions, ledger
from gateway.values.intake import Taken
from gateway.values.ledger import Version
from protocols import codes, gasday, ids, obis, times
from protocols.readings.model import Reading, register_value

app = group("Readings and their history.")

COLUMNS = ("meter", "obis", "time", "value", "status", "reason", "method")
_TIME_HELP = "German time unless it has an offset; a bare date means 06:00."


def record(meter: str, register: str, reading: Reading | Version) -> dict[str, object]:
    time = output.moment(reading.time)
    fields = (meter, register, time, reading.value, reading.status, reading.reason, reading.method)
    return dict(zip(COLUMNS, fields, strict=True))


def _instant(text: str | None) -> int | None:
    return None if text is None else times.parse_typed(text, gasday.START)


@app.command("list")
def list_values(
    context: typer.Context,
    meter: Meter = None,
    since: Annotated[str | None, typer.Option("--from", metavar="TIME", help=_TIME_HELP)] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Included, like --from.")] = None,
    history: Annotated[bool, typer.Option("--history", help="Every version: who, when and why.")] = False,
    as_json: Json = False,
) -> None:
    """List the current readings in time order."""

    def with_history(entry: ledger.Entry) -> dict[str, object]:
        version = entry.version
        return record(entry.meter, entry.obis, version) | {
            "version": version.version,
            "recorded": output.moment(version.recorded_at),
            "by": entry.actor,
            "note": version.note,
        }

    with site_of(context).database.reading() as connection:
        entries = ledger.listing(
            connection,
            meter=None if meter is None else ids.meter_id(meter),
            since=_instant(since),
            until=_instant(until),
            history=history,
        )
        columns = (*COLUMNS, "version", "recorded", "by", "note") if history else COLUMNS
        empty = "No readings. If some were sent, see `rejects list`."
        output.listing(map(with_history, entries), columns, as_json=as_json, empty=empty)


def _typed_value(text: str) -> str:
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise UserError(f"{text} is ambiguous; write {text.replace(',', '.')} or {text.replace(',', '')}")
    return register_value(text if "." in text else text.replace(",", ".", 1))


@app.command()
def correct(
    context: typer.Context,
    meter: str,
    time: Annotated[str, typer.Argument(help=_TIME_HELP)],
    value: Annotated[str, typer.Argument(help="Such as 1234.567; a point is always the decimal point.")],
    status: Annotated[str, typer.Option(help="wahr, ersatz, vorlaeufig or fehlerhaft.")] = "wahr",
    reason: Annotated[str | None, typer.Option(metavar="CODE", help="Such as ZA4 (misread).")] = None,
    method: Annotated[str | None, typer.Option(metavar="CODE", help="Such as Z92 (interpolation).")] = None,
    register: Annotated[
        str | None, typer.Option("--obis", help="If the meter has several registers.")
    ] = None,
    note: Annotated[str | None, typer.Option(help="Free text for the history.")] = None,
    by: By = None,
) -> None:
    """Enter or replace a reading. The status rules apply, and partners get the change."""
    site = site_of(context)
    meter = ids.meter_id(meter)
    with site.database.writing() as connection:
        reading = Reading(
            meter,
            obis.parse(register) if register else actions.only_register(connection, meter),
            times.parse_typed(time, gasday.START),
            _typed_value(value),
            codes.parse_status(status),
            reason.upper() if reason else None,
            method.upper() if method else None,
        )
        taken = actions.correct(
            connection, reading, operator(by), note, site.clock.now(), site.config.readings
        )
    what = f"{reading.value} ({reading.status}) for {meter} at {output.moment(reading.time)}"
    print(f"Stored {what}. {site.when_forwarded()}" if taken is Taken.STORED else f"Unchanged: it is {what}.")
