"""What a segment says, for people."""

from protocols import codes, times
from protocols.edifact import aperak, contrl, interchange
from protocols.edifact.syntax import Segment
from protocols.errors import FormatError

# By tag and qualifier: the meaning, and the element and component that hold the value.
SEGMENTS = {
    "UNH": ("Message", 1, 0),
    "BGM": ("Document number", 1, 0),
    "DTM 137": ("Created", 0, 1),
    "DTM 163": ("From", 0, 1),
    "DTM 164": ("Until", 0, 1),
    "DTM 7": ("Valid at", 0, 1),
    "DTM 9": ("Read at", 0, 1),
    "DTM 60": ("Device changed at", 0, 1),
    "DTM": ("Time", 0, 1),
    "RFF Z13": ("Prüfidentifikator", 0, 1),
    "RFF MG": ("Meter", 0, 1),
    "RFF": ("Refers to", 0, 1),
    "NAD MS": ("Sender", 1, 0),
    "NAD MR": ("Recipient", 1, 0),
    "LOC": ("Location", 1, 0),
    "PIA": ("Register", 1, 0),
    "QTY 220": ("True value", 0, 1),
    "QTY 201": ("Proposed value", 0, 1),
    "QTY 67": ("Substitute value", 0, 1),
    "QTY Z18": ("Provisional value", 0, 1),
    "QTY 20": ("Unusable value", 0, 1),
    "STS Z32": ("Method", 2, 0),
    "STS Z33": ("Hint", 2, 0),
    "STS Z34": ("Reason for the correction", 2, 0),
    "STS Z40": ("Reason", 2, 0),
    "UCI": ("About the file", 0, 0),
    "ERC": ("Error", 0, 0),
    "FTX": ("Text", 3, 0),
}


def explain(segment: Segment) -> tuple[str, str]:
    """Its meaning and its value. Both are empty for one that only gives structure."""
    meaning, *place = SEGMENTS.get(f"{segment.tag} {segment.get(0)}") or SEGMENTS.get(
        segment.tag, ("", 99, 0)
    )
    value = segment.get(*place)
    if segment.tag == "DTM":
        try:
            instant = interchange.instant(segment)
        except FormatError:
            instant = None
        value = f"{times.german(instant):%d.%m.%Y %H:%M}" if instant else value
    elif segment.tag == "UCI":
        value += " accepted" if segment.get(3) == "7" else f" rejected {contrl.CODES.get(segment.get(4), '')}"
    elif segment.tag == "ERC" and value in aperak.CODES:
        value += f" {aperak.CODES[value]}"
    elif segment.tag == "STS" and (
        words := codes.METHODS.get(value) or getattr(codes.REASONS.get(value), "meaning", "")
    ):
        value += f" {words}"
    return str(meaning), value
