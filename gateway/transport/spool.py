"""The directories shared with an AS4 adapter."""

import contextlib
import errno
import os
import shutil
from pathlib import Path
from typing import NamedTuple

_DRAFTS = (".part", ".partial", ".filepart", ".tmp", ".temp", ".swp", "~")


def _is_draft(name: str) -> bool:
    return name.startswith(".") or name.lower().endswith(_DRAFTS)


class Arrival(NamedTuple):
    """A file in in/, as it was when it was seen."""

    modified: int
    name: str
    inode: int
    size: int

    @classmethod
    def of(cls, path: Path) -> "Arrival":
        stat = path.lstat()
        return cls(stat.st_mtime_ns, path.name, stat.st_ino, stat.st_size)

    @property
    def printable_name(self) -> str:
        return self.name.encode(errors="replace").decode()


class Spool:
    def __init__(self, root: Path) -> None:
        self.outgoing = root / "out"
        self.incoming = root / "in"
        self.refused = root / "refused"
        self._staging = root / "tmp"

    def create(self) -> None:
        for directory in (self.outgoing, self.incoming, self._staging):
            directory.mkdir(parents=True, exist_ok=True)

    def arrivals(self) -> list[Arrival]:
        """The files in in/, oldest first. Hidden files and drafts are not meant for us yet."""
        found = []
        with contextlib.suppress(FileNotFoundError), os.scandir(self.incoming) as entries:
            for entry in entries:
                if entry.is_file(follow_symlinks=False) and not _is_draft(entry.name):
                    with contextlib.suppress(FileNotFoundError):
                        found.append(Arrival.of(Path(entry.path)))
        return sorted(found)

    def read(self, arrival: Arrival) -> bytes:
        with (self.incoming / arrival.name).open("rb") as file:
            return file.read(arrival.size)

    def remove(self, arrival: Arrival) -> None:
        """Delete a file from in/, unless it has been written to since it was seen."""
        if Arrival.of(self.incoming / arrival.name) == arrival:
            (self.incoming / arrival.name).unlink()

    def set_aside(self, arrival: Arrival) -> None:
        self.refused.mkdir(exist_ok=True)
        shutil.move(self.incoming / arrival.name, self.refused / f"{arrival.modified}-{arrival.name[-200:]}")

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
