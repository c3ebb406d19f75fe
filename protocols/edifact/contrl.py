"""CONTRL, MIG 2.0b: whether a whole file is syntactically acceptable."""

from dataclasses import dataclass

from protocols.edifact import interchange, versions
from protocols.edifact.codes import ContrlAction, ContrlError
from protocols.edifact.interchange import Envelope, Header, Message
from protocols.edifact.syntax import SyntaxFault, escape
from protocols.errors import quoted
from protocols.phrases import clipped, joined, phrase

WRONG_RECIPIENT, UNKNOWN_SENDER, TEST_FLAG, DUPLICATE, EMPTY = (
    ContrlError.WRONG_RECIPIENT,
    ContrlError.UNKNOWN_SENDER,
    ContrlError.TEST_NOT_SUPPORTED,
    ContrlError.DUPLICATE,
    ContrlError.EMPTY,
)

CODES: dict[str, str] = {
    ContrlError.SYNTAX_NOT_SUPPORTED: phrase("the syntax version is not supported"),
    ContrlError.WRONG_RECIPIENT: phrase("wrong recipient"),
    ContrlError.INVALID_VALUE: phrase("invalid value"),
    ContrlError.MISSING: phrase("a mandatory part is missing"),
    ContrlError.MISPLACED: phrase("not allowed at this position"),
    ContrlError.TOO_MANY_PARTS: phrase("too many parts"),
    ContrlError.BAD_DECIMAL_NOTATION: phrase("bad decimal notation"),
    ContrlError.UNUSABLE_SEPARATOR: phrase("a character is unusable as a separator"),
    ContrlError.INVALID_CHARACTER: phrase("invalid character"),
    ContrlError.INVALID_SEPARATOR: phrase("invalid separator"),
    ContrlError.UNKNOWN_SENDER: phrase("unknown sender"),
    ContrlError.TEST_NOT_SUPPORTED: phrase("the test flag is not supported"),
    ContrlError.DUPLICATE: phrase("duplicate"),
    ContrlError.REFERENCES_DIFFER: phrase("the references of header and trailer differ"),
    ContrlError.WRONG_COUNT: phrase("a count is wrong"),
    ContrlError.EMPTY: phrase("there are no messages inside"),
    ContrlError.SEGMENT_REPEATED_TOO_OFTEN: phrase("a segment is repeated too often"),
    ContrlError.GROUP_REPEATED_TOO_OFTEN: phrase("a group is repeated too often"),
    ContrlError.WRONG_KIND_OF_CHARACTER: phrase("wrong kind of character"),
    ContrlError.NO_LEADING_DIGIT: phrase("no digit before the decimal mark"),
    ContrlError.TOO_LONG: phrase("an element is too long"),
    ContrlError.TOO_SHORT: phrase("an element is too short"),
}
_MAX_FINDINGS = 10


def write(envelope: Envelope, original: Header, fault: SyntaxFault | None) -> bytes:
    """Accept the file whose header is `original`, or reject it for a fault."""
    parties = f"{interchange.address(original.sender)}+{interchange.address(original.recipient)}"
    uci = f"UCI+{escape(original.reference[:14])}+{parties}"
    segments = _rejection(uci, fault) if fault else [f"{uci}+{ContrlAction.ACCEPTED}"]
    return interchange.write(envelope, versions.identifier("CONTRL", envelope.created), [segments])


def _rejection(uci: str, fault: SyntaxFault) -> list[str]:
    """Name a fault at its level: the file in UCI, a message in UCM, a segment in UCS, or an element in UCD."""
    uci = f"{uci}+{ContrlAction.REJECTED}"
    element = "" if fault.element is None else f"+{fault.element + 2}"  # the tag is element 1
    if (unh := fault.message) is None:
        return [f"{uci}+{fault.code}+{fault.tag}{element}"]
    identifier = ":".join(escape(part[:6]) for part in unh.components(1)[:5])
    ucm = f"UCM+{escape(unh.get(0)[:14])}+{identifier}+{ContrlAction.REJECTED}"
    if fault.tag in ("UNH", "UNT"):
        return [uci, f"{ucm}+{fault.code}+{fault.tag}{element}"]
    if element:
        return [uci, ucm, f"UCS+{fault.offset}", f"UCD+{fault.code}{element}"]
    return [uci, ucm, f"UCS+{fault.offset}+{fault.code}"]


@dataclass(frozen=True)
class Receipt:
    """What a CONTRL says. `code` is that of a fault in the envelope, and `explanation` has every fault in words."""

    reference: str
    is_accepted: bool
    code: str
    explanation: str


def _finding(code: str, place: str) -> str:
    meaning = joined(", ", (code[:3], CODES.get(code, phrase("a code that we do not know"))))
    return phrase("{meaning} ({details})", meaning=meaning, details=clipped(place, 80)) if place else meaning


def read(message: Message) -> Receipt:
    uci = message.find("UCI")
    if uci is None:
        raise message.unh.fault(phrase("the CONTRL has no UCI"), ContrlError.MISSING)
    if uci.get(3) not in (ContrlAction.REJECTED, ContrlAction.ACCEPTED):
        raise uci.fault(
            phrase("action {value} is neither 7 (accepted) nor 4 (rejected)", value=quoted(uci.get(3)))
        )
    findings, in_message, in_segment = list[str](), "", ""
    for segment in message.segments:
        match segment.tag:
            case "UCI":
                code, place = segment.get(4), segment.get(5).strip()
            case "UCM":
                in_message = phrase("message {number}", number=segment.get(0))
                code, place = segment.get(3), joined(" ", filter(None, (in_message, segment.get(4))))
            case "UCS":
                in_segment = phrase("{place}, segment {number}", place=in_message, number=segment.get(0))
                code, place = segment.get(1), in_segment
            case "UCD":
                code, element = segment.get(0), ":".join(segment.components(1))
                place = phrase("{place}, element {number}", place=in_segment, number=element)
            case _:
                continue
        if code and len(findings) < _MAX_FINDINGS:
            findings.append(_finding(code, place))
    is_accepted = uci.get(3) == ContrlAction.ACCEPTED
    return Receipt(uci.get(0), is_accepted, uci.get(4), joined("; ", findings) or phrase("no cause is given"))
