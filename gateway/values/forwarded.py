"""The record of what each partner has been given. What is owed and differs from it is sent."""

import hashlib
from collections.abc import Collection, Sequence

import msgspec
from sqlalchemy import Connection

from gateway.store import bulk
from gateway.values import ledger
from gateway.values.entitlements import Owed
from gateway.values.tables import forwarded

Slot = tuple[int, int, int, int]  # series, time, form, partner

_VOID = 0  # a fingerprint that matches nothing


class Given(msgspec.Struct, frozen=True, gc=False):
    fingerprint: int
    first_version: int  # of the readings at the start and the end of an hour, or twice that of a reading
    last_version: int
    delivery_id: int
    message: int
    dated: int


class Item(msgspec.Struct, frozen=True, gc=False):
    """Something owed that the partner does not have yet, and what it has instead."""

    owed: Owed
    fingerprint: int
    before: Given | None


def slot(owed: Owed) -> Slot:
    return owed.series.id, owed.time, int(owed.form), int(owed.partner)


def fingerprint(owed: Owed) -> int:
    """Changes exactly when the partner would see a difference. It is stored, so its recipe is fixed."""
    place = f"{owed.assignment.melo_id} {owed.series.obis}"
    if quantity := owed.quantity:
        text = f"{place} {quantity.qualifier} {quantity.amount} {quantity.method} {owed.is_device_change}"
    else:
        text = f"{place} {owed.assignment.malo_id} {owed.versions[0].version}"
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), signed=True)


def load(connection: Connection, ranges: Collection[tuple[int, int, int]]) -> dict[Slot, Given]:
    return {row[:4]: Given(*row[4:]) for row in bulk.spans(connection, forwarded, ranges)}


def record(connection: Connection, delivery_id: int, messages: Sequence[tuple[int, Sequence[Item]]]) -> None:
    """Note the items of a delivery, given as the date and the items of each of its messages."""
    rows = []
    for number, (dated, items) in enumerate(messages, 1):
        for item in items:
            first, last = item.owed.versions[0].version, item.owed.versions[-1].version
            rows.append((*slot(item.owed), item.fingerprint, first, last, delivery_id, number, dated))
    bulk.insert(connection, forwarded, rows, on_conflict="replace")


def void(connection: Connection, delivery_id: int) -> int:
    """Have the values of a delivery sent again, unless a later one has replaced them. Returns how many."""
    keys = connection.execute(
        forwarded.update()
        .where(forwarded.c.delivery_id == delivery_id, forwarded.c.fingerprint != _VOID)
        .values(
            fingerprint=_VOID, first_version=1, last_version=1
        )  # so a correction keeps its Korrekturgrund
        .returning(forwarded.c.series_id, forwarded.c.time)
    ).all()
    ledger.mark_due(connection, {(series, time) for series, time in keys})
    return len(keys)
