"""Statements over many rows at once, as plain tuples. The hot paths use these; the rest uses SQLAlchemy Core.

Keys travel as one JSON parameter, so that each statement is prepared once and no limit on parameters applies.
"""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection, Table

Row = tuple[Any, ...]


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


def insert(connection: Connection, table: Table, rows: Sequence[Row], *, on_conflict: str = "fail") -> None:
    """Insert rows that have every column, in order. `on_conflict` is fail, keep or replace."""
    if not rows:
        return
    names = table.columns.keys()
    statement = f"INSERT INTO {table.name} ({_names(names)}) VALUES ({', '.join('?' * len(names))})"
    if on_conflict == "keep":
        statement += " ON CONFLICT DO NOTHING"
    elif on_conflict == "replace":
        key = table.primary_key.columns.keys()
        changes = ", ".join(f'"{name}" = excluded."{name}"' for name in names if name not in key)
        statement += f" ON CONFLICT ({_names(key)}) DO UPDATE SET {changes}"
    connection.exec_driver_sql(statement, list(rows))


def delete(connection: Connection, table: Table, keys: Sequence[Row]) -> None:
    """Delete rows by their whole primary key."""
    if keys:
        match = " AND ".join(f'"{column.name}" = ?' for column in table.primary_key.columns)
        connection.exec_driver_sql(f"DELETE FROM {table.name} WHERE {match}", list(keys))


def among(column: sa.ColumnElement[Any], values: Collection[Any]) -> sa.ColumnElement[bool]:
    """`column IN values`, for any number of values."""
    return column.in_(sa.select(sa.func.json_each(_json(values)).table_valued("value").c.value))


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
