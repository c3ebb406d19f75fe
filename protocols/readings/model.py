"""What every reading format is decoded to."""

import re
from enum import StrEnum

import msgspec

from protocols.codes import Status
from protocols.errors import FormatError, quoted

MAX_DIGITS = 15
MAX_DECIMALS = 20
_NUMBER = re.compile(rf"[0-9]{{1,{MAX_DIGITS}}}(\.[0-9]{{1,{MAX_DECIMALS}}})?")


class Reading(msgspec.Struct, frozen=True, gc=False):
    """A register's value at an instant. `value` is an exact decimal number, written with a point."""

    meter: str
    obis: str
    time: int
    value: str
    status: Status
    reason: str | None = None
    method: str | None = None


class RejectCode(StrEnum):
    UNREADABLE = "unreadable"
    TOO_LARGE = "too-large"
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


def register_value(text: str) -> str:
    """Check a register value. Its decimal places stay as written; leading zeros go."""
    text = text.strip()
    if not _NUMBER.fullmatch(text):
        if re.match(r"-[0-9]", text):
            raise FormatError(f"value {quoted(text)} is negative, which no register can show")
        raise FormatError(
            f"value {quoted(text)} is not a number such as 1234.567, with a decimal point, "
            f"up to {MAX_DIGITS} digits before it and {MAX_DECIMALS} after"
        )
    if text[0] != "0":
        return text
    whole, point, fraction = text.partition(".")
    return f"{int(whole)}{point}{fraction}"
