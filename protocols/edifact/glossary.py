"""What a segment says, for people."""

from typing import NamedTuple

from protocols import times
from protocols.edifact import aperak, contrl, interchange, meanings
from protocols.edifact.codes import ContrlAction, Date, Party, Quality, Ref, StatusCategory
from protocols.edifact.syntax import Segment
from protocols.errors import FormatError
from protocols.phrases import joined, phrase


class Entry(NamedTuple):
    """What a segment means, and the element and component that hold its value."""

    meaning: str
    element: int
    component: int = 0


BY_QUALIFIER: dict[tuple[str, str], Entry] = {
    ("DTM", Date.CREATED): Entry("Created", 0, 1),
    ("DTM", Date.PERIOD_START): Entry("From", 0, 1),
    ("DTM", Date.PERIOD_END): Entry("Until", 0, 1),
    ("DTM", Date.VALID_AT): Entry("Valid at", 0, 1),
    ("DTM", Date.PROCESSED): Entry("Read at", 0, 1),
    ("DTM", Date.DEVICE_CHANGED): Entry("Device changed at", 0, 1),
    ("RFF", Ref.PID): Entry("Prüfidentifikator", 0, 1),
    ("RFF", Ref.METER): Entry("Meter", 0, 1),
    ("NAD", Party.SENDER): Entry("Sender", 1),
    ("NAD", Party.RECIPIENT): Entry("Recipient", 1),
    ("QTY", Quality.TRUE): Entry("True value", 0, 1),
    ("QTY", Quality.PROPOSED): Entry("Proposed value", 0, 1),
    ("QTY", Quality.SUBSTITUTE): Entry("Substitute value", 0, 1),
    ("QTY", Quality.PROVISIONAL): Entry("Provisional value", 0, 1),
    ("QTY", Quality.UNUSABLE): Entry("Unusable value", 0, 1),
    ("STS", StatusCategory.SUBSTITUTION_METHOD): Entry("Method", 2),
    ("STS", StatusCategory.PLAUSIBILITY_HINT): Entry("Hint", 2),
    ("STS", StatusCategory.KORREKTURGRUND): Entry("Reason for the correction", 2),
    ("STS", StatusCategory.SUBSTITUTION_REASON): Entry("Reason", 2),
}
# For any other qualifier.
BY_TAG = {
    "UNH": Entry("Message", 1),
    "BGM": Entry("Document number", 1),
    "DTM": Entry("Time", 0, 1),
    "RFF": Entry("Refers to", 0, 1),
    "LOC": Entry("Location", 1),
    "PIA": Entry("Register", 1),
    "UCI": Entry("About the file", 0),
    "ERC": Entry("Error", 0),
    "FTX": Entry("Text", 3),
}


def explain(segment: Segment) -> tuple[str, str]:
    """The meaning and the value of a segment. Both are empty for one that only gives structure."""
    entry = BY_QUALIFIER.get((segment.tag, segment.get(0))) or BY_TAG.get(segment.tag)
    if entry is None:
        return "", ""
    return entry.meaning, _in_words(segment, segment.get(entry.element, entry.component))


def _in_words(segment: Segment, value: str) -> str:
    match segment.tag:
        case "DTM":
            return _german_time(segment) or value
        case "UCI" if segment.get(3) == ContrlAction.ACCEPTED:
            return phrase("{reference} accepted", reference=value)
        case "UCI":
            return phrase(
                "{reference} rejected {cause}", reference=value, cause=contrl.CODES.get(segment.get(4), "")
            )
        case "ERC" if value in aperak.CODES:
            return joined(" ", (value, aperak.CODES[value]))
        case "STS" if value in meanings.METHODS:
            return joined(" ", (value, phrase("{word}", word=meanings.METHODS[value])))
        case "STS" if value in meanings.REASONS:
            return joined(" ", (value, phrase("{word}", word=meanings.REASONS[value].meaning)))
    return value


def _german_time(dtm: Segment) -> str:
    try:
        instant = interchange.instant(dtm)
    except FormatError:
        return ""
    return f"{times.german(instant):%d.%m.%Y %H:%M}" if instant else ""
