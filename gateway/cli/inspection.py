"""`inspect`: show a file without a site."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from certs import files
from gateway.cli import output, values
from gateway.cli.app import group
from gateway.cli.common import DecimalMark, Json, OneMeter, SignerFile, meter_id, read_file
from gateway.runtime.errors import UserError
from protocols.edifact import aperak, contrl, interchange, mscons, syntax
from protocols.errors import FormatError
from protocols.readings import cms, detect
from protocols.readings.keys import Keyring, Signer
from protocols.readings.model import Foreign, Item, Reading, Refusal
from protocols.readings.table import Options

app = group()


@app.command()
def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    key: Annotated[
        list[Path] | None, typer.Option(metavar="PEM", help="A key for an encrypted file.")
    ] = None,
    signer: SignerFile = None,
    decimal: DecimalMark = None,
    meter: OneMeter = None,
    as_json: Json = False,
) -> None:
    """Show readings in any format, or an EDIFACT file. Needs no site."""
    data = read_file(file, detect.FILE.payload_bytes)
    signers = [Signer.of(files.load_certificates(signer)[0])] if signer else []
    private = [files.load_ec_key(path) for path in key or ()]
    try:
        if syntax.looks_like(data) and not signer:
            _edifact(data, as_json)
        else:
            keys = Keyring(
                lambda _: signers, private, demands_signature=bool(signer), reads_unverified=not signer
            )
            opened = detect.decode(
                data, keys, detect.FILE, Options(decimal and decimal.mark, meter_id(meter))
            )
            for warning in opened.warnings:
                output.warn(warning)
            _readings(opened.items, as_json)
            if cms.looks_like(data) and not signer:
                output.warn("the signature was not verified; give the gateway's certificate with --signer")
    except FormatError as error:
        raise UserError(f"{file}: {error}") from None


def _record(item: Reading | Foreign) -> dict[str, object]:
    if isinstance(item, Reading):
        return values.record(item.meter, item.obis, item)
    fields = (item.meter, item.obis, output.moment(item.time), item.value, item.status, None, None)
    return dict(zip(values.COLUMNS, fields, strict=True)) | {
        "unit": item.unit,
        "cause": item.cause or f"not gas ({item.unit})",
    }


def _readings(items: Sequence[Item], as_json: bool) -> None:
    if shown := [item for item in items if not isinstance(item, Refusal)]:
        shown.sort(key=lambda item: (item.time, item.meter, item.obis))
        output.listing(map(_record, shown), (*values.COLUMNS, "cause"), as_json=as_json, empty="")
    if refusals := [item for item in items if isinstance(item, Refusal)]:
        more = [f"and {len(refusals) - 20} more"] if len(refusals) > 20 else []
        raise FormatError("\n  ".join([f"{each.code}: {each.detail}" for each in refusals[:20]] + more))


def _edifact(data: bytes, as_json: bool) -> None:
    found = [(message, _values(message)) for message in interchange.read(data)]
    records: list[dict[str, object]] = [
        {
            "type": message.type,
            "pid": message.pid,
            "version": message.version,
            "sender": message.header.sender,
            "recipient": message.header.recipient,
            "reference": message.header.reference,
            "document": message.document,
            "test": message.header.is_test,
            "says": _verdict(message),
        }
        | ({"values": quantities} if quantities else {})
        for message, quantities in found
    ]
    columns = ("type", "pid", "version", "sender", "recipient", "reference", "document", "says")
    output.listing(records, columns, as_json=as_json, empty="The interchange holds no message.")
    if not as_json and (quantities := [each for _, quantities in found for each in quantities]):
        print()
        output.listing(quantities, list(quantities[0]), as_json=False, empty="")


def _verdict(message: interchange.Message) -> str | None:
    if message.type == "CONTRL":
        receipt = contrl.read(message)
        return f"file {receipt.reference} is " + (
            "accepted" if receipt.is_accepted else f"rejected: {receipt.explanation}"
        )
    if message.type != "APERAK":
        return None
    return "; ".join(
        f"message {each.document or each.number} of file {each.reference or '?'} is "
        + (f"rejected: {'; '.join(map(str, each.errors))}" if each.errors else "accepted")
        for each in aperak.read(message)
    )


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
            "reason": value.reason or value.korrekturgrund,
            "method": value.method,
            "hint": value.hint,
        }
        for value in (mscons.values(message) if message.type == "MSCONS" else ())
    ]
