"""Writes a table for German Excel, in which text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal
from typing import BinaryIO

from protocols.errors import TooLargeError
from protocols.tables.cells import protected

MAX_XLSX_ROWS = 1_048_575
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
    count, stream = 0, io.TextIOWrapper(file, encoding="utf-8-sig", newline="")
    writer = csv.writer(stream, delimiter=";")
    writer.writerow(titles)
    for row in rows:
        writer.writerow(map(_csv_text, row))
        count += 1
    stream.detach()
    return count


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
    from openpyxl import Workbook  # imported here to save start-up time
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    sheet = book.create_sheet(name)
    sheet.freeze_panes = "A2"
    for number in range(1, len(titles) + 1):
        sheet.column_dimensions[get_column_letter(number)].width = 20
    sheet.append(list(titles))
    count = 0
    for count, row in enumerate(rows, 1):
        if count > MAX_XLSX_ROWS:
            raise TooLargeError(f"a sheet holds {MAX_XLSX_ROWS:,} rows at most; export less, or CSV")
        cells = [WriteOnlyCell(sheet, _xlsx_value(value)) for value in row]  # type: ignore[arg-type]
        for cell in cells:
            if isinstance(cell.value, str):
                cell.data_type, cell.number_format = "s", "@"  # no formula, also once it is edited
            elif isinstance(cell.value, datetime):
                cell.number_format = "DD.MM.YYYY HH:MM"
        sheet.append(cells)
    book.save(file)
    return count
