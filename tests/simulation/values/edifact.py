"""Reads an MSCONS file as a partner would (MIG 2.5, AHB 3.2). It knows only what the oracle asks about."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import lru_cache

ZAEHLERSTAND, STORNO, HOURS, QUANTITY = "13002", "13006", "13008", "13009"
TRUE, PROPOSAL, SUBSTITUTE, PROVISIONAL, UNUSABLE = "220", "201", "67", "Z18", "20"
METHOD, CORRECTION_REASON, SUBSTITUTE_REASON = "Z32", "Z34", "Z40"
MADE_AT, START, END = "137", "163", "164"
USED_FROM, READ_AT, DEVICE_CHANGED_AT = "7", "9", "60"
DATE_ONLY = ":102"

# Escaped characters are put aside as control characters while the file is split.
_ESCAPES = {"??": "\x00", "?+": "\x01", "?:": "\x02", "?'": "\x03"}
_RESTORE = str.maketrans({stand_in: escape[1] for escape, stand_in in _ESCAPES.items()})


@dataclass(slots=True)
class Value:
    obis: str
    qualifier: str
    number: str
    times: dict[str, datetime] = field(default_factory=dict)
    statuses: dict[str, str] = field(default_factory=dict)


@dataclass(slots=True)
class Message:
    reference: str
    document: str = ""
    location: str = ""
    times: dict[str, datetime] = field(default_factory=dict)
    references: dict[str, str] = field(default_factory=dict)
    values: list[Value] = field(default_factory=list)

    @property
    def use_case(self) -> str:
        return self.references["Z13"]

    @property
    def meter(self) -> str:
        return self.references.get("MG", "")

    @property
    def cancels(self) -> str:
        return self.references.get("ACW", "")


@dataclass
class Interchange:
    sender: str
    recipient: str
    reference: str
    messages: list[Message]


def read(content: bytes) -> Interchange:
    text = content.decode("latin-1").removeprefix("UNA:+.? '").replace("\n", "")
    for escape, stand_in in _ESCAPES.items():
        text = text.replace(escape, stand_in)
    header, *segments = [segment.split("+") for segment in text.split("'")]
    messages: list[Message] = []
    obis = ""
    for tag, *elements in segments:
        if tag == "UNH":
            messages.append(Message(elements[0]))
        elif tag == "PIA":
            obis = _components(elements[1])[0]
        elif tag == "QTY":
            qualifier, number = elements[0].split(":")
            messages[-1].values.append(Value(obis, qualifier, number))
        elif messages:
            _add_detail(messages[-1], tag, elements)
    return Interchange(_components(header[2])[0], _components(header[3])[0], header[5], messages)


def _add_detail(message: Message, tag: str, elements: list[str]) -> None:
    if tag == "DTM" and not elements[0].endswith(DATE_ONLY):
        qualifier, time = _time(elements[0])
        owner = message.values[-1] if message.values else message
        owner.times[qualifier] = time
    elif tag == "STS":
        message.values[-1].statuses[elements[0]] = elements[2]
    elif tag == "RFF":
        qualifier, reference = _components(elements[0])
        message.references[qualifier] = reference
    elif tag == "BGM":
        message.document = elements[1]
    elif tag == "LOC" and len(elements) > 1:
        message.location = elements[1]


def _components(element: str) -> list[str]:
    return [component.translate(_RESTORE) for component in element.split(":")]


@lru_cache(maxsize=4096)
def _time(element: str) -> tuple[str, datetime]:
    qualifier, text, _ = _components(element)
    return qualifier, datetime.strptime(text[:12], "%Y%m%d%H%M").replace(tzinfo=UTC)
