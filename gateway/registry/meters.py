"""Meters: their registers, and who is entitled to each at what time."""

import calendar
from collections.abc import Collection, Iterator
from datetime import date
from functools import lru_cache
from itertools import count

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.registry import tables
from gateway.registry.periods import FOREVER, Period
from gateway.store import bulk
from protocols import gasday, obis
from protocols.times import DAY, HOUR, MINUTE

RLM = "RLM"
SLP = "SLP"


class Assignment(Period, frozen=True):
    """One row of the meters file."""

    melo_id: str
    gateway_id: str
    metering: str
    nb: str
    malo_id: str | None = None
    lf: str | None = None
    lf_values: bool = False
    turnus_months: int = 1
    turnus_month: int = 1
    turnus_day: int = 1
    digits: int | None = None
    size: str | None = None
    radio_id: str | None = None

    def is_turnus(self, time: int) -> bool:
        return self.next_turnus(time - 1) == time

    def next_turnus(self, after: int) -> int:
        return _next_turnus(gasday.containing(after), self.turnus_months, self.turnus_month, self.turnus_day)


@lru_cache(maxsize=1024)
def _next_turnus(after: date, months: int, anchor_month: int, anchor_day: int) -> int:
    """The 31st means the end of a shorter month."""
    for index in count(after.year * 12 + after.month - 1):
        year, month = index // 12, index % 12 + 1
        day = date(year, month, min(anchor_day, calendar.monthrange(year, month)[1]))
        if day > after and (month - anchor_month) % months == 0:
            break
    return gasday.start_of(day)


class Series(msgspec.Struct, gc=False):
    """One register of one meter, with its assignments in time order."""

    id: int
    meter: str
    obis: str
    assignments: list[Assignment]

    def at(self, time: int) -> list[Assignment]:
        """The assignments that own a reading. One at a boundary closes a period and opens the next."""
        return [each for each in self.assignments if each.valid_from <= time <= each.valid_until]

    def is_hourly(self, time: int) -> bool:
        return any(each.metering == RLM for each in self.at(time))

    def grace(self, minutes: int) -> int:
        """How late a reading may be before it is missed. An SLP meter may report just once a day."""
        return minutes * MINUTE + (0 if self.assignments[-1].metering == RLM else DAY)

    def is_event(self, time: int) -> bool:
        """Whether a reading is owed because the meter's time ends here, or its partners or its place change."""
        before = after = None
        for each in self.assignments:
            before, after = (
                each if each.valid_until == time else before,
                each if each.valid_from == time else after,
            )
        if before is None or after is None:
            return before is not None
        return SLP in (before.metering, after.metering) and _parties(before) != _parties(after)

    def next_slot(self, after: int) -> int:
        """The next instant for which a reading is owed."""
        for each in self.assignments:
            if each.valid_until > after:
                since = max(after, each.valid_from - 1)
                slot = (since // HOUR + 1) * HOUR if each.metering == RLM else each.next_turnus(since)
                if slot <= each.valid_until:
                    return slot
                if self.is_event(each.valid_until):
                    return each.valid_until
        return FOREVER

    def slots(self, after: int, until: int) -> list[range]:
        """The instants for which readings are owed, in runs, so that years of hours take no room."""
        runs = []
        while (first := self.next_slot(after)) <= until:
            hourly = [
                each.valid_until for each in self.at(first) if each.metering == RLM and first % HOUR == 0
            ]
            runs.append(range(first, min(max(hourly, default=first), until) + 1, HOUR))
            after = runs[-1][-1]
        return runs


def _parties(assignment: Assignment) -> tuple[object, ...]:
    return assignment.nb, assignment.lf, assignment.melo_id, assignment.metering


_SELECT = (
    sa.select(tables.series, *list(tables.assignments.columns)[1:])
    .join(tables.assignments, tables.assignments.c.series_id == tables.series.c.id)
    .order_by(tables.assignments.c.valid_from)
)


def _load(connection: Connection, condition: sa.ColumnElement[bool]) -> dict[int, Series]:
    found: dict[int, Series] = {}
    for row in connection.execute(_SELECT.where(condition)).all():
        series = found.get(row[0]) or found.setdefault(row[0], Series(row[0], row[1], row[2], []))
        series.assignments.append(Assignment(*row[3:]))
    return found


def by_id(connection: Connection, series_ids: Collection[int]) -> dict[int, Series]:
    return _load(connection, bulk.among(tables.series.c.id, series_ids))


def by_meter(connection: Connection, meter_ids: Collection[str]) -> dict[str, list[Series]]:
    meters: dict[str, list[Series]] = {}
    for series in _load(connection, bulk.among(tables.series.c.meter_id, meter_ids)).values():
        meters.setdefault(series.meter, []).append(series)
    return meters


def by_radio(connection: Connection, radio_ids: Collection[str]) -> dict[str, list[Series]]:
    there = tables.assignments.alias()
    ids = sa.select(there.c.series_id).where(bulk.among(there.c.radio_id, radio_ids))
    found: dict[str, list[Series]] = {}
    for series in _load(connection, tables.series.c.id.in_(ids)).values():
        for radio_id in {each.radio_id for each in series.assignments if each.radio_id}:
            found.setdefault(radio_id, []).append(series)
    return found


def ends_at(connection: Connection, melo_ids: Collection[str]) -> list[tuple[int, int]]:
    """Each series and time at which an assignment to one of these Messlokationen ends."""
    column = tables.assignments.c
    query = sa.select(column.series_id, column.valid_until).where(
        bulk.among(column.melo_id, melo_ids), column.valid_until < FOREVER
    )
    return [(series, time) for series, time in connection.execute(query)]


def listing(connection: Connection, meter: str | None) -> Iterator[tuple[Series, Assignment]]:
    query = _SELECT.order_by(None).order_by(
        tables.series.c.meter_id, tables.series.c.obis, tables.assignments.c.valid_from
    )
    for row in connection.execute(query if meter is None else query.where(tables.series.c.meter_id == meter)):
        yield Series(row[0], row[1], row[2], []), Assignment(*row[3:])


def remove(connection: Connection, series_ids: Collection[int]) -> None:
    connection.execute(
        tables.assignments.delete().where(bulk.among(tables.assignments.c.series_id, series_ids))
    )
    connection.execute(tables.series.delete().where(bulk.among(tables.series.c.id, series_ids)))


def by_melo(connection: Connection, melo_ids: Collection[str]) -> list[Series]:
    """Every series that is or was at one of these Messlokationen."""
    there = tables.assignments.alias()
    ids = sa.select(there.c.series_id).where(bulk.among(there.c.melo_id, melo_ids))
    return list(_load(connection, tables.series.c.id.in_(ids)).values())


def register(registers: list[Series], code: str) -> Series | None:
    """The register of a meter that a code means: the one so spelled, else the only one on another channel."""
    for series in registers:
        if series.obis == code:
            return series
    alike = [series for series in registers if obis.same_register(series.obis, code)]
    return alike[0] if len(alike) == 1 else None


def save(connection: Connection, changed: Collection[Series]) -> None:
    """Store the assignments of these series in place of their present ones. A new series has the id 0."""
    last = connection.scalar(sa.select(sa.func.max(tables.series.c.id))) or 0
    new = [series for series in changed if not series.id]
    for number, series in enumerate(new, last + 1):
        series.id = number
    bulk.insert(
        connection,
        tables.series,
        [(series.id, series.meter, series.obis) for series in changed],
        on_conflict="replace",
    )
    known = [series.id for series in changed if series.id <= last]
    connection.execute(tables.assignments.delete().where(bulk.among(tables.assignments.c.series_id, known)))
    rows = [(series.id, *msgspec.structs.astuple(each)) for series in changed for each in series.assignments]
    bulk.insert(connection, tables.assignments, rows)
