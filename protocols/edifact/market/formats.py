"""Which version of a message is written on which day. The next Formatversion is one more entry."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date

from protocols import times
from protocols.edifact import interchange
from protocols.edifact.interchange import Envelope
from protocols.edifact.market import billing, orders, reports, utilmd, utilts
from protocols.edifact.market.document import Document

Format = tuple[str, Callable[[Document], Iterator[str]]]  # what UNH says, and the writer

# By the day from which they hold. A type that an entry leaves out stays as it was.
FORMATS: dict[date, Mapping[str, Format]] = {
    date(2026, 10, 1): {
        "COMDIS": ("D:17A:UN:1.0g", billing.write_comdis),
        "IFTSTA": ("D:18A:UN:2.1", reports.write_iftsta),
        "INSRPT": ("D:10A:UN:1.1a", reports.write_insrpt),
        "INVOIC": ("D:06A:UN:2.8e", billing.write_invoic),
        "ORDERS": ("D:09B:UN:1.4c", orders.write),
        "ORDRSP": ("D:10A:UN:1.4c", orders.write),
        "PRICAT": ("D:20B:UN:2.1", billing.write_pricat),
        "QUOTES": ("D:10A:UN:1.3c", orders.write),
        "REMADV": ("D:05A:UN:2.9e", billing.write_remadv),
        "REQOTE": ("D:10A:UN:1.3c", orders.write),
        "UTILMD": ("D:11A:UN:G1.2", utilmd.write),
        "UTILTS": ("D:18A:UN:1.1e", utilts.write),
    },
}


def format_on(day: date, kind: str) -> Format:
    known = sorted(start for start, formats in FORMATS.items() if kind in formats)
    return FORMATS[max((start for start in known if start <= day), default=known[0])][kind]


def complete(document: Document, sender: str, recipient: str, number: str, now: int) -> Document:
    document.sender, document.recipient, document.number = sender, recipient, document.number or number
    if document.type in ("UTILMD", "UTILTS", "INSRPT", "IFTSTA") and not document.transaction:
        document.transaction = "1" if document.type == "IFTSTA" else f"V{number}"
    document.dates = {"137": now // times.MINUTE * times.MINUTE} | document.dates
    return document


def write(envelope: Envelope, documents: Sequence[Document]) -> bytes:
    """They are all of one type."""
    kind = documents[0].type
    identifier, writer = format_on(times.german(envelope.created).date(), kind)
    # What is passed on from a partner's UTF-8 file may lie outside ISO 8859-1.
    bodies = [[s.encode("latin-1", "replace").decode("latin-1") for s in writer(each)] for each in documents]
    return interchange.write(envelope, f"{kind}:{identifier}", bodies)
