"""`values`: look at readings and correct them."""

import re
from pathlib import Path
from typing import Annotated

import typer
from sqlalchemy import Connection

from gateway.cli import output
from gateway.cli.common import By, Json, Meter, group, operator, site_of
from gateway.registry.meters import Series
from gateway.runtime.errors import UserError
from gateway.values import corrections
from gateway.values.checks.admission import Taken
from gateway.values.gaps import finding
from gateway.values.ledger import readings
from gateway.values.ledger.readings import Version
from protocols import codes, gasday, ids, obis, times
from protocols.readings.model import Reading, register_value

app = group("Readings and their history.")

COLUMNS = ("meter", "obis", "time", "value", "status", "reason", "method")
_TIME_HELP = "German time unless it has an offset; a bare date means 06:00."


Register = Annotated[str | None, typer.Option("--obis", help="If the meter has several registers.")]
Time = Annotated[str, typer.Argument(help=_TIME_HELP)]
Since = Annotated[str | None, typer.Option("--from", metavar="TIME", help=_TIME_HELP)]
Until = Annotated[str | None, typer.Option(metavar="TIME", help="Included, like --from.")]
Note = Annotated[str | None, typer.Option(help="Free text for the history.")]


def record(meter: str, register: str, reading: Reading | Version) -> dict[str, object]:
    time = output.moment(reading.time)
    fields = (meter, register or None, time, reading.value, reading.status, reading.reason, reading.method)
    extras = {
        "captured": output.moment(reading.captured or None),
        "hint": reading.hint,
        "cause": reading.cause,
    }
    return dict(zip(COLUMNS, fields, strict=True)) | {name: value for name, value in extras.items() if value}


def _with_history(entry: readings.Entry) -> dict[str, object]:
    version = entry.version
    return record(entry.meter, entry.obis, version) | {
        "version": version.version,
        "recorded": output.moment(version.recorded_at),
        "by": entry.actor,
        "note": version.note,
    }


def series_named(connection: Connection, meter: str, register: str | None) -> Series:
    return corrections.series_of(connection, ids.meter_id(meter), register and obis.parse(register))


def instant(text: str | None) -> int | None:
    return None if text is None else times.parse_typed(text, gasday.START)


@app.command("list")
def list_values(
    context: typer.Context,
    meter: Meter = None,
    since: Since = None,
    until: Until = None,
    status: Annotated[str | None, typer.Option(help="Only this status, such as fehlerhaft.")] = None,
    history: Annotated[bool, typer.Option("--history", help="Every version: who, when and why.")] = False,
    as_json: Json = False,
) -> None:
    """List the current readings in time order."""
    with site_of(context).database.reading() as connection:
        entries = readings.listing(
            connection,
            meter=None if meter is None else ids.meter_id(meter),
            since=instant(since),
            until=instant(until),
            status=codes.parse_status(status) if status else None,
            history=history,
        )
        columns = (*COLUMNS, "version", "recorded", "by", "note", "cause") if history else (*COLUMNS, "cause")
        empty = "No readings. If some were sent, see `rejects list`."
        output.listing(map(_with_history, entries), columns, as_json=as_json, empty=empty)


def typed_value(text: str, register: str) -> str:
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise UserError(f"{text} is ambiguous; write {text.replace(',', '.')} or {text.replace(',', '')}")
    return register_value(text if "." in text else text.replace(",", ".", 1), register)


@app.command()
def correct(
    context: typer.Context,
    meter: str,
    time: Time,
    value: Annotated[str, typer.Argument(help="Such as 1234.567; a point is always the decimal point.")],
    status: Annotated[str, typer.Option(help="wahr, ersatz, vorlaeufig or fehlerhaft.")] = "wahr",
    reason: Annotated[str | None, typer.Option(metavar="CODE", help="Such as ZA4 (misread).")] = None,
    method: Annotated[str | None, typer.Option(metavar="CODE", help="Such as Z92 (interpolation).")] = None,
    is_sure: Annotated[bool, typer.Option("--confirm", help="Take it even if it is implausible.")] = False,
    register: Register = None,
    note: Note = None,
    by: By = None,
) -> None:
    """Enter or replace a reading. The status rules apply, and partners get the change."""
    site = site_of(context)
    meter = ids.meter_id(meter)
    with site.acting("values correct", meter, f"{time} {value} {status}", by) as connection:
        reading = Reading(
            meter,
            (code := series_named(connection, meter, register).obis),
            times.parse_typed(time, gasday.START),
            typed_value(value, code),
            codes.parse_status(status),
            reason.upper() if reason else None,
            method.upper() if method else None,
        )
        taken = corrections.correct(
            connection, reading, operator(by), note, site.clock.now(), site.config, is_sure=is_sure
        )
    what = f"{reading.value} ({reading.status}) for {meter} at {output.moment(reading.time)}"
    print(f"Stored {what}. {site.when_forwarded()}" if taken is Taken.STORED else f"Unchanged: it is {what}.")


@app.command()
def confirm(
    context: typer.Context,
    meter: str,
    time: Time,
    hint: Annotated[str | None, typer.Option(metavar="CODE", help="For the NB: Z84, Z86 or Z87.")] = None,
    register: Register = None,
    note: Note = None,
    by: By = None,
) -> None:
    """Declare a fehlerhaft value true. The readings after it are judged again."""
    site = site_of(context)
    with site.acting("values confirm", ids.meter_id(meter), time, by) as connection:
        series, when = series_named(connection, meter, register), times.parse_typed(time, gasday.START)
        reading = corrections.confirm(
            connection,
            series,
            when,
            hint and hint.upper(),
            operator(by),
            note,
            site.clock.now(),
            site.config,
        )
    print(f"Confirmed {reading.value} for {reading.meter} at {output.moment(when)}. {site.when_forwarded()}")


@app.command()
def show(
    context: typer.Context,
    meter: str,
    time: Time,
    register: Register = None,
    save: Annotated[
        Path | None, typer.Option("--original", metavar="FILE", help="Save the signed original.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show every version of a reading, and the signed original that it rests on."""
    when = times.parse_typed(time, gasday.START)
    with site_of(context).database.reading() as connection:
        series = series_named(connection, meter, register)
        evidence = corrections.evidence(connection, series, when)
        entries = readings.listing(connection, meter=series.meter, since=when, until=when, history=True)
        versions = [
            _with_history(each) | {"original": each.version.original_id}
            for each in entries
            if each.obis == series.obis
        ]
    kept: list[dict[str, object]] = [
        {
            "original": each.id,
            "of": output.moment(of),
            "received": output.moment(each.received_at),
            "signer": each.signer,
            "bytes": len(each.payload),
            "sha256": each.sha256.hex(),
        }
        for of, each in evidence
    ]
    if as_json:
        output.listing([versions[-1] | {"history": versions, "originals": kept}], (), as_json=True, empty="")
    else:
        print(f"Meter {series.meter}, register {series.obis}, at {output.moment(when)}\n")
        columns = (
            "version",
            "value",
            "status",
            "reason",
            "method",
            "hint",
            "captured",
            "recorded",
            "by",
            "original",
            "note",
            "cause",
        )
        output.listing(versions, columns, as_json=False, empty="")
        print()
        output.listing(
            kept, list(kept[0]) if kept else (), as_json=False, empty="It did not come in a signed payload."
        )
    if save:
        if not evidence:
            raise UserError("there is no signed original to save")
        save.write_bytes(evidence[0][1].payload)


@app.command("gaps")
def list_gaps(context: typer.Context, meter: Meter = None, as_json: Json = False) -> None:
    """List readings that are owed and neither true nor substituted, as the daemon last saw them."""
    with site_of(context).database.reading() as connection:
        records = (
            {
                "meter": name,
                "obis": register,
                "from": output.moment(gap.time),
                "until": output.moment(gap.last),
                "missing": gap.missing,
                "provisional": gap.provisional,
                "state": ("silent" if is_silent else "ongoing") if gap.is_ongoing else "past",
                "deadline": output.moment(gap.deadline),
                "fault": gap.fault,
            }
            for name, register, is_silent, gap in finding.listing(connection, meter and ids.meter_id(meter))
        )
        columns = ("meter", "obis", "from", "until", "missing", "provisional", "state", "deadline", "fault")
        output.listing(records, columns, as_json=as_json, empty="No gaps.")


@app.command()
def substitute(
    context: typer.Context,
    meter: str,
    reason: Annotated[
        str, typer.Option(metavar="CODE", help="Such as Z81 (meter faulty) or Z74 (no access).")
    ],
    register: Register = None,
) -> None:
    """Say that no true values will come for a meter's open gaps, so that substitutes are formed now."""
    site = site_of(context)
    with site.acting("values substitute", ids.meter_id(meter), reason) as connection:
        count = corrections.declare_fault(
            connection, series_named(connection, meter, register), reason.upper(), site.clock.now()
        )
    if not count:
        raise UserError(f"meter {meter} has no open gap")
    when = "" if site.is_running else " when it starts"
    print(f"Marked {count} gap{'s' * (count > 1)}. The daemon forms the substitutes{when}.")
