"""EDIFACT text as partners really send it, brought into one form and cut into segments (ISO 9735, version 3).

In that form the separators are the usual ones, and a character that only looks like one is replaced by a stand-in.
So `str.split` does the rest, which is some fifty times as fast as pydifact's reader and knows where it is.
"""

import codecs
import re
import unicodedata
from collections.abc import Iterator

import msgspec

from protocols.edifact.codes import ContrlError
from protocols.errors import FormatError, quoted
from protocols.phrases import phrase

MAX_PREAMBLE = 4096

_SERVICE = ":+'?"
_STAND_IN = {mark: chr(0xD800 + n) for n, mark in enumerate(_SERVICE)}  # surrogates: no decoded text has any
_RESTORE = {ord(stand_in): mark for mark, stand_in in _STAND_IN.items()}
_RELEASE = {ord(mark): f"?{mark}" for mark in _SERVICE} | dict.fromkeys([*range(32), *range(127, 160)], " ")
_LOOKALIKES = str.maketrans("‘’‚“”„–—łŁıđĐ", "'''\"\"\"--lLidD")
_START = re.compile(r"UNA(?P<marks>.{6})\s*(?=U\s*N\s*B)|(?=UNB\+)", re.DOTALL)
_SEGMENT = re.compile(r"[^']+")


class SyntaxFault(FormatError):
    """A fault of syntax, with all that a CONTRL says about it.

    `message` is the UNH of the faulty message, and `offset` counts the segments from there.
    """

    def __init__(self, text: str, code: ContrlError, tag: str, element: int | None = None) -> None:
        super().__init__(text)
        self.code = code
        self.tag = tag
        self.element = element  # counted from 0 after the tag
        self.message: Segment | None = None
        self.offset = 0


class Segment(msgspec.Struct, frozen=True, gc=False):
    position: int  # in the interchange; UNB is 1
    tag: str
    elements: list[str]

    def get(self, element: int, component: int = 0) -> str:
        """A component, counted from 0 after the tag. An absent one is empty."""
        try:
            text = self.elements[element].split(":")[component]
        except IndexError:
            return ""
        return text if text.isascii() else text.translate(_RESTORE)

    def components(self, element: int) -> list[str]:
        return [part.translate(_RESTORE) for each in self.elements[element:][:1] for part in each.split(":")]

    def __str__(self) -> str:
        """As it would be written with the usual separators."""
        released = {stand_in: f"?{mark}" for stand_in, mark in _RESTORE.items()}
        return "+".join([self.tag, *self.elements]).translate(released)

    def fault(
        self, cause: str, code: ContrlError = ContrlError.INVALID_VALUE, element: int | None = None
    ) -> SyntaxFault:
        text = phrase(
            "segment {position} ({tag}): {cause}",
            position=self.position,
            tag=quoted(self.tag, 10)[1:-1],
            cause=cause,
        )
        return SyntaxFault(text, code, self.tag, element)


def escape(text: str) -> str:
    """Any text as the content of one component, in ISO 8859-1."""
    if not text.isascii():
        text = re.sub(r"[^\0-\xff]", lambda match: _nearest(match[0]), unicodedata.normalize("NFC", text))
    return text.translate(_RELEASE)


def _nearest(character: str) -> str:
    """The most similar character of ISO 8859-1, so that Şahin and O’Neill stay readable as Sahin and O'Neill."""
    parts = unicodedata.normalize("NFKD", character.translate(_LOOKALIKES))
    return "".join(each for each in parts if each <= "\xff")[:1] or "?"


def _decoded(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    try:
        return data.decode()  # UNOC means ISO 8859-1, but text that is valid UTF-8 was meant as that
    except UnicodeDecodeError:
        return data.decode("latin-1")


def looks_like(data: bytes) -> bool:
    head = _decoded(data[: 2 * MAX_PREAMBLE])
    return _START.search(head) is not None and head.lstrip("\ufeff \t\r\n")[:1] not in "{[<"


def normalised(data: bytes) -> str:
    """The text from UNB on, with the usual separators and without line ends."""
    content = _decoded(data)
    start = _START.search(content, 0, MAX_PREAMBLE)
    if start is None:
        raise SyntaxFault(
            phrase("segment 1: the interchange does not start with UNA or UNB"), ContrlError.MISSING, "UNB"
        )
    component, element, decimal, release, _, terminator = list(start["marks"] or ":+.? '")
    marks = [component, element, terminator]
    if release != " ":
        marks.append(release)
    if not _are_usable(marks, decimal):
        raise SyntaxFault(
            phrase("segment UNA: {marks} are not usable as separators", marks=quoted(start["marks"])),
            ContrlError.UNUSABLE_SEPARATOR,
            "UNA",
        )
    content = content[start.end() :].rstrip("\x1a\0")
    for line_end in {"\r", "\n"} - set(marks):
        content = content.replace(line_end, "")
    if marks == list(_SERVICE):
        for mark in reversed(_SERVICE):  # ?? first
            content = content.replace(f"?{mark}", _STAND_IN[mark])
        return content.replace("?", "")
    return _with_usual_separators(content, marks)


def _are_usable(marks: list[str], decimal: str) -> bool:
    are_distinct = len({*marks, decimal}) == len(marks) + 1
    return are_distinct and decimal in ".," and not any(mark.isalnum() for mark in marks)


def _with_usual_separators(content: str, marks: list[str]) -> str:
    """Replace a file's own separators. `marks` has the three of them, and then its release character, if any."""
    usual = _STAND_IN | dict(zip(marks[:3], _SERVICE, strict=False))
    released = "".join(f"{re.escape(mark)}(.)|" for mark in marks[3:])
    special = re.compile(f"{released}[{re.escape(''.join(usual))}]", re.DOTALL)

    def replacement(match: re.Match[str]) -> str:
        is_released = len(match[0]) == 2
        return _STAND_IN.get(match[1], match[1]) if is_released else usual[match[0]]

    return special.sub(replacement, content)


def spans(content: str) -> Iterator[tuple[str, int]]:
    """The text of each segment of normalised content, and where it ends."""
    for match in _SEGMENT.finditer(content):
        if text := match[0].lstrip():
            yield text, match.end()


def segment(position: int, text: str) -> Segment:
    tag, *elements = text.split("+", 30)
    return Segment(position, tag, elements)
