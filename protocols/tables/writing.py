"""Writes a table for German Excel, in which text stays text."""

import csv
import io
import re
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from datetime import datetime
from decimal import Decimal
from typing import BinaryIO

from protocols.errors import TooLargeError
from protocols.phrases import phrase
from protocols.tables.cells import protected
from protocols.tables.xlsx_writer import Workbook

MAX_XLSX_ROWS = 1_048_575
ROWS_AT_ONCE = 50  # that a stream takes in a few milliseconds
CONTENT_TYPES = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_EXCEL_DIGITS = 15
_UNWRITABLE = re.compile(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


class Verbatim(str):
    """Text of our own, such as a date or a code, that needs no protection from a spreadsheet."""


Cell = str | Decimal | datetime


def _csv_text(cell: Cell) -> str:
    if isinstance(cell, datetime):
        return f"{cell:%d.%m.%Y %H:%M:%S}"
    if isinstance(cell, Decimal):
        return f"{cell:f}".replace(".", ",")
    if isinstance(cell, Verbatim):
        return cell
    if re.fullmatch(r"[0-9][0-9Ee.,:/+-]*", cell):  # Excel would make a number or a date of it
        return f'="{cell}"'
    return protected(_UNWRITABLE.sub(" ", cell))


def write_csv(file: BinaryIO, titles: Sequence[str], rows: Iterable[Sequence[Cell]]) -> int:
    """Returns the number of rows."""
    return _write(file, _CsvStream(titles), rows)


def _xlsx_value(cell: Cell) -> Cell | None:
    """An empty text leaves its cell empty. A number that Excel would round is written as text."""
    if isinstance(cell, Decimal) and len(cell.normalize().as_tuple().digits) > _EXCEL_DIGITS:
        return f"{cell:f}"
    if not isinstance(cell, str):
        return cell
    text = _UNWRITABLE.sub(" ", cell)
    # The cell's type keeps it from being a formula. Only what our reader would unwrap needs more.
    return protected(text) if text.startswith(("'", '="')) else text or None


def write_xlsx(file: BinaryIO, name: str, titles: Sequence[str], rows: Iterable[Sequence[Cell]]) -> int:
    """Likewise, as a sheet with this name."""
    return _write(file, _XlsxStream(name, titles), rows)


def _write(file: BinaryIO, table: "Stream", rows: Iterable[Sequence[Cell]]) -> int:
    count = 0
    with table:
        for row in rows:
            file.write(table.add([row]))
            count += 1
        file.write(table.rest())
    return count


class Stream(AbstractContextManager["Stream"]):
    """A table that is sent while it is being written."""

    @abstractmethod
    def add(self, rows: Iterable[Sequence[Cell]]) -> bytes:
        """Returns what can be sent now."""

    @abstractmethod
    def rest(self) -> bytes:
        """After the last row: the next piece, until it is empty."""


class _CsvStream(Stream):
    def __init__(self, titles: Sequence[str]) -> None:
        self._text = io.StringIO()
        self._writer = csv.writer(self._text, delimiter=";")
        self._text.write("\ufeff")
        self._writer.writerow(titles)

    def add(self, rows: Iterable[Sequence[Cell]]) -> bytes:
        self._writer.writerows(map(_csv_text, row) for row in rows)
        return self.rest()

    def rest(self) -> bytes:
        text = self._text.getvalue()
        self._text.seek(0)
        self._text.truncate()
        return text.encode()

    def __exit__(self, *_: object) -> None:
        self._text.close()


class _XlsxStream(Stream):
    def __init__(self, name: str, titles: Sequence[str]) -> None:
        self._count = 0
        self._book = Workbook(name, titles)

    def add(self, rows: Iterable[Sequence[Cell]]) -> bytes:
        values = [map(_xlsx_value, row) for row in rows]
        self._count += len(values)
        if self._count > MAX_XLSX_ROWS:
            raise TooLargeError(
                phrase("a sheet holds {most:,} rows at most; export less, or CSV", most=MAX_XLSX_ROWS)
            )
        return self._book.add(values)

    def rest(self) -> bytes:
        return self._book.finish()

    def __exit__(self, *_: object) -> None:
        self._book.finish()


def stream(kind: str, name: str, titles: Sequence[str]) -> Stream:
    """`kind` is one of CONTENT_TYPES."""
    return _CsvStream(titles) if kind == "csv" else _XlsxStream(name, titles)
