"""Manual and customer readings in CSV or .xlsx."""

import re

from protocols import codes, gasday, ids, numbers, obis, tables, times
from protocols.codes import Status
from protocols.errors import FormatError, TooLargeError, quoted
from protocols.readings.model import DAY_ONLY, Reading, register_value

REQUIRED = ("meter", "time", "value")
OPTIONAL = ("clock", "obis", "status", "reason", "method", "source")
ALIASES = {
    "meter": ("meter_id", "Zähler", "Zählernummer", "Gerätenummer"),
    "time": ("date", "Datum", "Ablesedatum", "Zeitpunkt"),
    "value": ("reading", "Zählerstand", "Stand", "Wert"),
    "clock": ("Uhrzeit",),
    "obis": ("OBIS-Kennzahl",),
    "source": ("Ableser",),
}
_HINTS = {"customer": "Z83", "kunde": "Z83", "msb": None, "manual": None}
_MAX_ERRORS = 20


def readings(data: bytes, decimal_mark: str | None, max_readings: int) -> list[Reading]:
    """All rows, or an error that names the rows and columns at fault."""
    table = tables.read(data, REQUIRED, OPTIONAL, ALIASES)
    rows = []
    for row in table.rows:
        rows.append(row)
        if len(rows) > max_readings:
            raise TooLargeError(f"the file has more than {max_readings:,} readings; split it")
    if not rows:
        raise FormatError("the file has no rows below its header")
    mark = decimal_mark or numbers.decimal_mark((cells["value"] for _, cells in rows), table.separator)
    found, errors = [], []
    for number, cells in rows:
        column = _Columns(cells)
        try:
            found.append(_reading(column, mark))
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


def _reading(cell: _Columns, mark: str | None) -> Reading:
    meter = ids.meter_id(cell("meter"))
    register = obis.parse(cell("obis")) if cell("obis") else ""
    clock, when = cell("clock"), cell("time")
    if clock:
        when = f"{times.parse_date(when)} {clock}"
    time = times.parse_typed(when, gasday.START, midnight_is_date=not clock)
    is_day = not clock and not re.search(r"\d:\d\d", when.replace("00:00:00", "").replace(" 00:00", ""))
    value = register_value(numbers.parse(cell("value"), mark), register)
    status = codes.parse_status(cell("status")) if cell("status") else Status.WAHR
    if (source := cell("source").lower() or "msb") not in _HINTS:
        raise FormatError(f"{quoted(source)} is not customer or msb")
    reason, method = cell("reason").upper() or None, cell("method").upper() or None
    return Reading(
        meter,
        register,
        time,
        value,
        status,
        reason,
        method,
        DAY_ONLY if is_day else None,
        hint=_HINTS[source],
    )
