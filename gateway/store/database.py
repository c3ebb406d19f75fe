"""The SQLite database, shared by the daemon and any number of commands."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.errors import UserError

REVISION = "0001"
_LOCK_TIMEOUT = 60


class Database:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._engine = sa.create_engine(
            "sqlite://", creator=self._connect, poolclass=sa.QueuePool, hide_parameters=True
        )

    @classmethod
    def create(cls, path: Path) -> Self:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        path.touch(mode=0o600)
        return cls.open(path)

    @classmethod
    def open(cls, path: Path) -> Self:
        """Open an existing store, and migrate it if it is from an earlier release."""
        # An empty store in place of a lost or unmounted one would acknowledge readings and refuse them all.
        if not path.is_file():
            raise UserError(f"there is no store at {path}; correct store.directory, or restore a backup")
        database = cls(path)
        with database.reading() as connection:
            revision = _revision(connection)
        if revision != REVISION:
            database._migrate(revision)
        return database

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(
            self.path, timeout=_LOCK_TIMEOUT, isolation_level=None, check_same_thread=False
        )
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")  # a commit survives a power cut
        connection.execute("PRAGMA journal_size_limit = 67108864")
        return connection

    def _migrate(self, revision: str | None) -> None:
        if revision is not None and revision > REVISION:
            raise UserError(f"{self.path} is from a later release (format {revision}); upgrade msb-gateway")
        from alembic import command  # slow to import, and rarely needed
        from alembic.config import Config

        with self.writing() as connection:
            config = Config(attributes={"connection": connection})
            config.set_main_option("script_location", "gateway.store:migrations")
            command.upgrade(config, REVISION)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """A consistent snapshot. It holds up no writer."""
        with self._engine.connect() as connection:
            connection.exec_driver_sql("BEGIN")
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """A transaction that is on disk when the block ends. There is one at a time, across processes."""
        with self._engine.begin() as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def damage(self) -> str | None:
        """What SQLite's own check finds wrong with the file, if anything."""
        with self.reading() as connection:
            verdict = str(connection.exec_driver_sql("PRAGMA quick_check(1)").scalar())
        return None if verdict == "ok" else verdict

    def copy_to(self, path: Path) -> None:
        """A consistent copy, without holding up any writer."""
        with self._engine.connect() as connection:
            connection.exec_driver_sql("VACUUM INTO ?", (str(path),))

    def scrub(self) -> bool:
        """Rewrite the file, so that nothing deleted is left in it. Tells whether the journal could be emptied too."""
        with self._engine.connect() as connection:
            connection.exec_driver_sql("VACUUM")
            return not connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").scalar()

    def close(self) -> None:
        self._engine.dispose()


def _revision(connection: Connection) -> str | None:
    if not sa.inspect(connection).has_table("alembic_version"):
        return None
    revision: str | None = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
    return revision
