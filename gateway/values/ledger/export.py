"""Readings as a table for German Excel or an ERP system."""

import csv
import re
from collections.abc import Iterable, Iterator
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from gateway.runtime.errors import UserError
from gateway.values.ledger.readings import Entry
from protocols import times

MAX_XLSX_ROWS = 1_048_575
_EXCEL_DIGITS = 15


class _Row(NamedTuple):
    """The fields are the columns, under these names."""

    meter: str
    obis: str
    time: str
    german_time: datetime
    value: Decimal
    status: str
    reason: str
    method: str
    note: str


COLUMNS = _Row._fields


def _rows(entries: Iterable[Entry]) -> Iterator[_Row]:
    for entry in entries:
        version = entry.version
        yield _Row(
            meter=entry.meter,
            obis=entry.obis,
            time=times.iso(version.time),
            german_time=times.german(version.time).replace(tzinfo=None),
            value=Decimal(version.value),
            status=str(version.status),
            reason=version.reason or "",
            method=version.method or "",
            note=re.sub(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", version.note or ""),
        )


def _as_text(text: str) -> str:
    """Keep Excel from reading a text as a formula, a number or a date."""
    if re.fullmatch(r"[0-9][0-9Ee.,:/+-]*", text):
        return f'="{text}"'
    return f"'{text}" if text.lstrip()[:1] in tuple("=+-@") else text


def write_csv(path: Path, entries: Iterable[Entry]) -> int:
    count = 0
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file, delimiter=";")
        writer.writerow(COLUMNS)
        for row in _rows(entries):
            local_time = f"{row.german_time:%d.%m.%Y %H:%M:%S}"
            value = f"{row.value:f}".replace(".", ",")
            remarks = [_as_text(each) for each in (row.status, row.reason, row.method, row.note)]
            writer.writerow([_as_text(row.meter), row.obis, row.time, local_time, value, *remarks])
            count += 1
    return count


def _cell_value(value: str | datetime | Decimal) -> str | datetime | Decimal | None:
    """An empty text leaves its cell empty. A number that Excel would round is written as text."""
    if isinstance(value, Decimal) and len(value.normalize().as_tuple().digits) > _EXCEL_DIGITS:
        return f"{value:f}"
    return None if value == "" else value


def write_xlsx(path: Path, entries: Iterable[Entry]) -> int:
    from openpyxl import Workbook  # imported here to save start-up time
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
        cells = [WriteOnlyCell(sheet, _cell_value(value)) for value in row]  # type: ignore[arg-type]
        for cell in cells:
            if isinstance(cell.value, str):
                cell.data_type = "s"  # not a formula
        cells[COLUMNS.index("german_time")].number_format = "DD.MM.YYYY HH:MM"
        sheet.append(cells)
    book.save(path)
    return count


def write(path: Path, entries: Iterable[Entry]) -> int:
    """Write CSV or Excel, as the suffix says. The file appears whole or not at all. Returns the number of values."""
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise UserError(f"{path} must end in .csv or .xlsx")
    write_format = write_csv if path.suffix.lower() == ".csv" else write_xlsx
    draft = path.with_name(f".{path.name}.part")
    try:
        count = write_format(draft, entries)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    return count
