"""APERAK, MIG 2.2: whether one business case could be processed."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from protocols.edifact import interchange, versions
from protocols.edifact.codes import AperakError, Date, Party, Purpose, Ref, Text
from protocols.edifact.interchange import Envelope, Message, moment
from protocols.edifact.syntax import escape
from protocols.phrases import clipped, joined, phrase

MAX_ERRORS = 20  # written or shown for one business case

CODES: dict[str, str] = {
    AperakError.UNKNOWN_ID: phrase("the ID is unknown"),
    AperakError.OBJECT_NOT_FOUND: phrase("the object was not found"),
    AperakError.OBJECT_AMBIGUOUS: phrase("the object is ambiguous"),
    AperakError.LEFT_THE_NETWORK: phrase("the location has left this network"),
    AperakError.SENDER_NOT_ASSIGNED: phrase("the sender is not assigned to the location for that time"),
    AperakError.RECIPIENT_NOT_ASSIGNED: phrase("the recipient is not assigned to the location for that time"),
    AperakError.UNKNOWN_DEVICE: phrase("the device number is unknown for that time"),
    AperakError.UNKNOWN_OBIS: phrase("the OBIS code is unknown for that time"),
    AperakError.WRONG_INTERNAL_REFERENCE: phrase("a reference within the message is wrong"),
    AperakError.UNKNOWN_TUPLE: phrase("the identifying tuple is unknown"),
    AperakError.SENDER_NOT_ASSIGNED_TO_TUPLE: phrase("the sender is not assigned to the identifying tuple"),
    AperakError.RECIPIENT_NOT_ASSIGNED_TO_TUPLE: phrase(
        "the recipient is not assigned to the identifying tuple"
    ),
    AperakError.TOO_MANY_DIGITS: phrase("a value has too many digits before the decimal mark"),
    AperakError.MISSING: phrase("a required item is missing"),
    AperakError.SERIES_INCOMPLETE: phrase("the time series is incomplete"),
    AperakError.USE_CASE_NOT_PROCESSED: phrase("the recipient does not process this use case"),
    AperakError.CASE_NOT_FOUND: phrase("the business case that it refers to was not found"),
    AperakError.EMPTY_INTERVAL: phrase("an interval is empty or negative"),
    AperakError.BROKEN_FORMAT: phrase("a format is broken"),
    AperakError.SENDER_NOT_ALLOWED: phrase("the sender's role may not send this to the recipient's"),
    AperakError.TOO_MANY_CODES: phrase("there are more codes than allowed"),
    AperakError.CODE_NOT_ALLOWED: phrase("a code is not allowed here"),
    AperakError.REPEATED_TOO_OFTEN: phrase("a segment or group is repeated too often"),
    AperakError.IMPLAUSIBLE_TIME: phrase("a time is implausible"),
    AperakError.UNKNOWN_CONFIGURATION: phrase("the configuration ID is unknown"),
    AperakError.PROPERTY_MISSING: phrase("the object lacks a required property"),
    AperakError.PROPERTY_DIFFERS: phrase("the object differs in a required property"),
}


@dataclass(frozen=True)
class Error:
    """One error of a business case. `content` is what offends, and `segment` names where it stands.

    The handbook demands the segment with Z29, Z35 and Z38 to Z41.
    """

    code: str
    content: str = ""
    segment: str = ""
    text: str = ""
    successor: str = ""

    def __str__(self) -> str:
        successor = phrase("now with {successor}", successor=self.successor) if self.successor else ""
        details = [clipped(each, 200) for each in (self.segment, self.content, self.text, successor) if each]
        meaning = joined(", ", (self.code[:8], CODES.get(self.code, phrase("a code that we do not know"))))
        return (
            phrase("{meaning} ({details})", meaning=meaning, details=joined(", ", details))
            if details
            else meaning
        )


@dataclass(frozen=True)
class Answer:
    """What we say about one business case. Without errors it is the positive APERAK, which only electricity has."""

    original: Message
    errors: Sequence[Error] = ()
    transaction: str | None = None


def write(envelope: Envelope, answers: Sequence[Answer]) -> bytes:
    messages = [_segments(envelope, number, answer) for number, answer in enumerate(answers, 1)]
    return interchange.write(envelope, versions.identifier("APERAK", envelope.created), messages)


def _segments(envelope: Envelope, number: int, answer: Answer) -> list[str]:
    """The business case is named after each error or, if there is none, in the head."""
    original = answer.original
    case = [f"RFF+{Ref.ORIGINAL_DOCUMENT}:{escape((original.document or original.number)[:35])}"]
    if answer.transaction:
        case.append(f"RFF+{Ref.TRANSACTION}:{escape(answer.transaction[:35])}")
    purpose = Purpose.ERROR_REPORT if answer.errors else Purpose.ACKNOWLEDGEMENT
    segments = [
        f"BGM+{purpose}+{envelope.reference}M{number}",
        f"DTM+{Date.CREATED}:{moment(envelope.created)}",
        f"RFF+{Ref.RELATED_DOCUMENT}:{escape(original.header.reference[:14])}",
        f"DTM+{Date.REFERENCE}:{moment(min(original.header.created or envelope.created, envelope.created))}",
    ]
    if not answer.errors:
        segments += case
    segments.append(interchange.party(Party.SENDER, envelope.sender))
    segments.append(interchange.party(Party.RECIPIENT, envelope.recipient))
    for error in answer.errors[:MAX_ERRORS]:
        segments += (
            f"ERC+{error.code}",
            *_text(Text.DISCREPANCY, error.content),
            f"RFF+{Ref.PREVIOUS_MESSAGE}:{escape(original.number[:14])}",
            *case,
            *_text(Text.ERROR_DESCRIPTION, error.text),
            *_text(Text.FAULTY_SEGMENT, error.segment),
        )
    return segments


def _text(qualifier: Text, text: str) -> list[str]:
    return [f"FTX+{qualifier}+++{escape(text[:512])}"] if text.strip() else []


@dataclass
class Verdict:
    """What a partner says about one message of the file `reference`, named by its BGM or UNH number or both."""

    reference: str
    document: str = ""
    number: str = ""
    transaction: str = ""
    errors: list[Error] = field(default_factory=list)


@dataclass
class _Group:
    """The head of an APERAK, or the segments from one ERC up to the next."""

    code: str = ""
    refs: dict[str, str] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)

    def error(self) -> Error:
        return Error(
            self.code,
            content=self.texts.get(Text.DISCREPANCY, ""),
            segment=self.texts.get(Text.FAULTY_SEGMENT, ""),
            text=phrase("{theirs}", theirs=self.texts.get(Text.ERROR_DESCRIPTION, "")),
            successor=self.refs.get(Ref.SUCCESSOR_NB, ""),
        )


def _groups(message: Message) -> list[_Group]:
    groups = [_Group()]
    for segment in message.segments:
        if segment.tag == "ERC":
            groups.append(_Group(segment.get(0)))
        elif segment.tag == "RFF":
            groups[-1].refs.setdefault(segment.get(0), segment.get(0, 1))
        elif segment.tag == "FTX":
            groups[-1].texts.setdefault(segment.get(0), " ".join(segment.components(3)))
    return groups


def _verdict_on(group: _Group, head: _Group) -> Verdict:
    """A verdict without errors on the message that a group names, or that the head names for it."""

    def ref(qualifier: Ref) -> str:
        return group.refs.get(qualifier) or head.refs.get(qualifier, "")

    return Verdict(
        reference=ref(Ref.RELATED_DOCUMENT),
        document=ref(Ref.ORIGINAL_DOCUMENT),
        number=ref(Ref.PREVIOUS_MESSAGE),
        transaction=ref(Ref.TRANSACTION),
    )


def read(message: Message) -> list[Verdict]:
    """One verdict for each message that is named. Older versions of APERAK may name several."""
    head, *errors = _groups(message)
    if message.first("BGM", None, 0) == Purpose.ACKNOWLEDGEMENT:
        return [_verdict_on(head, head)]
    verdicts: dict[tuple[str, ...], Verdict] = {}
    for group in errors or [_Group("?")]:
        named = _verdict_on(group, head)
        verdict = verdicts.setdefault(
            (named.reference, named.document, named.number, named.transaction), named
        )
        if len(verdict.errors) < MAX_ERRORS:
            verdict.errors.append(group.error())
    return list(verdicts.values())
