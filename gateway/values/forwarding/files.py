"""Puts messages into files, the files into the outbox, and notes what each partner was given."""

from collections.abc import Iterable, Sequence
from itertools import groupby

import msgspec
from sqlalchemy import Connection

from gateway.config import Forwarding
from gateway.outbox import deliveries, receipts
from gateway.outbox.deliveries import Channel
from gateway.values.forwarding import given
from gateway.values.forwarding.given import Entry, Given
from protocols import bo4e, codes
from protocols.edifact import mscons
from protocols.edifact.interchange import Envelope
from protocols.readings import own_json
from protocols.readings.model import Reading
from protocols.times import MINUTE

Message = tuple[mscons.Body, Sequence[Entry]]


class JsonLine(msgspec.Struct, frozen=True, gc=False):
    """A reading for an LF."""

    reading: Reading
    melo_id: str
    malo_id: str | None
    entry: Entry


class MsconsFiles:
    """For one sender, inside one transaction."""

    def __init__(self, connection: Connection, sender: str, now: float, settings: Forwarding) -> None:
        self.connection = connection
        self.now = now
        self.settings = settings
        self.minute = int(now) // MINUTE * MINUTE
        self._sender = sender
        self._fates = receipts.Fates(connection)

    @staticmethod
    def earliest_date(end: int, overwritten: Given | None = None) -> int:
        """A message may not be dated before its values, and must be dated later than a series that it overwrites."""
        return max(-(-end // MINUTE) * MINUTE, overwritten.dated + MINUTE if overwritten else 0)

    def series_date(self, earliest: int) -> int:
        # The recipient tells versions apart by DTM+137, which counts minutes and may not lie in the future. Dating a
        # message a little early leaves later minutes free, so that a correction need not wait for the next one.
        return max(self.minute - self.settings.version_headroom_minutes * MINUTE, earliest)

    def document(self, given: Given | None) -> str | None:
        """The number of the message in which a partner has something, unless it rejected that."""
        delivery, rejection = self._fates.of(given.delivery_id, given.message) if given else (None, None)
        return (
            mscons.document_number(delivery.reference, given.message)
            if given and delivery and not rejection
            else None
        )

    def storno(self, given: Given | None, application: str) -> list[Message]:
        document = self.document(given)
        return [(mscons.Storno(self.minute, document, application), [])] if document else []

    def file(self, partner: str, messages: Iterable[Message]) -> None:
        """Stornos go first. A file holds one kind of message."""
        kinds: dict[tuple[bool, str, str], list[Message]] = {}
        for message in messages:
            body = message[0]
            kinds.setdefault(
                (not isinstance(body, mscons.Storno), mscons.pid(body), mscons.application(body)), []
            ).append(message)
        for _, alike in sorted(kinds.items()):
            file: list[Message] = []
            size = 0
            for message in alike:
                weight = len(message[1]) or 1
                if file and size + weight > self.settings.max_values_per_file:
                    self._interchange(partner, file, size)
                    file, size = [], 0
                file.append(message)
                size += weight
            self._interchange(partner, file, size)

    def _interchange(self, partner: str, messages: Sequence[Message], size: int) -> None:
        bodies = [body for body, _ in messages]
        reference = deliveries.new_reference(self.now)
        envelope = Envelope(self._sender, partner, reference, int(self.now), mscons.application(bodies[0]))
        delivery_id = deliveries.add(
            self.connection,
            (partner, Channel.EDIFACT),
            reference=reference,
            kind=f"MSCONS {mscons.pid(bodies[0])}",
            file_name=envelope.file_name("MSCONS"),
            items=size,
            content=mscons.write(envelope, bodies),
            now=self.now,
            awaits=receipts.CONTRL,
            span=span(entry for _, entries in messages for entry in entries),
        )
        given.record(self.connection, delivery_id, [(body.dated, entries) for body, entries in messages])

    def file_json(self, lf: str, lines: Sequence[JsonLine], *, is_bo4e: bool) -> None:
        """Readings of one register at one location that follow one another share a message."""
        message = bo4e.message if is_bo4e else own_json.message
        for start in range(0, len(lines), self.settings.max_values_per_file):
            file = lines[start : start + self.settings.max_values_per_file]
            messages = [
                message([each.reading for each in group], melo_id=melo_id, malo_id=malo_id)
                for (_, melo_id, malo_id), group in groupby(file, _register_and_locations)
            ]
            reference, entries = deliveries.new_reference(self.now), [each.entry for each in file]
            delivery_id = deliveries.add(
                self.connection,
                (lf, Channel.VALUES),
                reference=reference,
                kind="BO4E" if is_bo4e else "JSON",
                file_name=f"{reference}.json",
                items=len(file),
                content=own_json.encode(messages),
                now=self.now,
                span=span(entries),
            )
            given.record(self.connection, delivery_id, [(0, entries)])


def _register_and_locations(line: JsonLine) -> tuple[int, str, str | None]:
    shelf_id, *_ = line.entry.slot
    return shelf_id, line.melo_id, line.malo_id


def span(entries: Iterable[Entry]) -> tuple[int, int] | None:
    times = [entry.slot[1] for entry in entries]
    return (min(times), max(times)) if times else None


def corrected(
    quantity: mscons.Quantity, reasons: Iterable[str | None], *, is_interval: bool
) -> mscons.Quantity:
    """With the first of these reasons that the handbook allows as its Korrekturgrund."""
    for reason in reasons:
        if reason and codes.is_korrekturgrund(reason, quantity.qualifier, hourly=is_interval):
            return msgspec.structs.replace(quantity, korrekturgrund=reason)
    return quantity
