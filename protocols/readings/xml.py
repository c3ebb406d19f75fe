"""XML from outside: no DTD and so no entities, and a limit on markup that is checked before a tree is built."""

import re
from xml.etree.ElementTree import Element, ParseError, fromstring

from protocols import text
from protocols.errors import FormatError, TooLargeError
from protocols.phrases import phrase

MAX_DEPTH = 32
MAX_NAMESPACE = 100
MAX_TEXT = 200
_MARKUP_PER_READING = 25
_LONG_NAMESPACE = re.compile(
    rf"""xmlns[^=<]{{0,99}}+(?:[^=<]|=\s*+(?:"[^"]{{{MAX_NAMESPACE}}}|'[^']{{{MAX_NAMESPACE}}}))"""
)


def parse(data: bytes, max_readings: int) -> Element:
    content = text.decode(data).lstrip()
    if "\0" in content:  # expat would take it for UTF-16, and find markup that the checks below cannot see
        raise FormatError(phrase("the XML has a NUL character, or mixes encodings"))
    if "<!DOCTYPE" in content or "<!ENTITY" in content:
        raise FormatError(phrase("the XML has a DTD or entities, which are not allowed"))
    limit = max_readings * _MARKUP_PER_READING
    if content.count("<") + content.count("=") > limit:
        raise TooLargeError(phrase("the XML has more than {limit:,} tags and attributes", limit=limit))
    if _LONG_NAMESPACE.search(content):
        raise TooLargeError(
            phrase("a namespace in the XML has {limit} characters or more", limit=MAX_NAMESPACE)
        )
    try:
        root = fromstring(content)  # as text, so that a declared encoding cannot hide a DTD
    except (ParseError, ValueError) as error:
        raise FormatError(phrase("the XML is malformed: {theirs}", theirs=error)) from None
    parents = [root]
    for _ in range(MAX_DEPTH - 1):  # a slice is much quicker than iterating over an element
        parents = [child for each in parents for child in each[:] if len(child)]
        if not parents:
            return root
    raise TooLargeError(phrase("the XML is nested deeper than {limit} levels", limit=MAX_DEPTH))


def required(parent: Element, tag: str, inner: str | None = None) -> str:
    """The text of a child, or of an element inside that child. The inner tag * is any first one."""
    element = parent.find(tag)
    if inner == "*":  # an index is much quicker than `find`, which takes the star for a path
        element = element[0] if element is not None and len(element) else None
    elif inner and element is not None:
        element = element.find(inner)
    content = "" if element is None else (element.text or "").strip()
    if element is None or len(element) or not 0 < len(content) <= MAX_TEXT:
        name = (inner if inner and inner != "*" else tag).rpartition("}")[2]
        if content:
            raise FormatError(
                phrase("{name} is not plain text of up to {limit} characters", name=name, limit=MAX_TEXT)
            )
        raise FormatError(phrase("{name} is missing or empty", name=name))
    return content
