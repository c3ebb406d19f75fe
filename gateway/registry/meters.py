"""Meters: their registers, and who is entitled to each at what time."""

import calendar
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date
from functools import lru_cache
from itertools import count
from operator import attrgetter
from typing import Any, NamedTuple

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
LONGEST_PAUSE = 31 * DAY  # between a removal and the installation that goes with it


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
    zone: str | None = None
    subtract_from: str | None = None  # a Marktlokation

    def is_turnus(self, time: int) -> bool:
        return self.next_turnus(time - 1) == time

    def next_turnus(self, after: int) -> int:
        return _next_turnus(gasday.containing(after), self.turnus_months, self.turnus_month, self.turnus_day)

    def last_turnus(self, time: int) -> int:
        """The latest Turnus date up to a time, whether or not this assignment held then."""
        found = self.next_turnus(time - 367 * DAY)
        while (later := self.next_turnus(found)) <= time:
            found = later
        return found


@lru_cache(maxsize=1024)
def _next_turnus(after: date, months: int, anchor_month: int, anchor_day: int) -> int:
    """The first Turnus date after a gas day. The 31st means the end of a shorter month."""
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
    events: dict[int, str] | None = None  # extra readings that are owed, with their triggers

    def at(self, time: int) -> list[Assignment]:
        """The assignments that own a reading. One at a boundary closes a period and opens the next."""
        return [each for each in self.assignments if each.valid_from <= time <= each.valid_until]

    def is_hourly(self, time: int) -> bool:
        return any(each.metering == RLM for each in self.at(time))

    def is_unbroken(self, times: list[int]) -> bool:
        """Whether these are consecutive full hours, and no other reading can be owed between them."""
        is_simple = len(self.assignments) == 1 and not self.events and times[0] % HOUR == 0
        return is_simple and times == list(range(times[0], times[-1] + 1, HOUR))

    def grace(self, minutes: int) -> int:
        """How many seconds late a reading may be before it is missed. An SLP meter may report just once a day."""
        return minutes * MINUTE + (0 if self.assignments[-1].metering == RLM else DAY)

    def is_event(self, time: int) -> bool:
        """Whether a reading is owed because the meter's time ends here, or its partners or its place change."""
        before, after = self.around(time)
        if before is None or after is None:
            return before is not None
        return SLP in (before.metering, after.metering) and _parties(before) != _parties(after)

    def around(self, time: int) -> tuple[Assignment | None, Assignment | None]:
        """The assignments that end and that start at an instant."""
        return (
            next((each for each in self.assignments if each.valid_until == time), None),
            next((each for each in self.assignments if each.valid_from == time), None),
        )

    def next_slot(self, after: int) -> int:
        """The next instant for which a reading is owed."""
        if obis.mean_over(self.obis):
            # Of the mean values, only those of the gas's condition are owed. Gas quality has no deadline.
            return self._next_end_of_hour(after) if obis.is_condition(self.obis) else FOREVER
        slot = self._next_regular(after)
        if not self.events:
            return slot
        return min([slot, *(time for time in self.events if time > after and self.at(time))])

    def previous_slot(self, time: int) -> int:
        """The start of the period that a reading closes: the reading owed before it, or the meter's installation."""
        start = time
        for each in reversed(self.assignments):
            if each.valid_from < start <= each.valid_until:
                start = each.valid_from
        runs = self.slots(max(start, time - 367 * DAY), time - 1)
        return runs[-1][-1] if runs else start

    def _next_end_of_hour(self, after: int) -> int:
        """The next slot of a mean value. It stands for the hour before it, so none is owed at a period's start."""
        for each in self.assignments:
            end = max(after, each.valid_from) // HOUR * HOUR + HOUR
            if end <= each.valid_until:
                return end
        return FOREVER

    def _next_regular(self, after: int) -> int:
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


class Change(NamedTuple):
    before: Series | None
    after: Series


def _parties(assignment: Assignment) -> tuple[object, ...]:
    return assignment.nb, assignment.lf, assignment.melo_id, assignment.metering


_EVENTS = msgspec.json.Decoder(dict[int, str])
# A row of `_SELECT` has the columns of a series, and then the fields of one of its assignments.
_SERIES_COLUMNS = len(tables.series.columns)
_SELECT = sa.select(tables.series, *list(tables.assignments.columns)[1:]).join(
    tables.assignments, tables.assignments.c.series_id == tables.series.c.id
)
_CODES = sa.select(tables.series.c.meter_id, tables.series.c.obis, tables.series.c.id)
_ANY_PERIOD = tables.assignments.alias()  # to choose a series by one of its periods, and get them all


def _assembled(rows: Iterable[Sequence[Any]]) -> dict[int, Series]:
    """Build series from the rows of `_SELECT`, in the order of their registration, whatever order the store gives."""
    found: dict[int, Series] = {}
    for row in rows:
        series_id, meter, code, events = row[:_SERIES_COLUMNS]
        if (series := found.get(series_id)) is None:
            series = found[series_id] = Series(
                series_id, meter, code, [], _EVENTS.decode(events) if events else None
            )
        series.assignments.append(Assignment(*row[_SERIES_COLUMNS:]))
        if len(series.assignments) > 1:
            series.assignments.sort(key=attrgetter("valid_from"))
    return dict(sorted(found.items()))


def _load(connection: Connection, condition: sa.ColumnElement[bool]) -> dict[int, Series]:
    return _assembled(connection.execute(_SELECT.where(condition)).all())


def by_id(connection: Connection, series_ids: Collection[int]) -> dict[int, Series]:
    return _assembled(bulk.select(connection, _SELECT, tables.series.c.id, series_ids))


def by_meter(connection: Connection, meter_ids: Collection[str]) -> dict[str, list[Series]]:
    meters: dict[str, list[Series]] = {}
    for series in _assembled(bulk.select(connection, _SELECT, tables.series.c.meter_id, meter_ids)).values():
        meters.setdefault(series.meter, []).append(series)
    return meters


def row_number(connection: Connection, series: Series, period: Assignment) -> int:
    """The place of a period among all that its meter has, register by register."""
    registers = by_meter(connection, [series.meter])[series.meter]
    earlier = sum(len(each.assignments) for each in registers if each.id < series.id)
    return earlier + series.assignments.index(period)


def chosen(connection: Connection, meter: str | None) -> list[Series]:
    """The registers of one meter, or else of all."""
    return list(_load(connection, tables.series.c.meter_id == meter if meter else sa.true()).values())


def by_radio(connection: Connection, radio_ids: Collection[str]) -> dict[str, list[Series]]:
    ids = sa.select(_ANY_PERIOD.c.series_id).where(bulk.among(_ANY_PERIOD.c.radio_id, radio_ids))
    found: dict[str, list[Series]] = {}
    for series in _load(connection, tables.series.c.id.in_(ids)).values():
        for radio_id in {each.radio_id for each in series.assignments if each.radio_id}:
            found.setdefault(radio_id, []).append(series)
    return found


def edges_of_shared_places(connection: Connection, melo_ids: Collection[str]) -> set[tuple[str, int]]:
    """The starts and ends of the periods at those of these Messlokationen that have had more than one series."""
    column = tables.assignments.c
    shared = (
        sa.select(column.melo_id)
        .where(bulk.among(column.melo_id, melo_ids))
        .group_by(column.melo_id)
        .having(sa.func.min(column.series_id) < sa.func.max(column.series_id))
    )
    query = sa.select(column.melo_id, column.valid_from, column.valid_until).where(column.melo_id.in_(shared))
    return {(melo_id, time) for melo_id, *edges in connection.execute(query) for time in edges}


def listing(connection: Connection, meter: str | None) -> Iterator[tuple[Series, Assignment]]:
    query = _SELECT.order_by(tables.series.c.meter_id, tables.series.c.obis, tables.assignments.c.valid_from)
    if meter is not None:
        query = query.where(tables.series.c.meter_id == meter)
    for row in connection.execute(query):
        yield Series(row.id, row.meter_id, row.obis, []), Assignment(*row[_SERIES_COLUMNS:])


def remove(connection: Connection, series_ids: Collection[int]) -> None:
    connection.execute(
        tables.assignments.delete().where(bulk.among(tables.assignments.c.series_id, series_ids))
    )
    connection.execute(tables.series.delete().where(bulk.among(tables.series.c.id, series_ids)))


def by_melo(connection: Connection, melo_ids: Collection[str]) -> list[Series]:
    """Every series that is or was at one of these Messlokationen."""
    ids = sa.select(_ANY_PERIOD.c.series_id).where(bulk.among(_ANY_PERIOD.c.melo_id, melo_ids))
    return list(_load(connection, tables.series.c.id.in_(ids)).values())


def by_malo(connection: Connection, malo_ids: Collection[str]) -> list[Series]:
    """Every series that is or was added to or subtracted from one of these Marktlokationen."""
    counts = bulk.among(_ANY_PERIOD.c.malo_id, malo_ids) | bulk.among(_ANY_PERIOD.c.subtract_from, malo_ids)
    return list(
        _load(connection, tables.series.c.id.in_(sa.select(_ANY_PERIOD.c.series_id).where(counts))).values()
    )


def ids_after(connection: Connection, after: int, limit: int) -> list[int]:
    query = sa.select(tables.series.c.id).where(tables.series.c.id > after).order_by(tables.series.c.id)
    return list(connection.scalars(query.limit(limit)))


def side_series(connection: Connection, name: str, code: str) -> Series:
    """Find or add a side series: one without assignments, which holds quantities that are stated, not read.

    `name` is a meter, or with an empty code a Marktlokation.
    """
    row = {"meter_id": name, "obis": code}
    known = connection.scalar(sa.select(tables.series.c.id).filter_by(**row))
    if known is None:
        known = (connection.scalar(sa.select(sa.func.max(tables.series.c.id))) or 0) + 1
        connection.execute(tables.series.insert(), row | {"id": known})
    return Series(known, name, code, [])


def side_by_id(connection: Connection, series_ids: Collection[int]) -> list[Series]:
    rows = connection.execute(sa.select(tables.series).where(bulk.among(tables.series.c.id, series_ids)))
    return [Series(row.id, row.meter_id, row.obis, []) for row in rows]


def side_ids(connection: Connection, names: Collection[str], code: str) -> dict[str, int]:
    """The IDs of the side series with this code, by name."""
    rows = bulk.select(connection, _CODES, tables.series.c.meter_id, names)
    return {name: number for name, each, number in rows if each == code}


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
    series_rows = [
        (each.id, each.meter, each.obis, msgspec.json.encode(each.events).decode() if each.events else None)
        for each in changed
    ]
    bulk.insert(connection, tables.series, series_rows, on_conflict="replace")
    known = [series.id for series in changed if series.id <= last]
    connection.execute(tables.assignments.delete().where(bulk.among(tables.assignments.c.series_id, known)))
    rows = [(series.id, *msgspec.structs.astuple(each)) for series in changed for each in series.assignments]
    bulk.insert(connection, tables.assignments, rows)
