"""Which Marktlokationen have to be looked at again, and for which span."""

from collections.abc import Iterable, Sequence

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.registry import factors, meters
from gateway.registry import tables as registry
from gateway.registry.meters import Series
from gateway.store import bulk
from gateway.values.ledger.tables import billing_due

Span = tuple[str, int, int]  # Marktlokation, first, last


def add(connection: Connection, spans: Iterable[Span], not_before: int = 0) -> None:
    bulk.insert(connection, billing_due, [(not_before, *span) for span in set(spans)], on_conflict="keep")


def spans_of(series: Series, nb: str, first: int, last: int) -> Iterable[Span]:
    return (
        (malo_id, max(first, each.valid_from), min(last, each.valid_until))
        for each in series.assignments
        if each.nb == nb and each.valid_from <= last and first <= each.valid_until
        for malo_id in (each.malo_id, each.subtract_from)
        if malo_id
    )


def follow_readings(
    connection: Connection,
    nb: str,
    measured: Sequence[tuple[Series, Sequence[int]]],
    stated: Sequence[tuple[Series, Sequence[int]]],
) -> None:
    spans = [(side.meter, times[0], times[-1]) for side, times in stated if not side.obis]
    registers = meters.by_meter(connection, {side.meter for side, _ in stated}) if stated else {}
    for series, times in (
        *measured,
        *((each, times) for side, times in stated for each in registers.get(side.meter, ())),
    ):
        spans += spans_of(series, nb, times[0], times[-1])
    add(connection, spans)


def follow_factors(connection: Connection, nb: str, changes: Sequence[factors.Change]) -> None:
    hulls: dict[str, tuple[int, int]] = {}
    for scope, first, last in changes:
        known = hulls.get(scope, (first, last))
        hulls[scope] = min(first, known[0]), max(last, known[1])
    column = registry.assignments.c
    query = sa.select(column.melo_id, column.zone, column.malo_id, column.subtract_from).where(
        column.nb == nb
    )
    add(
        connection,
        (
            (malo_id, *hulls[scope])
            for melo_id, zone, *malo_ids in connection.execute(query).all()
            for scope in (melo_id, zone, "")
            if scope in hulls
            for malo_id in filter(None, malo_ids)
        ),
    )


def is_due(connection: Connection, now: float) -> bool:
    return bool(connection.scalar(sa.select(sa.exists().where(billing_due.c.not_before <= int(now)))))


def take(connection: Connection, now: float, limit: int) -> dict[str, tuple[int, int]]:
    """Remove some entries that are due. Returns one span for each of their Marktlokationen."""
    query = sa.select(billing_due).where(billing_due.c.not_before <= int(now))
    rows = connection.execute(query.order_by(*billing_due.primary_key.columns).limit(limit)).all()
    bulk.delete(connection, billing_due, [tuple(row) for row in rows])
    spans: dict[str, tuple[int, int]] = {}
    for _, malo_id, first, last in rows:
        known = spans.get(malo_id, (first, last))
        spans[malo_id] = min(first, known[0]), max(last, known[1])
    return spans
