"""APERAK, MIG 2.2: whether one business case could be processed."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from protocols.edifact import interchange
from protocols.edifact.interchange import Envelope, Message, moment
from protocols.edifact.syntax import escape

IDENTIFIER = "APERAK:D:07B:UN:2.2"
MAX_ERRORS = 20  # written or shown for one business case

CODES = {
    "Z10": "the ID is unknown",
    "Z14": "the object was not found",
    "Z15": "the object is ambiguous",
    "Z16": "the location has left this network",
    "Z17": "the sender is not assigned to the location for that time",
    "Z18": "the recipient is not assigned to the location for that time",
    "Z19": "the device number is unknown for that time",
    "Z20": "the OBIS code is unknown for that time",
    "Z21": "a reference within the message is wrong",
    "Z24": "the identifying tuple is unknown",
    "Z25": "the sender is not assigned to the identifying tuple",
    "Z26": "the recipient is not assigned to the identifying tuple",
    "Z27": "a value has too many digits before the decimal mark",
    "Z29": "a required item is missing",
    "Z30": "the time series is incomplete",
    "Z31": "the recipient does not process this use case",
    "Z33": "the business case that it refers to was not found",
    "Z34": "an interval is empty or negative",
    "Z35": "a format is broken",
    "Z37": "the sender's role may not send this to the recipient's",
    "Z38": "there are more codes than allowed",
    "Z39": "a code is not allowed here",
    "Z40": "a segment or group is repeated too often",
    "Z41": "a time is implausible",
    "Z42": "the configuration ID is unknown",
    "Z43": "the object lacks a required property",
    "Z44": "the object differs in a required property",
}


@dataclass(frozen=True)
class Error:
    """`content` is what offends. `segment` names where; the handbook demands that with Z29, Z35 and Z38 to Z41."""

    code: str
    content: str = ""
    segment: str = ""
    text: str = ""
    successor: str = ""

    def __str__(self) -> str:
        extras = (self.segment, self.content, self.text, self.successor and f"now with {self.successor}")
        said = ", ".join(each[:200] for each in extras if each)
        return f"{self.code[:8]}, {CODES.get(self.code, 'a code that we do not know')}" + f" ({said})" * bool(
            said
        )


@dataclass(frozen=True)
class Answer:
    """Without errors it is the positive APERAK, which only electricity has."""

    original: Message
    errors: Sequence[Error] = ()
    transaction: str | None = None


def write(envelope: Envelope, answers: Sequence[Answer]) -> bytes:
    messages = []
    for number, answer in enumerate(answers, 1):
        original = answer.original
        case = [f"RFF+AGO:{escape((original.document or original.number)[:35])}"]
        case += [f"RFF+TN:{escape(answer.transaction[:35])}"] if answer.transaction else []
        segments = [
            f"BGM+{313 if answer.errors else 312}+{envelope.reference}M{number}",
            f"DTM+137:{moment(envelope.created)}",
            f"RFF+ACE:{escape(original.header.reference[:14])}",
            f"DTM+171:{moment(min(original.header.created or envelope.created, envelope.created))}",
            *(() if answer.errors else case),
            interchange.party("MS", envelope.sender),
            interchange.party("MR", envelope.recipient),
        ]
        for error in answer.errors[:MAX_ERRORS]:
            segments += (
                f"ERC+{error.code}",
                *_text("ABO", error.content),
                f"RFF+ACW:{escape(original.number[:14])}",
            )
            segments += (*case, *_text("AAO", error.text), *_text("Z02", error.segment))
        messages.append(segments)
    return interchange.write(envelope, IDENTIFIER, messages)


def _text(qualifier: str, text: str) -> list[str]:
    return [f"FTX+{qualifier}+++{escape(text[:512])}"] if text.strip() else []


@dataclass
class Verdict:
    """About one message of the file `reference`, named by its BGM number, its UNH number, or both."""

    reference: str
    document: str = ""
    number: str = ""
    transaction: str = ""
    errors: list[Error] = field(default_factory=list)


def read(message: Message) -> list[Verdict]:
    """A positive APERAK gives one verdict without errors. Older versions may name several messages."""
    groups: list[dict[str, str]] = [{}]
    for segment in message.segments:
        if segment.tag == "ERC":
            groups.append({"ERC": segment.get(0)})
        elif segment.tag == "RFF":
            groups[-1].setdefault(segment.get(0), segment.get(0, 1))
        elif segment.tag == "FTX":
            groups[-1].setdefault(f"FTX {segment.get(0)}", " ".join(segment.components(3)))
    head, verdicts = groups[0], dict[tuple[str, ...], Verdict]()
    is_positive = message.first("BGM", None, 0) == "312"
    for group in [head] if is_positive else groups[1:] or [{"ERC": "?"}]:
        key = tuple(group.get(name) or head.get(name, "") for name in ("ACE", "AGO", "ACW", "TN"))
        verdict = verdicts.setdefault(key, Verdict(key[0], key[1], key[2], key[3]))
        if not is_positive and len(verdict.errors) < MAX_ERRORS:
            texts = (group.get(name, "") for name in ("FTX ABO", "FTX Z02", "FTX AAO", "Z08"))
            verdict.errors.append(Error(group["ERC"], *texts))
    return list(verdicts.values())
