"""Segments that the types of message share. All text is escaped here."""

from collections.abc import Iterator, Mapping

from protocols import times
from protocols.edifact import interchange
from protocols.edifact.market.document import Address, Document
from protocols.edifact.syntax import escape

_LINE = 512


def segment(tag: str, *elements: str | tuple[str, ...]) -> str:
    def trimmed(parts: list[str]) -> list[str]:
        while parts and not parts[-1]:
            parts.pop()
        return parts

    composed = (":".join(trimmed([*map(escape, (e,) if isinstance(e, str) else e)])) for e in elements)
    return "+".join([tag, *trimmed(list(composed))])


def dtm(qualifier: str, instant: int) -> str:
    return f"DTM+{qualifier}:{interchange.moment(instant)}"


def dates(found: Mapping[str, int], order: str) -> Iterator[str]:
    return (dtm(each, found[each]) for each in order.split() if each in found)


def refs(document: Document, order: str) -> Iterator[str]:
    found = document.refs | {"Z13": document.pid}
    return (segment("RFF", (each, found[each])) for each in order.split() if each in found)


def opening(document: Document, purpose: str) -> list[str]:
    return [segment("BGM", document.purpose or purpose, document.number), dtm("137", document.date("137"))]


def partners(document: Document, order: str = "MS MR") -> Iterator[str]:
    found = document.parties | {"MS": document.sender, "MR": document.recipient}
    return (interchange.party(each, escape(found[each])) for each in order.split() if each in found)


def place(document: Document) -> list[str]:
    return ["NAD+DP", segment("LOC", "172", document.location)] * bool(document.location)


def text(qualifier: str, words: str) -> list[str]:
    lines = tuple(words[start : start + _LINE] for start in range(0, min(len(words), 5 * _LINE), _LINE))
    return [segment("FTX", qualifier, "", "", lines)] * bool(words)


def address(qualifier: str, it: Address, mp_id: str = "") -> str:
    """The MIG has components for a first name and a house number, but makotest refuses any use of them."""
    whole, line = ", ".join(filter(None, (it.name, it.first_name))), f"{it.street} {it.number}".strip()
    name = (whole[:70], "", "", "", "", "Z01" if it.first_name else "Z02") if whole else ""
    rest = segment(
        "", "", name, (line[:35], line[35:70]), it.city[:35], "", it.postcode, "DE" * bool(it.city)
    )
    return (interchange.party(qualifier, mp_id) if mp_id else f"NAD+{qualifier}+") + rest


def contact(document: Document) -> list[str]:
    if not document.contact:
        return []
    return [segment("CTA", "IC", ("", document.contact[0])), segment("COM", (document.contact[1], "EM"))]


def addresses(document: Document, order: str) -> Iterator[str]:
    return (address(each, document.addresses[each]) for each in order.split() if each in document.addresses)


def precise(qualifier: str, instant: int) -> str:
    return segment("DTM", (qualifier, f"{times.utc(instant):%Y%m%d%H%M%S}+00", "304"))
