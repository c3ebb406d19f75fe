"""What a gateway and a meter say about a reading (BSI TR-03109-1 Detailspezifikationen 2.0, chapter 15)."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from protocols.codes import Status
from protocols.errors import quoted


class Finding(NamedTuple):
    """With a reason, which is the market's code for it, the reading is unusable. Without, it is a warning."""

    text: str
    reason: str | None = None


class Verdict(NamedTuple):
    status: Status
    reason: str | None = None
    cause: str | None = None


# The most telling reason comes first.
_PRECEDENCE = ("Z81", "ZB0", "Z82", "ZA0", "ZR2", "Z75")

_GATEWAY = {
    1: Finding("marked as not for billing"),
    8: Finding("fatal fault in the gateway", "ZB0"),
    9: Finding("the gateway's clock is invalid", "ZA0"),
    12: Finding("warning from the gateway"),
    13: Finding("nothing was received from the meter in time", "Z75"),
    14: Finding("tampering at the meter", "Z82"),
}
_RADIO_FAULT, _RADIO_LAYOUT = 15, 17
_RADIO_GAS = {
    1: Finding("magnetic tampering", "Z82"),
    2: Finding("link or valve warning"),
    3: Finding("hardware or software error in the meter", "ZR2"),
    4: Finding("battery removed"),
    5: Finding("critical outside influence on the meter", "Z81"),
    6: Finding("low power"),
    7: Finding("mechanical tampering", "Z82"),
    9: Finding("the meter's clock is wrong", "ZA0"),
    10: Finding("out of range"),
    11: Finding("out of range"),
    12: Finding("no flow"),
    13: Finding("leak"),
    27: Finding("temporary error in the meter", "ZR2"),
    28: Finding("permanent fault in the meter", "Z81"),
    29: Finding("low power"),
    30: Finding("error in the meter", "ZR2"),
}
_ELECTRICITY = {
    9: Finding("magnetic or electrical tampering", "Z82"),
    10: Finding("mechanical tampering", "Z82"),
    17: Finding("fatal fault in the meter", "Z81"),
}
_WIRED_GAS = _ELECTRICITY | {
    bit: Finding(f"{subject} warning")
    for bits, subject in (
        ((8,), "general"),
        ((11,), "volume"),
        ((12,), "pressure"),
        ((13,), "temperature"),
        ((14,), "K number"),
        ((15,), "energy"),
        ((16, 18, 19, 20, 21), "range or source"),
        ((22,), "battery"),
        ((23, 24), "logbook"),
        ((25, 26, 27), "user action"),
        ((28,), "calibration lock"),
    )
    for bit in bits
}
_CLASSES = (
    None,
    Finding("warning (class 1)"),
    Finding("temporary fault (class 2)", "Z75"),
    Finding("not measured (class 3)", "Z75"),
    Finding("the meter is broken (class 4)", "Z81"),
)


def verdict(findings: Iterable[Finding]) -> Verdict:
    found = list(dict.fromkeys(findings))
    reasons = {finding.reason for finding in found}
    reason = next((code for code in _PRECEDENCE if code in reasons), None)
    return Verdict(
        Status.FEHLERHAFT if reason else Status.WAHR, reason, "; ".join(f.text for f in found) or None
    )


def _has(half: int, bit: int) -> bool:
    return bool(half & 0x80000000 >> bit)  # bit 0 is the leftmost


def _findings(half: int, layout: Mapping[int, Finding]) -> list[Finding]:
    return [finding for bit, finding in layout.items() if _has(half, bit)]


@lru_cache(maxsize=256)
def of_word(text: str) -> Verdict:
    """A combined word: 8 hex digits for the gateway, then 8 for the meter. One that is not understood is unusable."""
    if not re.fullmatch(r"[aeAE]0[0-9a-fA-F]{14}", text):
        return verdict([Finding(f"status word {quoted(text)} cannot be decoded", "ZR2")])
    gateway, meter = int(text[:8], 16), int(text[8:], 16)
    layout = _RADIO_GAS if _has(gateway, _RADIO_LAYOUT) else _WIRED_GAS if _has(meter, 3) else _ELECTRICITY
    of_meter = _findings(meter, layout)
    if _has(gateway, _RADIO_FAULT) and not of_meter:  # else the meter's half says how bad it is
        of_meter.append(Finding("the meter reports a fault", "ZR2"))
    return verdict(_findings(gateway, _GATEWAY) + of_meter)


def of_class(text: str) -> Verdict:
    """A class of PTB-A 50.8."""
    if text not in ("0", "1", "2", "3", "4"):
        return verdict([Finding(f"status {quoted(text)} is unknown", "ZR2")])
    return verdict(filter(None, [_CLASSES[int(text)]]))


def of_number(text: str) -> Verdict:
    """PPC's number, which is probably that class. Since that is not certain, only 0 counts as measured."""
    return verdict([Finding("status 1", "ZR2")]) if text == "1" else of_class(text)
