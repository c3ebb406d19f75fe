"""Writes a workbook of one sheet (ECMA-376) piece by piece.

openpyxl reads our workbooks, but gives no byte of one that it writes before the last row, and takes ten times as long.
"""

import io
import zipfile
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from html import escape

Value = str | Decimal | datetime | None

_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN, _RELATIONS = f"{_SCHEMAS}/spreadsheetml/2006/main", f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_DAY_ZERO, _DAY = datetime(1899, 12, 30), timedelta(days=1)  # noqa: DTZ001  (a sheet has no time zone)
_TEXT_STYLE, _TIME_STYLE = 1, 2  # places in cellXfs. Format 49 is text, which stays so when it is edited.
_STYLES = f"""<styleSheet xmlns="{_MAIN}">
<numFmts count="1"><numFmt numFmtId="164" formatCode="DD.MM.YYYY HH:MM"/></numFmts>
<fonts count="1"><font><sz val="11"/><name val="Calibri"/></font></fonts>
<fills count="2"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>
<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>
<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>
<cellXfs count="3"><xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>
<xf numFmtId="49" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>
<xf numFmtId="164" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/></cellXfs>
<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>"""
_CONTENT_TYPES = f"""<Types xmlns="{_SCHEMAS}/package/2006/content-types">
<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>
<Default Extension="xml" ContentType="application/xml"/>
<Override PartName="/xl/workbook.xml" ContentType="{_TYPE}.sheet.main+xml"/>
<Override PartName="/xl/styles.xml" ContentType="{_TYPE}.styles+xml"/>
<Override PartName="/xl/worksheets/sheet1.xml" ContentType="{_TYPE}.worksheet+xml"/></Types>"""
_FROZEN_TITLES = (
    '<sheetViews><sheetView workbookViewId="0">'
    '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews>'
)


def _relationships(**targets: str) -> str:
    listed = (
        f'<Relationship Id="{kind}" Type="{_RELATIONS}/{kind}" Target="{target}"/>'
        for kind, target in targets.items()
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{"".join(listed)}</Relationships>'


def _parts(name: str) -> dict[str, str]:
    sheet = f'<sheet name="{escape(name)}" sheetId="1" r:id="worksheet"/>'
    return {
        "[Content_Types].xml": _CONTENT_TYPES,
        "_rels/.rels": _relationships(officeDocument="xl/workbook.xml"),
        "xl/workbook.xml": f'<workbook xmlns="{_MAIN}" xmlns:r="{_RELATIONS}">'
        f"<bookViews><workbookView/></bookViews><sheets>{sheet}</sheets></workbook>",
        "xl/_rels/workbook.xml.rels": _relationships(worksheet="worksheets/sheet1.xml", styles="styles.xml"),
        "xl/styles.xml": _STYLES,
    }


def _letters(column: int) -> str:
    """A for 0, and AA for 26."""
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def _cell(place: str, value: Value) -> str:
    if value is None:
        return ""
    if isinstance(value, Decimal):
        return f'<c r="{place}"><v>{value:f}</v></c>'
    if isinstance(value, datetime):
        return f'<c r="{place}" s="{_TIME_STYLE}"><v>{(value - _DAY_ZERO) / _DAY!r}</v></c>'
    text = f'<is><t xml:space="preserve">{escape(value, quote=False)}</t></is>'
    return f'<c r="{place}" s="{_TEXT_STYLE}" t="inlineStr">{text}</c>'


class _Outlet(io.RawIOBase):
    """It cannot seek, so zipfile writes each size after its part."""

    def __init__(self) -> None:
        self.pending = bytearray()

    def write(self, data: bytes) -> int:  # type: ignore[override]
        self.pending += data
        return len(data)


class Workbook:
    """`add` and `finish` return the next bytes of the file. Texts must be fit for XML."""

    def __init__(self, name: str, titles: Sequence[str]) -> None:
        self._outlet = _Outlet()
        self._columns = [_letters(each) for each in range(len(titles))]
        self._row = 0
        self._zip = zipfile.ZipFile(self._outlet, "w", zipfile.ZIP_DEFLATED)
        for path, content in _parts(name).items():
            self._zip.writestr(path, _DECLARATION + content)
        self._sheet = self._zip.open("xl/worksheets/sheet1.xml", "w")
        widths = f'<cols><col min="1" max="{len(titles)}" width="20" customWidth="1"/></cols>'
        self._sheet.write(
            f'{_DECLARATION}<worksheet xmlns="{_MAIN}">{_FROZEN_TITLES}{widths}<sheetData>'.encode()
        )
        self._write([titles])

    def _write(self, rows: Iterable[Iterable[Value]]) -> None:
        for row in rows:
            self._row += 1
            cells = [
                _cell(f"{column}{self._row}", value) for column, value in zip(self._columns, row, strict=True)
            ]
            self._sheet.write(f'<row r="{self._row}">{"".join(cells)}</row>'.encode())

    def _take(self) -> bytes:
        taken = bytes(self._outlet.pending)
        self._outlet.pending.clear()
        return taken

    def add(self, rows: Iterable[Iterable[Value]]) -> bytes:
        self._write(rows)
        return self._take()

    def finish(self) -> bytes:
        if not self._sheet.closed:
            self._sheet.write(b"</sheetData></worksheet>")
            self._sheet.close()
            self._zip.close()
        return self._take()
