"""CONTRL, MIG 2.0b: whether a whole file is syntactically acceptable."""

from dataclasses import dataclass

from protocols.edifact import interchange
from protocols.edifact.interchange import Envelope, Header, Message
from protocols.edifact.syntax import SyntaxFault, escape
from protocols.errors import quoted

IDENTIFIER = "CONTRL:D:3:UN:2.0b"
WRONG_RECIPIENT, MISSING, UNKNOWN_SENDER, TEST_FLAG, DUPLICATE, EMPTY = "7", "13", "23", "25", "26", "32"

CODES = {
    "2": "the syntax version is not supported",
    "7": "wrong recipient",
    "12": "invalid value",
    "13": "a mandatory part is missing",
    "15": "not allowed at this position",
    "16": "too many parts",
    "19": "bad decimal notation",
    "20": "a character is unusable as a separator",
    "21": "invalid character",
    "22": "invalid separator",
    "23": "unknown sender",
    "25": "the test flag is not supported",
    "26": "duplicate",
    "28": "the references of header and trailer differ",
    "29": "a count is wrong",
    "32": "there are no messages inside",
    "35": "a segment is repeated too often",
    "36": "a group is repeated too often",
    "37": "wrong kind of character",
    "38": "no digit before the decimal mark",
    "39": "an element is too long",
    "40": "an element is too short",
}
_MAX_FINDINGS = 10


def write(envelope: Envelope, original: Header, fault: SyntaxFault | None) -> bytes:
    parties = f"{interchange.address(original.sender)}+{interchange.address(original.recipient)}"
    segments = [f"UCI+{escape(original.reference[:14])}+{parties}+{4 if fault else 7}"]
    if fault:
        element = "" if fault.element is None else f"+{fault.element + 2}"  # the tag is element 1
        if (unh := fault.message) is None:
            segments[0] += f"+{fault.code}+{fault.tag}{element}"
        else:
            identifier = ":".join(escape(part[:6]) for part in unh.components(1)[:5])
            segments.append(f"UCM+{escape(unh.get(0)[:14])}+{identifier}+4")
            if fault.tag in ("UNH", "UNT"):
                segments[1] += f"+{fault.code}+{fault.tag}{element}"
            elif element:
                segments += (f"UCS+{fault.offset}", f"UCD+{fault.code}{element}")
            else:
                segments.append(f"UCS+{fault.offset}+{fault.code}")
    return interchange.write(envelope, IDENTIFIER, [segments])


@dataclass(frozen=True)
class Receipt:
    """`code` is that of a fault in the envelope. `explanation` has every fault in words."""

    reference: str
    is_accepted: bool
    code: str
    explanation: str


def read(message: Message) -> Receipt:
    uci = message.find("UCI")
    if uci is None:
        raise message.unh.fault("the CONTRL has no UCI", MISSING)
    if uci.get(3) not in ("4", "7"):
        raise uci.fault(f"action {quoted(uci.get(3))} is neither 7 (accepted) nor 4 (rejected)")
    findings, in_message, in_segment = list[str](), "", ""
    for segment in message.segments:
        match segment.tag:
            case "UCI":
                code, place = segment.get(4), segment.get(5)
            case "UCM":
                in_message = f"message {segment.get(0)}"
                code, place = segment.get(3), f"{in_message} {segment.get(4)}"
            case "UCS":
                code, place = segment.get(1), (in_segment := f"{in_message}, segment {segment.get(0)}")
            case "UCD":
                code, place = segment.get(0), f"{in_segment}, element {':'.join(segment.components(1))}"
            case _:
                continue
        if code and len(findings) < _MAX_FINDINGS:
            where = f" ({place.strip()[:80]})" if place else ""
            findings.append(f"{code[:3]}, {CODES.get(code, 'a code that we do not know')}{where}")
    return Receipt(uci.get(0), uci.get(3) == "7", uci.get(4), "; ".join(findings) or "no cause is given")
