"""From the rows of a table to readings."""

from itertools import islice
from typing import NamedTuple

from protocols import ids, tables
from protocols.errors import FormatError, TooLargeError, quoted
from protocols.phrases import joined, phrase
from protocols.readings import model
from protocols.readings.model import DAY_ONLY, Foreign, Reading
from protocols.readings.table import columns, statuses
from protocols.readings.table.amounts import Amounts
from protocols.readings.table.columns import Cells
from protocols.readings.table.instants import Instants, When
from protocols.remarks import Remarks
from protocols.tables import Table

MAX_ERRORS = 20
_NO_VALUE = frozenset(
    {"", "-", "--", "–", "—", "n/a", "n.a.", "k.a.", "k. a.", "null", "none", "nan", "unknown", "unavailable"}
)
_SUMS = ("summe", "gesamt", "sum", "total")
_OTHER_MEDIA = ("strom", "elektri", "electri", "power", "wasser", "water", "wärme", "heat")
_TAKE_A_NOTE = ("time", "clock", "target_time", "value")


class Options(NamedTuple):
    """What a table may leave open. `now` serves to tell a two-digit year that lands in the future."""

    decimal_mark: str | None = None
    meter: str | None = None
    now: float | None = None


def readings(data: bytes, options: Options, max_readings: int, remarks: Remarks) -> list[Reading | Foreign]:
    """All rows that have a value, or an error that names the rows and columns at fault."""
    table = columns.read(data, needs_meter=not options.meter)
    every = [Cells(table, row) for row in islice(table.rows, max_readings + 1)]
    if len(every) > max_readings:
        raise TooLargeError(phrase("the file has more than {limit:,} readings; split it", limit=max_readings))
    if not every:
        raise FormatError(phrase("the file has no rows below its header"))
    for column in table.notes:
        if column not in _TAKE_A_NOTE:
            table.ignore_note(column)
    for number, line in table.lines_above:
        table.ignore_line(number, line)
    found = _Rows(table, [each for each in every if not each.errors and _is_gas(each)], options).items()
    if errors := list(islice((error for each in every for error in each.errors), MAX_ERRORS)):
        raise FormatError(
            joined("\n  ", errors + ([phrase("there may be more")] if len(errors) == MAX_ERRORS else []))
        )
    if not found:
        raise FormatError(phrase("no row of the file has a value for gas"))
    for sentence in table.remarks.sentences():
        remarks.add(sentence)
    return found


def _is_gas(cells: Cells) -> bool:
    medium = cells.text["value_medium"].lower()
    if "gas" not in medium and any(word in medium for word in _OTHER_MEDIA):
        cells.remark(phrase("left out, as not gas"))
        return False
    return True


def _has_value(cells: Cells) -> bool:
    is_sum = (
        cells.text["time"].lower().rstrip(":") in _SUMS or cells.text["meter"].lower().rstrip(":") in _SUMS
    )
    return cells.text["value"].lower() not in _NO_VALUE and not is_sum


def _leave_out(cells: Cells) -> None:
    """A row without a value may be faulty in any way, unless it seems to say something about the others."""
    line = " ".join(filter(None, (cells.text["meter"], cells.text["time"], *cells.unused)))
    is_statement = cells.errors and tables.may_change_values(line)
    cells.errors.clear()
    if is_statement:
        cells.errors.append(
            phrase(
                "row {number} is no reading, and may change what the others mean: {line}",
                number=cells.number,
                line=quoted(line),
            )
        )
    cells.remark(phrase("left out, for want of a value"))


class _Rows:
    def __init__(self, table: Table, rows: list[Cells], options: Options) -> None:
        self._table = table
        self._rows = rows
        self._options = options
        self._amounts = Amounts(table, list(filter(_has_value, rows)), options.decimal_mark)

    def items(self) -> list[Reading | Foreign]:
        """A row without a value is left out, but its time still helps to place the others."""
        names = [(self._meter(each), self._amounts.register(each)) for each in self._rows]
        instants = Instants(self._table, self._rows, names, self._options.now)
        found = []
        for cells, (meter, register), when, target in zip(
            self._rows, names, instants.of("time"), instants.of("target_time"), strict=True
        ):
            if not _has_value(cells):
                _leave_out(cells)
            elif item := self._item(cells, meter, register, when, target):
                found.append(item)
        return found

    def _meter(self, cells: Cells) -> str | None:
        named, given = cells.parsed("meter", ids.meter_id), self._options.meter
        if named and given and named != given:
            cells.fail(
                "meter", phrase("{named} is not {given}, which --meter names", named=named, given=given)
            )
        if not cells.text["meter"] and not given:
            cells.fail("meter", phrase("the cell is empty"))
        return named or given

    def _item(
        self, cells: Cells, meter: str | None, register: str, when: When | None, target: When | None
    ) -> Reading | Foreign | None:
        if not cells.text["time"]:
            cells.fail("time", phrase("the cell is empty"))
        value = self._amounts.value(cells, register)
        verdict, method, hint = statuses.statement(self._table, cells)
        if not (meter and when and value) or cells.errors:
            return None
        if not verdict.is_for_billing:
            return Foreign(meter, register, when.instant, value, "m³", verdict.status, model.NOT_FOR_BILLING)
        reading = Reading(
            meter,
            register,
            when.instant,
            value,
            verdict.status,
            verdict.reason,
            method,
            captured=DAY_ONLY if when.is_day_only else None,
            cause=verdict.cause,
            hint=hint,
        )
        return model.on_target(reading, target.instant) if target else reading
