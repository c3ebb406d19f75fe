"""`inspect`: show a file without a site."""

from pathlib import Path
from typing import Annotated

import typer

from certs import files
from gateway.cli import output, values
from gateway.cli.common import Json, group, read_file
from gateway.errors import UserError
from protocols.edifact import interchange, mscons
from protocols.errors import FormatError
from protocols.readings import detect
from protocols.readings.model import Reading, Refusal

app = group()


@app.command()
def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    key: Annotated[Path | None, typer.Option(metavar="PEM", help="The key for an encrypted file.")] = None,
    signer: Annotated[
        Path | None, typer.Option(metavar="PEM", help="The certificate that must have signed it.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show a payload of readings or an EDIFACT file. Needs no site."""
    data = read_file(file, interchange.MAX_BYTES)
    if key:
        files.load_key(key)
    if signer:
        files.load_certificates(signer)
        raise UserError(f"{file} is not signed in a form that this version can verify")
    try:
        if interchange.looks_like(data):
            _edifact(data, as_json)
        else:
            _readings(data, as_json)
    except FormatError as error:
        raise UserError(f"{file}: {error}") from None


def _readings(data: bytes, as_json: bool) -> None:
    items = detect.decode(data, interchange.MAX_BYTES)
    if readings := [item for item in items if isinstance(item, Reading)]:
        readings.sort(key=lambda reading: (reading.time, reading.meter, reading.obis))
        records = (values.record(reading.meter, reading.obis, reading) for reading in readings)
        output.listing(records, values.COLUMNS, as_json=as_json, empty="")
    if refusals := [item for item in items if isinstance(item, Refusal)]:
        more = [f"and {len(refusals) - 20} more"] if len(refusals) > 20 else []
        raise FormatError("\n  ".join([refusal.detail for refusal in refusals[:20]] + more))


def _edifact(data: bytes, as_json: bool) -> None:
    found = [(message, _values(message)) for message in interchange.read(data)]
    records: list[dict[str, object]] = [
        {
            "type": message.type,
            "pid": message.pid,
            "version": message.version,
            "sender": message.header.get(1),
            "recipient": message.header.get(2),
            "reference": message.header.get(4),
            "document": message.document,
        }
        | ({"values": quantities} if quantities else {})
        for message, quantities in found
    ]
    columns = ("type", "pid", "version", "sender", "recipient", "reference", "document")
    output.listing(records, columns, as_json=as_json, empty="The interchange holds no message.")
    if not as_json and (quantities := [each for _, quantities in found for each in quantities]):
        print()
        output.listing(quantities, list(quantities[0]), as_json=False, empty="")


def _values(message: interchange.Message) -> list[dict[str, object]]:
    return [
        {
            "location": value.location,
            "meter": value.meter,
            "obis": value.obis,
            "time": output.moment(value.time),
            "until": output.moment(value.until),
            "value": value.amount,
            "qualifier": value.qualifier,
            "reason": value.korrekturgrund,
            "method": value.method,
        }
        for value in (mscons.values(message) if message.type == "MSCONS" else ())
    ]
