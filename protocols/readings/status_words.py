"""What a gateway and a meter say about a reading (BSI TR-03109-1 Detailspezifikationen 2.0, chapter 15)."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from protocols.codes import Status
from protocols.edifact.codes import Reason
from protocols.errors import quoted
from protocols.phrases import Phrase, joined, phrase
from protocols.readings.model import Verdict


class Finding(NamedTuple):
    """One thing that a device reports. With a reason, which is the market's code for it, the reading is unusable.

    Without a reason it is only a warning.
    """

    text: str
    reason: str | None = None


# The most telling reason comes first.
_PRECEDENCE = (
    Reason.METER_FAULTY,
    Reason.TECHNICAL_FAULT,
    Reason.MEASUREMENT_IN_DOUBT,
    Reason.CLOCK_SET,
    Reason.FLAGGED_BY_DEVICE,
    Reason.COMMUNICATION_FAULT,
)

_GATEWAY = {
    8: Finding(phrase("fatal fault in the gateway"), Reason.TECHNICAL_FAULT),
    9: Finding(phrase("the gateway's clock is invalid"), Reason.CLOCK_SET),
    12: Finding(phrase("warning from the gateway")),
    13: Finding(phrase("nothing was received from the meter in time"), Reason.COMMUNICATION_FAULT),
    14: Finding(phrase("tampering at the meter"), Reason.MEASUREMENT_IN_DOUBT),
}
_NOT_FOR_BILLING, _RADIO_FAULT, _RADIO_LAYOUT = 1, 15, 17  # bits of the gateway's half
_WIRED_GAS_LAYOUT = 3  # a bit of the meter's half
_RADIO_GAS = {
    1: Finding(phrase("magnetic tampering"), Reason.MEASUREMENT_IN_DOUBT),
    2: Finding(phrase("link or valve warning")),
    3: Finding(phrase("hardware or software error in the meter"), Reason.FLAGGED_BY_DEVICE),
    4: Finding(phrase("battery removed")),
    5: Finding(phrase("critical outside influence on the meter"), Reason.METER_FAULTY),
    6: Finding(phrase("low power")),
    7: Finding(phrase("mechanical tampering"), Reason.MEASUREMENT_IN_DOUBT),
    9: Finding(phrase("the meter's clock is wrong"), Reason.CLOCK_SET),
    10: Finding(phrase("out of range")),
    11: Finding(phrase("out of range")),
    12: Finding(phrase("no flow")),
    13: Finding(phrase("leak")),
    27: Finding(phrase("temporary error in the meter"), Reason.FLAGGED_BY_DEVICE),
    28: Finding(phrase("permanent fault in the meter"), Reason.METER_FAULTY),
    29: Finding(phrase("low power")),
    30: Finding(phrase("error in the meter"), Reason.FLAGGED_BY_DEVICE),
}
_ELECTRICITY = {
    9: Finding(phrase("magnetic or electrical tampering"), Reason.MEASUREMENT_IN_DOUBT),
    10: Finding(phrase("mechanical tampering"), Reason.MEASUREMENT_IN_DOUBT),
    17: Finding(phrase("fatal fault in the meter"), Reason.METER_FAULTY),
}
_WIRED_GAS = _ELECTRICITY | {
    8: Finding(phrase("general warning")),
    11: Finding(phrase("volume warning")),
    12: Finding(phrase("pressure warning")),
    13: Finding(phrase("temperature warning")),
    14: Finding(phrase("K number warning")),
    15: Finding(phrase("energy warning")),
    **dict.fromkeys((16, 18, 19, 20, 21), Finding(phrase("range or source warning"))),
    22: Finding(phrase("battery warning")),
    **dict.fromkeys((23, 24), Finding(phrase("logbook warning"))),
    **dict.fromkeys((25, 26, 27), Finding(phrase("user action warning"))),
    28: Finding(phrase("calibration lock warning")),
}
_CLASSES = {
    "0": [],
    "1": [Finding(phrase("warning (class 1)"))],
    "2": [Finding(phrase("temporary fault (class 2)"), Reason.COMMUNICATION_FAULT)],
    "3": [Finding(phrase("not measured (class 3)"), Reason.COMMUNICATION_FAULT)],
    "4": [Finding(phrase("the meter is broken (class 4)"), Reason.METER_FAULTY)],
}


def _cause(findings: list[Finding]) -> str:
    """A device's own words stay plain text."""
    texts = [each.text for each in findings]
    return joined("; ", texts) if any(isinstance(each, Phrase) for each in texts) else "; ".join(texts)


def verdict(findings: Iterable[Finding]) -> Verdict:
    found = list(dict.fromkeys(findings))
    reasons = {finding.reason for finding in found}
    reason = next((code for code in _PRECEDENCE if code in reasons), None)
    return Verdict(Status.FEHLERHAFT if reason else Status.WAHR, reason, _cause(found) if found else None)


def _has(half: int, bit: int) -> bool:
    return bool(half & 0x80000000 >> bit)  # bit 0 is the leftmost


def _findings(half: int, layout: Mapping[int, Finding]) -> list[Finding]:
    return [finding for bit, finding in layout.items() if _has(half, bit)]


@lru_cache(maxsize=256)
def of_word(text: str) -> Verdict:
    """A combined word: 8 hex digits for the gateway, then 8 for the meter. One that is not understood is unusable."""
    if not re.fullmatch(r"[aeAE]0[0-9a-fA-F]{14}", text):
        return verdict(
            [
                Finding(
                    phrase("status word {text} cannot be decoded", text=quoted(text)),
                    Reason.FLAGGED_BY_DEVICE,
                )
            ]
        )
    gateway, meter = int(text[:8], 16), int(text[8:], 16)
    if _has(gateway, _RADIO_LAYOUT):
        layout = _RADIO_GAS
    elif _has(meter, _WIRED_GAS_LAYOUT):
        layout = _WIRED_GAS
    else:
        layout = _ELECTRICITY
    of_meter = _findings(meter, layout)
    if _has(gateway, _RADIO_FAULT) and not of_meter:  # else the meter's half says how bad it is
        of_meter.append(Finding(phrase("the meter reports a fault"), Reason.FLAGGED_BY_DEVICE))
    found = verdict(_findings(gateway, _GATEWAY) + of_meter)
    return found._replace(is_for_billing=not _has(gateway, _NOT_FOR_BILLING))


def of_class(text: str) -> Verdict:
    """A class of PTB-A 50.8."""
    if text not in _CLASSES:
        return verdict(
            [Finding(phrase("status {text} is unknown", text=quoted(text)), Reason.FLAGGED_BY_DEVICE)]
        )
    return verdict(_CLASSES[text])


def of_both(word: str, ptb_class: str) -> Verdict | None:
    """The graver of a status word and a class, of which either may be empty.

    The word says more than the class, but cannot clear a reading that the class rules out.
    """
    if not word:
        return of_class(ptb_class) if ptb_class else None
    if not ptb_class:
        return of_word(word)
    graver = max(of_word(word), of_class(ptb_class), key=lambda each: (bool(each.reason), bool(each.cause)))
    return graver._replace(is_for_billing=of_word(word).is_for_billing)


def of_number(text: str) -> Verdict:
    """PPC's number, which is probably that class. Since that is not certain, only 0 counts as measured."""
    return verdict([Finding(phrase("status 1"), Reason.FLAGGED_BY_DEVICE)]) if text == "1" else of_class(text)
