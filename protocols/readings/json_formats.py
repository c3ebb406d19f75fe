"""Splits JSON into its documents, and tells their formats apart by their fields."""

import re
from typing import Any

from protocols import strict_json, text
from protocols.errors import FormatError, TooLargeError
from protocols.phrases import phrase
from protocols.readings import emh, own_json, wmbusmeters
from protocols.readings.model import Item, Reading, Refusal, RejectCode
from protocols.remarks import Remarks

_PARTS_PER_READING = 30
_NOT_FINITE = re.compile(r'(?<=[^\\]")(\s*+:\s*+)(-?(?:nan|infinity|inf))\b', re.IGNORECASE)
_OBJECT_ON_A_LINE = re.compile(r"(?:^|[\r\n])[ \t]*+\{[^\r\n]*+(?<=[}\s])")
_DAMAGE = "\ufffd"


def has_lines(content: bytes) -> bool:
    """Whether a file that begins with other text, such as a receiver's log, has JSON objects on later lines."""
    head = content[:65536].replace(b"\0", b"").decode("latin-1")
    return any('":' in line[0] for line in _OBJECT_ON_A_LINE.finditer(head))


def items(content: bytes, max_readings: int, remarks: Remarks) -> list[Item]:
    """An array counts as its elements. Due-date values come last, so that they move no other item's position."""
    documents = []
    for top in _documents(content, max_readings):
        documents += top if isinstance(top, list) else [top]
    count = sum(len(own_json.entries(each) or emh.entries(each)) or 1 for each in documents)
    if count > max_readings:
        raise TooLargeError(
            phrase(
                "the payload holds {count:,} readings; the limit is {limit:,}",
                count=count,
                limit=max_readings,
            )
        )
    if not documents:
        raise FormatError(phrase("the payload is an empty array"))
    found: list[Item] = []
    due: dict[Reading, None] = {}  # each once, as every telegram repeats it
    for number, document in enumerate(documents, 1):
        if isinstance(document, Refusal):
            found.append(document)
        elif wmbusmeters.looks_like(document):
            found.append(wmbusmeters.item(document, number, remarks))
            if reading := wmbusmeters.due_date_value(document, found[-1], remarks):
                due[reading] = None
        elif emh.entries(document):
            found += emh.items(document, remarks)
        else:
            found += own_json.decode(document, remarks)
    return [*found, *due]


def _parse(part: str) -> Any:
    """NaN is not JSON, but it is what C and Python write."""
    return strict_json.parse(_NOT_FINITE.sub(r'\1"\2"', part))


def _is_message(document: Any) -> bool:
    return bool(wmbusmeters.looks_like(document) or own_json.entries(document) or emh.entries(document))


def _documents(data: bytes, limit: int) -> list[Any]:
    """One JSON document, or one on each line. Among good lines, a bad one is a Refusal."""
    fault: FormatError | None = None
    try:
        content = text.decode(data)
    except FormatError as error:  # a line may have been cut off inside a character
        content, fault = data.decode("utf-8-sig", "replace"), error
    if sum(map(content.count, ",[{")) > limit * _PARTS_PER_READING:
        raise TooLargeError(
            phrase("the JSON has more than {limit:,} values", limit=limit * _PARTS_PER_READING)
        )
    if fault is None:
        try:
            return [_parse(content)]
        except FormatError as error:
            fault = error
    if not _OBJECT_ON_A_LINE.search(content):
        raise fault
    documents = _lines(content, limit)
    has_bad_line = any(isinstance(each, Refusal) for each in documents)
    if has_bad_line and not any(map(_is_message, documents)):
        raise fault
    return documents


def _lines(content: str, limit: int) -> list[Any]:
    lines = re.split(r"\r\r?\n|[\r\n]", content, maxsplit=2 * limit)
    if len(lines) > 2 * limit:
        raise TooLargeError(phrase("the payload has more than {limit:,} lines", limit=2 * limit))
    documents = []
    for number, line in enumerate(lines, 1):
        try:
            if _DAMAGE in line:
                raise FormatError(phrase("it is not valid text"))
            if line.strip():
                documents.append(_parse(line.lstrip("\ufeff")))
        except FormatError as error:
            code = RejectCode.TOO_LARGE if isinstance(error, TooLargeError) else RejectCode.UNREADABLE
            documents.append(Refusal(code, phrase("line {number}: {cause}", number=number, cause=error)))
    return documents
