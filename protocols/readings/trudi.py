"""An export of the display software TRuDI (VDE-AR-E 2418-6)."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from protocols import ids, obis, times
from protocols.errors import FormatError, TooLargeError
from protocols.readings import status_words, units, xml
from protocols.readings.model import Item, Refusal, RejectCode, measured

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
            scaler = units.power(xml.required(values, _TYPE, f"{VDE}scaler")) + units.power(prefix)
        except FormatError as error:
            yield Refusal(RejectCode.UNREADABLE, f"MeterReading {position}: {error}")
            continue
        for number, entry in enumerate(found, 1):
            time = None
            try:
                time = times.parse_iso(xml.required(entry, f"{VDE}timePeriod", f"{VDE}start"))
                if word := (entry.findtext(f"{VDE}statusFNN") or "").strip():
                    verdict = status_words.of_word(word[:40])
                else:
                    verdict = status_words.of_class(xml.required(entry, f"{VDE}statusPTB"))
                value = units.scaled(xml.required(entry, f"{_ESPI}value"), scaler, unit, units.ESPI, code)
                yield measured(meter, code, time, *value, verdict)
            except FormatError as error:
                yield Refusal(RejectCode.UNREADABLE, f"IntervalReading {number}: {error}", meter, time)
