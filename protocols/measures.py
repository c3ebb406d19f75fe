"""Units as a header or a cell states them, such as m³, 1000 m³, ct or kWh/m³."""

import re
from decimal import Context, Decimal
from functools import lru_cache
from typing import NamedTuple

from protocols.errors import FormatError, quoted
from protocols.phrases import phrase

CUBIC_METRES, KWH, EUROS, KW, BAR = "m³", "kWh", "€", "kW", "bar"
BRENNWERT, METRES, MONTHS = "kWh/m³", "m", "months"

_EXACT = Context(prec=80)


class Measure(NamedTuple):
    """A number in it is `factor` times `unit`. Without a unit it is a bare factor, such as x1000."""

    unit: str | None
    factor: Decimal = Decimal(1)
    is_standard_volume: bool = False


def _spelled(unit: str, factor: str, spellings: str) -> dict[str, Measure]:
    return dict.fromkeys(spellings.split(), Measure(unit, Decimal(factor)))


# Units that nothing here is measured in. They are known so that they are refused, and not taken for a remark.
_FOREIGN = (
    "ft3 cf ccf hcf mcf kcf gal therm therms btu mj gj mj/m3 m3/h nm3/h l/h l/min kwh/h imp impulse pulses "
    "ft km % $ usd chf £ gbp kva psi wochen weeks tage days jahre years"
)
_UNITS = {
    **{name: Measure(name.replace("3", "³")) for name in _FOREIGN.split()},
    **_spelled(CUBIC_METRES, "1", "m3 cbm bm3 kubikmeter cubicmetres cubicmeters"),
    **dict.fromkeys(("nm3", "sm3", "m3n", "normkubikmeter"), Measure(CUBIC_METRES, is_standard_volume=True)),
    **_spelled(CUBIC_METRES, "1E-3", "l dm3 liter liters litre litres"),
    **_spelled(KWH, "1", "kwh"),
    **_spelled(KWH, "1E-3", "wh"),
    **_spelled(KWH, "1E+3", "mwh"),
    **_spelled("kg", "1", "kg"),
    **_spelled("°C", "1", "°c"),
    **_spelled(BAR, "1", "bar"),
    **_spelled(BAR, "1E-3", "mbar hpa"),
    **_spelled(BAR, "1E-2", "kpa"),
    **_spelled(BAR, "1E-5", "pa"),
    **_spelled(EUROS, "1", "€ eur euro euros"),
    **_spelled(EUROS, "1E-2", "ct cent cents eurocent ¢"),
    **_spelled(KW, "1", "kw"),
    **_spelled(KW, "1E-3", "w watt"),
    **_spelled(KW, "1E+3", "mw"),
    **_spelled(BRENNWERT, "1", "kwh/m3 kwh/nm3"),
    **_spelled(BRENNWERT, "1E-3", "wh/m3"),
    **_spelled(METRES, "1", "m meter metres"),
    **_spelled(MONTHS, "1", "monate monaten months"),
}
_NUMBER = r"10\^-?[0-9]|1(?:[.,']000)+|10{0,6}|0[.,]0{0,5}1|1/10{1,6}|tsd\.?|tausend|thousands?"
_WRITTEN = re.compile(
    rf"(?:(?:[x×*]|faktor|factor)?(?P<before>{_NUMBER})[x×*]?)?(?P<unit>.*?)(?:[x×*](?P<after>{_NUMBER}))?"
)
_CHANGES_THE_MEANING = re.compile(r"[³/]|m3|\b100|brutto|gross|in[ck]l")
_PER = re.compile(r"(?<=[€tro])(?:/|pro|per|je)(?:tag|day|stück|stk\.?|einheit|unit|befehl)$")


def _power_of_ten(written: str | None) -> Decimal:
    if not written:
        return Decimal(1)
    if written.startswith("t"):
        return Decimal("1E+3")
    if written.startswith("10^"):
        return Decimal(f"1E{written[3:]}")
    if written.startswith("1/"):
        return (1 / Decimal(written[2:])).normalize()
    return Decimal(written.replace(",", ".") if written[0] == "0" else re.sub(r"\D", "", written)).normalize()


@lru_cache(maxsize=64)
def _find(text: str) -> Measure | None:
    bare = "".join(re.sub(r"^in\s", "", text.lower()).split()).replace("³", "3").replace("m^3", "m3")
    written = _WRITTEN.fullmatch(_PER.sub("", bare))
    if not written or not bare:
        return None
    measure = _UNITS.get(written["unit"]) if written["unit"] else Measure(None)
    if measure is None or (measure.unit is None and bare.isdigit() and bare != "1000"):
        return None  # a bare (1) is rather a footnote
    factor = measure.factor * _power_of_ten(written["before"]) * _power_of_ten(written["after"])
    return measure._replace(factor=factor)


def find(text: str) -> Measure | None:
    """The measure that a text is, if it is one."""
    return _find(text.strip()) if len(text) <= 40 else None


def parse(text: str) -> Measure:
    if measure := find(text):
        return measure
    raise FormatError(phrase("{text} is not a unit that is known here", text=quoted(text)))


def within(text: str) -> Measure | None:
    """The measure that a remark such as "netto, in ct" names. It raises if more in it may change the meaning."""
    if measure := find(text):
        return measure
    parts = [part for part in re.split(r"[,;]\s+", text) if part]
    if not any(map(find, parts)):
        parts = text.split()
    found = {measure for part in parts if (measure := find(part))}
    rest = " ".join(part for part in parts if not find(part)).lower()
    is_unclear = _CHANGES_THE_MEANING.search(rest) or (found and re.search("[0-9]", rest))
    if len(found) > 1 or is_unclear:
        return parse(text)
    return found.pop() if found else None


def scaled(number: str, factor: Decimal) -> str:
    """Multiply a decimal number exactly. It claims no more places than it had digits for."""
    return number if factor == 1 else f"{_EXACT.multiply(Decimal(number), factor.normalize()):f}"
