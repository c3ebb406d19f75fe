"""The status of a value, and the market's codes for how and why it was replaced (MSCONS AHB 3.2, gas)."""

from enum import StrEnum
from typing import NamedTuple

from protocols.edifact.codes import Hint, Method, Quality, Reason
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


TRUE = Quality.TRUE
PROPOSED = Quality.PROPOSED
UNUSABLE = Quality.UNUSABLE
SUBSTITUTE = Quality.SUBSTITUTE
PROVISIONAL = Quality.PROVISIONAL
STATUS_OF: dict[str, Status] = {
    TRUE: Status.WAHR,
    PROPOSED: Status.ERSATZ,
    SUBSTITUTE: Status.ERSATZ,
    PROVISIONAL: Status.VORLAEUFIG,
    UNUSABLE: Status.FEHLERHAFT,
}

# STS+Z32, Ersatzwertbildungsverfahren.
METHODS: dict[str, str] = {
    Method.COMPARISON: "comparison with an unverified device in the same metering run",
    Method.FROM_VERIFIED_DEVICE: "reconstructed from a verified device nearby",
    Method.FROM_UNVERIFIED_DEVICE: "reconstructed from an unverified device nearby",
    Method.INTERPOLATED: "interpolation",
    Method.HELD: "last valid value held",
    Method.NETWORK_BALANCE: "balance over a closed network section",
    Method.HISTORICAL: "historical values from a comparable period",
    Method.APPORTIONED: "known register advance spread over the gap",
    Method.DISTURBANCE_REGISTER: "taken from the disturbance register",
    Method.MAINTENANCE_QUANTITIES: "bypass and correction quantities from maintenance",
}


# STS+Z33, Plausibilisierungshinweis, as far as we give one.
READ_BY_CUSTOMER = Hint.READ_BY_CUSTOMER
ROLLOVER = Hint.ROLLOVER
CONFIRMATIONS: dict[str, str] = {
    Hint.VACANCY: "vacancy",
    Hint.CONTROL_READING: "confirmed by a control reading",
    Hint.CONFIRMED_BY_CUSTOMER: "confirmed by the customer",
}


class ReasonUse(NamedTuple):
    meaning: str
    korrekturgrund_with: frozenset[str]  # the MSB's qualifiers that may carry it in STS+Z34


_ANY = frozenset({TRUE, PROPOSED, UNUSABLE})
_NOT_TRUE = frozenset({PROPOSED, UNUSABLE})

# STS+Z34, Korrekturgrund, and STS+Z40, Grund der Ersatzwertbildung.
REASONS: dict[str, ReasonUse] = {
    Reason.NO_ACCESS: ReasonUse("no access", _NOT_TRUE),
    Reason.COMMUNICATION_FAULT: ReasonUse("communication fault", _NOT_TRUE),
    Reason.MAINS_FAILURE: ReasonUse("mains failure", _NOT_TRUE),
    Reason.DEVICE_CHANGE: ReasonUse("device change", _NOT_TRUE),
    Reason.OUTSIDE_OPERATING_CONDITIONS: ReasonUse("device outside its operating conditions", _NOT_TRUE),
    Reason.METER_FAULTY: ReasonUse("meter faulty, values unusable", _NOT_TRUE),
    Reason.MEASUREMENT_IN_DOUBT: ReasonUse("measurement in doubt, device under test", _NOT_TRUE),
    Reason.DISTURBANCE_REGISTER: ReasonUse("disturbance register taken into account", frozenset({PROPOSED})),
    Reason.CONVERSION_INCOMPLETE: ReasonUse("volume conversion incomplete", _NOT_TRUE),
    Reason.CLOCK_SET: ReasonUse("clock set or synchronised", _NOT_TRUE),
    Reason.IMPLAUSIBLE: ReasonUse("value implausible", _NOT_TRUE),
    Reason.MISREAD: ReasonUse("misread", _ANY),
    Reason.CALCULATION_CHANGED: ReasonUse("calculation changed", _ANY),
    Reason.MELO_REBUILT: ReasonUse("Messlokation rebuilt", _ANY),
    Reason.DATA_PROCESSING_ERROR: ReasonUse("data processing error", _ANY),
    Reason.BRENNWERT_CORRECTED: ReasonUse("Brennwert corrected", _ANY),
    Reason.Z_ZAHL_CORRECTED: ReasonUse("Z-Zahl corrected", _ANY),
    Reason.TECHNICAL_FAULT: ReasonUse("technical fault in the meter", _ANY),
    Reason.TOO_FEW_PULSES: ReasonUse("too few pulses", frozenset({UNUSABLE})),
    Reason.UNPAIRED_INTERVAL: ReasonUse("quantity from an unpaired interval", frozenset({TRUE})),
    Reason.MAINTENANCE_VERIFIED_DEVICE: ReasonUse("maintenance on a verified device", _NOT_TRUE),
    Reason.FLAGGED_BY_DEVICE: ReasonUse("device flags its values as disturbed", _NOT_TRUE),
    Reason.MAINTENANCE_ASSESSED_DEVICE: ReasonUse("maintenance on a conformity-assessed device", _NOT_TRUE),
    Reason.CONSISTENCY_CHECK_FAILED: ReasonUse("failed the G 685 consistency or synchrony check", _NOT_TRUE),
    Reason.ORDERED_FOR_THE_PAST: ReasonUse("ordered for a past time that has no value", frozenset()),
}
_NO_SUBSTITUTION_REASONS = (
    Reason.BRENNWERT_CORRECTED,
    Reason.Z_ZAHL_CORRECTED,
    Reason.UNPAIRED_INTERVAL,
    Reason.ORDERED_FOR_THE_PAST,
)


def qualifier(status: Status, method: str | None) -> str:
    """The QTY qualifier under which an MSB sends a value."""
    if status is Status.WAHR:
        return TRUE
    return PROPOSED if method and status is not Status.FEHLERHAFT else UNUSABLE


def is_korrekturgrund(reason: str, sent_as: str, *, hourly: bool) -> bool:
    """Whether the handbook allows a reason in STS+Z34 beside this qualifier. `hourly` means any interval."""
    if reason == Reason.UNPAIRED_INTERVAL:
        return hourly and sent_as in (TRUE, SUBSTITUTE)
    if sent_as == SUBSTITUTE:
        return reason not in (Reason.ORDERED_FOR_THE_PAST, Reason.CONVERSION_INCOMPLETE, Reason.IMPLAUSIBLE)
    if sent_as == PROVISIONAL:
        return reason not in (Reason.ORDERED_FOR_THE_PAST, Reason.DISTURBANCE_REGISTER)
    return sent_as in REASONS[reason].korrekturgrund_with


def substitution_reason(reason: str | None) -> str:
    """What an NB gives in STS+Z40. The few reasons that are not allowed there count as a changed calculation."""
    if reason is None or reason in _NO_SUBSTITUTION_REASONS:
        return Reason.CALCULATION_CHANGED
    return reason
