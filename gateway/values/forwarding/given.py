"""The record of what each partner has been given. What is owed and differs from it is sent."""

import hashlib
import zlib
from collections.abc import Collection, Iterable, Iterator, Sequence

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.outbox.deliveries import Delivery, State
from gateway.outbox.receipts import WHOLE_FILE, Fates
from gateway.registry.tables import series
from gateway.store import bulk
from gateway.values.forwarding.entitlements import Owed
from gateway.values.ledger import readings
from gateway.values.ledger.tables import forwarded
from protocols.codes import Status
from protocols.times import DAY, HOUR

Slot = tuple[int, int, int, int]  # series, time, form, partner

_UNUSABLE = Status.FEHLERHAFT
_VOID = 0  # a fingerprint that matches nothing


class Given(msgspec.Struct, frozen=True, gc=False, array_like=True, omit_defaults=True):
    """Stored as an array, so the order of the fields is fixed."""

    fingerprint: int
    delivery_id: int
    message: int = 1
    dated: int = 0
    # Of the readings at the start and the end of an hour, or twice that of a reading.
    # For a billing value, marks of its Brennwert and its Zustandszahl instead.
    first_version: int = 1
    last_version: int = 1
    # Where a usable value went first, if that was another message. It is what met the deadline.
    first_delivery_id: int | None = None
    first_message: int | None = None
    is_usable: bool = True

    def fulfilment(self, fates: Fates) -> tuple[int, int] | None:
        """The earliest known message with a usable value that was not rejected; failing that, the last usable."""
        if (
            self.first_delivery_id
            and self.first_message
            and not fates.of(self.first_delivery_id, self.first_message)[1]
        ):
            return self.first_delivery_id, self.first_message
        return (self.delivery_id, self.message) if self.is_usable else None


class Entry(msgspec.Struct, frozen=True, gc=False):
    """Something that a partner is about to be given, and what it has instead."""

    slot: Slot
    fingerprint: int
    marks: tuple[int, int]
    before: Given | None
    is_usable: bool

    @property
    def is_news(self) -> bool:
        return self.before is None or self.before.fingerprint != self.fingerprint


class Item(Entry, frozen=True, gc=False):
    owed: Owed


def digest(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), signed=True)


def news(all_owed: Iterable[Owed], book: "Book") -> Iterator[Item]:
    """A fingerprint changes exactly when the partner would see a difference. Being stored, its recipe is fixed."""
    assignment, place, place_hash = None, "", 0
    for owed in all_owed:
        if owed.assignment is not assignment:
            assignment, place = owed.assignment, f"{owed.assignment.melo_id} {owed.series.obis}"
            place_hash = zlib.crc32(f"{place} {assignment.malo_id}".encode())
        first, last = owed.versions[0], owed.versions[-1]
        if quantity := owed.quantity:
            fingerprint = digest(
                f"{place} {quantity.qualifier} {quantity.amount} {quantity.method} {owed.is_device_change}"
            )
        else:
            fingerprint = place_hash + first.version
        slot = (owed.series.id, owed.time, owed.form, int(owed.partner))
        if (before := book.get(slot)) is None or before.fingerprint != fingerprint:
            is_usable = first.status is not _UNUSABLE and last.status is not _UNUSABLE
            yield Item(slot, fingerprint, (first.version, last.version), before, is_usable, owed)


# A page maps a full hour of its day to what was given, and any other second under its negative.
_Page = dict[int, Given]
_DECODER, _ENCODER = msgspec.msgpack.Decoder(_Page), msgspec.msgpack.Encoder()


def _time(day: int, line: int) -> int:
    return day + (line * HOUR if line >= 0 else -line)


class Book:
    """The pages that cover ranges of (series, first time, last time)."""

    def __init__(self, connection: Connection, ranges: Iterable[tuple[int, int, int]]) -> None:
        self._ranges = list(ranges)
        days = {
            (series_id, first - first % DAY, last - last % DAY) for series_id, first, last in self._ranges
        }
        rows = bulk.spans(connection, forwarded, days) if days else ()
        self.pages: dict[Slot, _Page] = {row[:4]: _DECODER.decode(row[4]) for row in rows}

    def get(self, slot: Slot) -> Given | None:
        second = slot[1] % DAY
        page = self.pages.get((slot[0], slot[1] - second, slot[2], slot[3]))
        return page.get(-second if second % HOUR else second // HOUR) if page else None

    def items(self) -> Iterator[tuple[Slot, Given]]:
        """All within the ranges."""
        for (series_id, day, form, partner), page in self.pages.items():
            spans = [(first, last) for each, first, last in self._ranges if each == series_id]
            for line, given in page.items():
                if any(first <= _time(day, line) <= last for first, last in spans):
                    yield (series_id, _time(day, line), form, partner), given


def _write(connection: Connection, changes: Sequence[tuple[Slot, Given | None]]) -> None:
    by_page: dict[Slot, dict[int, Given | None]] = {}
    for (series_id, time, form, partner), given in changes:
        second = time % DAY
        key = (series_id, time - second, form, partner)
        (by_page.get(key) or by_page.setdefault(key, {}))[-second if second % HOUR else second // HOUR] = (
            given
        )
    stored = {row[:4]: row[4] for row in bulk.by_keys(connection, forwarded, by_page)}
    rows = []
    for key, lines in sorted(by_page.items()):
        page = _DECODER.decode(stored[key]) | lines if key in stored else lines
        if None in lines.values():
            page = {line: given for line, given in page.items() if given}
        rows.append((key[0], key[1], int(key[2]), key[3], _ENCODER.encode(page)))
    bulk.insert(connection, forwarded, rows, on_conflict="replace")


def record(connection: Connection, delivery_id: int, messages: Sequence[tuple[int, Sequence[Entry]]]) -> None:
    """Note the entries of a delivery, given as the date and the entries of each of its messages."""
    changes, fates = [], Fates(connection)
    for number, (dated, entries) in enumerate(messages, 1):
        for entry in entries:
            first = entry.before and entry.before.fulfilment(fates)
            earlier = first if first and not fates.of(*first)[1] else (None, None)
            changes.append(
                (
                    entry.slot,
                    Given(
                        entry.fingerprint,
                        delivery_id,
                        number,
                        dated,
                        *entry.marks,
                        earlier[0],
                        earlier[1],
                        entry.is_usable,
                    ),
                )
            )
    _write(connection, changes)


def forget(connection: Connection, slots: Sequence[Slot]) -> None:
    if slots:
        _write(connection, [(slot, None) for slot in slots])


def repeat(connection: Connection, slots: Collection[Slot]) -> int:
    """Have usable values sent again, unless they are still in the outbox. Returns how many."""
    book, fates = Book(connection, [(slot[0], slot[1], slot[1]) for slot in slots]), Fates(connection)
    changes = []
    for slot in set(slots):
        if (given := book.get(slot)) and given.is_usable:
            delivery, _ = fates.of(given.delivery_id, given.message)
            if not (delivery and delivery.state == State.PENDING):
                changes.append((slot, msgspec.structs.replace(given, fingerprint=_VOID)))
    if changes:
        _write(connection, changes)
        readings.mark_due(connection, {slot[:2] for slot, _ in changes})
    return len(changes)


def void(connection: Connection, delivery: Delivery, messages: Collection[int]) -> int:
    """Have the values of some messages sent again, unless later ones have replaced them. Returns how many."""
    column, first = forwarded.c, delivery.first_time or 0
    pages = sa.select(forwarded).where(
        column.series_id.in_(sa.select(series.c.id)),  # with the times, this makes use of the key
        column.time.between(first - first % DAY, delivery.last_time),
        column.partner == int(delivery.partner),
    )
    changes = [
        # With the first versions, a correction keeps its Korrekturgrund.
        (
            (series_id, _time(day, line), form, partner),
            msgspec.structs.replace(given, fingerprint=_VOID, first_version=1, last_version=1),
        )
        for series_id, day, form, partner, page in connection.execute(pages)
        for line, given in _DECODER.decode(page).items()
        if given.delivery_id == delivery.id and (WHOLE_FILE in messages or given.message in messages)
    ]
    _write(connection, changes)
    readings.mark_due(connection, {slot[:2] for slot, _ in changes})
    return len(changes)
