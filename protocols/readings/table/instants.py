"""When each row was read."""

import re
from collections.abc import Hashable, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from protocols import gasday, times
from protocols.errors import FormatError, quoted
from protocols.phrases import phrase
from protocols.readings.table.columns import Cells
from protocols.tables import Number, Table, dates
from protocols.tables.dates import ZONE_COLUMN
from protocols.tables.titles import key
from protocols.times import DoubledHourError, Typed

_CLOCK_WITHOUT_COLON = re.compile(r"^([0-2][0-9]|[0-9](?=\.))\.?([0-5][0-9])(?=$| ?Uhr)")
_UNIX = re.compile(r"(1[0-9]{9})(?:[0-9]{3}|[.,][0-9]+)?")


class When(NamedTuple):
    instant: int
    is_day_only: bool


class Instants:
    """Reads one column of times. `registers` tells which rows belong to the same register."""

    def __init__(
        self, table: Table, rows: Sequence[Cells], registers: Sequence[Hashable], now: float | None
    ) -> None:
        self._table = table
        self._rows = rows
        self._registers = registers
        self._now = now
        self._zone = dates.header_zone(table, "time", "clock", "target_time")

    def of(self, column: str) -> list[When | None]:
        """None stands for a cell that is empty or faulty."""
        if column not in self._table.titles:
            return [None] * len(self._rows)
        texts = dates.in_iso_order(
            [each.text[column] for each in self._rows], self._table.notes.get(column, "")
        )
        written = [self._typed(cells, column, text) for cells, text in zip(self._rows, texts, strict=True)]
        timed_days = self._days_with_times(written)
        found: list[When | None] = []
        doubled: dict[int, DoubledHourError] = {}
        for at, typed in enumerate(written):
            cells, when = self._rows[at], None
            try:
                if typed:
                    when = self._when(cells, column, typed, (self._registers[at], typed.day) in timed_days)
            except DoubledHourError as error:
                doubled[at] = error
            except FormatError as error:
                cells.fail(column, error)
            found.append(when)
        if doubled:
            self._settle(column, found, doubled)
        return found

    def _typed(self, cells: Cells, column: str, text: str) -> Typed | None:
        clock = cells.text["clock"] if column == "time" else ""
        blamed = column
        try:
            if not text:
                return None
            unix = _UNIX.fullmatch(text)
            typed = times.split(times.iso(int(unix[1])) if unix else text)
            if clock:
                blamed = "clock"
                if typed.clock is not None and not typed.may_be_a_date:
                    raise FormatError(
                        phrase("{text} has a time of day already; empty one of the two", text=quoted(text))
                    )
                typed = self._at(typed, clock)
            return dates.with_zone(typed, cells.text[ZONE_COLUMN], self._zone)
        except FormatError as error:
            cells.fail(blamed, error)
            return None

    def _at(self, day: Typed, clock: str) -> Typed:
        written = _CLOCK_WITHOUT_COLON.sub(r"\1:\2", clock) if not isinstance(clock, Number) else clock
        typed = times.split(f"{day.day} {written}")._replace(has_short_year=day.has_short_year)
        is_in_the_night = typed.clock is not None and typed.clock < gasday.START and not typed.is_end_of_day
        if is_in_the_night and key(self._table.titles["time"]).startswith("gastag") and typed.day.year < 9999:
            return typed._replace(day=typed.day + timedelta(days=1))
        return typed

    def _days_with_times(self, written: Sequence[Typed | None]) -> set[tuple[Hashable, date]]:
        """The days on which a register was read at a stated time, and the days after them."""
        found = set()
        for cells, register, typed in zip(self._rows, self._registers, written, strict=True):
            is_timed = typed and typed.clock not in (None, times.MIDNIGHT) and not cells.text["clock"]
            if typed and is_timed and typed.day.year < 9999:
                found |= {(register, typed.day), (register, typed.day + timedelta(days=1))}
        return found

    def _when(self, cells: Cells, column: str, typed: Typed, is_among_times: bool) -> When:
        if typed.may_be_a_date and not is_among_times and not cells.text["clock"]:
            typed = typed._replace(clock=None)
        instant = typed.instant(gasday.START)
        dates.remark_on(self._table, cells.number, column, typed, instant, self._now)
        return When(instant, is_day_only=typed.clock is None)

    def _settle(self, column: str, found: list[When | None], doubled: dict[int, DoubledHourError]) -> None:
        """Fill in the doubled hour of the autumn night, where the order of a register's rows settles it."""
        meanings: dict[Hashable, dict[int, tuple[int, int]]] = {self._registers[at]: {} for at in doubled}
        for at, (register, when) in enumerate(zip(self._registers, found, strict=True)):
            if register in meanings and (when or at in doubled):
                meanings[register][at] = (when.instant, when.instant) if when else doubled[at].instants
        for rows in meanings.values():
            for at, instant in zip(rows, dates.settle_doubled_hours(list(rows.values())), strict=True):
                if instant is None:
                    self._rows[at].fail(column, doubled[at])
                elif at in doubled:
                    found[at] = When(instant, is_day_only=False)
