"""Readings as a table for German Excel or an ERP system."""

import csv
import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from pathlib import Path

from gateway.runtime.errors import UserError
from gateway.values.ledger.readings import Entry
from protocols import times

COLUMNS = ("meter", "obis", "time", "german_time", "value", "status", "reason", "method", "note")
MAX_XLSX_ROWS = 1_048_575
_EXCEL_DIGITS = 15


def _rows(entries: Iterable[Entry]) -> Iterator[list[object]]:
    for entry in entries:
        each = entry.version
        note = re.sub(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", each.note or "")
        local = times.german(each.time).replace(tzinfo=None)
        said = (str(each.status), each.reason or "", each.method or "", note)
        yield [entry.meter, entry.obis, times.iso(each.time), local, Decimal(each.value), *said]


def _as_text(text: str) -> str:
    """Keep Excel from reading it as a formula, a number or a date."""
    if re.fullmatch(r"[0-9][0-9Ee.,:/+-]*", text):
        return f'="{text}"'
    return f"'{text}" if text.lstrip()[:1] in tuple("=+-@") else text


def write_csv(path: Path, entries: Iterable[Entry]) -> int:
    count = 0
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file, delimiter=";")
        writer.writerow(COLUMNS)
        for row in _rows(entries):
            meter, register, utc, local, value, *said = row
            shown = (f"{local:%d.%m.%Y %H:%M:%S}", f"{value:f}".replace(".", ","))
            writer.writerow(
                [_as_text(str(meter)), register, utc, *shown, *(_as_text(str(each)) for each in said)]
            )
            count += 1
    return count


def write_xlsx(path: Path, entries: Iterable[Entry]) -> int:
    from openpyxl import Workbook  # slow to import
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("values")
    sheet.freeze_panes = "A2"
    for letter, width in zip("ABCDEFGHI", (18, 14, 22, 20, 16, 11, 8, 8, 40), strict=True):
        sheet.column_dimensions[letter].width = width
    sheet.append(COLUMNS)
    count = 0
    for count, row in enumerate(_rows(entries), 1):
        if count > MAX_XLSX_ROWS:
            raise UserError(f"a sheet holds {MAX_XLSX_ROWS:,} rows at most; export a shorter time, or CSV")
        if isinstance(row[4], Decimal) and len(row[4].normalize().as_tuple().digits) > _EXCEL_DIGITS:
            row[4] = f"{row[4]:f}"  # as a number it would be rounded
        cells = [WriteOnlyCell(sheet, value or None if isinstance(value, str) else value) for value in row]  # type: ignore[arg-type]
        for cell in cells:
            if isinstance(cell.value, str):
                cell.data_type = "s"  # not a formula
        cells[3].number_format = "DD.MM.YYYY HH:MM"
        sheet.append(cells)
    book.save(path)
    return count


def write(path: Path, entries: Iterable[Entry]) -> int:
    """The file appears whole or not at all. Returns the number of values."""
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise UserError(f"{path} must end in .csv or .xlsx")
    draft = path.with_name(f".{path.name}.part")
    try:
        count = (write_csv if path.suffix.lower() == ".csv" else write_xlsx)(draft, entries)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    return count
