"""The envelope of an EDIFACT file: UNA, UNB, messages between UNH and UNT, and UNZ."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from pydifact.parser import Parser
from pydifact.segments import Segment as RawSegment
from pydifact.serializer import Serializer

from protocols import ids, times
from protocols.errors import FormatError, TooLargeError, quoted

MAX_BYTES = 32 * 2**20

escape = Serializer().escape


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
    return f"{times.utc(instant):%Y%m%d%H%M}?+00:303"


def party(role: str, mp_id: str) -> str:
    """A NAD segment that names a market partner."""
    return f"NAD+{role}+{mp_id}::{'9' if ids.is_gln(mp_id) else '332' if mp_id[:2] == '98' else '293'}"


def _address(mp_id: str) -> str:
    return f"{mp_id}:{'14' if ids.is_gln(mp_id) else '502' if mp_id[:2] == '98' else '500'}"


def write(envelope: Envelope, identifier: str, messages: Sequence[Sequence[str]]) -> bytes:
    """Wrap messages, each a list of escaped segments, and number them from 1."""
    segments = [
        f"UNA:+.? 'UNB+UNOC:3+{_address(envelope.sender)}+{_address(envelope.recipient)}"
        f"+{times.utc(envelope.created):%y%m%d:%H%M}+{envelope.reference}++{envelope.application}".rstrip("+")
    ]
    for number, body in enumerate(messages, 1):
        segments += (f"UNH+{number}+{identifier}", *body, f"UNT+{len(body) + 2}+{number}")
    segments.append(f"UNZ+{len(messages)}+{envelope.reference}'")
    return "'".join(segments).encode("latin-1")


@dataclass(frozen=True)
class Segment:
    position: int
    tag: str
    elements: list[list[str]]

    def get(self, element: int, component: int = 0) -> str:
        """A component, counted from 0 after the tag. An absent one is empty."""
        try:
            return self.elements[element][component]
        except IndexError:
            return ""

    def fault(self, cause: str) -> FormatError:
        return FormatError(f"segment {self.position} ({quoted(self.tag, 10)[1:-1]}): {cause}")


@dataclass(frozen=True)
class Message:
    """One message, from its UNH to the segment before its UNT."""

    header: Segment  # the UNB of its interchange
    segments: list[Segment]
    decimal_mark: str

    @property
    def type(self) -> str:
        return self.segments[0].get(1)

    @property
    def version(self) -> str:
        return self.segments[0].get(1, 4)

    @property
    def pid(self) -> str | None:
        return self.first("RFF", "Z13", 0, 1)

    @property
    def document(self) -> str | None:
        return self.first("BGM", None, 1)

    def first(self, tag: str, qualifier: str | None, element: int, component: int = 0) -> str | None:
        for segment in self.segments:
            if segment.tag == tag and qualifier in (None, segment.get(0)):
                return segment.get(element, component) or None
        return None


def looks_like(data: bytes) -> bool:
    return _trimmed(data[:1024]).startswith((b"UNA", b"UNB"))


def _trimmed(data: bytes) -> bytes:
    return data.removeprefix(b"\xef\xbb\xbf").strip()


def _segments(content: str) -> Iterator[Segment]:
    try:
        with warnings.catch_warnings(action="ignore"):  # pydifact warns that it lacks our directories
            parsed: list[RawSegment] = [raw for raw in Parser().parse(content) if raw.tag != "UNA"]
    except Exception as error:  # pydifact raises many kinds
        raise FormatError(f"the EDIFACT syntax is broken: {quoted(error, 200)}") from None
    for position, raw in enumerate(parsed, 1):
        elements = [list(part) if isinstance(part, list) else [part or ""] for part in raw.elements]
        yield Segment(position, raw.tag, elements)


def read(data: bytes) -> list[Message]:
    """Split an interchange into its messages, checking the counts and references of the envelope."""
    if len(data) > MAX_BYTES:
        raise TooLargeError(f"the file is larger than {MAX_BYTES >> 20} MiB")
    content = _trimmed(data).decode("latin-1")
    decimal_mark = content[5:6] if content.startswith("UNA") else "."
    segments = _segments(content)
    header = next(segments, None)
    if header is None or header.tag != "UNB":
        raise FormatError("the interchange does not start with UNB")
    messages: list[Message] = []
    body: list[Segment] = []
    for segment in segments:
        if not body and segment.tag == "UNZ":
            _check_trailer(segment, len(messages), header.get(4))
            if surplus := next(segments, None):
                raise surplus.fault("nothing may follow UNZ")
            return messages
        if (segment.tag == "UNH") == bool(body) or segment.tag == "UNZ":
            raise segment.fault("the message before it has no UNT" if body else "it is outside any message")
        if segment.tag == "UNT":
            _check_trailer(segment, len(body) + 1, body[0].get(0))
            messages.append(Message(header, body, decimal_mark))
            body = []
        else:
            body.append(segment)
    raise FormatError("the interchange ends without UNZ; the file is incomplete")


def _check_trailer(trailer: Segment, count: int, reference: str) -> None:
    if trailer.get(0).lstrip("0") != str(count).lstrip("0"):
        raise trailer.fault(f"it counts {quoted(trailer.get(0))}, but there are {count}")
    if trailer.get(1) != reference:
        raise trailer.fault(f"its reference {quoted(trailer.get(1))} is not the header's {quoted(reference)}")
