"""The append-only history of readings."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from enum import IntEnum
from itertools import groupby

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.registry import tables as registry
from gateway.store import bulk
from gateway.values.ledger import tables
from protocols.codes import Status
from protocols.times import HOUR

Key = tuple[int, int]  # series, time
LONGEST_RUN = 100  # of due readings in one row

# The store holds a status as its first letter.
_STATUS = {status[0]: status for status in Status}


class Origin(IntEnum):
    """Stored, so a number never changes its meaning."""

    SUPPLIED = 0  # by a device, a file or a partner
    SUSPECT = 1  # supplied as true, but implausible and so fehlerhaft
    CONFIRMED = 2  # entered or confirmed by an operator
    ESTIMATE = 3  # formed by us for a gap


_ORIGINS = tuple(Origin)
_LETTER: dict[object, str] = {status: letter for letter, status in _STATUS.items()}
_NUMBER: dict[object, int] = {origin: int(origin) for origin in Origin}


class Version(msgspec.Struct, frozen=True, gc=False):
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


def supplied(history: Sequence[Version]) -> Version | None:
    """The latest version that is not our own estimate."""
    for version in reversed(history):
        if version.origin is not Origin.ESTIMATE:
            return version
    return None


def _version(row: bulk.Row) -> Version:
    fields = list(row)
    fields[4], fields[10] = _STATUS[row[4]], _ORIGINS[row[10]]
    return Version(*fields)


def histories(connection: Connection, ranges: Collection[tuple[int, int, int]]) -> dict[Key, History]:
    """All versions, oldest first, of the readings in ranges of (series, first time, last time)."""
    found: dict[Key, list[Version]] = {}
    for row in sorted(bulk.spans(connection, tables.readings, ranges)):
        found.setdefault(row[:2], []).append(_version(row))
    return found


def latest(connection: Connection, ranges: Collection[tuple[int, int, int]]) -> dict[Key, Version]:
    """The current versions in such ranges."""
    return {row[:2]: _version(row) for row in sorted(bulk.spans(connection, tables.readings, ranges))}


def walk(connection: Connection, series: int, start: int, *, backwards: bool) -> Iterator[History]:
    """The histories of a series from a time on, in either direction. It reads little more than is asked for."""
    size = 8
    while True:
        rows = bulk.page(connection, tables.readings, series, start, size, backwards=backwards)
        groups = [list(group) for _, group in groupby(rows, lambda row: row[1])]
        if len(rows) == size:  # the last may be cut off
            start = groups.pop()[0][1]
        for group in groups:
            yield [_version(row) for row in (reversed(group) if backwards else group)]
        if len(rows) < size:
            return
        size = size * 4 if size < 512 or not groups else size


def append(connection: Connection, versions: Sequence[Version]) -> None:
    """Add versions and, inseparably, the duty to forward them."""
    if versions:
        rows = sorted(map(msgspec.structs.astuple, versions))
        columns: list[Sequence[object]] = list(zip(*rows, strict=True))
        columns[4], columns[10] = (
            [_LETTER[each] for each in columns[4]],
            [_NUMBER[each] for each in columns[10]],
        )
        bulk.insert_columns(connection, tables.readings, columns)
        _mark_sorted_due(connection, zip(*columns[:2], strict=True))


def mark_due(connection: Connection, keys: Iterable[Key], not_before: int = 0) -> None:
    _mark_sorted_due(connection, sorted(keys), not_before)


def _mark_sorted_due(connection: Connection, keys: Iterable[Key], not_before: int = 0) -> None:
    runs: list[list[int]] = []
    last_series = following = 0
    for series, time in keys:
        if time == following and series == last_series and runs[-1][2] < LONGEST_RUN:
            runs[-1][2] += 1
        else:
            runs.append([series, time, 1, not_before])
        last_series, following = series, time + HOUR
    # What is due now must not be put off.
    bulk.insert(connection, tables.due, runs, on_conflict="keep" if not_before else "replace")


def mark_spans_due(connection: Connection, ranges: Sequence[tuple[int, int, int]]) -> None:
    """Have the forwarder look again at every reading in ranges of (series, first time, last time)."""
    for start in range(0, len(ranges), 20):
        rows = bulk.spans(connection, tables.readings, ranges[start : start + 20])
        mark_due(connection, {row[:2] for row in rows})


def current(connection: Connection, keys: Iterable[Key]) -> dict[Key, Version]:
    return latest(connection, {(series, time, time) for series, time in keys})


def has_hint(connection: Connection, series: int, first: int, last: int, hint: str) -> bool:
    """Whether the current version of any reading in a span has this hint."""
    return any(
        history[-1].hint == hint for history in histories(connection, [(series, first, last)]).values()
    )


def actor_ids(connection: Connection, names: Collection[str]) -> dict[str, int]:
    actors = tables.actors
    query = sa.select(actors.c.name, actors.c.id).where(bulk.among(actors.c.name, names))
    found = {name: number for name, number in connection.execute(query).all()}  # noqa: C416
    if missing := [(None, name) for name in sorted(names) if name not in found]:
        bulk.insert(connection, actors, missing, on_conflict="keep")
        found = {name: number for name, number in connection.execute(query).all()}  # noqa: C416
    return found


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
        query = query.where(readings.c.status == status[0])
    if not history:
        same = (later.c.series_id == readings.c.series_id) & (later.c.time == readings.c.time)
        query = query.where(~sa.exists().where(same, later.c.version > readings.c.version))
    return (
        Entry(row[0], row[1], row[2], _version(row[3:]))
        for row in connection.execute(query.execution_options(yield_per=2000))
    )
