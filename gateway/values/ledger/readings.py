"""The append-only history of readings."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from enum import IntEnum
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.registry import tables as registry
from gateway.store import bulk
from gateway.values.ledger import suspects, tables
from protocols import phrases
from protocols.codes import Status
from protocols.times import HOUR

Key = tuple[int, int]  # series, time
LONGEST_RUN = 100  # of due readings in one row

# The store holds a status as its first letter.
_STATUS = {status[0]: status for status in Status}


class Span(NamedTuple):
    """The readings of a series between two times, both included. A plain tuple of the three serves as well."""

    series_id: int
    first: int
    last: int


class Origin(IntEnum):
    """Stored, so a number never changes its meaning."""

    SUPPLIED = 0  # by a device, a file or a partner
    SUSPECT = 1  # supplied as true, but implausible and so fehlerhaft
    CONFIRMED = 2  # entered or confirmed by an operator
    ESTIMATE = 3  # formed by us for a gap
    MOVED = 4  # the reading has turned out to be another meter's, so this series has none here


_ORIGINS = tuple(Origin)
_LETTER: dict[object, str] = {status: letter for letter, status in _STATUS.items()}
_NUMBER: dict[object, int] = {origin: int(origin) for origin in Origin}


class Version(msgspec.Struct, frozen=True, gc=False):
    """One version of a reading. The fields are the columns of `tables.readings`, in their order."""

    series_id: int
    time: int
    version: int
    value: str
    status: Status
    reason: str | None = None
    method: str | None = None
    recorded_at: int = 0
    actor_id: int = 0
    note: str | None = None
    origin: Origin = Origin.SUPPLIED
    captured: int | None = None
    cause: str | None = None
    hint: str | None = None
    original_id: int | None = None
    sender: str | None = None  # the partner that it came from, and is not sent back to


History = list[Version]  # of one reading, oldest first

# Where these columns stand in a plain row.
_SERIES_AT = Version.__struct_fields__.index("series_id")
_TIME_AT = Version.__struct_fields__.index("time")
_STATUS_AT = Version.__struct_fields__.index("status")
_ORIGIN_AT = Version.__struct_fields__.index("origin")
_NOTE_AT = Version.__struct_fields__.index("note")
_CAUSE_AT = Version.__struct_fields__.index("cause")
_VERSION_AT = Version.__struct_fields__.index("version")
_MOVED = int(Origin.MOVED)
_key_of = itemgetter(_SERIES_AT, _TIME_AT)
_time_of = itemgetter(_TIME_AT)


def supplied(history: Sequence[Version]) -> Version | None:
    """The latest version that is not our own estimate, unless the reading has been moved to another meter."""
    for version in reversed(history):
        if version.origin is not Origin.ESTIMATE:
            return None if version.origin is Origin.MOVED else version
    return None


def _version(row: Sequence[Any]) -> Version:
    fields = list(row)
    fields[_STATUS_AT] = _STATUS[row[_STATUS_AT]]
    fields[_ORIGIN_AT] = _ORIGINS[row[_ORIGIN_AT]]
    if note := row[_NOTE_AT]:
        fields[_NOTE_AT] = phrases.from_stored(note)
    if cause := row[_CAUSE_AT]:
        fields[_CAUSE_AT] = phrases.from_stored(cause)
    return Version(*fields)


def histories(connection: Connection, spans: Collection[tuple[int, int, int]]) -> dict[Key, History]:
    """All versions, oldest first, of the readings in each `Span`."""
    found: dict[Key, History] = {}
    for row in sorted(bulk.spans(connection, tables.readings, spans)):
        found.setdefault(_key_of(row), []).append(_version(row))
    return found


def latest(connection: Connection, spans: Collection[tuple[int, int, int]]) -> dict[Key, Version]:
    """The current version of the readings in each `Span`."""
    rows = {_key_of(row): row for row in sorted(bulk.spans(connection, tables.readings, spans))}
    return {key: _version(row) for key, row in rows.items() if row[_ORIGIN_AT] != _MOVED}


def walk(connection: Connection, series: int, start: int, *, backwards: bool) -> Iterator[History]:
    """Yield the histories of a series from a time on, in either direction.

    The pages start small and grow, so it reads little more than the caller takes.
    """
    size = 8
    while True:
        rows = bulk.page(connection, tables.readings, series, start, size, backwards=backwards)
        groups = [list(group) for _, group in groupby(rows, _time_of)]
        if len(rows) == size:  # the last history may be cut off, so the next page starts with it
            groups.pop()
            start = _time_of(rows[-1])
        for group in groups:
            yield [_version(row) for row in (reversed(group) if backwards else group)]
        if len(rows) < size:
            return
        if size < 512 or not groups:
            size *= 4


def first_time(connection: Connection, series: int) -> int | None:
    """The time of the earliest reading of a series, if it has any."""
    history = next(walk(connection, series, 0, backwards=False), None)
    return history[0].time if history else None


def end_of_chunk(connection: Connection, series: int, first: int, last: int, size: int) -> int:
    """The end of that part of a span which has about `size` versions."""
    rows = bulk.page(connection, tables.readings, series, first, size, backwards=False)
    return last if len(rows) < size else min(last, int(_time_of(rows[-1])))


def append(connection: Connection, versions: Sequence[Version]) -> None:
    """Add versions, and mark their readings as due, so that no version is stored and never forwarded."""
    if versions:
        rows = sorted(map(msgspec.structs.astuple, versions))
        columns: list[Sequence[Any]] = list(zip(*rows, strict=True))
        columns[_STATUS_AT] = [_LETTER[each] for each in columns[_STATUS_AT]]
        columns[_ORIGIN_AT] = [_NUMBER[each] for each in columns[_ORIGIN_AT]]
        bulk.insert_columns(connection, tables.readings, columns)
        _mark_sorted_due(connection, zip(columns[_SERIES_AT], columns[_TIME_AT], strict=True))
        if Origin.SUSPECT in columns[_ORIGIN_AT] or max(columns[_VERSION_AT]) > 1:
            _note_suspects(connection, versions)


def _note_suspects(connection: Connection, versions: Sequence[Version]) -> None:
    newest = {(each.series_id, each.time): each for each in sorted(versions, key=attrgetter("version"))}
    replaced = [key for key, each in newest.items() if each.version > 1 and each.origin is not Origin.SUSPECT]
    new = [(*key, each.recorded_at) for key, each in newest.items() if each.origin is Origin.SUSPECT]
    suspects.note(connection, replaced, new)


def mark_due(connection: Connection, keys: Iterable[Key], not_before: int = 0) -> None:
    """Have the forwarder look at these readings."""
    _mark_sorted_due(connection, sorted(keys), not_before)


class _DueRun(msgspec.Struct, gc=False):
    """A row of `tables.due`: `hours` readings, an hour apart."""

    series_id: int
    time: int
    hours: int
    not_before: int


def _mark_sorted_due(connection: Connection, keys: Iterable[Key], not_before: int = 0) -> None:
    runs: list[_DueRun] = []
    last_series = next_hour = 0
    for series, time in keys:
        if time == next_hour and series == last_series and runs[-1].hours < LONGEST_RUN:
            runs[-1].hours += 1
        else:
            runs.append(_DueRun(series, time, 1, not_before))
        last_series, next_hour = series, time + HOUR
    rows = list(map(msgspec.structs.astuple, runs))
    # What is due now must not be put off.
    bulk.insert(connection, tables.due, rows, on_conflict="keep" if not_before else "replace")


def current(connection: Connection, keys: Iterable[Key]) -> dict[Key, Version]:
    """The current version of each of these readings that exists."""
    return latest(connection, {(series, time, time) for series, time in keys})


def has_hint(connection: Connection, series: int, first: int, last: int, hint: str) -> bool:
    """Whether the current version of any reading in a span has this hint."""
    found = histories(connection, [Span(series, first, last)])
    return any(history[-1].hint == hint for history in found.values())


_ACTORS = sa.select(tables.actors.c.name, tables.actors.c.id)


def actor_ids(connection: Connection, names: Collection[str]) -> dict[str, int]:
    """The ID of each actor. Those that are not stored yet are added."""
    found: dict[str, int] = dict(bulk.select(connection, _ACTORS, tables.actors.c.name, names))
    if missing := [(None, name) for name in sorted(names) if name not in found]:
        bulk.insert(connection, tables.actors, missing, on_conflict="keep")
        found = dict(bulk.select(connection, _ACTORS, tables.actors.c.name, names))
    return found


def actor_names(connection: Connection, actor_ids: Collection[int]) -> dict[int, str]:
    return dict(bulk.by_key(connection, tables.actors, actor_ids))


class Entry(msgspec.Struct, frozen=True):
    """A version with the names that an operator knows it by."""

    meter: str
    obis: str
    actor: str
    version: Version


def listing(
    connection: Connection,
    *,
    meter: str | None = None,
    since: int | None = None,
    until: int | None = None,
    status: Status | None = None,
    history: bool = False,
) -> Iterator[Entry]:
    """Readings in time order, both ends included: the current versions, or all."""
    readings, series, later = tables.readings, registry.series, tables.readings.alias()
    query = (
        sa.select(series.c.meter_id, series.c.obis, tables.actors.c.name, readings)
        .join_from(series, readings, readings.c.series_id == series.c.id)
        .join(tables.actors, tables.actors.c.id == readings.c.actor_id)
        .order_by(readings.c.time, series.c.meter_id, series.c.obis, readings.c.version)
    )
    if meter is not None:
        query = query.where(series.c.meter_id == meter)
    if since is not None:
        query = query.where(readings.c.time >= since)
    if until is not None:
        query = query.where(readings.c.time <= until)
    if status is not None:
        query = query.where(readings.c.status == _LETTER[status])
    if not history:
        same = (later.c.series_id == readings.c.series_id) & (later.c.time == readings.c.time)
        is_replaced = sa.exists().where(same, later.c.version > readings.c.version)
        query = query.where(~is_replaced, readings.c.origin != _MOVED)
    rows = connection.execute(query.execution_options(yield_per=2000))
    return (Entry(meter_id, obis, actor, _version(fields)) for meter_id, obis, actor, *fields in rows)
