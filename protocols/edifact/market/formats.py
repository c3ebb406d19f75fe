"""Which version of a message is written on which day. The next Formatversion is one more entry."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from typing import NamedTuple

from protocols import times
from protocols.edifact import interchange
from protocols.edifact.codes import Date
from protocols.edifact.interchange import Envelope
from protocols.edifact.market import billing, orders, reports, utilmd, utilts
from protocols.edifact.market.document import Document


class Format(NamedTuple):
    identifier: str  # what UNH says after the type
    write: Callable[[Document], Iterator[str]]


# By the day from which they hold. A type that an entry leaves out stays as it was.
FORMATS: dict[date, Mapping[str, Format]] = {
    date(2026, 10, 1): {
        "COMDIS": Format("D:17A:UN:1.0g", billing.write_comdis),
        "IFTSTA": Format("D:18A:UN:2.1", reports.write_iftsta),
        "INSRPT": Format("D:10A:UN:1.1a", reports.write_insrpt),
        "INVOIC": Format("D:06A:UN:2.8e", billing.write_invoic),
        "ORDERS": Format("D:09B:UN:1.4c", orders.write),
        "ORDRSP": Format("D:10A:UN:1.4c", orders.write),
        "PRICAT": Format("D:20B:UN:2.1", billing.write_pricat),
        "QUOTES": Format("D:10A:UN:1.3c", orders.write),
        "REMADV": Format("D:05A:UN:2.9e", billing.write_remadv),
        "REQOTE": Format("D:10A:UN:1.3c", orders.write),
        "UTILMD": Format("D:11A:UN:G1.2", utilmd.write),
        "UTILTS": Format("D:18A:UN:1.1e", utilts.write),
    },
}


def format_on(day: date, kind: str) -> Format:
    known = sorted(start for start, formats in FORMATS.items() if kind in formats)
    return FORMATS[max((start for start in known if start <= day), default=known[0])][kind]


def complete(document: Document, sender: str, recipient: str, number: str, now: int) -> Document:
    """Fill in the parties, the numbers and the time, as a document gets them when it is sent."""
    document.sender, document.recipient, document.number = sender, recipient, document.number or number
    if document.type in ("UTILMD", "UTILTS", "INSRPT", "IFTSTA") and not document.transaction:
        document.transaction = "1" if document.type == "IFTSTA" else f"V{number}"
    document.dates = {Date.CREATED: now // times.MINUTE * times.MINUTE} | document.dates
    return document


def write(envelope: Envelope, documents: Sequence[Document]) -> bytes:
    """One file with a message for each document. They must all be of one type."""
    kind = documents[0].type
    identifier, writer = format_on(times.german(envelope.created).date(), kind)
    # What is passed on from a partner's UTF-8 file may lie outside ISO 8859-1.
    bodies = [[s.encode("latin-1", "replace").decode("latin-1") for s in writer(each)] for each in documents]
    return interchange.write(envelope, f"{kind}:{identifier}", bodies)
