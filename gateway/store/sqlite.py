"""The store as one SQLite file, shared by one daemon and any number of commands."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.runtime.errors import UserError
from gateway.store import lock
from gateway.store.database import LOCK_TIMEOUT, Database

_OLDEST = (3, 38)  # for RETURNING and the JSON functions


class Sqlite(Database):
    def __init__(self, path: Path) -> None:
        if sqlite3.sqlite_version_info < _OLDEST:
            raise UserError(f"this Python has SQLite {sqlite3.sqlite_version}; 3.38 or later is needed")
        self.path, self.name = path, str(path)
        self.engine = sa.create_engine(
            "sqlite://", creator=self._connect, poolclass=sa.QueuePool, hide_parameters=True
        )

    @classmethod
    def create(cls, path: Path) -> Self:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        path.touch(mode=0o600)
        return cls.open(path)

    @classmethod
    def open(cls, path: Path) -> Self:
        # An empty store in place of a lost or unmounted one would acknowledge readings and refuse them all.
        if not path.is_file():
            raise UserError(f"there is no store at {path}; correct store.directory, or restore a backup")
        database = cls(path)
        database.migrate()
        return database

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(
            self.path, timeout=LOCK_TIMEOUT, isolation_level=None, check_same_thread=False
        )
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")  # a commit survives a power cut
        # A batch from 1,000 meters fills the default's 1,000 pages by itself, and so would be written twice at once.
        connection.execute("PRAGMA wal_autocheckpoint = 10000")
        connection.execute("PRAGMA journal_size_limit = 67108864")
        return connection

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        with self.engine.connect() as connection:
            connection.exec_driver_sql("BEGIN")
            yield connection

    @contextmanager
    def writing(self, *, shared: bool = False) -> Iterator[Connection]:
        with lock.writer(self.path.parent, LOCK_TIMEOUT), self.engine.begin() as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def is_in_use(self) -> bool:
        return lock.is_held(self.path.parent)

    def damage(self) -> str | None:
        """What SQLite's own check finds wrong with the file, if anything."""
        with self.reading() as connection:
            verdict = str(connection.exec_driver_sql("PRAGMA quick_check(1)").scalar())
        return None if verdict == "ok" else verdict

    def copy_to(self, path: Path) -> None:
        """A consistent copy, without holding up any writer."""
        with self.engine.connect() as connection:
            connection.exec_driver_sql("VACUUM INTO ?", (str(path),))

    def scrub(self) -> bool:
        with lock.writer(self.path.parent, LOCK_TIMEOUT), self.engine.connect() as connection:
            connection.exec_driver_sql("VACUUM")
            return not connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").scalar()
