"""Readings as a table for German Excel or an ERP system."""

from collections.abc import Iterable, Iterator
from decimal import Decimal

from gateway.values.ledger.readings import Entry
from protocols import times
from protocols.tables.writing import Cell, Verbatim

COLUMNS = ("meter", "obis", "time", "german_time", "value", "status", "reason", "method", "note")


def rows(entries: Iterable[Entry]) -> Iterator[list[Cell]]:
    for entry in entries:
        version = entry.version
        yield [
            entry.meter,
            Verbatim(entry.obis),
            Verbatim(times.iso(version.time)),
            times.german(version.time).replace(tzinfo=None),
            Decimal(version.value),
            str(version.status),
            version.reason or "",
            version.method or "",
            version.note or "",
        ]
