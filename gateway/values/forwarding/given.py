"""The record of what each partner has been given, under the names by which the partner knows it."""

import hashlib
import zlib
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.outbox.deliveries import Delivery, State
from gateway.outbox.receipts import WHOLE_FILE, Fates
from gateway.store import bulk
from gateway.values.forwarding import agenda, shelves
from gateway.values.forwarding.entitlements import Form, Owed
from gateway.values.ledger import tables
from gateway.values.ledger.readings import Version
from protocols import codes
from protocols.codes import Status
from protocols.times import DAY, HOUR, MINUTE

Slot = tuple[int, int, int, int]  # shelf, time, form, partner

# Fingerprints that match nothing which is owed.
_VOID = 0  # it has to be sent again
WITHDRAWN = 1  # it was overwritten as unusable, since it is not owed

_UNUSABLE, _QUANTITY = Status.FEHLERHAFT, Form.QUANTITY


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
    is_estimate: bool = False

    def fulfilment(self, fates: Fates) -> tuple[int, int] | None:
        """The earliest known message with a usable value that was not rejected; failing that, the last usable."""
        if self.fingerprint == WITHDRAWN:
            return None
        if (
            self.first_delivery_id
            and self.first_message
            and not fates.of(self.first_delivery_id, self.first_message).rejection
        ):
            return self.first_delivery_id, self.first_message
        return (self.delivery_id, self.message) if self.is_usable else None

    def was_only_refused(self, fates: Fates) -> bool:
        """Whether the partner has refused the only usable value here by APERAK. Of a whole file we are less sure."""
        return self.first_delivery_id is None and fates.is_refused_singly(self.delivery_id, self.message)

    @property
    def is_first(self) -> bool:
        """Whether it stands, and was made of the first versions of its readings."""
        is_standing = self.is_usable and self.fingerprint not in (_VOID, WITHDRAWN)
        return is_standing and self.first_version == self.last_version == 1

    @property
    def is_void(self) -> bool:
        return self.fingerprint == _VOID

    @property
    def was_ever_taken(self) -> bool:
        """Whether the partner has had some value here, which it has not if it refused the only one."""
        return not self.is_void or self.first_delivery_id is not None


class Held(NamedTuple):
    """A value that a partner has been given."""

    shelf_id: int
    time: int
    form: int
    partner: str
    given: Given

    @property
    def slot(self) -> Slot:
        return self.shelf_id, self.time, self.form, int(self.partner)

    @property
    def is_taken_back(self) -> bool:
        """Whether the partner has it as unusable, so that nothing is left to overwrite."""
        can_be_cancelled = self.form in (Form.ZAEHLERSTAND, Form.QUANTITY)
        return not (self.given.is_usable or can_be_cancelled) and not self.given.is_void

    def predates(self, version: Version) -> bool:
        """Whether a reading has been corrected since this was sent."""
        return version.version > 1 and version.recorded_at >= self.given.dated + MINUTE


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

    @property
    def is_estimate(self) -> bool:
        return False


class Item(Entry, frozen=True, gc=False):
    owed: Owed

    @property
    def is_estimate(self) -> bool:
        return self.owed.quantity is not None and self.owed.quantity.qualifier != codes.TRUE


_EMPTY_DIGEST = hashlib.blake2b(digest_size=8)  # a copy takes half the time of a new one


def digest(text: str) -> int:
    hashed = _EMPTY_DIGEST.copy()
    hashed.update(text.encode())
    return int.from_bytes(hashed.digest(), signed=True)


@lru_cache(maxsize=16)
def _checksum(melo_id: str, code: str, malo_id: str | None) -> int:
    return zlib.crc32(f"{melo_id} {code} {malo_id}".encode())


def fingerprint(owed: Owed) -> int:
    """A number that changes exactly when the partner would see a difference. Being stored, its recipes are fixed."""
    place, quantity = owed.assignment, owed.quantity
    if quantity is None:
        return _checksum(place.melo_id, owed.series.obis, place.malo_id) + owed.versions[0].version
    seen = f"{quantity.qualifier} {quantity.amount} {quantity.method}"
    if owed.form is not _QUANTITY:
        return digest(f"{place.melo_id} {owed.series.obis} {seen} {owed.is_device_change}")
    if len(owed.versions) == 1:  # a correction quantity
        return digest(f"{place.melo_id} {owed.versions[0].version}")
    return digest(f"{place.melo_id} {quantity.time} {seen}")


def items(connection: Connection, all_owed: Iterable[Owed]) -> list[Item]:
    """Pair what partners are owed with what they have."""
    all_owed = list(all_owed)
    shelf_ids = shelves.ensure(connection, [each.shelf for each in all_owed])
    slots = [(shelf_ids[each.shelf], each.time, each.form, int(each.partner)) for each in all_owed]
    book, found = Book.around(connection, slots), []
    for slot, owed in zip(slots, all_owed, strict=True):
        first, last = owed.versions[0], owed.versions[-1]
        is_usable = first.status is not _UNUSABLE and last.status is not _UNUSABLE
        found.append(
            Item(slot, fingerprint(owed), (first.version, last.version), book.get(slot), is_usable, owed)
        )
    return found


# A page maps a full hour of its day to what was given, and any other second under its negative.
_Page = dict[int, Given]
_DECODER, _ENCODER = msgspec.msgpack.Decoder(_Page), msgspec.msgpack.Encoder()


def _time(day: int, line: int) -> int:
    return day + (line * HOUR if line >= 0 else -line)


def _line(time: int) -> int:
    second = time % DAY
    return -second if second % HOUR else second // HOUR


class Book:
    """The pages that cover ranges of (shelf, first time, last time)."""

    def __init__(self, connection: Connection, ranges: Iterable[tuple[int, int, int]]) -> None:
        self._ranges = list(ranges)
        days = {(shelf_id, first - first % DAY, last - last % DAY) for shelf_id, first, last in self._ranges}
        rows = bulk.spans(connection, tables.given, days) if days else ()
        self._pages: dict[Slot, _Page] = {row[:4]: _DECODER.decode(row[4]) for row in rows}

    @classmethod
    def around(cls, connection: Connection, slots: Iterable[Slot]) -> "Book":
        """The pages that have these slots, for `get`."""
        days = {(shelf_id, time - time % DAY) for shelf_id, time, _, _ in slots}
        return cls(connection, [(shelf_id, day, day) for shelf_id, day in days])

    def get(self, slot: Slot) -> Given | None:
        shelf_id, time, form, partner = slot
        page = self._pages.get((shelf_id, time - time % DAY, form, partner))
        return page.get(_line(time)) if page else None

    def lanes(self, partner: int) -> dict[tuple[int, int], dict[int, Given]]:
        """All that the pages have for one partner: by shelf and form, and then by time."""
        found: dict[tuple[int, int], dict[int, Given]] = {}
        for (shelf_id, day, form, whose), page in self._pages.items():
            if whose == partner:
                found.setdefault((shelf_id, form), {}).update({_time(day, line): page[line] for line in page})
        return found

    def held(self) -> Iterator[Held]:
        """All within the ranges."""
        for (shelf_id, day, form, partner), page in sorted(self._pages.items()):
            spans = [(first, last) for each, first, last in self._ranges if each == shelf_id]
            for time, given in sorted((_time(day, line), given) for line, given in page.items()):
                if any(first <= time <= last for first, last in spans):
                    yield Held(shelf_id, time, form, f"{partner:013}", given)


def first_day(connection: Connection, shelf_id: int) -> int | None:
    for _, day, *_ in bulk.page(connection, tables.given, shelf_id, 0, 1, backwards=False):
        return int(day)
    return None


def end_of_chunk(connection: Connection, shelf_id: int, first: int, last: int, size: int) -> int:
    """The end of that part of a span which has about `size` pages."""
    rows = bulk.page(connection, tables.given, shelf_id, first - first % DAY, size, backwards=False)
    if len(rows) < size:
        return last
    _, day, *_ = rows[-1]
    return min(last, int(day) + DAY - 1)


def _write(connection: Connection, changes: Sequence[tuple[Slot, Given | None]]) -> None:
    by_page: dict[Slot, dict[int, Given | None]] = {}
    for (shelf_id, time, form, partner), given in changes:
        key = (shelf_id, time - time % DAY, form, partner)
        lines = by_page.get(key) or by_page.setdefault(key, {})
        lines[_line(time)] = given
    stored = {row[:4]: row[4] for row in bulk.by_keys(connection, tables.given, by_page)}
    rows, emptied = [], []
    for key, lines in sorted(by_page.items()):
        page = _DECODER.decode(stored[key]) | lines if key in stored else lines
        if None in lines.values():
            page = {line: given for line, given in page.items() if given}
        shelf_id, day, form, partner = key
        if page:
            rows.append((shelf_id, day, int(form), partner, _ENCODER.encode(page)))
        else:
            emptied.append(key)
    bulk.insert(connection, tables.given, rows, on_conflict="replace")
    bulk.delete(connection, tables.given, emptied)


def record(connection: Connection, delivery_id: int, messages: Sequence[tuple[int, Sequence[Entry]]]) -> None:
    """Note the entries of a delivery, given as the date and the entries of each of its messages."""
    changes, fates = [], Fates(connection)
    for number, (dated, entries) in enumerate(messages, 1):
        for entry in entries:
            first = entry.before and entry.before.fulfilment(fates)
            first_delivery, first_message = (
                first if first and not fates.of(*first).rejection else (None, None)
            )
            given = Given(
                entry.fingerprint,
                delivery_id,
                number,
                dated,
                *entry.marks,
                first_delivery,
                first_message,
                entry.is_usable,
                entry.is_estimate,
            )
            changes.append((entry.slot, given))
    _write(connection, changes)


def forget(connection: Connection, slots: Sequence[Slot]) -> None:
    if slots:
        _write(connection, [(slot, None) for slot in slots])


def repeat(connection: Connection, slots: Collection[Slot]) -> int:
    """Have usable values sent again, unless they are still in the outbox. Returns how many."""
    book, fates, chosen = Book.around(connection, slots), Fates(connection), []
    for slot in set(slots):
        if (given := book.get(slot)) and given.is_usable:
            delivery, _ = fates.of(given.delivery_id, given.message)
            if not (delivery and delivery.state == State.PENDING):
                chosen.append(slot)
    repeat_usable(connection, chosen)
    return len(chosen)


def repeat_usable(connection: Connection, slots: Collection[Slot]) -> None:
    """Have those of these values that were given as usable sent again. What was taken back stays so."""
    book = Book.around(connection, slots)
    given = {slot: each for slot in slots if (each := book.get(slot)) and each.is_usable}
    _look_again(
        connection, [(slot, msgspec.structs.replace(given[slot], fingerprint=_VOID)) for slot in given]
    )


def void(connection: Connection, delivery: Delivery, messages: Collection[int]) -> int:
    """Have the values of some messages sent again, unless later ones have replaced them. Returns how many."""
    column, first = tables.given.c, delivery.first_time or 0
    pages = sa.select(tables.given).where(
        column.shelf_id.in_(sa.select(tables.shelves.c.id)),  # with the times, this makes use of the key
        column.time.between(first - first % DAY, delivery.last_time),
        column.partner == int(delivery.partner),
    )
    changes = []
    for shelf_id, day, form, partner, page in connection.execute(pages):
        for line, given in _DECODER.decode(page).items():
            if given.delivery_id == delivery.id and (WHOLE_FILE in messages or given.message in messages):
                # With the first versions, a correction keeps its Korrekturgrund.
                voided = msgspec.structs.replace(given, fingerprint=_VOID, first_version=1, last_version=1)
                changes.append(((shelf_id, _time(day, line), form, partner), voided))
    _look_again(connection, changes)
    return len(changes)


def _look_again(connection: Connection, changes: Sequence[tuple[Slot, Given]]) -> None:
    """Write changes, and put their locations on the agenda that minds them."""
    if not changes:
        return
    _write(connection, changes)
    known = shelves.by_id(connection, {shelf_id for (shelf_id, *_), _ in changes})
    spans: dict[agenda.Agenda, list[agenda.Span]] = {agenda.COMPARISON: [], agenda.BILLING: []}
    for (shelf_id, time, _, _), _ in changes:
        shelf = known[shelf_id]
        spans[agenda.COMPARISON if shelf.obis else agenda.BILLING].append(
            agenda.Span(shelf.location, time, time)
        )
    for due, points in spans.items():
        due.add(connection, [(location, *hull) for location, hull in agenda.hulls(points).items()])
