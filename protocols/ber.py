"""Just enough ASN.1 for CMS: reads BER and DER within fixed limits, and writes DER.

asn1crypto takes longer over an envelope than its cryptography does, and has no limit on the number of elements.
"""

from functools import lru_cache

import msgspec

from protocols.errors import FormatError, TooLargeError
from protocols.phrases import phrase

MAX_DEPTH = 24
MAX_ELEMENTS = 20_000

INTEGER, BIT_STRING, OCTETS, NULL, OID, SEQUENCE, SET = 0x02, 0x03, 0x04, 0x05, 0x06, 0x30, 0x31
CONTEXT = 0xA0  # plus the number of a constructed context tag
_CONSTRUCTED = 0x20


class Node(msgspec.Struct, gc=False):
    tag: int
    offset: int
    raw: memoryview
    content: memoryview
    children: list["Node"]

    def fault(self, cause: str) -> FormatError:
        return FormatError(phrase("CMS, byte {offset}: {cause}", offset=self.offset, cause=cause))

    def child(self, index: int, tag: int | None = None) -> "Node":
        if not -len(self.children) <= index < len(self.children):
            raise self.fault(phrase("an element is missing"))
        found = self.children[index]
        if tag is not None and found.tag | _CONSTRUCTED != tag | _CONSTRUCTED:
            raise found.fault(phrase("expected tag {tag:#04x}, found {found:#04x}", tag=tag, found=found.tag))
        return found

    def find(self, tag: int) -> "Node | None":
        return next((each for each in self.children if each.tag | _CONSTRUCTED == tag | _CONSTRUCTED), None)

    def octets(self) -> bytes:
        """The bytes of a string, which BER may have cut into pieces."""
        if self.tag & _CONSTRUCTED:
            return b"".join(each.octets() for each in self.children)
        return bytes(self.content)

    def oid(self) -> str:
        if self.tag != OID or not 0 < len(self.content) <= 40 or self.content[-1] & 0x80:
            raise self.fault(phrase("expected an object identifier"))
        return _dotted(bytes(self.content))


@lru_cache(maxsize=128)
def _dotted(content: bytes) -> str:
    arcs, value = [], 0
    for byte in content:
        value = value << 7 | byte & 0x7F
        if byte < 0x80:
            arcs.append(value)
            value = 0
    combined, *rest = arcs  # the first number holds two arcs
    first = min(combined // 40, 2)
    return ".".join(map(str, (first, combined - 40 * first, *rest)))


def parse(data: bytes) -> Node:
    """Read one element. White space or padding may follow it."""
    reader = _Reader(memoryview(data))
    node = reader.element(0, len(data), 0)
    if data[len(node.raw) :].strip(b" \t\r\n\0"):
        raise FormatError(phrase("CMS, byte {offset}: data follows the end", offset=len(node.raw)))
    return node


class _Reader:
    def __init__(self, data: memoryview) -> None:
        self._data = data
        self._left = MAX_ELEMENTS

    def element(self, start: int, limit: int, depth: int) -> Node:
        data = self._data
        self._left -= 1
        if depth > MAX_DEPTH or self._left < 0:
            raise TooLargeError(
                phrase(
                    "the CMS has more than {levels} levels or {elements:,} elements",
                    levels=MAX_DEPTH,
                    elements=MAX_ELEMENTS,
                )
            )
        if start + 2 > limit:
            raise FormatError(phrase("CMS, byte {offset}: it is cut off", offset=start))
        tag, length, position = data[start], data[start + 1], start + 2
        is_open = length == 0x80  # no length is given, and two zero bytes end the content
        is_too_long = tag & 0x1F == 0x1F or length > 0x84  # a tag of several bytes, or a length of over four
        if is_too_long or (is_open and not tag & _CONSTRUCTED):
            raise FormatError(phrase("CMS, byte {offset}: not a valid tag and length", offset=start))
        if length > 0x80:
            position += length & 0x7F
            length = int.from_bytes(data[start + 2 : position])
        end = limit if is_open else position + length
        if end > limit:
            raise FormatError(phrase("CMS, byte {offset}: it is cut off", offset=start))
        children, at = [], position
        while tag & _CONSTRUCTED:
            is_at_end = bytes(data[at : min(at + 2, end)]) == b"\0\0" if is_open else at >= end
            if is_at_end:
                break
            children.append(self.element(at, end, depth + 1))
            at += len(children[-1].raw)
        if is_open:
            return Node(tag, start, data[start : at + 2], data[position:at], children)
        return Node(tag, start, data[start:end], data[position:end], children)


def der(tag: int, *parts: bytes) -> bytes:
    content = b"".join(parts)
    if len(content) < 0x80:
        return bytes((tag, len(content))) + content
    size = len(content).to_bytes((len(content).bit_length() + 7) // 8)
    return bytes((tag, 0x80 | len(size))) + size + content


@lru_cache(maxsize=128)
def der_oid(dotted: str) -> bytes:
    first, second, *rest = map(int, dotted.split("."))
    content = bytearray()
    for arc in (40 * first + second, *rest):
        # Seven bits to a byte, the highest first. The top bit says that another byte follows.
        groups = (arc.bit_length() + 6) // 7
        for group in range(groups - 1, 0, -1):
            content.append(0x80 | (arc >> 7 * group) & 0x7F)
        content.append(arc & 0x7F)
    return der(OID, bytes(content))
