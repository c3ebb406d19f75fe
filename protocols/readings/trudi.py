"""An export of the display software TRuDI (VDE-AR-E 2418-6)."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from protocols import ids, obis, times
from protocols.errors import FormatError, TooLargeError
from protocols.readings import status_words, units, xml
from protocols.readings.model import Foreign, Item, Refusal, RejectCode, measured

VDE = "{http://vde.de/AR_2418-6.xsd}"
_ESPI = "{http://naesb.org/espi}"
_TYPE = f"{VDE}ReadingType"


def items(root: Element, max_readings: int) -> Iterator[Item]:
    lists = root.findall(f"{VDE}MeterReading") + root.findall(f"{VDE}UsagePoint/{VDE}MeterReading")
    entries = [each.findall(f"{VDE}IntervalBlock/{VDE}IntervalReading") for each in lists]
    count = sum(map(len, entries))
    if max(count, len(lists)) > max_readings:
        raise TooLargeError(f"the export holds more than {max_readings:,} readings")
    if not count:
        raise FormatError("the export holds no readings")
    for position, (values, found) in enumerate(zip(lists, entries, strict=True), 1):
        try:
            meter = ids.meter_id(xml.required(values, f"{VDE}Meter", f"{VDE}meterId"))
            code = obis.parse(xml.required(values, _TYPE, f"{VDE}obisCode"))
            unit = xml.required(values, _TYPE, f"{_ESPI}uom")
            prefix = (values.findtext(f"{_TYPE}/{_ESPI}powerOfTenMultiplier") or "0").strip()
            is_derived = _is_derived(values, meter)
            has_scaler = not is_derived or values.find(f"{_TYPE}/{VDE}scaler") is not None
            scaler = units.power(xml.required(values, _TYPE, f"{VDE}scaler") if has_scaler else "0")
            scaler += units.power(prefix)
        except FormatError as error:
            yield Refusal(RejectCode.UNREADABLE, f"MeterReading {position}: {error}")
            continue
        for number, entry in enumerate(found, 1):
            time = None
            try:
                time = times.parse_iso(xml.required(entry, f"{VDE}timePeriod", f"{VDE}start"))
                value, name = units.scaled(
                    xml.required(entry, f"{_ESPI}value"), scaler, unit, units.ESPI, code
                )
                if is_derived:
                    yield Foreign(meter, code, time, value, f"{name}, sum of a tariff")
                else:
                    yield measured(meter, code, time, value, name, _verdict(entry))
            except FormatError as error:
                yield Refusal(RejectCode.UNREADABLE, f"IntervalReading {number}: {error}", meter, time)


def _is_derived(values: Element, meter: str) -> bool:
    """A tariff's sum has the meter and the code of the register. Only its name has the tariff in the meter's place."""
    name = values.findtext(f"{_TYPE}/{VDE}qualifiedLogicalName") or ""
    if not (owner := name.strip().partition(".")[2]):
        return False
    try:
        return ids.meter_id(owner.partition(".")[0]) != meter and ids.meter_id(owner) != meter
    except FormatError:
        return True


def _verdict(entry: Element) -> status_words.Verdict:
    """The status word says more than the class, but cannot clear a reading that the class rules out."""
    word, ptb = ((entry.findtext(VDE + tag) or "").strip()[:40] for tag in ("statusFNN", "statusPTB"))
    verdicts = [of(text) for of, text in ((status_words.of_word, word), (status_words.of_class, ptb)) if text]
    if not verdicts:
        raise FormatError("it has neither statusFNN nor statusPTB")
    return max(verdicts, key=lambda each: (bool(each.reason), bool(each.cause)))
