"""`values`: look at readings and correct them."""

from pathlib import Path
from typing import Annotated, cast

import typer

from gateway.actions import master_data, meters, values
from gateway.cli import output
from gateway.cli.app import group
from gateway.cli.common import TIME_HELP, By, Json, Meter, Since, instant, meter_id, site_of
from gateway.runtime.errors import UserError
from gateway.values.gaps.finding import ListedGap
from gateway.values.ledger.readings import Entry, Version
from protocols import codes, ids
from protocols.readings.model import Reading

app = group()

COLUMNS = ("meter", "obis", "time", "value", "status", "reason", "method")
_VERSION_COLUMNS = (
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

Register = Annotated[str | None, typer.Option("--obis", help="If the meter has several registers.")]
Time = Annotated[str, typer.Argument(help=TIME_HELP)]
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


def _with_history(entry: Entry) -> dict[str, object]:
    version = entry.version
    return record(entry.meter, entry.obis, version) | {
        "version": version.version,
        "recorded": output.moment(version.recorded_at),
        "by": entry.actor,
        "note": version.note,
    }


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
    given = values.ValueFilter(
        meter=meter_id(meter),
        since=instant(since),
        until=instant(until),
        status=codes.parse_status(status) if status else None,
        history=history,
    )
    entries = site_of(context).stream(values.list_values, given)
    columns = (*COLUMNS, "version", "recorded", "by", "note", "cause") if history else (*COLUMNS, "cause")
    empty = "No readings. If some were sent, see `rejects list`."
    output.listing(map(_with_history, entries), columns, as_json=as_json, empty=empty)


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
    given = values.Correction(
        meter=meter,
        obis=register,
        must_be_unambiguous=True,
        time=time,
        value=value,
        takes_either_mark=True,
        status=codes.parse_status(status),
        typed_status=status,
        reason=reason.upper() if reason else None,
        method=method.upper() if method else None,
        note=note,
        is_sure=is_sure,
    )
    entered = site.call(values.correct, given, by)
    reading = entered.reading
    what = f"{reading.value} ({reading.status}) for {reading.meter} at {output.moment(reading.time)}"
    print(f"Stored {what}. {site.when_forwarded()}" if entered.is_new else f"Unchanged: it is {what}.")


@app.command()
def confirm(
    context: typer.Context,
    meter: str,
    time: Time,
    hint: Annotated[
        str | None, typer.Option(metavar="CODE", help="Z84, Z86, Z87, or Z85 (rollover).")
    ] = None,
    register: Register = None,
    note: Note = None,
    by: By = None,
) -> None:
    """Declare a fehlerhaft value true. The readings after it are judged again."""
    site = site_of(context)
    code = cast(
        values.Hint | None, hint and hint.upper()
    )  # the action refuses any other, and names the choices
    given = values.Confirmation(
        meter=meter, obis=register, must_be_unambiguous=True, time=time, hint=code, note=note
    )
    reading = site.call(values.confirm, given, by)
    when = output.moment(reading.time)
    print(f"Confirmed {reading.value} for {reading.meter} at {when}. {site.when_forwarded()}")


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
    given = meters.OfValue(meter=meter, obis=register, must_be_unambiguous=True, time=time)
    proof = site_of(context).call(values.show_proof, given)
    _print_proof(proof, as_json=as_json)
    if save:
        if not proof.originals:
            raise UserError("there is no signed original to save")
        save.write_bytes(proof.originals[0].original.payload)


def _print_proof(proof: values.Proof, *, as_json: bool) -> None:
    versions = [_with_history(each) | {"original": each.version.original_id} for each in proof.versions]
    originals: list[dict[str, object]] = [
        {
            "original": each.original.id,
            "of": output.moment(each.time),
            "received": output.moment(each.original.received_at),
            "signer": each.original.signer,
            "bytes": len(each.original.payload),
            "sha256": each.original.sha256.hex(),
        }
        for each in proof.originals
    ]
    if as_json:
        output.json_line(versions[-1] | {"history": versions, "originals": originals})
        return
    print(f"Meter {proof.meter}, register {proof.obis}, at {output.moment(proof.time)}\n")
    output.listing(versions, _VERSION_COLUMNS, as_json=False, empty="")
    print()
    columns = ("original", "of", "received", "signer", "bytes", "sha256")
    output.listing(originals, columns, as_json=False, empty="It did not come in a signed payload.")


def _gap_record(listed: ListedGap) -> output.Record:
    gap = listed.gap
    state = "past"
    if gap.is_ongoing:
        state = "silent" if listed.is_silent else "ongoing"
    return {
        "meter": listed.meter,
        "obis": listed.obis,
        "from": output.moment(gap.time),
        "until": output.moment(gap.last),
        "missing": gap.missing,
        "provisional": gap.provisional,
        "state": state,
        "deadline": output.moment(gap.deadline),
        "fault": gap.fault,
    }


@app.command("gaps")
def list_gaps(context: typer.Context, meter: Meter = None, as_json: Json = False) -> None:
    """List readings that are owed and neither true nor substituted, as the daemon last saw them."""
    gaps = site_of(context).stream(values.list_gaps, master_data.OfMeters(meter and ids.meter_id(meter)))
    columns = ("meter", "obis", "from", "until", "missing", "provisional", "state", "deadline", "fault")
    output.listing(map(_gap_record, gaps), columns, as_json=as_json, empty="No gaps.")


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
    given = values.Fault(meter=meter, obis=register, must_be_unambiguous=True, reason=reason)
    gaps = site.call(values.substitute, given)
    if not gaps.count:
        raise UserError(f"meter {meter} has no open gap")
    when = "" if site.is_running else " when it starts"
    print(f"Marked {output.counted(gaps.count, 'gap')}. The daemon forms the substitutes{when}.")
