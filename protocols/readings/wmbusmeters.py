"""The JSON of wmbusmeters: one object for each radio telegram."""

import re
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from protocols import gasday, ids, times
from protocols.codes import Status
from protocols.edifact.codes import Reason
from protocols.errors import FormatError, quoted
from protocols.phrases import clipped, phrase
from protocols.readings import status_words
from protocols.readings.model import (
    DAY_ONLY,
    Foreign,
    Item,
    Reading,
    Refusal,
    RejectCode,
    Telegram,
    field,
    register_value,
    remark_on_unused,
)
from protocols.readings.status_words import Finding
from protocols.remarks import Remarks

# The meter's own clock, under its present and its earlier names. It has no zone and is often wrong.
_CLOCKS = ("total_datetime", "total_date_time", "meter_datetime", "meter_date_time", "meter_timestamp")
_CLOCK_ERROR = 2 * times.HOUR  # that is borne; many meters keep winter time all year
_DUE_DATES = ("target_datetime", "target_date_time", "target_date")
_DUE_DATE = Telegram("", is_due_date=True)
_FIRST_YEAR = 2001  # an earlier due date, such as 1999-11-30, stands for none
_LABELS = ("_", "meter", "driver", "name", "device", "rssi_dbm")  # which say nothing about the value
_FIELDS = frozenset(
    {"id", "media", "total_m3", "target_m3", "timestamp", "actuality_duration_s", "status"}
    | {*_LABELS, *_CLOCKS, *_DUE_DATES}
)
_UNUSABLE = {
    "PERMANENT_ERROR": Reason.METER_FAULTY,
    "ERROR": Reason.FLAGGED_BY_DEVICE,
    "TEMPORARY_ERROR": Reason.FLAGGED_BY_DEVICE,
}


def looks_like(document: Any) -> bool:
    if not isinstance(document, dict) or "readings" in document or "id" not in document:
        return False
    return document.get("_") == "telegram" or "media" in document or "total_m3" in document


def item(document: dict[str, Any], number: int, remarks: Remarks) -> Item:
    """Decode one telegram.

    The reading's `meter` is the radio ID. Its `obis` is empty, since only the master data know the kind of volume.
    """
    medium = str(document.get("media") or "gas").strip()[:40]
    if medium.lower() == "gas":
        remark_on_unused(document, _FIELDS, remarks)
        return _reading(document, number, [])
    found = _reading(
        document, number, [Finding(phrase("the telegram names the medium {medium}", medium=quoted(medium)))]
    )
    if found.meter is None or found.time is None:
        return found
    total = document.get("total_m3")
    return Foreign(
        found.meter, medium, found.time, "" if total is None else str(total)[:40], "m³", if_ours=found
    )


def _clock(document: dict[str, Any]) -> str | None:
    return next((field(document, name) for name in _CLOCKS if document.get(name)), None)


def _reading(document: dict[str, Any], number: int, findings: list[Finding]) -> Reading | Refusal:
    radio_id = time = None
    try:
        radio_id = ids.radio_id(field(document, "id"))
        clock = _clock(document)
        time = _time(document, clock)
        value = _total(field(document, "total_m3"))
        words = dict.fromkeys(re.findall(r"\w+", str(document.get("status") or "")))
        verdict = status_words.verdict(findings + [_finding(word) for word in words if word.upper() != "OK"])
        return Reading(
            radio_id,
            "",
            time,
            value,
            verdict.status,
            verdict.reason,
            cause=clipped(verdict.cause, 200) if verdict.cause else None,
            telegram=Telegram((clock or "")[:40]),
        )
    except FormatError as error:
        return Refusal(
            RejectCode.UNREADABLE,
            phrase("telegram {number}: {cause}", number=number, cause=error),
            radio_id,
            time,
        )


def due_date_value(document: dict[str, Any], present: Item, remarks: Remarks) -> Reading | None:
    """What the meter has stored on its last due date, given the telegram's own item."""
    if isinstance(present, Foreign):
        present = present.if_ours or present
    stamp = next((name for name in _DUE_DATES if document.get(name)), None)
    if not stamp or document.get("target_m3") is None:
        return None
    if not isinstance(present, Reading) or present.status is not Status.WAHR:
        return None
    try:
        typed = times.split(field(document, stamp))
    except FormatError:  # such as 2000-00-00, which a meter sends until its first due date
        return None
    if not _FIRST_YEAR <= typed.day.year <= times.german(present.time).year:
        return None
    try:
        _check_clock(document, present.time)
        value, time = register_value(field(document, "target_m3")), _due_time(typed)
    except FormatError as error:
        remarks.add(
            phrase("the due-date value of {meter} is not used: {cause}", meter=present.meter, cause=error)
        )
        return None
    if not 0 < Decimal(value) <= Decimal(present.value):  # it would cast doubt on the present value
        remarks.add(
            phrase(
                "the due-date value of {meter} is not used: it is 0, or above the present one",
                meter=present.meter,
            )
        )
        return None
    if time > present.time:  # the date is that of the next one, or the gas day has not begun
        return None
    captured = DAY_ONLY if typed.clock is None else None
    return Reading(present.meter, "", time, value, Status.WAHR, captured=captured, telegram=_DUE_DATE)


def _due_time(typed: times.Typed) -> int:
    """A meter whose due date is a month's last day stores its value at the end of that day."""
    tomorrow = typed.day + timedelta(days=1)
    if typed.clock is None and tomorrow.day == 1:
        return gasday.start_of(tomorrow)
    return typed.instant(gasday.START)


def _check_clock(document: dict[str, Any], heard_at: int) -> None:
    if clock := _clock(document):
        typed = times.split(clock)
        shown = datetime.combine(typed.day, typed.clock or times.MIDNIGHT, typed.zone or times.GERMANY)
        if abs(shown.timestamp() - heard_at) > _CLOCK_ERROR:
            raise FormatError(phrase("the meter's clock is wrong"))


def _total(written: str) -> str:
    try:
        return register_value(written)
    except FormatError as error:
        raise FormatError(phrase("{name}: {cause}", name="total_m3", cause=error)) from None


def _time(document: dict[str, Any], clock: str | None) -> int:
    """The time of reception, less the age that the value had then."""
    if "timestamp" not in document and clock:
        return times.parse_typed(clock, times.MIDNIGHT)
    received = times.parse_iso(field(document, "timestamp"))
    if document.get("actuality_duration_s") is None:
        return received
    age = field(document, "actuality_duration_s")
    if not re.fullmatch(r"[0-9]{1,9}(\.[0-9]+)?", age):
        raise FormatError(phrase("actuality_duration_s {age} is not a number of seconds", age=quoted(age)))
    return max(received - round(float(age)), times.FIRST)


def _finding(word: str) -> Finding:
    """What a status word means. Most words only inform; a driver's ordinary telegram may carry one."""
    name = word.upper()
    is_undecoded = name.startswith("DECODING_ERROR") and "TOTAL" in name and "TIME" not in name
    return Finding(word, Reason.FLAGGED_BY_DEVICE if is_undecoded else _UNUSABLE.get(name))
