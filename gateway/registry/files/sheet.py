"""Reads a file of master data by its columns, without the store. It notes every error, and raises none."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import time, tzinfo
from decimal import Decimal
from functools import lru_cache
from typing import Any, Generic, NamedTuple, TypeVar

from gateway.registry.files.columns import Column, Columns
from gateway.registry.periods import FOREVER
from gateway.runtime.table_files import Progress, reporting
from protocols import measures, numbers, tables, times
from protocols.errors import FormatError, quoted
from protocols.measures import Measure
from protocols.phrases import phrase
from protocols.tables import dates
from protocols.tables.dates import ZONE_COLUMN, ZONE_NAMES

T = TypeVar("T")
Values = dict[str, Any]  # those of a row's cells that are not empty, by column

MAX_ERRORS = 20
_UNIT_COLUMN, _UNIT_NAMES = "unit", ("Einheit", "Maßeinheit", "Preiseinheit", "Währung", "currency")


class CellError(Exception):
    """A row is faulty, although each of its cells can be read."""

    def __init__(self, column: str, cause: str) -> None:
        super().__init__(cause)
        self.column = column


class Fault(NamedTuple):
    """Without a column, `cause` names the place itself."""

    row: int
    column: str | None
    cause: str


@dataclass
class Sheet(Generic[T]):
    """`mentions` has the first row in which a column names a partner. There is no table if it has no header."""

    columns: Columns
    table: tables.Table | None = None
    rows: list[tuple[int, T]] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    mentions: dict[tuple[str, str], int] = field(default_factory=dict)


def read(
    data: bytes, columns: Columns, convert: Callable[[Values], T], now: float, progress: Progress | None
) -> Sheet[T]:
    sheet: Sheet[T] = Sheet(columns)
    try:
        sheet.table = table = _table(data, columns)
        reader = _RowReader(sheet, table, now)
        for row in reporting(table.rows, progress):
            if len(sheet.faults) > MAX_ERRORS:
                break
            try:
                if (values := reader.values(row)) is not None:
                    sheet.rows.append((row.number, convert(values)))
            except CellError as error:
                sheet.faults.append(Fault(row.number, error.column, str(error)))
        if not sheet.rows:
            table.remarks.add(phrase("the file has no rows below its header"))
    except FormatError as error:
        sheet.faults.append(Fault(tables.cells.MAX_ROWS, None, str(error)))
    return sheet


def _table(data: bytes, columns: Columns) -> tables.Table:
    """A file with times may have a column for their zone, and one with a single kind of number for its unit."""
    helping: dict[str, tuple[str, ...]] = {}
    if any(each.day_start is not None for each in columns.values()):
        helping[ZONE_COLUMN] = ZONE_NAMES
    if sum(bool(each.unit) for each in columns.values()) == 1:
        helping[_UNIT_COLUMN] = _UNIT_NAMES
    names = {name: tuple(each.names.split(", ")) for name, each in columns.items() if each.names}
    required = [name for name, each in columns.items() if each.is_required]
    optional = [name for name in (*columns, *helping) if name not in required]
    dispensable = [name for name in optional if name in columns]
    table = tables.read(
        data, required, optional, loose=names | helping, stated_above=helping, dispensable=dispensable
    )
    for number, line in table.lines_above:
        if tables.may_change_values(line):  # any other is a title
            table.ignore_line(number, line)
    return table


_split_time = lru_cache(maxsize=1024)(times.split)


class _RowReader:
    def __init__(self, sheet: Sheet[Any], table: tables.Table, now: float) -> None:
        self._sheet = sheet
        self._table = table
        self._now = now
        self._present = {name: each for name, each in sheet.columns.items() if name in table.titles}
        self._zones: dict[str, tzinfo | None] = {}
        self._measures: dict[str, Measure | None] = {}
        for name in table.notes:
            self._read_note(name, sheet.columns.get(name, Column()))

    def _read_note(self, name: str, column: Column) -> None:
        if column.day_start is not None:
            self._zones[name] = dates.header_zone(self._table, name)
            return
        try:
            measure = measures.within(self._table.notes[name]) if column.unit else None
            _factor([measure], column)
        except FormatError as error:
            raise FormatError(
                phrase("the header of column {column}: {error}", column=name, error=error)
            ) from None
        self._measures[name] = measure
        if measure is None:
            self._table.ignore_note(name)

    def values(self, row: tables.Row) -> Values | None:
        """None if a cell is faulty."""
        faults, known = self._sheet.faults, len(self._sheet.faults)
        values: Values = {}
        if row.fault:
            faults.append(Fault(row.number, None, row.fault))
            return None
        for name, column in self._present.items():
            try:
                if row.cells[name]:
                    values[name] = self._value(row, name, column)
                elif column.is_required and not column.may_be_empty:
                    raise FormatError(phrase("the cell is empty"))
            except FormatError as error:
                faults.append(Fault(row.number, name, str(error)))
        if values.get("valid_until", FOREVER + 1) <= values.get("valid_from", 0):
            faults.append(Fault(row.number, "valid_until", phrase("the end is not after valid_from")))
        return values if len(faults) == known else None

    def _value(self, row: tables.Row, name: str, column: Column) -> object:
        text = row.cells[name]
        tables.cells.refuse_failed_formula(text)
        if column.day_start is not None:
            return column.parse(self._instant(row, name, column.day_start))
        if column.unit:
            number, own = numbers.split(text)
            stated = row.cells.get(_UNIT_COLUMN)
            given = [own, self._measures.get(name), measures.parse(stated) if stated else None]
            return column.parse(number, _factor(given, column))
        value = column.parse(text)
        if column.roles:
            for mp_id in value.split():
                self._sheet.mentions.setdefault((name, mp_id), row.number)
        return value

    def _instant(self, row: tables.Row, name: str, day_start: time) -> int:
        typed = _split_time(row.cells[name])
        if typed.day.year == 9999:
            return FOREVER
        typed = dates.with_zone(typed, row.cells[ZONE_COLUMN], self._zones.get(name))
        instant = (typed._replace(clock=None) if typed.may_be_a_date else typed).instant(day_start)
        dates.remark_on(self._table, row.number, name, typed, instant, self._now)
        return instant


def _factor(given: list[Measure | None], column: Column) -> Decimal:
    """What leads from the unit that is stated, if any, to the column's own."""
    stated = {each for each in given if each}
    if not stated:
        return Decimal(1)
    if len(stated) > 1:
        raise FormatError(phrase("the header, the column unit and the cell disagree about its unit"))
    own, measure = measures.parse(column.unit or ""), stated.pop()
    if measure.unit is None:
        return measure.factor
    if measure.unit != own.unit:
        raise FormatError(
            phrase("it is in {unit}, and not in {expected}", unit=quoted(measure.unit), expected=column.unit)
        )
    return measure.factor / own.factor
