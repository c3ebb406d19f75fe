"""The envelope of an EDIFACT file: UNA, UNB, messages between UNH and UNT, and UNZ."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import lru_cache
from typing import NamedTuple

from protocols import ids, times
from protocols.edifact import syntax
from protocols.edifact.codes import AddressAgency, Agency, ContrlError, DateFormat, Ref, TestFlag
from protocols.edifact.syntax import Segment, SyntaxFault
from protocols.errors import TooLargeError, quoted
from protocols.phrases import phrase

MAX_BYTES = 32 * 2**20
MAX_MESSAGES = 100_000
MAX_SEGMENT = 10_000
# The longest in any message. A free text may exceed it, since nothing is looked up by one.
MAX_COMPONENT = 512

_DVGW_PREFIX = "98"  # of the MP-IDs that it issues
_DIGITS: dict[str, int] = {DateFormat.MINUTE: 12, DateFormat.SECOND: 14}
_TAG = re.compile(r"[A-Z]{3}(\+|$)")
_END = re.compile(r"'\s*UNZ\+[^']*'")


class _Issuer(NamedTuple):
    """The two codes for the agency that has issued an MP-ID."""

    in_nad: Agency
    in_unb: AddressAgency


_GS1 = _Issuer(Agency.GS1, AddressAgency.GS1)
_DVGW = _Issuer(Agency.DVGW, AddressAgency.DVGW)
_BDEW = _Issuer(Agency.BDEW, AddressAgency.BDEW)


@dataclass(frozen=True)
class Envelope:
    sender: str
    recipient: str
    reference: str
    created: int
    application: str = ""

    def file_name(self, message_type: str) -> str:
        day = f"{times.utc(self.created):%Y%m%d}"
        return f"{message_type}_{self.application}_{self.sender}_{self.recipient}_{day}_{self.reference}.txt"


@lru_cache(maxsize=1024)
def moment(instant: int) -> str:
    """The value and format of a DTM segment: UTC, to the minute."""
    return f"{times.utc(instant):%Y%m%d%H%M}?+00:{DateFormat.MINUTE}"


def _issuer(mp_id: str) -> _Issuer:
    if ids.is_gln(mp_id):
        return _GS1
    return _DVGW if mp_id.startswith(_DVGW_PREFIX) else _BDEW


def party(role: str, mp_id: str) -> str:
    """A NAD segment that names a market partner."""
    return f"NAD+{role}+{mp_id}::{_issuer(mp_id).in_nad}"


def address(mp_id: str) -> str:
    """A market partner as UNB and UCI name it."""
    return f"{mp_id}:{_issuer(mp_id).in_unb}"


def write(envelope: Envelope, identifier: str, messages: Sequence[Sequence[str]]) -> bytes:
    """Wrap messages, each a list of escaped segments, and number them from 1."""
    segments = [
        f"UNA:+.? 'UNB+UNOC:3+{address(envelope.sender)}+{address(envelope.recipient)}"
        f"+{times.utc(envelope.created):%y%m%d:%H%M}+{envelope.reference}++{envelope.application}".rstrip("+")
    ]
    for number, body in enumerate(messages, 1):
        segments += (f"UNH+{number}+{identifier}", *body, f"UNT+{len(body) + 2}+{number}")
    segments.append(f"UNZ+{len(messages)}+{envelope.reference}'")
    return "'".join(segments).encode("latin-1")


@dataclass(frozen=True)
class Header:
    """What UNB says."""

    unb: Segment

    @property
    def sender(self) -> str:
        return self.unb.get(1)

    @property
    def recipient(self) -> str:
        return self.unb.get(2)

    @property
    def reference(self) -> str:
        return self.unb.get(4)

    @property
    def is_test(self) -> bool:
        return self.unb.get(10) == TestFlag.TEST

    @property
    def created(self) -> int | None:
        written = f"{self.unb.get(3)[-6:]} {self.unb.get(3, 1)}"
        try:
            return int(datetime.strptime(written, "%y%m%d %H%M").replace(tzinfo=UTC).timestamp())
        except ValueError:
            return None


@dataclass(frozen=True)
class Message:
    """One message, from its UNH to the segment before its UNT. Segments are cut as they are asked for."""

    header: Header
    unh: Segment
    text: str = field(repr=False)

    @property
    def segments(self) -> Iterator[Segment]:
        for position, (text, _) in enumerate(syntax.spans(self.text), self.unh.position):
            yield syntax.segment(position, text)

    @property
    def number(self) -> str:
        return self.unh.get(0)

    @property
    def type(self) -> str:
        return self.unh.get(1)

    @property
    def version(self) -> str:
        return self.unh.get(1, 4)

    @property
    def pid(self) -> str | None:
        return self.first("RFF", Ref.PID, 0, 1)

    @property
    def document(self) -> str | None:
        return self.first("BGM", None, 1)

    def find(self, tag: str, qualifier: str | None = None) -> Segment | None:
        if f"{tag}+{qualifier or ''}" not in self.text:
            return None
        return next((s for s in self.segments if s.tag == tag and qualifier in (None, s.get(0))), None)

    def first(self, tag: str, qualifier: str | None, element: int, component: int = 0) -> str | None:
        segment = self.find(tag, qualifier)
        return (segment.get(element, component) or None) if segment else None

    def blame(self, fault: SyntaxFault, segment: Segment) -> SyntaxFault:
        """Note in a fault that it lies in this segment of this message."""
        return _within(fault, self.unh, segment)


def _within(fault: SyntaxFault, unh: Segment | None, segment: Segment) -> SyntaxFault:
    if unh:
        fault.message, fault.offset = unh, segment.position - unh.position + 1
    return fault


def instant(segment: Segment) -> int | None:
    """The instant of a DTM segment in format 303 or 304. Other formats name a day or lack an offset."""
    digits = _DIGITS.get(segment.get(0, 2))
    if digits is None:
        return None
    if found := _instant(segment.get(0, 1)[:20], digits):
        return found
    raise segment.fault(
        phrase(
            "{value} is not a time in format {format}",
            value=quoted(segment.get(0, 1)),
            format=segment.get(0, 2),
        ),
        element=0,
    )


@lru_cache(maxsize=1024)
def _instant(written: str, digits: int) -> int | None:
    if not re.fullmatch(rf"(19|2[0-9])[0-9]{{{digits - 2}}}[+-][01][0-9]", written):
        return None
    try:
        local = datetime.strptime(written[:digits].ljust(14, "0"), "%Y%m%d%H%M%S").replace(tzinfo=UTC)
    except ValueError:
        return None
    return int(local.timestamp()) - int(written[digits:]) * times.HOUR


def is_complete(data: bytes) -> bool:
    """Whether a file has been written to its end."""
    try:
        return _END.search(syntax.normalised(data)) is not None
    except SyntaxFault:
        return False


def peek(data: bytes) -> tuple[Header, str]:
    """The header and the type of the first message, whatever may follow them."""
    spans = syntax.spans(syntax.normalised(data[: 4 * syntax.MAX_PREAMBLE]))
    unb, unh = (syntax.segment(n, next(spans, ("", 0))[0]) for n in (1, 2))
    return Header(unb), unh.get(1)[:6] if unh.tag == "UNH" else ""


def read(data: bytes) -> list[Message]:
    """Split an interchange into its messages, checking the counts and references of the envelope."""
    if len(data) > MAX_BYTES:
        raise TooLargeError(phrase("the file is larger than {limit} MiB", limit=MAX_BYTES >> 20))
    content = syntax.normalised(data)
    spans = enumerate(syntax.spans(content), 1)
    position, (text, start) = next(spans)
    header, end = Header(syntax.segment(position, text)), start
    messages: list[Message] = []
    unh: Segment | None = None
    for position, (text, after) in spans:
        is_short = len(text) <= MAX_COMPONENT or (len(text) <= MAX_SEGMENT and _overlong(text) is None)
        if unh and is_short and text[:3] not in ("UNH", "UNT", "UNZ") and _TAG.match(text):
            end = after  # an ordinary segment of a message is not cut here
            continue
        segment = syntax.segment(position, text)
        try:
            _check_form(segment, text, is_short=is_short)
            _check_place(segment, is_in_message=unh is not None)
            if unh:
                _check_trailer(segment, position - unh.position + 1, unh.get(0))
                messages.append(Message(header, unh, content[start:end]))
                unh, start = None, after
            elif segment.tag == "UNZ":
                _check_trailer(segment, len(messages), header.reference)
                if next(spans, None):
                    raise segment.fault(phrase("nothing may follow it"), ContrlError.TOO_MANY_PARTS)
                return messages
            elif len(messages) == MAX_MESSAGES:
                raise TooLargeError(phrase("the file has more than {limit:,} messages", limit=MAX_MESSAGES))
            else:
                unh, end = segment, after
        except SyntaxFault as fault:
            raise _within(fault, unh, segment) from None
    raise SyntaxFault(
        phrase(
            "segment {position}: the interchange ends here without UNZ; the file is incomplete",
            position=position,
        ),
        ContrlError.MISSING,
        "UNZ",
    )


def _check_form(segment: Segment, text: str, *, is_short: bool) -> None:
    if len(text) > MAX_SEGMENT or not _TAG.match(text):
        raise segment.fault(
            phrase("it has no tag of three letters, or over {limit:,} characters", limit=MAX_SEGMENT),
            ContrlError.MISPLACED,
        )
    if not is_short:
        raise segment.fault(
            phrase("a value has over {limit} characters", limit=MAX_COMPONENT),
            ContrlError.TOO_LONG,
            _overlong(text),
        )


def _check_place(segment: Segment, *, is_in_message: bool) -> None:
    """Only UNT may end a message, and only UNH or UNZ may come between messages."""
    if is_in_message and segment.tag != "UNT":
        raise SyntaxFault(
            str(segment.fault(phrase("the message before it has no UNT"))), ContrlError.MISSING, "UNT"
        )
    if not is_in_message and segment.tag not in ("UNH", "UNZ"):
        raise SyntaxFault(str(segment.fault(phrase("it is outside any message"))), ContrlError.MISSING, "UNZ")


def _overlong(text: str) -> int | None:
    """The first element of a segment that has too long a component."""
    elements = enumerate(() if text.startswith("FTX") else text.split("+")[1:])
    return next((n for n, each in elements if max(map(len, each.split(":"))) > MAX_COMPONENT), None)


def _check_trailer(trailer: Segment, count: int, reference: str) -> None:
    if trailer.get(0).lstrip("0") != str(count).lstrip("0"):
        raise trailer.fault(
            phrase("it counts {value}, but there are {count}", value=quoted(trailer.get(0)), count=count),
            ContrlError.WRONG_COUNT,
            0,
        )
    if trailer.get(1).rstrip() != reference.rstrip():
        raise trailer.fault(
            phrase(
                "its reference {value} is not the header's {reference}",
                value=quoted(trailer.get(1)),
                reference=quoted(reference),
            ),
            ContrlError.REFERENCES_DIFFER,
            1,
        )
