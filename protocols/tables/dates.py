"""The times in a table: their zone, the order of day and month, and the hour that comes twice in autumn."""

import re
from collections.abc import Iterable, Sequence
from datetime import tzinfo
from functools import reduce
from itertools import pairwise

from protocols import times, zones
from protocols.errors import FormatError, quoted
from protocols.phrases import phrase
from protocols.tables.reading import Table
from protocols.times import Typed

ZONE_COLUMN = "time_zone"
ZONE_NAMES = ("Zeitzone", "tz", "UTC offset", "UTC-Versatz", "Zeitbasis")
_SLASHED = re.compile(r"(\d\d?)[/-](\d\d?)[/-](\d{4}|\d\d)(?!\d)")
_PATTERN = re.compile(r"(?i)(?:(?:dd|tt)[/.-]mm|mm[/-]dd)[/.-](?:yy|jj)+")


def header_zone(table: Table, *columns: str) -> tzinfo | None:
    """The zone that the header names for the columns that make up a time."""
    found = []
    for column in columns:
        try:
            zone = zones.within(table.notes.get(column, ""))
        except FormatError as error:
            raise FormatError(
                phrase("the header of column {column}: {cause}", column=column, cause=error)
            ) from None
        if zone:
            found.append(zone)
        elif not _PATTERN.fullmatch(table.notes.get(column, "")):
            table.ignore_note(column)
    if len(set(found)) > 1:
        names = reduce(
            lambda first, second: phrase("{first} and {second}", first=first, second=second), columns
        )
        raise FormatError(phrase("the columns {columns} name different time zones", columns=names))
    return found[0] if found else None


def remark_on(table: Table, row: int, column: str, typed: Typed, instant: int, now: float | None) -> None:
    """Warn of a time that may not be what its writer has meant."""
    if typed.has_short_year and now is not None and instant > now:
        table.remarks.add(
            phrase(
                "the two-digit year in column {column} is read as {year}, which puts it in the future",
                column=column,
                year=typed.day.year,
            ),
            row,
        )
    is_seasonal = typed.zone is zones.WINTER or typed.zone is zones.SUMMER
    if typed.zone and typed.clock and is_seasonal:
        offset = typed.zone.utcoffset(None)
        if offset and offset != times.german(instant).utcoffset():
            table.remarks.add(
                phrase(
                    "{zone} is read as UTC+{hours}, although German clocks differ from it on these dates; "
                    "for German time, write Europe/Berlin",
                    zone=typed.zone,
                    hours=offset.seconds // times.HOUR,
                ),
                row,
            )


def in_iso_order(cells: Sequence[str], note: str) -> list[str]:
    """Rewrite dates such as 25/12/2026, if the header or some in the column show which number is the day."""
    found = [match for cell in cells if (match := _SLASHED.match(cell))]
    day_at = {place for match in found for place in (1, 2) if int(match[place]) > 12}
    if pattern := _PATTERN.search(note):
        day_at.add(2 if pattern[0][0] in "Mm" else 1)
    if len(day_at) != 1:
        return list(cells)
    written = r"\1.\2.\3" if day_at == {1} else r"\2.\1.\3"
    return [_SLASHED.sub(written, cell, 1) if _SLASHED.match(cell) else cell for cell in cells]


def settle_doubled_hours(rows: Sequence[tuple[int, int]]) -> list[int | None]:
    """The instants of one register's rows, each given as its earlier and its later meaning.

    A row in the doubled hour gets None unless the rows run in order of time, and only one way of reading them does.
    """
    settled: list[int | None] = [early if early == late else None for early, late in rows]
    start = 0
    while start < len(rows):
        end = start
        while end < len(rows) and settled[end] is None and abs(rows[end][0] - rows[start][0]) < times.HOUR:
            end += 1
        if end > start:
            around = rows[max(start - 1, 0) : start], rows[end : end + 1]
            before, after = ([early for early, _ in each] for each in around)
            fitting = [each for each in _ways(rows[start:end]) if _is_in_order([*before, *each, *after])]
            if len(fitting) == 1 and (before or after):
                settled[start:end] = fitting[0]
        start = max(end, start + 1)
    return settled


def _ways(rows: Sequence[tuple[int, int]]) -> Iterable[tuple[int, ...]]:
    """Each way to read some rows of the doubled hour: oldest or newest first, with the clock's step somewhere."""
    early, late = zip(*rows, strict=True)
    steps = [at for at in range(1, len(rows)) if early[at] <= early[at - 1]][:1] or [0, len(rows)]
    back = [at for at in range(1, len(rows)) if early[at] >= early[at - 1]][:1] or [0, len(rows)]
    return {early[:at] + late[at:] for at in steps} | {late[:at] + early[at:] for at in back}


def _is_in_order(instants: Sequence[int]) -> bool:
    return all(a < b for a, b in pairwise(instants)) or all(a > b for a, b in pairwise(instants))


def with_zone(typed: Typed, cell: str, header: tzinfo | None) -> Typed:
    """A time's own zone goes before that of its row, and that before the header's."""
    if typed.zone:
        return typed
    try:
        return typed._replace(zone=zones.parse(cell) if cell else header)
    except FormatError:
        raise FormatError(
            phrase(
                "{cell} in column {zone_column} is not a zone such as UTC or MEZ",
                cell=quoted(cell),
                zone_column=ZONE_COLUMN,
            )
        ) from None
