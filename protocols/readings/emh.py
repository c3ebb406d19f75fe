"""The JSON with which an EMH gateway answers on its consumer interface: one capture of a meter's registers."""

from typing import Any

from protocols import ids, obis, times
from protocols.errors import FormatError
from protocols.phrases import phrase
from protocols.readings import status_words, units
from protocols.readings.model import Item, Refusal, RejectCode, field, measured, remark_on_unused
from protocols.remarks import Remarks

# `timestamp` is the time of the answer, and not of the values.
_FIELDS = frozenset({"capture_time", "status", "timestamp", "values"})
_VALUE_FIELDS = frozenset({"logical_name", "scaler", "signature", "unit", "value"})


def entries(document: Any) -> list[Any]:
    """Its values. Any other document has none."""
    is_capture = isinstance(document, dict) and "capture_time" in document and "readings" not in document
    found = document.get("values") if is_capture else None
    return found if isinstance(found, list) else []


def items(document: dict[str, Any], remarks: Remarks) -> list[Item]:
    remark_on_unused(document, _FIELDS, remarks)
    return [_item(document, entry, number, remarks) for number, entry in enumerate(entries(document), 1)]


def _item(document: dict[str, Any], entry: Any, number: int, remarks: Remarks) -> Item:
    meter = time = None
    try:
        code, _, name = field(entry, "logical_name").partition(".")
        meter, register = ids.meter_id(name), obis.parse(code)
        time = times.parse_iso(field(document, "capture_time"))
        remark_on_unused(entry, _VALUE_FIELDS, remarks)
        scaler = units.power(field(entry, "scaler"))
        value, unit = units.scaled(field(entry, "value"), scaler, field(entry, "unit"), units.DLMS, register)
        return measured(
            meter, register, time, value, unit, status_words.of_word(field(document, "status")[:40])
        )
    except FormatError as error:
        return Refusal(
            RejectCode.UNREADABLE, phrase("value {number}: {cause}", number=number, cause=error), meter, time
        )
