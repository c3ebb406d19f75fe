"""Writes documents in the format version of their day."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date

from protocols import times
from protocols.edifact import interchange, versions
from protocols.edifact.codes import Date
from protocols.edifact.interchange import Envelope
from protocols.edifact.market import billing, orders, reports, utilmd, utilts
from protocols.edifact.market.document import Document

Writer = Callable[[Document], Iterator[str]]

# By the start of a format version. A later one names only the types whose segments change.
WRITERS: dict[date, Mapping[str, Writer]] = {
    versions.VERSIONS[0].start: {
        "COMDIS": billing.write_comdis,
        "IFTSTA": reports.write_iftsta,
        "INSRPT": reports.write_insrpt,
        "INVOIC": billing.write_invoic,
        "ORDERS": orders.write,
        "ORDRSP": orders.write,
        "PRICAT": billing.write_pricat,
        "QUOTES": orders.write,
        "REMADV": billing.write_remadv,
        "REQOTE": orders.write,
        "UTILMD": utilmd.write,
        "UTILTS": utilts.write,
    },
}


def _writer(kind: str, time: int) -> Writer:
    start = versions.in_force(kind, time).start
    return WRITERS[max(day for day, writers in WRITERS.items() if day <= start and kind in writers)][kind]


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
    writer = _writer(kind, envelope.created)
    # What is passed on from a partner's UTF-8 file may lie outside ISO 8859-1.
    bodies = [[s.encode("latin-1", "replace").decode("latin-1") for s in writer(each)] for each in documents]
    return interchange.write(envelope, versions.identifier(kind, envelope.created), bodies)
