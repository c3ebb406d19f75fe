"""From a device's integer, scaler and unit to a value in the unit that the market uses for its register."""

import re
from decimal import Decimal
from functools import lru_cache

from protocols import measures, obis
from protocols.errors import FormatError, quoted
from protocols.measures import Measure
from protocols.phrases import phrase
from protocols.readings.model import register_value

# A unit code's market unit, and the power of ten that leads there.
DLMS = {
    "13": ("m³", 0),
    "14": ("m³", 0),
    "19": ("m³", -3),
    "30": ("kWh", -3),
    "20": ("kg", 0),
    "9": ("°C", 0),
    "23": ("bar", -5),
    "24": ("bar", 0),
}
ESPI = {"42": ("m³", 0), "72": ("kWh", -3)}

_INTEGER = re.compile(r"[+-]?[0-9]{1,20}")
# An entry's signature covers value and scaler without a separator. With two digits allowed, the value's last digit
# could be moved into the scaler under the same signature.
_POWER = re.compile(r"\+?[0-9]|-[0-9]{1,2}")


@lru_cache(maxsize=32)
def power(text: str) -> int:
    if not _POWER.fullmatch(text):
        raise FormatError(phrase("scaler {text} is not a whole number from -99 to 9", text=quoted(text)))
    return int(text)


def measure(text: str) -> Measure:
    """A unit's name, or its code in a gateway's data."""
    if text in DLMS:
        unit, shift = DLMS[text]
        return Measure(unit, Decimal(1).scaleb(shift))
    return measures.parse(text)


def factor(number: str) -> Decimal:
    """What a register's display has to be multiplied by. Any other factor beside a gas reading converts to kWh."""
    value = Decimal(register_value(number)).normalize()
    is_whole = value == value.to_integral_value()
    if not value or not (is_whole or value.as_tuple().digits == (1,)):
        raise FormatError(
            phrase(
                "{number} is not a register's factor such as 10 or 0.1; if it converts to kWh, leave it out",
                number=number,
            )
        )
    return value


def scaled(
    integer: str, scaler: int, code: str, table: dict[str, tuple[str, int]], register: str
) -> tuple[str, str]:
    """Returns the exact value and its unit. A gas register must come in a unit that fits it."""
    if not _INTEGER.fullmatch(integer):
        raise FormatError(phrase("value {integer} is not an integer", integer=quoted(integer)))
    unit, shift = table.get(code) or (f"unit {code[:5]}", 0)
    expected = obis.unit(register)
    if expected and expected != unit:
        raise FormatError(
            phrase(
                "register {register} counts {expected}, which unit code {code} is not",
                register=register,
                expected=expected,
                code=quoted(code),
            )
        )
    number, places = int(integer), -(scaler + shift)
    if places <= 0:
        return str(number * 10**-places), unit
    digits = str(abs(number)).zfill(places + 1)
    return f"{'-' if number < 0 else ''}{digits[:-places]}.{digits[-places:]}", unit
