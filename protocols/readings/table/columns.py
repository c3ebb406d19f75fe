"""The columns of a table of readings, and their names."""

from collections.abc import Callable
from typing import TypeVar

from protocols import tables
from protocols.errors import FormatError
from protocols.phrases import phrase
from protocols.tables import Table
from protocols.tables.dates import ZONE_COLUMN, ZONE_NAMES

T = TypeVar("T")

MAX_UNPACKED_BYTES = 64 * 2**20


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split(", "))


# Two of these for one column are an error.
ALIASES = {
    "meter": _names("meter_id, Zähler, Zählernummer, Zählernr, Zaehlernummer, Gerätenummer"),
    "time": _names("date, timestamp, Datum, Ablesedatum, Zeitpunkt, Zeitstempel"),
    "value": _names("reading, Zählerstand, Zählerstand in m³, Zaehlerstand, Stand, Wert"),
    "clock": _names("Uhrzeit, Zeit, Ablesezeit"),
    "obis": _names("OBIS-Kennzahl, OBIS-Code"),
    "unit": _names("Einheit"),
    "source": _names("Ableser"),
}
# These give way to those above.
LOOSE = {
    "meter": _names(
        "meter number, meter no, meter serial number, serial number, Zähler-ID, Gerätenr, Seriennummer"
    ),
    "time": _names(
        "date time, date/time, date and time, reading date, read date, read at, capture time, last changed, "
        "Datum/Uhrzeit, Datum/Zeit, Datum Uhrzeit, Datum und Uhrzeit, Ablesezeitpunkt, Messzeitpunkt, "
        "Erfassungszeitpunkt, Ablesetag, Abgelesen, abgelesen am, Stichtag, Gastag"
    ),
    "value": _names(
        "meter reading, meter read, read, register reading, register value, index, total, total gas used, counter, "
        "state, Meterstand, Messwert, Ablesewert, Ablesestand, Gaszählerstand, Zählerstand Gas, "
        "Zählwerksstand, Zählwerkstand"
    ),
    "clock": _names("time of day, Tageszeit"),
    "target_time": _names("Sollzeitstempel, Sollzeit, Sollzeitpunkt"),
    ZONE_COLUMN: ZONE_NAMES,
    "obis": _names(
        "register, register ID, Zählwerk, Zählwerksnummer, Zählwerkskennzeichen, Kennzahl, OBIS-Kennziffer"
    ),
    "value_medium": _names("medium, media, commodity, Sparte, Energieart"),
    "unit": _names(
        "units, uom, unit of measure, unit of measurement, Maßeinheit, Mengeneinheit, Messeinheit, Einh, ME"
    ),
    "value_factor": _names(
        "factor, multiplier, meter factor, meter multiplier, scale factor, scaling factor, Faktor, Multiplikator, "
        "Zählerfaktor, Zählwerksfaktor, Wandlerfaktor, Ablesefaktor, Skalierungsfaktor, Zählerkonstante"
    ),
    "value_scaler": _names("scaler, exponent, power of ten, powerOfTenMultiplier, Skalierer, Zehnerpotenz"),
    "value_scale": _names("scale, scaling, Skalierung"),  # which may be either
    "status": _names(
        "value status, reading status, quality, data quality, Wertstatus, Messwertstatus, Ablesestatus, "
        "Zählerstandsstatus, Status Wert, Statuskennzeichen, Qualität, Wertqualität, Datenqualität, Messwertqualität"
    ),
    "reading_type": _names(
        "read type, type of reading, value type, Ableseart, Art der Ablesung, Ablesetyp, Ablesungsart, Wertart, "
        "Werteart, Ermittlungsart, Erfassungsart"
    ),
    "is_estimated": _names("estimated, estimate, geschätzt, Schätzung, Ersatzwert"),
    "status_ptb": _names("PTB-Status"),
    "status_fnn": _names("FNN-Status, Statuswort, status word"),
    "reason": _names("Begründung, Korrekturgrund, Ersatzwertgrund"),
    "method": _names("Bildungsregel, Ersatzwertbildungsverfahren"),
    "source": _names("read by, abgelesen von, abgelesen durch"),
}
_STATED_ABOVE = (
    "meter",
    "obis",
    "unit",
    "value_factor",
    "value_medium",
    "status",
    "reading_type",
    ZONE_COLUMN,
)


def read(data: bytes, *, needs_meter: bool) -> Table:
    def attempt(aliases: dict[str, tuple[str, ...]], required: tuple[str, ...]) -> Table:
        optional = [column for column in LOOSE if column not in required]
        return tables.read(
            data, required, optional, aliases, MAX_UNPACKED_BYTES, loose=LOOSE, stated_above=_STATED_ABOVE
        )

    required = ("time", "value")
    try:
        table = attempt(ALIASES, required)
    except tables.DoubleColumnError:  # beside a date, `time` is the time of day
        table = attempt(ALIASES | {"clock": ("time",)}, required)
    except FormatError as error:  # without a date, `Zeit` is the whole time
        try:
            table = attempt(ALIASES | {"time": ("Zeit", "Uhrzeit"), "clock": ()}, required)
        except FormatError:
            raise error from None
    if needs_meter and "meter" not in table.titles:
        raise FormatError(
            phrase("the header lacks the column meter; if the file is of one meter, name that with --meter")
        )
    return table


class Cells:
    """One row. It notes the fault of each cell, so that all can be reported at once."""

    def __init__(self, table: Table, row: tables.Row) -> None:
        self.number, self.text, self.unused = row.number, row.cells, row.unused
        self.errors = [row.fault] if row.fault else []
        self._table = table

    def parsed(self, column: str, parse: Callable[[str], T]) -> T | None:
        """The meaning of a cell, unless it is empty or faulty."""
        try:
            tables.cells.refuse_failed_formula(self.text[column])
            return parse(self.text[column]) if self.text[column] else None
        except FormatError as error:
            self.fail(column, error)
            return None

    def fail(self, column: str, cause: object) -> None:
        self.errors.append(self._table.error(self.number, column, cause))

    def remark(self, text: str) -> None:
        self._table.remarks.add(text, self.number)
