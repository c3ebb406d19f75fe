"""Opens the store that a site has chosen, and copies one store into another."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

import sqlalchemy as sa

from gateway.runtime.errors import UserError
from gateway.store import bulk
from gateway.store.database import REVISION, Database, upgrade
from gateway.store.sqlite import Sqlite

_ROWS_AT_ONCE, _FILES_AT_ONCE = 5000, 20


def postgres(url: str, *, is_daemon: bool = False) -> Database:
    try:
        from gateway.store.postgres import Postgres  # a site on SQLite neither needs nor loads psycopg
    except ImportError:
        raise UserError("PostgreSQL needs the extra: pip install '.[postgresql]'") from None
    return Postgres(url, is_daemon=is_daemon)


def open_store(path: Path, url: str | None, *, is_daemon: bool = False) -> Database:
    """Open and migrate the store.

    An empty PostgreSQL database is set up only for a new site, whose SQLite file is there and empty.
    """
    if url is None:
        return Sqlite.open(path)
    with ExitStack() as on_failure:
        database = on_failure.enter_context(closing(postgres(url, is_daemon=is_daemon)))
        if (revision := database.revision()) is None:
            _check_is_new(path, database)
        if revision != REVISION:
            database.migrate()
        on_failure.pop_all()
    return database


def _check_is_new(path: Path, database: Database) -> None:
    """Refuse an empty database unless the site is new. A daemon on it would take all readings, and refuse them."""
    if not path.is_file():
        raise UserError(f"{database.name} is empty; correct store.url, or restore a backup")
    with closing(Sqlite.open(path)) as file:
        if has_data(file):
            raise UserError(f"{database.name} is empty, and the site's data are in {path}; run `store move`")


def _tables(connection: sa.Connection) -> list[sa.Table]:
    """List the tables as the store has them, so that none is missed whose feature is not loaded."""
    found = sa.MetaData()
    found.reflect(connection)
    return [table for name, table in sorted(found.tables.items()) if name != "alembic_version"]


def has_data(database: Database) -> bool:
    with database.reading() as connection:
        return any(connection.scalar(sa.select(sa.exists(table.select()))) for table in _tables(connection))


def copy(source: Database, writer: sa.Connection, progress: Callable[[int], None] = lambda _: None) -> int:
    """Replace all that the writer's store holds, and make its tables if it has none. Returns the number of rows.

    Its `duties` are only added to: they name the sessions for which the broker goes on queueing readings.
    """
    count = 0
    upgrade(writer)
    with source.reading() as reader:
        theirs = {table.name: table for table in _tables(reader)}
        for table in _tables(writer):
            is_kept = table.name == "duties"
            if not is_kept:
                writer.execute(table.delete())
            has_files = table.name != "given" and any(
                isinstance(each.type, sa.LargeBinary) for each in table.columns
            )
            query = sa.select(*(theirs[table.name].c[name] for name in table.columns.keys()))  # noqa: SIM118
            for rows in reader.execute(
                query.execution_options(yield_per=_FILES_AT_ONCE if has_files else _ROWS_AT_ONCE)
            ).partitions():
                bulk.insert(writer, table, rows, on_conflict="keep" if is_kept else "fail")
                count += len(rows)
                progress(count)
            if writer.dialect.name == "postgresql" and (key := table.autoincrement_column) is not None:
                sequence = sa.func.pg_get_serial_sequence(table.name, key.name)
                writer.execute(
                    sa.select(sa.func.setval(sequence, sa.func.coalesce(sa.func.max(key), 0) + 1, False))
                )
    return count
