"""The JSON of wmbusmeters: one object for each radio telegram."""

import re
from typing import Any

from protocols import ids, times
from protocols.edifact.codes import Reason
from protocols.errors import FormatError, quoted
from protocols.readings import status_words
from protocols.readings.model import (
    Foreign,
    Item,
    Reading,
    Refusal,
    RejectCode,
    Telegram,
    field,
    register_value,
)
from protocols.readings.status_words import Finding

# The meter's own clock, under its present and its earlier names. It has no zone and is often wrong.
_CLOCKS = ("total_datetime", "total_date_time", "meter_datetime", "meter_date_time", "meter_timestamp")
_UNUSABLE = {
    "PERMANENT_ERROR": Reason.METER_FAULTY,
    "ERROR": Reason.FLAGGED_BY_DEVICE,
    "TEMPORARY_ERROR": Reason.FLAGGED_BY_DEVICE,
}


def looks_like(document: Any) -> bool:
    if not isinstance(document, dict) or "readings" in document or "id" not in document:
        return False
    return document.get("_") == "telegram" or "media" in document or "total_m3" in document


def item(document: dict[str, Any], number: int) -> Item:
    """Decode one telegram.

    The reading's `meter` is the radio ID. Its `obis` is empty, since only the master data know the kind of volume.
    """
    radio_id = time = None
    try:
        radio_id = ids.radio_id(field(document, "id"))
        clock = next((field(document, name) for name in _CLOCKS if document.get(name)), None)
        time = _time(document, clock)
        medium = str(document.get("media") or "gas").strip()
        if medium.lower() != "gas":
            total = document.get("total_m3")
            return Foreign(radio_id, medium[:40], time, str(total)[:40] if total is not None else "", "m³")
        value = _total(field(document, "total_m3"))
        words = dict.fromkeys(re.findall(r"\w+", str(document.get("status") or "")))
        status, reason, cause = status_words.verdict(_finding(word) for word in words if word.upper() != "OK")
        cause = cause[:200] if cause else None
        return Reading(
            radio_id, "", time, value, status, reason, cause=cause, telegram=Telegram((clock or "")[:40])
        )
    except FormatError as error:
        return Refusal(RejectCode.UNREADABLE, f"telegram {number}: {error}", radio_id, time)


def _total(written: str) -> str:
    try:
        return register_value(written)
    except FormatError as error:
        raise FormatError(f"total_m3: {error}") from None


def _time(document: dict[str, Any], clock: str | None) -> int:
    """The time of reception, less the age that the value had then."""
    if "timestamp" not in document and clock:
        return times.parse_typed(clock, times.MIDNIGHT)
    received = times.parse_iso(field(document, "timestamp"))
    if document.get("actuality_duration_s") is None:
        return received
    age = field(document, "actuality_duration_s")
    if not re.fullmatch(r"[0-9]{1,9}(\.[0-9]+)?", age):
        raise FormatError(f"actuality_duration_s {quoted(age)} is not a number of seconds")
    return max(received - round(float(age)), times.FIRST)


def _finding(word: str) -> Finding:
    """What a status word means. Most words only inform; a driver's ordinary telegram may carry one."""
    name = word.upper()
    is_undecoded = name.startswith("DECODING_ERROR") and "TOTAL" in name and "TIME" not in name
    return Finding(word, Reason.FLAGGED_BY_DEVICE if is_undecoded else _UNUSABLE.get(name))
