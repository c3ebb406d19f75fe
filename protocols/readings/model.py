"""What every reading format is decoded to."""

import re
from enum import StrEnum
from functools import lru_cache
from typing import Any, NamedTuple

import msgspec

from protocols import obis
from protocols.codes import Status
from protocols.errors import FormatError, quoted
from protocols.phrases import joined, phrase
from protocols.remarks import Remarks
from protocols.times import HOUR

MAX_DIGITS = 15
MAX_DECIMALS = 20
NOT_FOR_BILLING = phrase("marked as not for billing")
DAY_ONLY = 0  # in place of a capture time: only the day of the reading is known

_FARTHEST_CAPTURE = HOUR // 4  # from the time that a gateway says it stands for
_NUMBER = re.compile(rf"[0-9]{{1,{MAX_DIGITS}}}(\.[0-9]{{1,{MAX_DECIMALS}}})?")


class Telegram(msgspec.Struct, frozen=True, gc=False):
    """Marks a radio reading, which comes whenever it comes. `clock` is the meter's own stamp, if it has one.

    A due-date value is not the present one: the meter has stored it, and repeats it in every telegram.
    """

    clock: str
    is_due_date: bool = False


class Reading(msgspec.Struct, frozen=True, gc=False):
    """A register's value at an instant. `value` is an exact decimal number, written with a point.

    An empty `obis` means the meter's only register. `captured` is the device's stamp if `time` was moved to its
    slot. `cause` is what the device says is wrong, and `hint` the market's Plausibilisierungshinweis.
    `channels` are the codes under which its payload has this register, if there are several.
    """

    meter: str
    obis: str
    time: int
    value: str
    status: Status
    reason: str | None = None
    method: str | None = None
    captured: int | None = None
    cause: str | None = None
    hint: str | None = None
    telegram: Telegram | None = None
    channels: tuple[str, ...] = ()


class Foreign(msgspec.Struct, frozen=True, gc=False):
    """A value of another medium, or of a quantity that the gas market has no use for.

    With a `cause`, it is of a gas register after all, and left aside for that. `if_ours` is what a telegram counts as
    if the master data know its radio ID, whatever medium it claims.
    """

    meter: str
    obis: str
    time: int
    value: str
    unit: str
    status: Status | None = None
    cause: str | None = None
    if_ours: "Reading | Refusal | None" = None


class RejectCode(StrEnum):
    UNREADABLE = "unreadable"
    TOO_LARGE = "too-large"
    BAD_SIGNATURE = "bad-signature"
    REVOKED = "revoked"
    UNKNOWN_METER = "unknown-meter"
    WRONG_GATEWAY = "wrong-gateway"
    NOT_ASSIGNED = "not-assigned"
    IMPLAUSIBLE_TIME = "implausible-time"
    TRANSITION_FORBIDDEN = "transition-forbidden"
    PROVISIONAL_NOT_ALLOWED = "provisional-not-allowed"
    REASON_MISSING = "reason-missing"
    METHOD_MISSING = "method-missing"


class Refusal(msgspec.Struct, frozen=True, gc=False):
    """Why a reading, or a whole payload, was not taken."""

    code: RejectCode
    detail: str
    meter: str | None = None
    time: int | None = None


Item = Reading | Foreign | Refusal


class Verdict(NamedTuple):
    """What a device's status means for a reading. The first three fields are those of `Reading`."""

    status: Status
    reason: str | None = None
    cause: str | None = None
    is_for_billing: bool = True


def register_value(text: str, register: str = "") -> str:
    """Check a value. Its decimal places stay as written; leading zeros go. Only a temperature may be negative."""
    text = text.strip()
    if not _NUMBER.fullmatch(text):
        if text[:1] == "-" and _NUMBER.fullmatch(text[1:]):
            if obis.is_signed(register):
                return f"-{register_value(text[1:])}"
            raise FormatError(
                phrase("value {text} is negative, which no register can show", text=quoted(text))
            )
        raise FormatError(
            phrase(
                "value {text} is not a number such as 1234.567, with a decimal point, "
                "up to {digits} digits before it and {decimals} after",
                text=quoted(text),
                digits=MAX_DIGITS,
                decimals=MAX_DECIMALS,
            )
        )
    if text[0] != "0":
        return text
    whole, point, fraction = text.partition(".")
    return f"{int(whole)}{point}{fraction}"


def measured(
    meter: str, register: str, time: int, value: str, unit: str, verdict: Verdict
) -> Reading | Foreign:
    """What a gateway has registered, with what its status says."""
    status, reason, cause, is_for_billing = verdict
    if obis.unit(register) is None:
        return Foreign(meter, register, time, value, unit, status)
    if not is_for_billing:
        return Foreign(meter, register, time, value, unit, status, NOT_FOR_BILLING)
    return Reading(meter, register, time, register_value(value, register), status, reason, cause=cause)


def on_slot(reading: Reading) -> Reading:
    """Move a stamp within 1 % of an hour or quarter-hour onto it (BSI TR-03109-1 Detailspezifikationen, 10.1)."""
    if reading.time % (HOUR // 4):
        for period in (HOUR, HOUR // 4):
            slot = (reading.time + period // 2) // period * period
            if abs(reading.time - slot) <= period // 100:
                return msgspec.structs.replace(reading, time=slot, captured=reading.captured or reading.time)
    return reading


def on_target(reading: Reading, target: int) -> Reading:
    """Move a reading to the time that its gateway has captured it for, unless a true one is too far from that."""
    distance = abs(reading.time - target)
    if distance > _FARTHEST_CAPTURE and reading.status is Status.WAHR:
        cause = joined(
            "; ",
            filter(
                None, [reading.cause, phrase("captured {distance} s from its target time", distance=distance)]
            ),
        )
        return msgspec.structs.replace(reading, cause=cause)
    return msgspec.structs.replace(reading, time=target, captured=reading.time) if distance else reading


@lru_cache(maxsize=256)  # every telegram of a meter has the same fields
def _unused(name: str) -> str:
    return phrase("field {name} is not used", name=name)


def remark_on_unused(source: dict[str, Any], used: frozenset[str], remarks: Remarks) -> None:
    for name in sorted(source.keys() - used):
        remarks.add(_unused(quoted(name)))


def field(source: Any, name: str) -> str:
    """A string or number in a JSON object."""
    if not isinstance(source, dict):
        raise FormatError(phrase("a JSON object with '{name}' is expected", name=name))
    value = source.get(name)
    if type(value) is str and value:
        return value
    if type(value) is int:
        return str(value)
    if name not in source:
        raise FormatError(phrase("'{name}' is missing", name=name))
    raise FormatError(
        phrase(
            "'{name}' is {value}, which is not usable",
            name=name,
            value=quoted(msgspec.json.encode(value).decode()),
        )
    )
