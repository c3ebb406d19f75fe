"""Our own JSON, as gateways publish it and as an LF receives it."""

from collections.abc import Iterable, Sequence
from typing import Any

import msgspec

from protocols import ids, obis, times
from protocols.codes import Status, parse_status
from protocols.errors import FormatError
from protocols.readings.model import Item, Reading, Refusal, RejectCode, field, register_value


class _Entry(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    time: str
    value: str
    status: Status


class _Plain(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    meter: str
    obis: str
    readings: list[_Entry]


_PLAIN = msgspec.json.Decoder(_Plain)


def decode_plain(payload: bytes, max_readings: int) -> list[Item]:
    """Decode the one shape that nearly all traffic has, in a third of the time. Any other yields nothing."""
    try:
        plain = _PLAIN.decode(payload)
        meter, register = ids.meter_id(plain.meter), obis.parse(plain.obis)
        if len(plain.readings) > max_readings:
            return []
        return [
            Reading(meter, register, times.parse_iso(entry.time), register_value(entry.value), entry.status)
            for entry in plain.readings
        ]
    except (msgspec.DecodeError, ValueError):
        return []


def entries(message: Any) -> list[Any]:
    found = message.get("readings") if isinstance(message, dict) else None
    return found if isinstance(found, list) else []


def decode(message: Any) -> list[Item]:
    """Read one parsed message. A bad reading yields a Refusal in its place."""
    meter = None
    try:
        meter = ids.meter_id(field(message, "meter"))
        register = obis.parse(field(message, "obis"))
        if not entries(message):
            raise FormatError("'readings' must be an array of at least one reading")
    except FormatError as error:
        return [Refusal(RejectCode.UNREADABLE, str(error), meter)]
    return [_reading(meter, register, entry, number) for number, entry in enumerate(entries(message), 1)]


def _code(entry: dict[str, Any], name: str) -> str | None:
    if entry.get(name) in (None, ""):
        return None
    return field(entry, name).strip().upper() or None


def _reading(meter: str, register: str, entry: Any, number: int) -> Item:
    time = None
    try:
        time = times.parse_iso(field(entry, "time"))
        value = register_value(field(entry, "value"), register)
        status = parse_status(field(entry, "status"))
        return Reading(meter, register, time, value, status, _code(entry, "reason"), _code(entry, "method"))
    except FormatError as error:
        return Refusal(RejectCode.UNREADABLE, f"reading {number}: {error}", meter, time)


def message(readings: Sequence[Reading], **extra: str | None) -> dict[str, Any]:
    """The JSON object for some readings of one register."""
    written = []
    for reading in readings:
        entry = {"time": times.iso(reading.time), "value": reading.value, "status": reading.status}
        if reading.reason:
            entry["reason"] = reading.reason
        if reading.method:
            entry["method"] = reading.method
        written.append(entry)
    return {"meter": readings[0].meter, "obis": readings[0].obis, **extra, "readings": written}


def encode(messages: dict[str, Any] | Iterable[dict[str, Any]]) -> bytes:
    return msgspec.json.encode(messages if isinstance(messages, dict) else list(messages))
