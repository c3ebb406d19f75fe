"""Our own JSON, as gateways publish it and as an LF receives it."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

import msgspec

from protocols import ids, measures, obis, times
from protocols.codes import Status, parse_status
from protocols.errors import FormatError, quoted
from protocols.phrases import phrase
from protocols.readings import units
from protocols.readings.model import (
    Item,
    Reading,
    Refusal,
    RejectCode,
    field,
    register_value,
    remark_on_unused,
)
from protocols.remarks import Remarks

_MEASURE = ("unit", "scaler", "factor")  # of a message or of one reading
_FIELDS = frozenset({"meter", "obis", "readings", "melo_id", "malo_id", *_MEASURE})
_ENTRY_FIELDS = frozenset({"time", "value", "status", "reason", "method", *_MEASURE})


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


def decode(message: Any, remarks: Remarks) -> list[Item]:
    """Read one parsed message. A bad reading yields a Refusal in its place."""
    meter = None
    try:
        meter = ids.meter_id(field(message, "meter"))
        register = obis.parse(field(message, "obis"))
        if not entries(message):
            raise FormatError(phrase("'readings' must be an array of at least one reading"))
    except FormatError as error:
        return [Refusal(RejectCode.UNREADABLE, str(error), meter)]
    remark_on_unused(message, _FIELDS, remarks)
    shared = {name: message[name] for name in _MEASURE if name in message}
    found = []
    for number, entry in enumerate(entries(message), 1):
        if isinstance(entry, dict):
            remark_on_unused(entry, _ENTRY_FIELDS, remarks)
        found.append(_reading(meter, register, shared | entry if isinstance(entry, dict) else entry, number))
    return found


def _value(entry: dict[str, Any], register: str) -> str:
    """The value in the register's unit."""
    value = register_value(field(entry, "value"), register)
    factor = Decimal(1)
    if unit := _code(entry, "unit"):
        measure = units.measure(unit)
        if obis.unit(register) not in (None, measure.unit):
            raise FormatError(
                phrase(
                    "it is in {unit}, but the register counts {expected}",
                    unit=quoted(entry["unit"]),
                    expected=obis.unit(register),
                )
            )
        factor = measure.factor
    if stated := _code(entry, "factor"):
        factor *= units.factor(stated)
    factor = factor.scaleb(units.power(_code(entry, "scaler") or "0"))
    return register_value(measures.scaled(value, factor), register)


def _code(entry: dict[str, Any], name: str) -> str | None:
    if entry.get(name) in (None, ""):
        return None
    return field(entry, name).strip().upper() or None


def _reading(meter: str, register: str, entry: Any, number: int) -> Item:
    time = None
    try:
        time = times.parse_iso(field(entry, "time"))
        value = _value(entry, register)
        status = parse_status(field(entry, "status"))
        return Reading(meter, register, time, value, status, _code(entry, "reason"), _code(entry, "method"))
    except FormatError as error:
        return Refusal(
            RejectCode.UNREADABLE,
            phrase("reading {number}: {cause}", number=number, cause=error),
            meter,
            time,
        )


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
