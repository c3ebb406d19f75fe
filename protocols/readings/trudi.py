"""An export of the display software TRuDI (VDE-AR-E 2418-6)."""

from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from protocols import ids, obis, times
from protocols.errors import FormatError, TooLargeError
from protocols.phrases import phrase
from protocols.readings import status_words, units, xml
from protocols.readings.model import Foreign, Item, Reading, Refusal, RejectCode, Verdict, measured, on_target

VDE = "{http://vde.de/AR_2418-6.xsd}"
_ESPI = "{http://naesb.org/espi}"
_TYPE = f"{VDE}ReadingType"


class _Register(NamedTuple):
    """What a MeterReading says about all of its entries."""

    meter: str
    obis: str
    unit_code: str
    scaler: int
    is_derived: bool


def items(root: Element, max_readings: int) -> Iterator[Item]:
    lists = root.findall(f"{VDE}MeterReading") + root.findall(f"{VDE}UsagePoint/{VDE}MeterReading")
    entries = [each.findall(f"{VDE}IntervalBlock/{VDE}IntervalReading") for each in lists]
    count = sum(map(len, entries))
    if max(count, len(lists)) > max_readings:
        raise TooLargeError(phrase("the export holds more than {limit:,} readings", limit=max_readings))
    if not count:
        raise FormatError(phrase("the export holds no readings"))
    for position, (values, found) in enumerate(zip(lists, entries, strict=True), 1):
        try:
            register = _register(values)
        except FormatError as error:
            yield Refusal(
                RejectCode.UNREADABLE,
                phrase("MeterReading {position}: {cause}", position=position, cause=error),
            )
            continue
        for number, entry in enumerate(found, 1):
            yield _item(entry, number, register)


def _register(values: Element) -> _Register:
    meter = ids.meter_id(xml.required(values, f"{VDE}Meter", f"{VDE}meterId"))
    code = obis.parse(xml.required(values, _TYPE, f"{VDE}obisCode"))
    unit_code = xml.required(values, _TYPE, f"{_ESPI}uom")
    prefix = (values.findtext(f"{_TYPE}/{_ESPI}powerOfTenMultiplier") or "0").strip()
    is_derived = _is_derived(values, meter)
    has_scaler = not is_derived or values.find(f"{_TYPE}/{VDE}scaler") is not None
    scaler = units.power(xml.required(values, _TYPE, f"{VDE}scaler")) if has_scaler else 0
    return _Register(meter, code, unit_code, scaler + units.power(prefix), is_derived)


def _item(entry: Element, number: int, register: _Register) -> Item:
    time = None
    try:
        time = times.parse_iso(xml.required(entry, f"{VDE}timePeriod", f"{VDE}start"))
        integer = xml.required(entry, f"{_ESPI}value")
        value, unit = units.scaled(integer, register.scaler, register.unit_code, units.ESPI, register.obis)
        if register.is_derived:
            return Foreign(register.meter, register.obis, time, value, f"{unit}, sum of a tariff")
        item = measured(register.meter, register.obis, time, value, unit, _verdict(entry))
        target = (entry.findtext(f"{VDE}targetTime") or "").strip()
        return on_target(item, times.parse_iso(target)) if target and isinstance(item, Reading) else item
    except FormatError as error:
        return Refusal(
            RejectCode.UNREADABLE,
            phrase("IntervalReading {number}: {cause}", number=number, cause=error),
            register.meter,
            time,
        )


def _is_derived(values: Element, meter: str) -> bool:
    """Whether a MeterReading is the sum of a tariff, and not a register.

    Such a sum has the meter and the code of the register. Only its name has the tariff in the meter's place.
    """
    name = values.findtext(f"{_TYPE}/{VDE}qualifiedLogicalName") or ""
    if not (owner := name.strip().partition(".")[2]):
        return False
    try:
        return ids.meter_id(owner.partition(".")[0]) != meter and ids.meter_id(owner) != meter
    except FormatError:
        return True


def _verdict(entry: Element) -> Verdict:
    verdict = status_words.of_both(_status_text(entry, "statusFNN"), _status_text(entry, "statusPTB"))
    if verdict is None:
        raise FormatError(phrase("it has neither statusFNN nor statusPTB"))
    return verdict


def _status_text(entry: Element, tag: str) -> str:
    return (entry.findtext(VDE + tag) or "").strip()[:40]
