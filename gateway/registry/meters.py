"""Meters: their registers, and who is entitled to each at what time."""

import calendar
from collections.abc import Collection

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.registry import tables
from gateway.registry.periods import Period
from gateway.store import bulk
from protocols import gasday, obis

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
        """Whether a Turnus reading is due at this instant. The 31st means the end of a shorter month."""
        if not gasday.is_start(time):
            return False
        day = gasday.containing(time)
        due = min(self.turnus_day, calendar.monthrange(day.year, day.month)[1])
        return day.day == due and (day.month - self.turnus_month) % self.turnus_months == 0


class Series(msgspec.Struct, gc=False):
    """One register of one meter, with its assignments in time order."""

    id: int
    meter: str
    obis: str
    assignments: list[Assignment]

    def at(self, time: int) -> list[Assignment]:
        """The assignments that own a reading. One at a boundary closes a period and opens the next."""
        return [each for each in self.assignments if each.valid_from <= time <= each.valid_until]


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
    bulk.insert(connection, tables.series, [(series.id, series.meter, series.obis) for series in new])
    known = [series.id for series in changed if series.id <= last]
    connection.execute(tables.assignments.delete().where(bulk.among(tables.assignments.c.series_id, known)))
    rows = [(series.id, *msgspec.structs.astuple(each)) for series in changed for each in series.assignments]
    bulk.insert(connection, tables.assignments, rows)
