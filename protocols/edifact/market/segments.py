"""Segments that the types of message share. All text is escaped here."""

from collections.abc import Iterator, Mapping

from protocols import times
from protocols.edifact import interchange
from protocols.edifact.codes import (
    ContactChannel,
    ContactFunction,
    Country,
    Currency,
    CurrencyKind,
    CurrencyUse,
    Date,
    DateFormat,
    Location,
    NameFormat,
    Party,
    Ref,
)
from protocols.edifact.market.document import Address, Document
from protocols.edifact.syntax import escape

_LINE = 512


def _trimmed(parts: list[str]) -> list[str]:
    while parts and not parts[-1]:
        parts.pop()
    return parts


def _element(content: str | tuple[str, ...]) -> str:
    if isinstance(content, str):
        return escape(content)
    return ":".join(_trimmed([escape(each) for each in content]))


def segment(tag: str, *elements: str | tuple[str, ...]) -> str:
    """A segment of elements, each a text or a tuple of components. Empty ones at the end are left out."""
    return "+".join([tag, *_trimmed([_element(each) for each in elements])])


def dtm(qualifier: Date, instant: int) -> str:
    return f"DTM+{qualifier}:{interchange.moment(instant)}"


def dtm_with_seconds(qualifier: Date, instant: int) -> str:
    return segment("DTM", (qualifier, f"{times.utc(instant):%Y%m%d%H%M%S}+00", DateFormat.SECOND))


def dates(found: Mapping[str, int], *order: Date) -> Iterator[str]:
    """A DTM for each of these qualifiers that has a date."""
    return (dtm(each, found[each]) for each in order if each in found)


def refs(document: Document, *order: Ref) -> Iterator[str]:
    """An RFF for each of these qualifiers that the document has."""
    found = document.refs | {Ref.PID: document.pid}
    return (segment("RFF", (each, found[each])) for each in order if each in found)


def opening(document: Document, purpose: str) -> list[str]:
    """BGM and the time of creation. `purpose` holds unless the document has one of its own."""
    created = document.date(Date.CREATED)
    return [segment("BGM", document.purpose or purpose, document.number), dtm(Date.CREATED, created)]


def partners(document: Document, *order: Party) -> Iterator[str]:
    """A NAD with the MP-ID for each of these qualifiers that the document has."""
    found = document.parties | {Party.SENDER: document.sender, Party.RECIPIENT: document.recipient}
    return (interchange.party(each, escape(found[each])) for each in order if each in found)


def location(document: Document) -> list[str]:
    return [segment("LOC", Location.MELDEPUNKT, document.location)] if document.location else []


def place(document: Document) -> list[str]:
    """The location, in the types of message that have it under a NAD."""
    return [segment("NAD", Party.DELIVERY_ADDRESS), *location(document)] if document.location else []


def text(qualifier: str, words: str) -> list[str]:
    """An FTX of at most five lines, or none if there are no words."""
    if not words:
        return []
    lines = tuple(words[start : start + _LINE] for start in range(0, min(len(words), 5 * _LINE), _LINE))
    return [segment("FTX", qualifier, "", "", lines)]


def address(qualifier: Party, it: Address, mp_id: str = "") -> str:
    """A NAD with a name and an address.

    The MIG has components for a first name and a house number, but makotest refuses any use of them.
    """
    whole_name = ", ".join(filter(None, (it.name, it.first_name)))
    name_format = NameFormat.PERSON if it.first_name else NameFormat.COMPANY
    name = (whole_name[:70], "", "", "", "", name_format) if whole_name else ""
    line = f"{it.street} {it.number}".strip()
    country = Country.GERMANY if it.city else ""
    start = interchange.party(qualifier, mp_id) if mp_id else f"NAD+{qualifier}+"
    return start + segment("", "", name, (line[:35], line[35:70]), it.city[:35], "", it.postcode, country)


def addresses(document: Document, *order: Party) -> Iterator[str]:
    return (address(each, document.addresses[each]) for each in order if each in document.addresses)


def contact(document: Document) -> list[str]:
    if not document.contact:
        return []
    name, email = document.contact
    return [
        segment("CTA", ContactFunction.INFORMATION, ("", name)),
        segment("COM", (email, ContactChannel.EMAIL)),
    ]


def sender_with_contact(document: Document) -> list[str]:
    return [*partners(document, Party.SENDER), *contact(document)]


def euros(kind: CurrencyKind) -> str:
    return segment("CUX", (CurrencyUse.REFERENCE, Currency.EURO, kind))
