"""The record of what each partner has been given. What is owed and differs from it is sent."""

import hashlib
from collections.abc import Collection, Sequence

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.outbox.deliveries import Delivery
from gateway.outbox.receipts import WHOLE_FILE, Fates
from gateway.registry.tables import series
from gateway.store import bulk
from gateway.values import ledger
from gateway.values.entitlements import Owed
from gateway.values.tables import forwarded
from protocols.codes import Status

Slot = tuple[int, int, int, int]  # series, time, form, partner

_VOID = 0  # a fingerprint that matches nothing


class Given(msgspec.Struct, frozen=True, gc=False):
    fingerprint: int
    # Of the readings at the start and the end of an hour, or twice that of a reading.
    # For a billing value, marks of its Brennwert and its Zustandszahl instead.
    first_version: int
    last_version: int
    delivery_id: int
    message: int
    dated: int
    # Where a usable value went first, if that was another message. It is what met the deadline.
    first_delivery_id: int | None
    first_message: int | None

    def fulfilment(self, fates: Fates) -> tuple[int, int] | None:
        """The earliest known message with a usable value that was not rejected; failing that, the last."""
        if self.first_delivery_id == 0:
            return None
        if (
            self.first_delivery_id
            and self.first_message
            and not fates.of(self.first_delivery_id, self.first_message)[1]
        ):
            return self.first_delivery_id, self.first_message
        return self.delivery_id, self.message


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


def slot(owed: Owed) -> Slot:
    return owed.series.id, owed.time, int(owed.form), int(owed.partner)


def digest(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), signed=True)


def item(owed: Owed, given: dict[Slot, Given]) -> Item:
    """Its fingerprint changes exactly when the partner would see a difference. Being stored, its recipe is fixed."""
    place, first, last = f"{owed.assignment.melo_id} {owed.series.obis}", owed.versions[0], owed.versions[-1]
    if quantity := owed.quantity:
        text = f"{place} {quantity.qualifier} {quantity.amount} {quantity.method} {owed.is_device_change}"
    else:
        text = f"{place} {owed.assignment.malo_id} {first.version}"
    is_usable = first.status is not Status.FEHLERHAFT and last.status is not Status.FEHLERHAFT
    key = slot(owed)
    return Item(key, digest(text), (first.version, last.version), given.get(key), is_usable, owed)


def load(connection: Connection, ranges: Collection[tuple[int, int, int]]) -> dict[Slot, Given]:
    return {row[:4]: Given(*row[4:]) for row in bulk.spans(connection, forwarded, ranges)}


def record(connection: Connection, delivery_id: int, messages: Sequence[tuple[int, Sequence[Entry]]]) -> None:
    """Note the entries of a delivery, given as the date and the entries of each of its messages."""
    rows, fates = [], Fates(connection)
    for number, (dated, entries) in enumerate(messages, 1):
        for entry in entries:
            first = entry.before and entry.before.fulfilment(fates)
            earlier = (
                first if first and not fates.of(*first)[1] else (None, None) if entry.is_usable else (0, 0)
            )
            rows.append((*entry.slot, entry.fingerprint, *entry.marks, delivery_id, number, dated, *earlier))
    bulk.insert(connection, forwarded, rows, on_conflict="replace")


def forget(connection: Connection, slots: Sequence[Slot]) -> None:
    bulk.delete(connection, forwarded, slots)


def void(connection: Connection, delivery: Delivery, messages: Collection[int]) -> int:
    """Have the values of some messages sent again, unless later ones have replaced them. Returns how many."""
    column = forwarded.c
    keys = connection.execute(
        forwarded.update()
        .where(column.series_id.in_(sa.select(series.c.id)))  # with the times, this makes use of the key
        .where(
            column.time.between(delivery.first_time, delivery.last_time), column.delivery_id == delivery.id
        )
        .where(sa.true() if WHOLE_FILE in messages else bulk.among(column.message, messages))
        .values(
            fingerprint=_VOID, first_version=1, last_version=1
        )  # so a correction keeps its Korrekturgrund
        .returning(column.series_id, column.time)
    ).all()
    ledger.mark_due(connection, {(series_id, time) for series_id, time in keys})
    return len(keys)
