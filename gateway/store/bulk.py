"""Statements over many rows at once, as plain tuples. The hot paths use these; the rest uses SQLAlchemy Core.

Keys travel as one JSON parameter, so that each statement is prepared once and no limit on parameters applies.
"""

from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache
from itertools import chain
from typing import Any

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection, Table

Row = tuple[Any, ...]

_STATEMENT_ROWS = (200, 20, 1)  # few sizes, so that few statements are prepared


def _names(names: Iterable[str], prefix: str = "") -> str:
    return ", ".join(f'{prefix}"{name}"' for name in names)


def _json(values: Collection[Any]) -> str:
    return msgspec.json.encode(list(values)).decode()


def _fetch(connection: Connection, statement: str, parameters: Row) -> list[Row]:
    result = connection.exec_driver_sql(statement, parameters)
    try:
        return list(result.cursor.fetchall())
    finally:
        result.close()


def insert(
    connection: Connection, table: Table, rows: Sequence[Sequence[Any]], *, on_conflict: str = "fail"
) -> None:
    """Insert rows that have every column, in order. `on_conflict` is fail, keep or replace."""
    if rows:
        insert_columns(connection, table, list(zip(*rows, strict=True)), on_conflict=on_conflict)


def insert_columns(
    connection: Connection, table: Table, columns: Sequence[Sequence[Any]], *, on_conflict: str = "fail"
) -> None:
    """Many rows to a statement, and no column that is all NULL: binding costs more than storing."""
    count = len(columns[0])
    used = [n for n, column in enumerate(columns) if column[0] is not None or column.count(None) < count]
    flat = tuple(chain.from_iterable(zip(*(columns[n] for n in used), strict=True)))
    start = 0
    for size in _STATEMENT_ROWS:
        while count - start >= size:
            statement = _insertion(table, tuple(used), size, on_conflict)
            connection.exec_driver_sql(statement, flat[start * len(used) : (start + size) * len(used)])
            start += size


@lru_cache(maxsize=128)
def _insertion(table: Table, used: tuple[int, ...], rows: int, on_conflict: str) -> str:
    names, key = table.columns.keys(), table.primary_key.columns.keys()
    values = ",".join([f"({','.join('?' * len(used))})"] * rows)
    statement = f"INSERT INTO {table.name} ({_names(names[n] for n in used)}) VALUES {values}"
    if on_conflict == "replace":
        changes = ", ".join(f'"{name}" = excluded."{name}"' for name in names if name not in key)
        return f"{statement} ON CONFLICT ({_names(key)}) DO UPDATE SET {changes}"
    return statement + " ON CONFLICT DO NOTHING" * (on_conflict == "keep")


def delete(connection: Connection, table: Table, keys: Sequence[Row]) -> None:
    """Delete rows by their whole primary key."""
    if keys:
        connection.exec_driver_sql(f"DELETE FROM {table.name} WHERE {_has_key(table)}", (_json(keys),))


def _has_key(table: Table) -> str:
    names = table.primary_key.columns.keys()
    parts = ", ".join(f"json_extract(value, '$[{n}]')" for n in range(len(names)))
    return f"({_names(names)}) IN (SELECT {parts} FROM json_each(?))"


def by_keys(connection: Connection, table: Table, keys: Collection[Row]) -> list[Row]:
    """Rows by their whole primary key."""
    statement = f"SELECT {_names(table.columns.keys())} FROM {table.name} WHERE {_has_key(table)}"
    return _fetch(connection, statement, (_json(keys),))


def among(column: sa.ColumnElement[Any], values: Collection[Any]) -> sa.ColumnElement[bool]:
    """`column IN values`, for any number of values."""
    return column.in_(sa.select(sa.func.json_each(_json(values)).table_valued("value").c.value))


def select(
    connection: Connection, query: sa.Select[Any], column: sa.ColumnElement[Any], values: Collection[Any]
) -> list[Row]:
    """The plain rows of a query that never changes, where `column IN values`."""
    return _fetch(connection, _compiled(query, column, connection.dialect), (_json(values),))


@lru_cache(maxsize=32)
def _compiled(query: sa.Select[Any], column: sa.ColumnElement[Any], dialect: sa.Dialect) -> str:
    return str(query.where(among(column, [])).compile(dialect=dialect))


def by_key(connection: Connection, table: Table, keys: Collection[Any]) -> list[Row]:
    """The rows of a table whose primary key is its first column."""
    names = table.columns.keys()
    statement = (
        f'SELECT {_names(names)} FROM {table.name} WHERE "{names[0]}" IN (SELECT value FROM json_each(?))'
    )
    return _fetch(connection, statement, (_json(keys),))


def page(
    connection: Connection, table: Table, series: int, time: int, count: int, *, backwards: bool
) -> list[Row]:
    """Rows of a table keyed by series_id and time, from a time on in either direction."""
    order = ", ".join(f'"{name}"{" DESC" * backwards}' for name in table.primary_key.columns.keys()[1:])
    statement = (
        f"SELECT {_names(table.columns.keys())} FROM {table.name} "
        f"WHERE series_id = ? AND time {'<=' if backwards else '>='} ? ORDER BY {order} LIMIT ?"
    )
    return _fetch(connection, statement, (series, time, count))


def spans(connection: Connection, table: Table, ranges: Collection[tuple[int, int, int]]) -> list[Row]:
    """The rows of a table keyed by series_id and time, for each (series, first time, last time)."""
    return _fetch(
        connection,
        f"SELECT {_names(table.columns.keys(), 't.')} FROM json_each(?) AS k CROSS JOIN {table.name} AS t "
        "WHERE t.series_id = json_extract(k.value, '$[0]') "
        "AND t.time BETWEEN json_extract(k.value, '$[1]') AND json_extract(k.value, '$[2]')",
        (_json(ranges),),
    )


def around(keys: Iterable[tuple[int, int]], margin: int, merge_within: int) -> list[tuple[int, int, int]]:
    """Ranges for `spans` that cover each (series, time) and a margin on both sides, and do not overlap."""
    ranges: list[tuple[int, int, int]] = []
    for series, time in sorted(keys):
        if ranges and ranges[-1][0] == series and time - margin <= ranges[-1][2] + merge_within:
            ranges[-1] = (series, ranges[-1][1], time + margin)
        else:
            ranges.append((series, time - margin, time + margin))
    return ranges
