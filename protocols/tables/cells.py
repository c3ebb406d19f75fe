"""Tables as people save them: CSV in any dialect and encoding, and .xlsx."""

import contextlib
import csv
import difflib
import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from itertools import chain, islice

from protocols import text
from protocols.errors import FormatError, TooLargeError, quoted

MAX_BYTES = 256 * 2**20
MAX_UNPACKED_BYTES = 2**30
MAX_INFLATION = 200
MAX_ROWS = 2_000_000
MAX_COLUMNS = 200
MAX_CELL = 2000
HEADER_WITHIN = 30

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff"))


class DoubleColumnError(FormatError):
    pass


class Number(str):
    """A cell that a workbook holds as a number, so that its point is a decimal point."""


@dataclass(frozen=True)
class Table:
    """The rows below the header, each with the number that a spreadsheet shows beside it.

    `titles` are the columns' names as the file has them.
    """

    rows: Iterator[tuple[int, dict[str, str]]]
    ignored_columns: list[str]
    separator: str | None
    titles: dict[str, str]


def read(
    data: bytes,
    required: Collection[str],
    optional: Collection[str],
    aliases: Mapping[str, Collection[str]] | None = None,
    max_unpacked: int = MAX_UNPACKED_BYTES,
) -> Table:
    """Find the header among the first rows. The table's rows have a cell for every column asked for."""
    if len(data) > MAX_BYTES:
        raise TooLargeError(f"the file is larger than {MAX_BYTES >> 20} MiB; split it")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FormatError("this is an old .xls file or has a password; save it as plain .xlsx or as CSV")
    known = {_key(name): name for name in (*required, *optional)}
    known |= {_key(alias): name for name, others in (aliases or {}).items() for alias in others}
    if data.startswith(b"PK\x03\x04"):
        found = _workbook_headers(data, max_unpacked, known, required)
    else:
        found = _csv_headers(data, known, required)
    if not found:
        raise FormatError(f"no header row found; it must name the columns {', '.join(required)}")
    header = max(found, key=lambda header: len(header.columns))
    ignored = header.check(required, known)
    titles = {name: header.cells[index] for name, index in header.columns.items()}
    return Table(header.body(known.values()), ignored, header.separator, titles)


@dataclass(frozen=True)
class _Header:
    number: int
    cells: list[str]
    columns: dict[str, int]
    below: Iterator[tuple[int, list[str]]]
    separator: str | None

    def check(self, required: Collection[str], known: dict[str, str]) -> list[str]:
        """Refuse a header that would lose data, and return the columns that mean nothing to us."""
        absent = [key for key, name in known.items() if name not in self.columns]
        ignored = []
        for index, cell in enumerate(self.cells):
            if name := known.get(_key(cell)):
                if self.columns[name] != index:
                    raise DoubleColumnError(f"row {self.number}: column {name} appears twice")
            elif near := difflib.get_close_matches(_key(cell), absent, 1, 0.85):
                raise FormatError(
                    f"row {self.number}: unknown column {quoted(cell)}; is it {known[near[0]]}?"
                )
            elif cell:
                ignored.append(cell)
        if missing := [name for name in required if name not in self.columns]:
            raise FormatError(f"row {self.number}: the header lacks the column {', '.join(missing)}")
        return ignored

    def body(self, names: Iterable[str]) -> Iterator[tuple[int, dict[str, str]]]:
        empty = dict.fromkeys(names, "")
        width = max(index for index, cell in enumerate(self.cells) if cell) + 1
        for number, cells in self.below:
            if not any(cells) or cells == self.cells:
                continue
            if any(cells[width:]):
                raise FormatError(
                    f"row {number} has more cells than the header; a separator inside a cell needs quotes"
                )
            cells += [""] * (width - len(cells))
            yield number, empty | {name: cells[index] for name, index in self.columns.items()}


def _key(cell: str) -> str:
    """A column's name without its case, its separators and a unit in brackets."""
    return re.sub(r"[\s_.:-]+|[(\[][^()\[\]]*[)\]]$", "", cell).lower()


def _workbook_headers(
    data: bytes, max_unpacked: int, known: dict[str, str], required: Collection[str]
) -> list[_Header]:
    """The header of each sheet that has one."""
    found = []
    for rows in _sheets(data, max_unpacked):
        if header := _find_header(rows, known, None, required):
            found.append(header)
    complete = [header for header in found if set(required) <= set(header.columns)]
    if len(complete) > 1:
        raise FormatError("several sheets have these columns; keep one, or save each as a file of its own")
    return found


def _csv_headers(data: bytes, known: dict[str, str], required: Collection[str]) -> list[_Header]:
    """The header that each separator yields, of those that occur in the first lines."""
    content = text.decode(data)
    if not content.strip():
        raise FormatError("the file is empty")
    head = content[:65536]
    separators = [separator for separator in ";,\t|" if separator in head] or [";"]  # a single column
    found, errors = [], []
    for separator in separators:
        try:
            if header := _find_header(_csv_rows(content, separator), known, separator, required):
                found.append(header)
        except FormatError as error:
            errors.append(error)  # it may come from trying the wrong separator
    if errors and not found:
        raise errors[0]
    return found


def _find_header(
    rows: Iterator[list[str]], known: dict[str, str], separator: str | None, required: Collection[str]
) -> _Header | None:
    """Find the first row that names two known columns.

    A row that names just the one required column may be a title, so it counts only if no better one follows.
    """
    numbered, lone = _numbered(rows), None
    passed: list[tuple[int, list[str]]] = []
    for number, cells in islice(numbered, HEADER_WITHIN):
        columns = {known[_key(cell)]: index for index, cell in enumerate(cells) if _key(cell) in known}
        if len(columns) >= 2:
            return _Header(number, cells, columns, numbered, separator)
        if lone:
            passed.append((number, cells))
        elif columns and [*columns] == [*required]:
            lone = _Header(number, cells, columns, chain(passed, numbered), separator)
    return lone


def _numbered(rows: Iterator[list[str]]) -> Iterator[tuple[int, list[str]]]:
    for number, cells in enumerate(rows, 1):
        if number > MAX_ROWS:
            raise TooLargeError(f"the file has more than {MAX_ROWS:,} rows; split it")
        if any(cells[MAX_COLUMNS:]) or any(len(cell) > MAX_CELL for cell in cells):
            raise TooLargeError(
                f"row {number} has more than {MAX_COLUMNS} columns or a cell of over {MAX_CELL} characters"
            )
        yield number, [_clean(cell) for cell in cells[:MAX_COLUMNS]]


def _clean(cell: str) -> str:
    if isinstance(cell, Number):
        return cell
    cell = (cell if cell.isascii() else cell.translate(_INVISIBLE)).strip()
    if cell.startswith('="') and cell.endswith('"'):  # two ways to keep Excel from reading an ID as a number
        return cell[2:-1]
    return cell[1:] if cell.startswith("'") and cell[1:].isdigit() else cell


def _csv_rows(content: str, separator: str) -> Iterator[list[str]]:
    length = 0

    def lines() -> Iterator[str]:
        nonlocal length
        for match in re.finditer(r"[^\r\n]*+(?:\r\r?\n|[\r\n])|[^\r\n]+", content):
            length += match.end() - match.start()
            if length > MAX_COLUMNS * MAX_CELL:  # before it becomes a list of cells
                raise TooLargeError(
                    f"line {reader.line_num + 1}: a row has over {MAX_COLUMNS * MAX_CELL:,} characters"
                )
            yield match[0]

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            length = 0
            # An unclosed quote swallows the rows below it without any complaint from the csv module.
            if any(cell.count(separator) > 1 and separator in cell.partition("\n")[2] for cell in cells):
                raise csv.Error("a quote is not closed")
            yield cells
    except csv.Error as error:
        raise FormatError(f"up to line {reader.line_num}: {error}") from None


def _check_unpacked_size(data: bytes, max_unpacked: int) -> None:
    """Count what really comes out. An archive may declare any size, and openpyxl reads some parts whole."""
    left = limit = min(max_unpacked, max(MAX_INFLATION * len(data), 4 * 2**20))
    archive = zipfile.ZipFile(io.BytesIO(data))
    for entry in archive.infolist():
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("unusual compression")
        entry.file_size = 2 * limit
        with archive.open(entry) as part:
            while chunk := part.read(2**16):
                left -= len(chunk)
                if left < 0:
                    raise TooLargeError(
                        f"the workbook unpacks to more than {limit >> 20} MiB; save it as CSV"
                    )


def _sheets(data: bytes, max_unpacked: int) -> list[Iterator[list[str]]]:
    """The rows of each visible sheet."""
    import openpyxl  # here to save start-up time: it is slow to import, and only workbooks need it

    warnings.filterwarnings("ignore", module="openpyxl")  # about features that it would lose on saving
    try:
        _check_unpacked_size(data, max_unpacked)
        with contextlib.redirect_stdout(io.StringIO()):  # it prints when a style is missing
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    except TooLargeError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise FormatError(f"this is not a readable .xlsx workbook ({quoted(error, 100)})") from None
    sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    for sheet in sheets:
        sheet.reset_dimensions()  # a wrongly declared size would cut rows off
    return [_sheet_rows(sheet.iter_rows(values_only=True)) for sheet in sheets]


def _sheet_rows(rows: Iterable[Iterable[object]]) -> Iterator[list[str]]:
    try:
        for row in rows:
            yield [_cell_text(cell) for cell in row]
    except Exception as error:
        raise FormatError(f"the workbook is damaged ({quoted(error, 100)})") from None


def _cell_text(cell: object) -> str:
    match cell:
        case None:
            return ""
        case datetime():
            return cell.isoformat(" ", "seconds")
        case int() | float() if abs(cell) >= 1e15:  # Excel keeps 15 digits and turns the rest into zeros
            return f"{cell:.5E}"
        case float():
            return Number(f"{Decimal(f'{cell:.15g}'):f}")
    return str(cell)
