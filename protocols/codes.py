"""The status of a value, and the market's codes for how and why it was replaced (MSCONS AHB 3.2, gas)."""

from enum import StrEnum
from typing import NamedTuple

from protocols.errors import FormatError, quoted


class Status(StrEnum):
    """In order from the weakest to the strongest."""

    FEHLERHAFT = "fehlerhaft"
    VORLAEUFIG = "vorlaeufig"
    ERSATZ = "ersatz"
    WAHR = "wahr"


STRENGTH = {status: rank for rank, status in enumerate(Status)}

_SPELLINGS = {status.value: status for status in Status} | {
    "vorläufig": Status.VORLAEUFIG,
    "vorla\u0308ufig": Status.VORLAEUFIG,  # as macOS decomposes it
    "ersatzwert": Status.ERSATZ,
    "v": Status.VORLAEUFIG,
    "e": Status.ERSATZ,
    "w": Status.WAHR,
}


def parse_status(text: str) -> Status:
    status = _SPELLINGS.get(text.strip().lower())
    if status is None:
        raise FormatError(f"status {quoted(text)} is none of wahr, ersatz, vorlaeufig and fehlerhaft")
    return status


# QTY qualifiers. Ersatzwert (67) and vorläufiger Wert (Z18) are the NB's alone.
TRUE = "220"
PROPOSED = "201"
UNUSABLE = "20"
SUBSTITUTE = "67"
PROVISIONAL = "Z18"
STATUS_OF = {
    TRUE: Status.WAHR,
    PROPOSED: Status.ERSATZ,
    SUBSTITUTE: Status.ERSATZ,
    PROVISIONAL: Status.VORLAEUFIG,
    UNUSABLE: Status.FEHLERHAFT,
}

# STS+Z32, Ersatzwertbildungsverfahren.
METHODS = {
    "Z89": "comparison with an unverified device in the same metering run",
    "Z90": "reconstructed from a verified device nearby",
    "Z91": "reconstructed from an unverified device nearby",
    "Z92": "interpolation",
    "Z93": "last valid value held",
    "Z94": "balance over a closed network section",
    "Z95": "historical values from a comparable period",
    "ZQ8": "known register advance spread over the gap",
    "ZQ9": "taken from the disturbance register",
    "ZR0": "bypass and correction quantities from maintenance",
}


# STS+Z33, Plausibilisierungshinweis, as far as we give one.
READ_BY_CUSTOMER = "Z83"
ROLLOVER = "Z85"
CONFIRMATIONS = {
    "Z84": "vacancy",
    "Z86": "confirmed by a control reading",
    "Z87": "confirmed by the customer",
}


class Reason(NamedTuple):
    meaning: str
    korrekturgrund_with: frozenset[str]  # the MSB's qualifiers that may carry it in STS+Z34


_ANY = frozenset({TRUE, PROPOSED, UNUSABLE})
_NOT_TRUE = frozenset({PROPOSED, UNUSABLE})

# STS+Z34, Korrekturgrund, and STS+Z40, Grund der Ersatzwertbildung.
REASONS = {
    "Z74": Reason("no access", _NOT_TRUE),
    "Z75": Reason("communication fault", _NOT_TRUE),
    "Z76": Reason("mains failure", _NOT_TRUE),
    "Z78": Reason("device change", _NOT_TRUE),
    "Z80": Reason("device outside its operating conditions", _NOT_TRUE),
    "Z81": Reason("meter faulty, values unusable", _NOT_TRUE),
    "Z82": Reason("measurement in doubt, device under test", _NOT_TRUE),
    "Z98": Reason("disturbance register taken into account", frozenset({PROPOSED})),
    "Z99": Reason("volume conversion incomplete", _NOT_TRUE),
    "ZA0": Reason("clock set or synchronised", _NOT_TRUE),
    "ZA1": Reason("value implausible", _NOT_TRUE),
    "ZA4": Reason("misread", _ANY),
    "ZA5": Reason("calculation changed", _ANY),
    "ZA6": Reason("Messlokation rebuilt", _ANY),
    "ZA7": Reason("data processing error", _ANY),
    "ZA8": Reason("Brennwert corrected", _ANY),
    "ZA9": Reason("Z-Zahl corrected", _ANY),
    "ZB0": Reason("technical fault in the meter", _ANY),
    "ZC4": Reason("too few pulses", frozenset({UNUSABLE})),
    "ZJ9": Reason("quantity from an unpaired interval", frozenset({TRUE})),
    "ZR1": Reason("maintenance on a verified device", _NOT_TRUE),
    "ZR2": Reason("device flags its values as disturbed", _NOT_TRUE),
    "ZR3": Reason("maintenance on a conformity-assessed device", _NOT_TRUE),
    "ZR4": Reason("failed the G 685 consistency or synchrony check", _NOT_TRUE),
    "ZT8": Reason("ordered for a past time that has no value", frozenset()),
}


def qualifier(status: Status, method: str | None) -> str:
    """The QTY qualifier under which an MSB sends a value."""
    if status is Status.WAHR:
        return TRUE
    return PROPOSED if method and status is not Status.FEHLERHAFT else UNUSABLE


def is_korrekturgrund(reason: str, sent_as: str, *, hourly: bool) -> bool:
    """Whether the handbook allows a reason in STS+Z34 beside this qualifier. `hourly` means any interval."""
    if reason == "ZJ9":
        return hourly and sent_as in (TRUE, SUBSTITUTE)
    if sent_as in (SUBSTITUTE, PROVISIONAL):
        return reason not in (("ZT8", "Z99", "ZA1") if sent_as == SUBSTITUTE else ("ZT8", "Z98"))
    return sent_as in REASONS[reason].korrekturgrund_with


def substitution_reason(reason: str | None) -> str:
    """What an NB gives in STS+Z40. The few reasons that are not allowed there count as a changed calculation."""
    return "ZA5" if reason in (None, "ZA8", "ZA9", "ZJ9", "ZT8") else reason or ""
