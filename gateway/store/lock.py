"""The locks on an SQLite store: one daemon, and one writer. The kernel releases them however the process ends."""

import fcntl
import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gateway.runtime.errors import UserError

_NAME = "daemon.lock"


@contextmanager
def held(directory: Path) -> Iterator[None]:
    """Hold the lock that says that a daemon is running on this store."""
    with (directory / _NAME).open("ab") as file:
        for _ in range(20):  # `is_held` in another process takes it for an instant
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                time.sleep(0.025)
        else:
            raise UserError(f"another daemon is already running on the store in {directory}")
        yield


@contextmanager
def writer(directory: Path, patience: float) -> Iterator[None]:
    """Hold the lock that lets one process write, waiting up to `patience` seconds for it.

    SQLite's own lock ends before the checkpoint that may follow a commit. Before SQLite 3.51.3, another
    connection's write during that checkpoint can lose a commit (the WAL-reset bug).
    """
    descriptor, end = os.open(directory, os.O_RDONLY), time.monotonic() + patience
    try:
        while True:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() > end:
                    raise sqlite3.OperationalError("database is locked") from None
                time.sleep(0.002)
        yield
    finally:
        os.close(descriptor)


def is_held(directory: Path) -> bool:
    """Whether a daemon is running on this store."""
    try:
        with (directory / _NAME).open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except FileNotFoundError:
        pass
    return False
