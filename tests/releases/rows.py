"""Every row of a store, read without the product's code, and which of them a migration has lost."""

import sqlite3
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import msgspec
import psycopg

from tests.releases.site import Site

Tables = dict[str, list[dict[str, Any]]]

# Added tables, columns and rows, and changed keys, need no entry here. A migration that renames, moves or recodes data
# needs one: the name of a release's table, and a query that gives its rows and columns from today's tables.
MOVED: dict[str, str] = {}


def read(site: Site, moved: dict[str, str] | None = None) -> Tables:
    if url := site.store_url:
        connection = psycopg.connect(url)
        listing = "SELECT tablename FROM pg_tables WHERE schemaname = 'public'"
    else:
        connection = sqlite3.connect(site.path / "data/gateway.db")
        listing = "SELECT name FROM sqlite_master WHERE type = 'table'"
    with closing(connection):
        queries = {name: f'SELECT * FROM "{name}"' for (name,) in connection.execute(listing).fetchall()}
        del queries["alembic_version"]
        tables = {name: _rows(connection.execute(query)) for name, query in (queries | (moved or {})).items()}
    pages = tables.pop("given", []) + [row | {"page": row["given"]} for row in tables.pop("forwarded", [])]
    return tables | {"lines of given": list(_lines(pages))}


def _lines(pages: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """What partners were given. Format 0001 has it in pages by meter, and later ones in pages by location."""
    for page in pages:
        for line, given in msgspec.msgpack.decode(page["page"]).items():
            yield {name: page[name] for name in ("time", "form", "partner")} | {"line": line, "given": given}


def _rows(cursor: Any) -> list[dict[str, Any]]:
    columns = [name for name, *_ in cursor.description]
    return [dict(zip(columns, row, strict=True)) for row in cursor.fetchall()]


def losses(then: Tables, now: Tables) -> Iterator[str]:
    """The rows that are gone, or that differ in a column that they had."""
    for table, rows in then.items():
        if not rows:
            continue
        columns = list(rows[0])
        lost = _counted(rows, columns) - _counted(now.get(table, []), columns)
        yield from (f"{table} has lost {row}" for row in lost)


def _counted(rows: list[dict[str, Any]], columns: list[str]) -> Counter[str]:
    return Counter(repr({name: row[name] for name in columns if name in row}) for row in rows)
