"""Finds a table's header, and names all in the file that is not read."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

from protocols import text, zones
from protocols.errors import FormatError, TooLargeError, quoted
from protocols.phrases import joined, phrase
from protocols.remarks import Remarks
from protocols.tables import cells as files
from protocols.tables.cells import MAX_BYTES, MAX_UNPACKED_BYTES, Numbered
from protocols.tables.titles import Names, Title, Vocabulary

HEADER_WITHIN = 30
_UNIT_IN_A_LINE = re.compile(
    r"(?i)\b([km]?wh|ct|cent|liter|litres?|tsd|1[.,]?000 ?m[3³]|ccf|ft[3³]|brutto|faktor|factor)\b"
)


class DoubleColumnError(FormatError):
    pass


class Row(NamedTuple):
    """`number` is what a spreadsheet shows beside it. With a `fault`, its cells cannot be told apart."""

    number: int
    cells: dict[str, str]  # one for every column that was asked for
    unused: list[str]
    fault: str | None = None


@dataclass(frozen=True)
class Table:
    """`titles` are the columns that the file has, with its names for them, and `notes` what those say besides.

    The reader has to understand or name each note. `remarks` are complete once all rows have been read.
    """

    rows: Iterator[Row]
    separator: str | None
    titles: dict[str, str]
    notes: dict[str, str]
    unused_titles: list[str]
    lines_above: list[tuple[int, str]]  # that are not used
    remarks: Remarks

    def error(self, row: int, column: str, cause: object) -> str:
        """A fault of a cell, with the file's own name for the column if that is another."""
        title = self.titles.get(column, column)
        if title.lower() == column:
            return phrase("row {row}, column {column}: {cause}", row=row, column=column, cause=cause)
        return phrase(
            "row {row}, column {column}: {cause} (column {title} in the file)",
            row=row,
            column=column,
            cause=cause,
            title=quoted(title),
        )

    def ignore_line(self, number: int, line: str) -> None:
        self.remarks.add(
            phrase(
                "row {number} is above the header, and is not used: {line}",
                number=number,
                line=quoted(line, 100),
            )
        )

    def ignore_note(self, column: str) -> None:
        if column in self.notes:
            self.remarks.add(
                phrase(
                    "{note} in the header of column {column} is not used",
                    note=quoted(self.notes[column]),
                    column=column,
                )
            )


def may_change_values(line: str) -> bool:
    """Whether a text names a time zone, or another unit than the usual ones."""
    return zones.is_mentioned(line) or _UNIT_IN_A_LINE.search(line) is not None


def read(
    data: bytes,
    required: Collection[str],
    optional: Collection[str],
    aliases: Names | None = None,
    max_unpacked: int = MAX_UNPACKED_BYTES,
    *,
    loose: Names | None = None,
    stated_above: Collection[str] = (),
    dispensable: Collection[str] = (),
) -> Table:
    """Find the header among the first rows.

    `loose` names count only where no other cell means that column. A column in `stated_above` may instead be given
    once for all rows, in a line above the header such as "Einheit: kWh". A `dispensable` one is left out, and not
    refused, if it has two loose names.
    """
    if len(data) > MAX_BYTES:
        raise TooLargeError(phrase("the file is larger than {limit} MiB; split it", limit=MAX_BYTES >> 20))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FormatError(
            phrase("this is an old .xls file or has a password; save it as plain .xlsx or as CSV")
        )
    finder, remarks = (
        _Finder(Vocabulary((*required, *optional), aliases or {}, loose or {}), required),
        Remarks(),
    )
    is_workbook = data.startswith(b"PK\x03\x04")
    header = finder.in_workbook(data, max_unpacked, remarks) if is_workbook else finder.in_csv(data)
    return _Body(header, finder.vocabulary, remarks, dispensable).table(required, stated_above)


@dataclass(frozen=True)
class _Header:
    number: int
    cells: list[str]
    found: dict[int, Title]  # by the index of the cell
    above: list[tuple[int, list[str]]]
    below: Numbered
    separator: str | None

    @property
    def columns(self) -> set[str]:
        return {title.column for title in self.found.values()}


class _Finder:
    def __init__(self, vocabulary: Vocabulary, required: Collection[str]) -> None:
        self.vocabulary = vocabulary
        self._required = set(required)
        self._missing = phrase(
            "no header row found; it must name the columns {columns}", columns=", ".join(required)
        )
        self._nearest: list[str] = []  # the first of the widest rows that are no header

    def _rank(self, header: _Header) -> tuple[bool, int]:
        return self._required <= header.columns, len(header.columns)

    def _best(self, found: list[_Header]) -> _Header:
        if not found:
            seen = ", ".join(quoted(cell, 30) for cell in self._nearest[:12])
            raise FormatError(
                phrase("{missing}; its widest row has {seen}", missing=self._missing, seen=seen)
                if seen
                else self._missing
            )
        return max(found, key=self._rank)

    def in_workbook(self, data: bytes, max_unpacked: int, remarks: Remarks) -> _Header:
        headers, filled = {}, []
        for sheet in files.sheets(data, max_unpacked):
            head = list(islice(sheet.rows, HEADER_WITHIN))
            if any(any(cells) for _, cells in head) or any(any(cells) for _, cells in sheet.rows):
                filled.append(sheet)
            if sheet.is_visible and (header := self._header(chain(head, sheet.rows), None)):
                headers[sheet.name] = header
        complete = [name for name, header in headers.items() if self._required <= header.columns]
        if len(complete) > 1:
            raise FormatError(
                phrase(
                    "several sheets have these columns ({sheets}); keep one, or save each as a file of its own",
                    sheets=", ".join(map(quoted, complete)),
                )
            )
        best = self._best(list(headers.values()))
        for sheet in filled:
            if not sheet.is_visible:
                remarks.add(phrase("hidden sheet {name} is not used", name=quoted(sheet.name)))
            elif headers.get(sheet.name) is not best:
                remarks.add(phrase("sheet {name} is not used", name=quoted(sheet.name)))
        return best

    def in_csv(self, data: bytes) -> _Header:
        """Try each separator that occurs in the first lines."""
        content = text.decode(data)
        if not content.strip():
            raise FormatError(phrase("the file is empty"))
        head = content[:65536]
        found, errors = [], []
        for separator in [each for each in ";,\t|" if each in head] or [";"]:  # or a single column
            try:
                if header := self._header(files.csv_rows(content, separator), separator):
                    found.append(header)
            except FormatError as error:
                errors.append(error)  # it may come from trying the wrong separator
        if errors and not found:
            raise errors[0]
        return self._best(found)

    def _header(self, rows: Numbered, separator: str | None) -> _Header | None:
        """The first row that names two columns and all required ones, or else the nearest to that.

        A row that names fewer may be a title, so it counts only if no better one follows.
        """
        head: list[tuple[int, list[str]]] = []
        best: tuple[int, int, dict[int, Title]] | None = None
        for number, cells in islice(rows, HEADER_WITHIN):
            head.append((number, cells))
            found = {at: title for at, cell in enumerate(cells) if (title := self.vocabulary.find(cell))}
            columns = {title.column for title in found.values()}
            if len(columns) >= 2 or columns == self._required:
                if best is None or len(columns) > best[0]:
                    best = len(columns), len(head) - 1, found
                if len(columns) >= 2 and self._required <= columns:
                    best = len(columns), len(head) - 1, found
                    break
            elif sum(map(bool, cells)) > len(self._nearest):
                self._nearest = [cell for cell in cells if cell]
        if best is None:
            return None
        _, at, found = best
        return _Header(*head[at], found, head[:at], chain(head[at + 1 :], rows), separator)


def _statements(cells: list[str]) -> list[list[str]]:
    """The parts of a line above the header. A name and its value are two cells, or one with a colon."""
    if cells and all(re.search(r"\D: *\S", cell) for cell in cells):
        return [[part.strip() for part in cell.split(":", 1)] for cell in cells]
    return [cells] if cells else []


class _Body:
    def __init__(
        self, header: _Header, vocabulary: Vocabulary, remarks: Remarks, dispensable: Collection[str]
    ) -> None:
        self._header = header
        self._vocabulary = vocabulary
        self._remarks = remarks
        self._width = max(at for at, cell in enumerate(header.cells) if cell) + 1
        self._places = self._chosen_cells(dispensable)
        self._unused = [at for at in range(self._width) if at not in self._places.values()]
        self._lines_above: list[tuple[int, str]] = []
        self._defaults = dict.fromkeys(vocabulary.columns, "")

    def table(self, required: Collection[str], stated_above: Collection[str]) -> Table:
        header = self._header
        titles = {column: header.cells[at] for column, at in self._places.items()}
        titles |= self._read_lines_above(stated_above)
        self._check_header(required, titles)
        notes = {
            column: header.found[at].note for column, at in self._places.items() if header.found[at].note
        }
        unused_titles = [header.cells[at] for at in self._unused]
        return Table(
            self._rows(), header.separator, titles, notes, unused_titles, self._lines_above, self._remarks
        )

    def _chosen_cells(self, dispensable: Collection[str]) -> dict[str, int]:
        found, places, unclear = self._header.found, dict[str, int](), set()
        for at, title in sorted(found.items(), key=lambda each: each[1].is_loose):
            first = places.setdefault(title.column, at)
            if first == at or found[first].is_loose != title.is_loose:
                continue
            if not (title.is_loose and title.column in dispensable):
                raise DoubleColumnError(
                    phrase(
                        "row {number}: column {column} appears twice, as {first} and {second}",
                        number=self._header.number,
                        column=title.column,
                        first=quoted(self._header.cells[first]),
                        second=quoted(self._header.cells[at]),
                    )
                )
            unclear.add(title.column)
        return {column: at for column, at in places.items() if column not in unclear}

    def _read_lines_above(self, stated_above: Collection[str]) -> dict[str, str]:
        """Take what they state for all rows, and keep the rest for the reader to name."""
        titles: dict[str, str] = {}
        for number, cells in self._header.above:
            for statement in _statements([cell for cell in cells if cell]):
                title = self._vocabulary.find(statement[0]) if len(statement) == 2 and statement[1] else None
                if title and title.column in stated_above and title.column not in {*self._places, *titles}:
                    titles[title.column], self._defaults[title.column] = statement
                elif not statement[0].lower().startswith("sep="):
                    self._lines_above.append((number, " ".join(statement)))
        return titles

    def _check_header(self, required: Collection[str], present: Collection[str]) -> None:
        """Refuse a header that would lose data, and name the columns that mean nothing to us."""
        header, errors = self._header, []
        absent = [column for column in self._vocabulary.columns if column not in present]
        for at in self._unused:
            cell = header.cells[at]
            if at in header.found and header.found[at].column in self._places:
                chosen = header.cells[self._places[header.found[at].column]]
                self._remarks.add(
                    phrase(
                        "column {cell} is not used, since there is {chosen}",
                        cell=quoted(cell),
                        chosen=quoted(chosen),
                    )
                )
            elif at not in header.found and (meant := self._vocabulary.misspelt(cell, absent)):
                errors.append(
                    phrase(
                        "row {number}: unknown column {cell}; is it {meant}?",
                        number=header.number,
                        cell=quoted(cell),
                        meant=meant,
                    )
                )
            elif meant := self._vocabulary.resembling(cell, absent):
                self._remarks.add(
                    phrase(
                        "column {cell} is not used; if it is {meant}, name it so",
                        cell=quoted(cell),
                        meant=meant,
                    )
                )
            elif cell:
                self._remarks.add(phrase("column {cell} is not used", cell=quoted(cell)))
        if missing := [column for column in required if column in absent]:
            unknown = ", ".join(quoted(header.cells[at], 30) for at in self._unused[:12] if header.cells[at])
            lack = phrase(
                "row {number}: the header lacks the column {columns}",
                number=header.number,
                columns=", ".join(missing),
            )
            errors.append(
                phrase("{lack}; not understood: {unknown}", lack=lack, unknown=unknown) if unknown else lack
            )
        if errors:
            raise FormatError(joined("\n  ", errors))

    def _rows(self) -> Iterator[Row]:
        header, places, width = self._header, self._places.items(), self._width
        nameless = [at for at in self._unused if not header.cells[at]]
        needed = (
            max(self._places.values()) + 1 if header.separator else 0
        )  # a workbook leaves out empty cells
        for number, cells in header.below:
            if not any(cells) or cells == header.cells:
                continue
            if any(cells[width:]):
                fault = phrase(
                    "row {number} has more cells than the header; a separator inside a cell needs quotes",
                    number=number,
                )
                yield Row(number, self._defaults, [], fault)
                continue
            if len(cells) < needed:
                self._remarks.add(
                    phrase("fewer cells than the header has; the others count as empty"), number
                )
            cells += [""] * (width - len(cells))
            for at in nameless:
                if cells[at]:
                    self._remarks.add(phrase("column {number} has no name, and is not used", number=at + 1))
            known = self._defaults | {column: cells[at] for column, at in places}
            yield Row(number, known, [cells[at] for at in self._unused])
