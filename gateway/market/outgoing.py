"""Puts the messages that one transaction has sent into files, and those into the outbox."""

from collections.abc import Iterable
from typing import NamedTuple

from sqlalchemy import Connection

from gateway.outbox import deliveries, receipts
from protocols.edifact.interchange import Envelope
from protocols.edifact.market import formats
from protocols.edifact.market.document import Document


class File(NamedTuple):
    """A file to a partner. Its market decides which acknowledgements it awaits."""

    envelope: Envelope
    is_gas: bool


class Outgoing(NamedTuple):
    file: File
    document: Document


def file_for(document: Document, fresh: File, earlier: Iterable[Outgoing]) -> File:
    """Choose a message's file. Invoices to one partner share one, and any other message gets the fresh one."""
    if document.type == "INVOIC":
        for file, other in earlier:
            is_same_way = file.envelope.recipient == fresh.envelope.recipient and file.is_gas == fresh.is_gas
            if is_same_way and other.type == "INVOIC":
                return file
    return fresh


def queue(connection: Connection, messages: Iterable[Outgoing], now: int) -> None:
    files: dict[File, list[Document]] = {}
    for file, document in messages:
        files.setdefault(file, []).append(document)
    for (envelope, is_gas), documents in files.items():
        kind = documents[0].type
        deliveries.add(
            connection,
            (envelope.recipient, deliveries.Channel.EDIFACT),
            reference=envelope.reference,
            kind=f"{kind} {documents[-1].pid}",
            file_name=envelope.file_name(kind),
            items=len(documents),
            content=formats.write(envelope, documents),
            now=now,
            awaits=receipts.awaited(kind, is_gas=is_gas),
        )
