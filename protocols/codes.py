"""The status of a value, and the market's codes for how and why it was replaced (MSCONS AHB 3.2, gas)."""

from enum import StrEnum

from protocols.edifact import meanings
from protocols.edifact.codes import Hint, Quality, Reason
from protocols.errors import FormatError, quoted
from protocols.phrases import phrase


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
        raise FormatError(
            phrase("status {text} is none of wahr, ersatz, vorlaeufig and fehlerhaft", text=quoted(text))
        )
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

METHODS = meanings.METHODS
REASONS = meanings.REASONS

# STS+Z33, Plausibilisierungshinweis, as far as we give one.
READ_BY_CUSTOMER = Hint.READ_BY_CUSTOMER
ROLLOVER = Hint.ROLLOVER
CONFIRMATIONS: dict[str, str] = {
    Hint.VACANCY: "vacancy",
    Hint.CONTROL_READING: "confirmed by a control reading",
    Hint.CONFIRMED_BY_CUSTOMER: "confirmed by the customer",
    Hint.ROLLOVER: "the register has gone round",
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
