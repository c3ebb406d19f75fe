"""Which locations have to be looked at again, for which span, and from when on."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.registry import factors, meters
from gateway.registry import tables as registry
from gateway.registry.meters import Series
from gateway.store import bulk
from gateway.values.ledger import tables


class Span(NamedTuple):
    """Both ends are included. A plain tuple of the three serves as well."""

    location: str
    first: int
    last: int


class Agenda:
    """A table whose columns are `not_before` and the fields of a Span."""

    def __init__(self, table: sa.Table) -> None:
        self._table = table
        self._location = table.columns[1]

    def add(self, connection: Connection, spans: Iterable[tuple[str, int, int]], not_before: int = 0) -> None:
        bulk.insert(connection, self._table, [(not_before, *span) for span in set(spans)], on_conflict="keep")

    def is_due(self, connection: Connection, now: float) -> bool:
        return bool(connection.scalar(sa.select(sa.exists().where(self._table.c.not_before <= int(now)))))

    def take(self, connection: Connection, now: float, limit: int, location: str | None = None) -> list[Span]:
        """Remove some entries that are due, and return them."""
        query = sa.select(self._table).where(self._table.c.not_before <= int(now))
        if location:
            query = query.where(self._location == location)
        rows = connection.execute(query.order_by(*self._table.primary_key.columns).limit(limit)).all()
        bulk.delete(connection, self._table, [tuple(row) for row in rows])
        return [Span(*fields) for _, *fields in rows]


COMPARISON = Agenda(tables.comparison_due)  # of Messlokationen
BILLING = Agenda(tables.billing_due)  # of Marktlokationen


def hulls(spans: Iterable[tuple[str, int, int]]) -> dict[str, tuple[int, int]]:
    """For each location, the first and last time of all its spans."""
    found: dict[str, tuple[int, int]] = {}
    for location, first, last in spans:
        known_first, known_last = found.get(location, (first, last))
        found[location] = min(first, known_first), max(last, known_last)
    return found


def billed_spans(series: Series, nb: str, first: int, last: int) -> Iterable[Span]:
    """The Marktlokationen that an NB bills with a series during a span."""
    return (
        Span(malo_id, max(first, each.valid_from), min(last, each.valid_until))
        for each in series.assignments
        if each.nb == nb and each.valid_from <= last and first <= each.valid_until
        for malo_id in (each.malo_id, each.subtract_from)
        if malo_id
    )


def bill_readings(
    connection: Connection,
    nb: str,
    measured: Sequence[tuple[Series, Sequence[int]]],
    stated: Sequence[tuple[Series, Sequence[int]]],
) -> None:
    """Have what rests on these changed readings and quantities billed again."""
    registers = meters.by_meter(connection, {side.meter for side, _ in stated}) if stated else {}
    changed = list(measured)
    for side, times in stated:
        changed += [(each, times) for each in registers.get(side.meter, ())]
    spans = [Span(side.meter, times[0], times[-1]) for side, times in stated if not side.obis]
    for series, times in changed:
        spans += billed_spans(series, nb, times[0], times[-1])
    BILLING.add(connection, spans)


def bill_factors(connection: Connection, nb: str, changes: Sequence[factors.Change]) -> None:
    """Have what rests on these changed factors billed again."""
    by_scope = hulls(changes)
    column = registry.assignments.c
    query = sa.select(column.melo_id, column.zone, column.malo_id, column.subtract_from).where(
        column.nb == nb
    )
    spans = []
    for melo_id, zone, *malo_ids in connection.execute(query).all():
        for scope in by_scope.keys() & {melo_id, zone, ""}:
            spans += [Span(malo_id, *by_scope[scope]) for malo_id in malo_ids if malo_id]
    BILLING.add(connection, spans)
