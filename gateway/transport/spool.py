"""The directories shared with an AS4 adapter."""

import errno
import os
from pathlib import Path


class Spool:
    def __init__(self, root: Path) -> None:
        self.outgoing = root / "out"
        self.incoming = root / "in"
        self._staging = root / "tmp"

    def create(self) -> None:
        for directory in (self.outgoing, self.incoming, self._staging):
            directory.mkdir(parents=True, exist_ok=True)

    def put(self, name: str, content: bytes) -> None:
        """Make a file appear in out/, whole and on disk. Putting it again leaves no second one."""
        self.create()
        try:
            self._put_via(self._staging, name, content)
        except OSError as error:
            if error.errno != errno.EXDEV:
                raise
            self._put_via(self.outgoing, name, content)  # out/ is a mount of its own

    def _put_via(self, staging: Path, name: str, content: bytes) -> None:
        draft = staging / f".{name}.part"
        try:
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self.outgoing / name)
        finally:
            draft.unlink(missing_ok=True)
        directory = os.open(self.outgoing, os.O_RDONLY)
        try:
            os.fsync(directory)
        finally:
            os.close(directory)
