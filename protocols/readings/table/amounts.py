"""A row's register and its value, in the unit that the market uses for that register."""

import re
from collections.abc import Sequence
from decimal import Decimal
from functools import partial

from protocols import measures, numbers, obis
from protocols.errors import FormatError, quoted
from protocols.measures import Measure
from protocols.phrases import phrase
from protocols.readings import units
from protocols.readings.model import register_value
from protocols.readings.table import statuses
from protocols.readings.table.columns import Cells
from protocols.tables import Table

# The cells that change nothing. Where a column has any other, an empty one may mean "as above".
_NEUTRAL = {
    "unit": ("", "m³", "m3", "kwh"),
    "value_factor": ("", "1"),
    "value_scaler": ("", "0"),
    "value_scale": ("", "0", "1"),
}
_SHORT_CODE = re.compile(r"\d{1,2}\.\d{1,2}\.\d{1,2}", re.ASCII)


def _register(text: str) -> str:
    return obis.parse(f"7-0:{text}" if _SHORT_CODE.fullmatch(text) else text)


def _register_if_any(text: str) -> str | None:
    try:
        return _register(text)
    except FormatError:
        return None


class Amounts:
    def __init__(self, table: Table, rows: Sequence[Cells], decimal_mark: str | None) -> None:
        values = (each.text["value"] for each in rows)
        self._mark = decimal_mark or numbers.decimal_mark(values, table.separator)
        self._factor_mark = decimal_mark or numbers.decimal_mark(
            (each.text["value_factor"] for each in rows), table.separator
        )
        self._header_measure: Measure | None = None
        self._header_register = _register_if_any(table.notes.get("value", ""))
        if not self._header_register:
            self._read_header(table)
        self._scaling = [
            name
            for name, same in _NEUTRAL.items()
            if any(each.text[name].lower() not in same for each in rows)
        ]
        # Portals number or name a meter's registers. That is harmless as long as the file has just one.
        names = {each.text["obis"] for each in rows} - {""}
        self._has_one_unnamed_register = len(names) == 1 and not _register_if_any(*names)
        if self._has_one_unnamed_register:
            table.remarks.add(
                phrase(
                    "{name} in column obis is no OBIS code, so the meter's only volume register is taken",
                    name=quoted(names.pop()),
                )
            )

    def _read_header(self, table: Table) -> None:
        if re.search(r"(?i)verbrauch|consumption|usage|differen", table.notes.get("value", "")):
            raise FormatError(
                phrase("the header of column value names a consumption, and not the register's value")
            )
        try:
            self._header_measure = measures.within(table.notes.get("value", ""))
        except FormatError as error:
            raise FormatError(phrase("the header of column value: {cause}", cause=error)) from None
        if not self._header_measure and not statuses.in_header(table):
            table.ignore_note("value")

    def register(self, cells: Cells) -> str:
        """Empty for the meter's only volume register."""
        named = None if self._has_one_unnamed_register else cells.parsed("obis", _register)
        return named or self._header_register or ""

    def value(self, cells: Cells, register: str) -> str | None:
        stated = [
            self._header_measure,
            cells.parsed("unit", units.measure),
            numbers.split(cells.text["value"])[1],
        ]
        factor = cells.parsed("value_factor", self._factor) or Decimal(1)
        for column in self._scaling:
            if not cells.text[column]:
                cells.fail(column, phrase("the cell is empty, although other rows need it"))
        factor *= cells.parsed("value_scale", partial(self._scale, cells)) or 1
        factor = factor.scaleb(cells.parsed("value_scaler", units.power) or 0)
        return cells.parsed(
            "value", partial(self._value, cells, register, list(filter(None, stated)), factor)
        )

    def _value(self, cells: Cells, register: str, stated: list[Measure], factor: Decimal, text: str) -> str:
        number = numbers.parse(numbers.split(text)[0], self._mark)
        for measure in stated:
            _check_unit(cells, measure, register)
        scales = {each.factor for each in stated if each.unit}
        if len(scales) > 1:
            raise FormatError(phrase("the header, the column unit and the cell disagree about its unit"))
        for each in (*scales, *(each.factor for each in stated if not each.unit)):
            factor *= each
        return register_value(measures.scaled(number, factor), register)

    def _scale(self, cells: Cells, text: str) -> Decimal:
        """A scale may be a power of ten or its exponent."""
        if text == "0" or text.startswith("-"):
            return Decimal(1).scaleb(units.power(text))
        if (factor := self._factor(text)).as_tuple().digits != (1,):
            raise FormatError(
                phrase(
                    "{text} may be a factor or an exponent; call the column factor or scaler",
                    text=quoted(text),
                )
            )
        if factor == 1:
            cells.remark(phrase("a scale of 1 is read as a factor, and not as an exponent"))
        return factor

    def _factor(self, text: str) -> Decimal:
        return units.factor(numbers.parse(text, self._factor_mark))


def _check_unit(cells: Cells, measure: Measure, register: str) -> None:
    expected = obis.unit(register) if register else measures.CUBIC_METRES
    if expected and measure.unit not in (None, expected):
        raise FormatError(
            phrase(
                "it is in {unit}, but the register counts {expected}; convert it, "
                "or name the register in a column obis",
                unit=quoted(measure.unit),
                expected=expected,
            )
        )
    if measure.is_standard_volume and not register:
        cells.remark(
            phrase("the value is a standard volume; make sure that the meter's register counts that")
        )
    elif measure.is_standard_volume and obis.is_operating_volume(register):
        raise FormatError(
            phrase("it is a standard volume, which register {register} does not count", register=register)
        )
