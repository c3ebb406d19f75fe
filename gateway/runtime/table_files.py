"""Tables that an operator has asked for, as files."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

from gateway.runtime.errors import UserError
from protocols.tables import writing
from protocols.tables.writing import Cell

T = TypeVar("T")
Progress = Callable[[int], None]  # is told the number of rows that are done

_PROGRESS_EVERY = 1000


def reporting(rows: Iterable[T], progress: Progress | None) -> Iterator[T]:
    for count, row in enumerate(rows, 1):
        yield row
        if progress and count % _PROGRESS_EVERY == 0:
            progress(count)


def write(path: Path, name: str, titles: Sequence[str], rows: Iterable[Sequence[Cell]]) -> int:
    """Write CSV or Excel, as the suffix says. The file appears whole or not at all. Returns the number of rows."""
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise UserError(f"{path} must end in .csv or .xlsx")
    if not path.parent.is_dir():
        raise UserError(f"there is no directory {path.parent}")
    draft = path.with_name(f".{path.name}.part")
    try:
        with draft.open("wb") as file:
            if path.suffix.lower() == ".csv":
                count = writing.write_csv(file, titles, rows)
            else:
                count = writing.write_xlsx(file, name, titles, rows)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    return count
