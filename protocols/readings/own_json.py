"""Our own JSON, as gateways publish it and as an LF receives it."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any

import msgspec

from protocols import ids, obis, strict_json, text, times
from protocols.codes import Status, parse_status
from protocols.errors import FormatError, TooLargeError, quoted
from protocols.readings.model import Reading, Refusal, RejectCode, register_value

MAX_READINGS = 10_000


class _Entry(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    time: str
    value: str
    status: Status


class _Plain(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """Nearly all traffic has just this shape, which is read in a third of the time."""

    meter: str
    obis: str
    readings: Annotated[list[_Entry], msgspec.Meta(min_length=1, max_length=MAX_READINGS)]


_PLAIN = msgspec.json.Decoder(_Plain)


def decode(payload: bytes) -> list[Reading | Refusal]:
    """Read one message or an array of them. A bad reading yields a Refusal in its place."""
    try:
        plain = _PLAIN.decode(payload)
        meter, register = ids.meter_id(plain.meter), obis.parse(plain.obis)
        return [
            Reading(meter, register, times.parse_iso(entry.time), register_value(entry.value), entry.status)
            for entry in plain.readings
        ]
    except (msgspec.DecodeError, ValueError):
        return _decode_any(payload)


def _decode_any(payload: bytes) -> list[Reading | Refusal]:
    document = strict_json.parse(text.decode(payload))
    messages = document if isinstance(document, list) else [document]
    count = sum(max(len(_entries(message)), 1) for message in messages)
    if count > MAX_READINGS:
        raise TooLargeError(f"the payload holds {count:,} readings; the limit is {MAX_READINGS:,}")
    if not messages:
        raise FormatError("the payload is an empty array")
    return [item for message in messages for item in _message(message)]


def _entries(message: Any) -> list[Any]:
    entries = message.get("readings") if isinstance(message, dict) else None
    return entries if isinstance(entries, list) else []


def _field(source: Any, name: str) -> str:
    if not isinstance(source, dict):
        raise FormatError(f"a JSON object with '{name}' is expected")
    value = source.get(name)
    if type(value) is str and value:
        return value
    if type(value) is int:
        return str(value)
    if name not in source:
        raise FormatError(f"'{name}' is missing")
    raise FormatError(f"'{name}' is {quoted(msgspec.json.encode(value).decode())}, which is not usable")


def _code(entry: dict[str, Any], name: str) -> str | None:
    return None if entry.get(name) in (None, "") else _field(entry, name).strip().upper() or None


def _message(message: Any) -> list[Reading | Refusal]:
    meter = None
    try:
        meter = ids.meter_id(_field(message, "meter"))
        register = obis.parse(_field(message, "obis"))
        if not (entries := _entries(message)):
            raise FormatError("'readings' must be an array of at least one reading")
    except FormatError as error:
        return [Refusal(RejectCode.UNREADABLE, str(error), meter)]
    return [_reading(meter, register, entry, number) for number, entry in enumerate(entries, 1)]


def _reading(meter: str, register: str, entry: Any, number: int) -> Reading | Refusal:
    time = None
    try:
        time = times.parse_iso(_field(entry, "time"))
        value = register_value(_field(entry, "value"))
        status = parse_status(_field(entry, "status"))
        return Reading(meter, register, time, value, status, _code(entry, "reason"), _code(entry, "method"))
    except FormatError as error:
        return Refusal(RejectCode.UNREADABLE, f"reading {number}: {error}", meter, time)


def message(readings: Sequence[Reading], **extra: str | None) -> dict[str, Any]:
    """The JSON object for some readings of one register."""
    entries = []
    for reading in readings:
        entry = {"time": times.iso(reading.time), "value": reading.value, "status": reading.status}
        if reading.reason:
            entry["reason"] = reading.reason
        if reading.method:
            entry["method"] = reading.method
        entries.append(entry)
    return {"meter": readings[0].meter, "obis": readings[0].obis, **extra, "readings": entries}


def encode(messages: dict[str, Any] | Iterable[dict[str, Any]]) -> bytes:
    return msgspec.json.encode(messages if isinstance(messages, dict) else list(messages))
