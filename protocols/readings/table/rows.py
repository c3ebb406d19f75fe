"""Manual and customer readings in CSV or .xlsx."""

import contextlib
import re
from datetime import date, timedelta

from protocols import codes, gasday, ids, numbers, obis, tables, times
from protocols.codes import Status
from protocols.errors import FormatError, TooLargeError, quoted
from protocols.readings.model import DAY_ONLY, Reading, register_value

MAX_UNPACKED_BYTES = 64 * 2**20
REQUIRED = ("meter", "time", "value")
OPTIONAL = ("clock", "obis", "unit", "status", "reason", "method", "source")
ALIASES = {
    "meter": ("meter_id", "Zähler", "Zählernummer", "Zählernr", "Zaehlernummer", "Gerätenummer"),
    "time": ("date", "timestamp", "Datum", "Ablesedatum", "Zeitpunkt", "Zeitstempel"),
    "value": ("reading", "Zählerstand", "Zählerstand in m³", "Zaehlerstand", "Stand", "Wert"),
    "clock": ("Uhrzeit", "Zeit", "Ablesezeit"),
    "obis": ("OBIS-Kennzahl", "OBIS-Code"),
    "unit": ("Einheit",),
    "source": ("Ableser",),
}
_HINTS = {"customer": codes.READ_BY_CUSTOMER, "kunde": codes.READ_BY_CUSTOMER, "msb": None, "manual": None}
_MAX_ERRORS = 20
_CLOCK = re.compile(r"\d:\d\d")
_MIDNIGHT = re.compile(r"[T\s]0?0:00(:00([.,]0+)?)?(\s?Uhr)?$", re.IGNORECASE)
_OFFSET = re.compile(r":\d\d([.,]\d+)?\s?(Z|[+-][\d:]+)$", re.IGNORECASE)


def readings(data: bytes, decimal_mark: str | None, max_readings: int) -> list[Reading]:
    """All rows, or an error that names the rows and columns at fault."""
    try:
        table = tables.read(data, REQUIRED, OPTIONAL, ALIASES, MAX_UNPACKED_BYTES)
    except tables.DoubleColumnError:  # beside a date, `time` is the time of day
        table = tables.read(data, REQUIRED, OPTIONAL, ALIASES | {"clock": ("time",)}, MAX_UNPACKED_BYTES)
    rows = []
    for row in table.rows:
        rows.append(row)
        if len(rows) > max_readings:
            raise TooLargeError(f"the file has more than {max_readings:,} readings; split it")
    if not rows:
        raise FormatError("the file has no rows below its header")
    mark = decimal_mark or numbers.decimal_mark((cells["value"] for _, cells in rows), table.separator)
    timed = _days_with_times([cells for _, cells in rows])
    is_utc = any("UTC" in table.titles.get(name, "").upper() for name in ("time", "clock"))
    bracket = re.search(r"[(\[](?:in )?(\S{1,6})[)\]]$", table.titles["value"])
    unit = numbers.unit(bracket[1]) if bracket else None
    found, errors = [], []
    for number, cells in rows:
        column = _Columns(cells)
        try:
            found.append(_reading(column, mark, unit, timed, is_utc))
        except FormatError as error:
            errors.append(f"row {number}, column {column.last}: {error}")
            if len(errors) == _MAX_ERRORS:
                break
    if errors:
        raise FormatError("\n  ".join(errors))
    return found


class _Columns:
    """Remembers which cell was read last, so that an error can name it."""

    def __init__(self, cells: dict[str, str]) -> None:
        self._cells = cells
        self.last = ""

    def __call__(self, name: str) -> str:
        self.last = name
        if name in REQUIRED and not self._cells[name]:
            raise FormatError("the cell is empty")
        return self._cells[name]


def _days_with_times(rows: list[dict[str, str]]) -> set[tuple[str, date]]:
    """The days on which a meter was read at a stated time, and the days after them."""
    found = set()
    for cells in rows:
        if _CLOCK.search(cells["time"]) and not _MIDNIGHT.search(cells["time"]):
            with contextlib.suppress(FormatError, OverflowError):  # reported with its row
                meter, day = ids.meter_id(cells["meter"]), times.parse_date(cells["time"])
                found |= {(meter, day), (meter, day + timedelta(days=1))}
    return found


def _time(cell: _Columns, meter: str, timed: set[tuple[str, date]], is_utc: bool) -> tuple[int, bool]:
    """The instant, and whether only its day is known. A spreadsheet cannot tell a date from its midnight."""
    when = cell("time")
    day, is_midnight = times.parse_date(when), bool(_MIDNIGHT.search(when))
    has_clock = bool(_CLOCK.search(when))
    if cell("clock"):
        if has_clock and not is_midnight:
            raise FormatError(f"{quoted(when)} has a time of day already; empty one of the two")
        when = f"{day} {cell('clock')}"
    else:
        cell("time")  # so that an error below names this column
        stands_for_date = is_midnight and not is_utc and (meter, day) not in timed
        if not has_clock or stands_for_date:
            return times.parse_typed(str(day), gasday.START), True
    if is_utc and not _OFFSET.search(when):
        when += "Z"
    return times.parse_typed(when, gasday.START), False


def _reading(
    cell: _Columns, mark: str | None, column_unit: str | None, timed: set[tuple[str, date]], is_utc: bool
) -> Reading:
    meter = ids.meter_id(cell("meter"))
    register = obis.parse(cell("obis")) if cell("obis") else ""
    time, is_day = _time(cell, meter, timed, is_utc)
    stated = numbers.unit(cell("unit")) or cell("unit")
    value = register_value(numbers.parse(cell("value"), mark), register)
    expected = obis.unit(register) if register else "m³"
    for unit in (stated, numbers.unit(cell("value")), column_unit):
        if unit and expected not in (None, unit):
            raise FormatError(
                f"it is in {quoted(unit)}, but the register counts {expected}; "
                "convert it, or name the register in a column obis"
            )
    status = codes.parse_status(cell("status")) if cell("status") else Status.WAHR
    source = cell("source").lower() or "msb"
    if source not in _HINTS:
        raise FormatError(f"{quoted(source)} is not customer or msb")
    reason, method = cell("reason").upper() or None, cell("method").upper() or None
    captured = DAY_ONLY if is_day else None
    return Reading(meter, register, time, value, status, reason, method, captured, hint=_HINTS[source])
