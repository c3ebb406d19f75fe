"""The lock that allows one daemon per store. The kernel releases it however the process ends."""

import fcntl
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gateway.errors import UserError

_NAME = "daemon.lock"


@contextmanager
def held(directory: Path) -> Iterator[None]:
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
