"""The SOAP envelope: parsing it under limits, finding things in it, building it, and its canonical form."""

import binascii
from collections.abc import Sequence
from dataclasses import dataclass

from lxml import etree

from protocols.as4 import names
from protocols.as4.faults import Code, Fault
from protocols.errors import quoted
from protocols.phrases import phrase

MAX_BYTES = 128 * 1024  # a real one has about 9 KiB
MAX_ELEMENTS = 1000
MAX_DEPTH = 24
MAX_ATTRIBUTES = 32  # of one element; the same goes for the namespaces that it can see

Element = etree._Element


def tag(name: str) -> str:
    """`eb:Messaging` as lxml spells it. A name without a prefix stays as it is."""
    prefix, _, local = name.rpartition(":")
    return f"{{{names.PREFIXES[prefix]}}}{local}" if prefix else local


def new(name: str, *content: "Element | str | dict[str, str]", **attributes: str) -> Element:
    """An element with children, text or attributes. Those with a prefix come as a dict."""
    for each in content:
        if isinstance(each, dict):
            attributes |= each
    prefixes = sorted({each.partition(":")[0] for each in (name, *attributes) if ":" in each} - {"xml"})
    element = etree.Element(tag(name), nsmap={each: names.PREFIXES[each] for each in prefixes})
    for key, value in attributes.items():
        element.set("{http://www.w3.org/XML/1998/namespace}lang" if key == "xml:lang" else tag(key), value)
    for each in content:
        if isinstance(each, str):
            element.text = each
        elif not isinstance(each, dict):
            element.append(each)
    return element


def to_base64(data: bytes) -> str:
    return binascii.b2a_base64(data, newline=False).decode()


def canonical(element: Element, inclusive_prefixes: Sequence[str] = ()) -> bytes:
    try:
        return etree.tostring(
            element,
            method="c14n",
            exclusive=True,
            with_comments=False,
            inclusive_ns_prefixes=list(inclusive_prefixes),
        )
    except etree.C14NError:
        raise Fault(
            Code.HEADER, phrase("the envelope has no canonical form; is a namespace a relative URI?")
        ) from None


def parse(data: bytes) -> Element:
    if len(data) > MAX_BYTES:
        raise Fault(Code.HEADER, phrase("the envelope is larger than {limit} KiB", limit=MAX_BYTES >> 10))
    if b"<!DOCTYPE" in data:  # the parser is held to UTF-8, so no other encoding can hide one
        raise Fault(Code.HEADER, phrase("the envelope has a DOCTYPE"))
    parser = etree.XMLParser(
        encoding="utf-8", resolve_entities=False, no_network=True, remove_comments=True, collect_ids=False
    )
    # lxml drops "#default" from a list of inclusive prefixes unless this thread's parser has met that name.
    etree.fromstring(b'<a xmlns="#default"/>', parser)
    try:
        root = etree.fromstring(data.removeprefix(b"\xef\xbb\xbf"), parser)
    except etree.XMLSyntaxError as error:
        raise Fault(
            Code.HEADER, phrase("the envelope is not XML: {theirs}", theirs=quoted(error.msg, 200))
        ) from None
    _check_size(root)
    return root


def _check_size(root: Element) -> None:
    for count, element in enumerate(root.iter(), 1):
        if not isinstance(element.tag, str):
            raise Fault(Code.HEADER, phrase("the envelope has a processing instruction"))
        if count > MAX_ELEMENTS:
            raise Fault(
                Code.HEADER, phrase("the envelope has more than {limit} elements", limit=MAX_ELEMENTS)
            )
        if sum(1 for _ in element.iterancestors()) >= MAX_DEPTH:
            raise Fault(Code.HEADER, phrase("the envelope is nested deeper than {limit}", limit=MAX_DEPTH))
        if max(len(element.attrib), len(element.nsmap)) > MAX_ATTRIBUTES:
            raise Fault(
                Code.HEADER,
                phrase("an element has more than {limit} attributes or namespaces", limit=MAX_ATTRIBUTES),
            )


@dataclass(frozen=True)
class Reader:
    """Reads below an element, and refuses with `code` what is missing, repeated or not as the profile has it."""

    element: Element
    code: Code

    def each(self, path: str) -> list["Reader"]:
        return [Reader(found, self.code) for found in self.element.iterfind(path, names.PREFIXES)]

    def optional(self, path: str) -> "Reader | None":
        found = self.each(path)
        if len(found) > 1:
            raise Fault(self.code, phrase("there is more than one {path}", path=path.removeprefix(".//")))
        return found[0] if found else None

    def one(self, path: str) -> "Reader":
        if (found := self.optional(path)) is None:
            raise Fault(self.code, phrase("{name} is missing", name=path))
        return found

    @property
    def name(self) -> str:
        return etree.QName(self.element).localname

    @property
    def text(self) -> str:
        return "".join(self.element.itertext()).strip()

    @property
    def octets(self) -> bytes:
        try:
            return binascii.a2b_base64("".join(self.text.split()), strict_mode=True)
        except ValueError:
            raise Fault(self.code, phrase("{name} is not Base64", name=self.name)) from None

    def get(self, attribute: str) -> str:
        return self.element.get(tag(attribute), "")

    def expect(self, path: str, value: str, attribute: str = "Algorithm") -> "Reader":
        found = self.one(path)
        if found.get(attribute) != value:
            raise Fault(
                self.code,
                phrase(
                    "{path} is {found}, and not {value}",
                    path=path,
                    found=quoted(found.get(attribute), 100),
                    value=value,
                ),
            )
        return found


class Envelope:
    """A parsed envelope in which no part can stand in for another: each Id, and each header that we read, is unique."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        root = Reader(parse(data), Code.HEADER)
        if root.element.tag != tag("s:Envelope"):
            raise Fault(Code.HEADER, phrase("this is no envelope of SOAP 1.2"))
        for name in ("eb:Messaging", "wsse:Security", "ds:Signature"):
            root.optional(f".//{name}")
        self.root = root
        self.body = root.one("s:Body")
        self.messaging = root.optional("s:Header/eb:Messaging")
        self.security = root.optional("s:Header/wsse:Security")
        self._by_id: dict[str, Element] = {}
        for element in root.element.iter():
            for given in {element.get(each) for each in (tag("wsu:Id"), "Id", "ID", "id")}:
                if given is not None and self._by_id.setdefault(given, element) is not element:
                    raise Fault(Code.HEADER, phrase("the Id {given} occurs twice", given=quoted(given)))

    def named_by(self, uri: str, code: Code) -> Reader:
        if not uri.startswith("#") or uri[1:] not in self._by_id:
            raise Fault(code, phrase("{uri} names no element of the envelope", uri=quoted(uri)))
        return Reader(self._by_id[uri[1:]], code)
