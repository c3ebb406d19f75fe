"""The rows of a CSV file or a workbook, as text."""

import contextlib
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

from protocols import measures, text
from protocols.errors import FormatError, TooLargeError, quoted
from protocols.phrases import phrase

MAX_BYTES = 256 * 2**20
MAX_UNPACKED_BYTES = 2**30
MAX_INFLATION = 200
MAX_ROWS = 2_000_000
MAX_COLUMNS = 200
MAX_CELL = 2000

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff"))
# What an apostrophe keeps a spreadsheet from reading as a formula or a number.
_NEEDS_APOSTROPHE = re.compile(r"'*(?:\s*[=+@-]|[0-9]+$)")
# A program that writes a formula leaves its result to Excel, which marks one that is an empty text with t="str".
_BARE_FORMULA = re.compile(
    rb'<c (?![^>]{0,99}t="str")[^>]{0,99}><f[^>]{0,99}>[^<]{0,300}</f>(?:<v ?/>|<v></v>)?</c>'
)
NO_RESULT = "#FORMULA!"
_FAILED = re.compile(r"#(?:N/?[AV]|(?:FORMULA|REF|BEZUG|VALUE|WERT|NUM|ZAHL|DIV/0|NULL)!|NAME\?)")
_EXCELS_DAY_ONE = date(1900, 1, 1)

Numbered = Iterator[tuple[int, list[str]]]


class Number(str):
    """A cell that a workbook holds as a number, so that its point is a decimal point."""


class Sheet(NamedTuple):
    name: str
    is_visible: bool
    rows: Numbered


def refuse_failed_formula(cell: str) -> None:
    if cell == NO_RESULT:
        raise FormatError(phrase("it is a formula without a result; open the file in Excel, and save it"))
    if cell.startswith("#") and _FAILED.fullmatch(cell):
        raise FormatError(phrase("it is a formula that has failed with {error}", error=cell))


def protected(cell: str) -> str:
    """A text as it has to be written, so that it is no formula and is read back as it is."""
    return f"'{cell}" if _NEEDS_APOSTROPHE.match(cell) else cell


def _numbered(rows: Iterator[list[str]]) -> Numbered:
    for number, cells in enumerate(rows, 1):
        if number > MAX_ROWS:
            raise TooLargeError(phrase("the file has more than {limit:,} rows; split it", limit=MAX_ROWS))
        if any(cells[MAX_COLUMNS:]) or any(len(cell) > MAX_CELL for cell in cells):
            raise TooLargeError(
                phrase(
                    "row {number} has more than {columns} columns or a cell of over {characters} characters",
                    number=number,
                    columns=MAX_COLUMNS,
                    characters=MAX_CELL,
                )
            )
        yield number, [_clean(cell) for cell in cells[:MAX_COLUMNS]]


def _clean(cell: str) -> str:
    if isinstance(cell, Number):
        return cell
    cell = (cell if cell.isascii() else cell.translate(_INVISIBLE)).strip()
    if cell.startswith('="') and cell.endswith('"'):  # two ways to keep Excel from reading an ID as a number
        return cell[2:-1]
    return cell[1:] if cell.startswith("'") and _NEEDS_APOSTROPHE.match(cell) else cell


def csv_rows(content: str, separator: str) -> Numbered:
    return _numbered(_csv_rows(content, separator))


def _csv_rows(content: str, separator: str) -> Iterator[list[str]]:
    length = 0

    def lines() -> Iterator[str]:
        nonlocal length
        for match in re.finditer(r"[^\r\n]*+(?:\r\r?\n|[\r\n])|[^\r\n]+", content):
            length += match.end() - match.start()
            if length > MAX_COLUMNS * MAX_CELL:  # before it becomes a list of cells
                raise TooLargeError(
                    phrase(
                        "line {number}: a row has over {limit:,} characters",
                        number=reader.line_num + 1,
                        limit=MAX_COLUMNS * MAX_CELL,
                    )
                )
            yield match[0]

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            length = 0
            # An unclosed quote swallows the rows below it without any complaint from the csv module.
            if any(cell.count(separator) > 1 and separator in cell.partition("\n")[2] for cell in cells):
                raise csv.Error(phrase("a quote is not closed"))
            yield cells
    except csv.Error as error:
        raise FormatError(
            phrase("up to line {number}: {theirs}", number=reader.line_num, theirs=error)
        ) from None


class _Traits(NamedTuple):
    """What a workbook has that takes a slower way of reading it."""

    has_bare_formulas: bool
    has_units_in_formats: bool


def _survey(data: bytes, max_unpacked: int) -> _Traits:
    """Also count what really comes out. An archive may declare any size, and openpyxl reads some parts whole."""
    left = limit = min(max_unpacked, max(MAX_INFLATION * len(data), 4 * 2**20))
    archive = zipfile.ZipFile(io.BytesIO(data))
    has_formulas = has_units = False
    for entry in archive.infolist():
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise FormatError(phrase("this is not a readable .xlsx workbook ('unusual compression')"))
        entry.file_size = 2 * limit
        with archive.open(entry) as part:
            tail = b""
            while chunk := part.read(2**16):
                left -= len(chunk)
                if left < 0:
                    raise TooLargeError(
                        phrase(
                            "the workbook unpacks to more than {limit} MiB; save it as CSV", limit=limit >> 20
                        )
                    )
                seen, tail = tail + chunk, chunk[-500:]
                has_formulas |= b"</f>" in seen and _BARE_FORMULA.search(seen) is not None
                has_units |= entry.filename.endswith("styles.xml") and b"&quot;" in seen
    return _Traits(has_formulas, has_units)


def sheets(data: bytes, max_unpacked: int) -> list[Sheet]:
    import openpyxl  # here to save start-up time: it is slow to import, and only workbooks need it

    def load(*, data_only: bool) -> list[Any]:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # a wrongly declared size would cut rows off
        return list(book.worksheets)

    warnings.filterwarnings("ignore", module="openpyxl")  # about features that it would lose on saving
    try:
        traits = _survey(data, max_unpacked)
        with contextlib.redirect_stdout(io.StringIO()):  # it prints when a style is missing
            results = load(data_only=True)
            formulas = load(data_only=False) if traits.has_bare_formulas else [None] * len(results)
    except FormatError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise FormatError(
            phrase("this is not a readable .xlsx workbook ({theirs})", theirs=quoted(error, 100))
        ) from None
    return [
        Sheet(sheet.title, sheet.sheet_state == "visible", _numbered(_sheet_rows(sheet, twin, traits)))
        for sheet, twin in zip(results, formulas, strict=True)
    ]


def _sheet_rows(sheet: Any, formulas: Any, traits: _Traits) -> Iterator[list[str]]:
    try:
        if traits.has_units_in_formats:
            rows = ([_with_unit(cell) for cell in row] for row in sheet.iter_rows())
        else:
            rows = ([_cell_text(cell) for cell in row] for row in sheet.iter_rows(values_only=True))
        if formulas is None:
            yield from rows
            return
        for row, written in zip(rows, formulas.iter_rows(values_only=True), strict=True):
            yield [cell or (NO_RESULT if other else "") for cell, other in zip(row, written, strict=True)]
    except Exception as error:
        raise FormatError(phrase("the workbook is damaged ({theirs})", theirs=quoted(error, 100))) from None


def _with_unit(cell: Any) -> str:
    """A number with the unit that its format shows beside it."""
    shown = _cell_text(cell.value)
    if type(cell.value) in (int, float):
        for literal in re.findall(r'"([^"]*)"', cell.number_format):
            if (measure := measures.find(literal)) and measure.unit:
                return Number(f"{shown} {literal.strip()}")
    return shown


def _cell_text(cell: object) -> str:
    match cell:
        case None:
            return ""
        case datetime() if cell.date() == _EXCELS_DAY_ONE:  # which is how it holds 24:00
            return f"{24 + cell.hour}:{cell:%M:%S}"
        case datetime():  # a sum of fractions of days may fall just short of its second
            is_short = cell.microsecond >= 990_000 and cell.year < 9999
            return (cell + timedelta(seconds=1) if is_short else cell).isoformat(" ", "seconds")
        case timedelta():
            minutes, seconds = divmod(round(cell.total_seconds()), 60)
            return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
        case time():
            return _cell_text(datetime.combine(date(2000, 1, 1), cell)).partition(" ")[2]
        case int() | float() if abs(cell) >= 1e15:  # Excel keeps 15 digits and turns the rest into zeros
            return f"{cell:.5E}"
        case float():
            return Number(f"{Decimal(f'{cell:.15g}'):f}")
    return text.composed(str(cell))
