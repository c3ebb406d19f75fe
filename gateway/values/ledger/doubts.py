"""Readings about which only an operator can decide. A series has an alarm for as long as it has one of them."""

from collections.abc import Sequence
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway import alarms
from gateway.registry import meters
from gateway.registry import tables as registry
from gateway.registry.meters import Series
from gateway.registry.periods import FOREVER
from gateway.store import bulk
from gateway.values.ledger.tables import doubts
from protocols import times
from protocols.phrases import phrase


class Doubt(NamedTuple):
    series_id: int
    time: int
    cause: str
    is_last: bool  # no good reading has followed it, so it stands for all that have


class ListedDoubt(NamedTuple):
    meter: str
    obis: str
    doubt: Doubt


def replace(
    connection: Connection, series: Series, first: int, last: int, found: Sequence[Doubt], now: float
) -> bool:
    """Make these the doubts of a span. Returns whether the series has any."""
    is_replaced: sa.ColumnElement[bool] = doubts.c.time.between(first, last)
    if last == FOREVER:
        is_replaced |= doubts.c.is_last
    connection.execute(doubts.delete().where(doubts.c.series_id == series.id, is_replaced))
    bulk.insert(connection, doubts, found, on_conflict="keep")
    return _report(connection, series, now)


def forget(connection: Connection, which: sa.ColumnElement[bool], now: float) -> None:
    """Drop doubts whose readings are being deleted."""
    series_ids = set(connection.scalars(doubts.delete().where(which).returning(doubts.c.series_id)))
    if series_ids:
        for series in meters.by_id(connection, series_ids).values():
            _report(connection, series, now)


def _report(connection: Connection, series: Series, now: float) -> bool:
    subject = f"{series.meter} {series.obis}"
    query = sa.select(doubts).where(doubts.c.series_id == series.id).order_by(doubts.c.time).limit(1)
    earliest = connection.execute(query).first()
    if earliest is None:
        alarms.clear(connection, alarms.Kind.VALUE_IN_DOUBT, subject, now)
        return False
    detail = phrase(
        "the reading of {time} does not count as true: {cause}",
        time=times.shown(earliest.time),
        cause=earliest.cause,
    )
    alarms.raise_(connection, alarms.Kind.VALUE_IN_DOUBT, subject, detail, now)
    return True


def listing(connection: Connection, meter: str | None, skip: int, limit: int) -> list[ListedDoubt]:
    """The doubts about one meter or all, oldest first."""
    series = registry.series
    query = (
        sa.select(series.c.meter_id, series.c.obis, doubts)
        .join_from(doubts, series, series.c.id == doubts.c.series_id)
        .order_by(doubts.c.time, series.c.meter_id, series.c.obis)
    )
    if meter is not None:
        query = query.where(series.c.meter_id == meter)
    rows = connection.execute(query.offset(skip).limit(limit))
    return [ListedDoubt(meter_id, register, Doubt(*fields)) for meter_id, register, *fields in rows]
