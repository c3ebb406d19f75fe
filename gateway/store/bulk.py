"""Statements over many rows at once, as plain tuples. The hot paths use these; the rest uses SQLAlchemy Core.

Keys travel as one JSON parameter, so that each statement is prepared once and no limit on parameters applies.
Rows are read as they are stored, so a column of `Words` needs `phrases.from_stored`.
This is the only module whose SQL differs between the two kinds of store.
"""

import re
import sqlite3
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache
from itertools import chain
from operator import itemgetter
from typing import Any

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection, Table
from sqlalchemy.exc import DBAPIError
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

from gateway.store.schema import Words
from protocols import phrases

Row = tuple[Any, ...]
AnyQuery = sa.Select[*Row]

_STATEMENT_ROWS = (200, 20, 1)  # few sizes, so that few statements are prepared
_POSTGRES_TYPES = {
    sa.Boolean: "boolean",
    sa.Integer: "bigint",
    sa.Double: "double precision",
    sa.String: "text",
    Words: "text",
}


def _is_sqlite(connection: Connection) -> bool:
    return connection.dialect.name == "sqlite"


def _names(names: Iterable[str], prefix: str = "") -> str:
    return ", ".join(f'{prefix}"{name}"' for name in names)


def _json(values: Iterable[Any]) -> str:
    """Encode values as a JSON array. Any NUL is replaced, since PostgreSQL refuses it."""
    text = msgspec.json.encode(list(values), enc_hook=phrases.as_english).decode()
    if "\\u0000" not in text:
        return text
    # An escaped backslash is matched too and kept, so that a literal "u0000" after it stays as it is.
    return re.sub(r"(\\\\)|\\u0000", lambda match: match[1] or "\ufffd", text)


def _typed(column: sa.ColumnElement[Any], text: str) -> str:
    """The PostgreSQL expression that turns the JSON text of a value into the column's type."""
    name = next((name for kind, name in _POSTGRES_TYPES.items() if isinstance(column.type, kind)), None)
    return f"({text})::{name}" if name else f"decode({text}, 'base64')"


def _run_on_sqlite(connection: Connection, statement: str, parameters: Any) -> list[Row]:
    """Go past SQLAlchemy, whose result objects cost several times as much as a small query. Errors are still its."""
    driver = connection.connection.driver_connection
    assert isinstance(driver, sqlite3.Connection)
    try:
        return driver.execute(statement, parameters).fetchall()
    except sqlite3.Error as error:
        raise DBAPIError.instance(statement, None, error, sqlite3.Error, hide_parameters=True) from error


def _fetch(connection: Connection, statement: str, parameters: Any) -> list[Row]:
    if _is_sqlite(connection):
        return _run_on_sqlite(connection, statement, parameters)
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
    """Insert rows that are given column by column.

    Binding costs more than storing, so one statement takes many rows, and a column that is all NULL is left out.
    """
    count = len(columns[0])
    used = tuple(n for n, column in enumerate(columns) if column[0] is not None or column.count(None) < count)
    rows: Iterable[Row] = zip(*(_as_stored(table, n, columns[n]) for n in used), strict=True)
    if not _is_sqlite(connection):
        if on_conflict == "replace":  # one statement may not change a row twice
            key = itemgetter(*(used.index(n) for n, column in enumerate(table.columns) if column.primary_key))
            rows = {key(row): row for row in rows}.values()
        connection.exec_driver_sql(_insertion(table, used, None, on_conflict), (_json(rows),))
        return
    flat, start = tuple(chain.from_iterable(rows)), 0
    for size in _STATEMENT_ROWS:
        while count - start >= size:
            _run_on_sqlite(
                connection,
                _insertion(table, used, size, on_conflict),
                flat[start * len(used) : (start + size) * len(used)],
            )
            start += size


def _as_stored(table: Table, number: int, values: Sequence[Any]) -> Sequence[Any]:
    if number not in _columns_of_words(table):
        return values
    distinct = {id(each): each for each in values}  # the readings of one file share their note
    stored = {key: each and phrases.to_stored(each) for key, each in distinct.items()}
    return [stored[id(each)] for each in values]


@lru_cache(maxsize=128)
def _columns_of_words(table: Table) -> frozenset[int]:
    return frozenset(number for number, each in enumerate(table.columns) if isinstance(each.type, Words))


@lru_cache(maxsize=128)
def _insertion(table: Table, used: tuple[int, ...], rows: int | None, on_conflict: str) -> str:
    """Build an INSERT of the `used` columns: for SQLite with so many rows, or without `rows` for PostgreSQL."""
    names, key = table.columns.keys(), table.primary_key.columns.keys()
    if rows:
        source = "VALUES " + ",".join([f"({','.join('?' * len(used))})"] * rows)
    else:
        values = ", ".join(_typed(table.columns[n], f"k->>{place}") for place, n in enumerate(used))
        source = f"SELECT {values} FROM jsonb_array_elements(%s::jsonb) AS k"
    statement = f"INSERT INTO {table.name} ({_names(names[n] for n in used)}) {source}"
    if on_conflict == "replace":
        changes = ", ".join(f'"{name}" = excluded."{name}"' for name in names if name not in key)
        return f"{statement} ON CONFLICT ({_names(key)}) DO UPDATE SET {changes}"
    if on_conflict == "keep":
        return f"{statement} ON CONFLICT DO NOTHING"
    return statement


def _for_each(table: Table, columns: str, condition: str) -> str:
    """Build a PostgreSQL query that selects the rows that meet a condition, for each key `k` of a JSON array.

    OFFSET keeps the planner to one look into the index for each key, whatever its statistics say.
    """
    return (
        f"SELECT t.* FROM jsonb_array_elements(%s::jsonb) AS k, "
        f"LATERAL (SELECT {columns} FROM {table.name} WHERE {condition} OFFSET 0) AS t"
    )


def _with_keys(connection: Connection, table: Table, columns: str) -> str:
    """The SQL that finds rows by primary key: for SQLite from FROM on, for PostgreSQL a whole query."""
    key = table.primary_key.columns
    if _is_sqlite(connection):
        parts = ", ".join(f"json_extract(value, '$[{n}]')" for n in range(len(key)))
        return f"FROM {table.name} WHERE ({_names(key.keys())}) IN (SELECT {parts} FROM json_each(?))"
    return _for_each(
        table,
        columns,
        " AND ".join(f'"{each.name}" = {_typed(each, f"k->>{n}")}' for n, each in enumerate(key)),
    )


def delete(connection: Connection, table: Table, keys: Sequence[Row]) -> None:
    """Delete rows by their whole primary key."""
    if keys:
        found = _with_keys(connection, table, "ctid")
        statement = (
            f"DELETE {found}"
            if _is_sqlite(connection)
            else f"DELETE FROM {table.name} WHERE ctid = ANY (ARRAY({found}))"
        )
        connection.exec_driver_sql(statement, (_json(keys),))


def by_keys(connection: Connection, table: Table, keys: Collection[Row]) -> list[Row]:
    """Rows by their whole primary key."""
    names = _names(table.columns.keys())
    found = _with_keys(connection, table, names)
    return _fetch(connection, f"SELECT {names} {found}" if _is_sqlite(connection) else found, (_json(keys),))


class _Among(FunctionElement[Any]):
    inherit_cache = True


@compiles(_Among)
def _compile_among(element: _Among, compiler: SQLCompiler, **options: Any) -> str:
    column, values = element.clauses
    left, right = compiler.process(column, **options), compiler.process(values, **options)
    if compiler.dialect.name == "sqlite":
        return f"{left} IN (SELECT value FROM json_each({right}))"
    return f"{left} = ANY (ARRAY(SELECT {_typed(column, 'v')} FROM jsonb_array_elements_text({right}::jsonb) AS v))"


def among(column: sa.ColumnElement[Any], values: Iterable[Any]) -> sa.ColumnElement[bool]:
    """`column IN values`, for any number of values."""
    return _Among(column, sa.literal(_json(values)))


def select(
    connection: Connection, query: AnyQuery, column: sa.ColumnElement[Any], values: Collection[Any]
) -> list[Row]:
    """The plain rows of a query that never changes, where `column IN values`."""
    return _fetch(connection, _compiled(query, column, connection.dialect), (_json(values),))


@lru_cache(maxsize=32)
def _compiled(query: AnyQuery, column: sa.ColumnElement[Any], dialect: sa.Dialect) -> str:
    return re.sub(r"%\(\w+\)s", "%s", str(query.where(among(column, [])).compile(dialect=dialect)))


def count(connection: Connection, query: AnyQuery) -> int:
    """How many rows a query has."""
    return connection.execute(
        sa.select(sa.func.count()).select_from(query.order_by(None).subquery())
    ).scalar_one()


def by_key(connection: Connection, table: Table, keys: Collection[Any]) -> list[Row]:
    """The rows of a table whose primary key is its first column."""
    return select(connection, _everything(table), table.columns[0], keys)


@lru_cache(maxsize=32)
def _everything(table: Table) -> sa.Select[Any]:
    return sa.select(table)


def lock(connection: Connection, table: Table, keys: Collection[Any]) -> None:
    """Keep other shared transactions from these rows until ours ends. In key order, so none can deadlock."""
    if not _is_sqlite(connection):
        key = table.columns[0]
        locked = sa.select(key).where(among(key, keys)).order_by(key).with_for_update().subquery()
        connection.execute(sa.select(sa.func.count()).select_from(locked))


def page(
    connection: Connection, table: Table, series: int, time: int, count: int, *, backwards: bool
) -> list[Row]:
    """Rows of a table keyed by an ID and time, from a time on in either direction."""
    comparison, direction = ("<=", " DESC") if backwards else (">=", "")
    order = ", ".join(f'"{name}"{direction}' for name in table.primary_key.columns.keys()[1:])
    statement = (
        f"SELECT {_names(table.columns.keys())} FROM {table.name} "
        f"WHERE {table.columns[0].name} = ? AND time {comparison} ? ORDER BY {order} LIMIT ?"
    )
    return _fetch(
        connection,
        statement if _is_sqlite(connection) else statement.replace("?", "%s"),
        (series, time, count),
    )


def spans(connection: Connection, table: Table, ranges: Collection[tuple[int, int, int]]) -> list[Row]:
    """The rows of a table keyed by an ID and time, for each (ID, first time, last time)."""
    key = table.columns[0].name
    if _is_sqlite(connection):
        statement = (
            f"SELECT {_names(table.columns.keys(), 't.')} FROM json_each(?) AS k CROSS JOIN {table.name} AS t "
            f"WHERE t.{key} = json_extract(k.value, '$[0]') "
            "AND t.time BETWEEN json_extract(k.value, '$[1]') AND json_extract(k.value, '$[2]')"
        )
    else:
        condition = f"{key} = (k->>0)::bigint AND time BETWEEN (k->>1)::bigint AND (k->>2)::bigint"
        statement = _for_each(table, _names(table.columns.keys()), condition)
    return _fetch(connection, statement, (_json(ranges),))


def around(keys: Iterable[tuple[int, int]], margin: int, merge_within: int) -> list[tuple[int, int, int]]:
    """Ranges for `spans` that cover each (series, time) and a margin on both sides, and do not overlap."""
    ranges: list[tuple[int, int, int]] = []
    for series, time in sorted(keys):
        if ranges:
            previous_series, first, last = ranges[-1]
            if previous_series == series and time - margin <= last + merge_within:
                ranges[-1] = (series, first, time + margin)
                continue
        ranges.append((series, time - margin, time + margin))
    return ranges
