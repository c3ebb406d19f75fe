"""MSCONS for gas, MIG 2.5 and AHB 3.2."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import msgspec

from protocols import codes, gasday, times
from protocols.edifact import interchange
from protocols.edifact.interchange import Envelope, Message, instant, moment
from protocols.edifact.syntax import Segment, SyntaxFault, escape
from protocols.errors import quoted

IDENTIFIER = "MSCONS:D:04B:UN:2.5"


class Quantity(msgspec.Struct, frozen=True, gc=False):
    """One QTY group. `time` is that of a reading, or the start of an interval: an hour, unless `until` is given."""

    time: int
    amount: str
    qualifier: str
    method: str | None = None
    korrekturgrund: str | None = None
    hint: str | None = None
    reason: str | None = None  # for an NB's Ersatzwert
    until: int | None = None

    @property
    def end(self) -> int:
        return self.until or self.time + times.HOUR


class Line(msgspec.Struct, frozen=True, gc=False):
    """One LIN group. Its intervals follow one another without a gap."""

    obis: str
    quantities: Sequence[Quantity]


class Zaehlerstand(msgspec.Struct, frozen=True, tag="13002"):
    dated: int
    melo_id: str
    meter_id: str
    obis: str
    quantity: Quantity
    is_device_change: bool = False
    is_day_only: bool = False
    factors: Sequence[Line] = ()  # an NB's Brennwert and Zustandszahl


class Lastgang(msgspec.Struct, frozen=True, tag="13008"):
    """All lines cover the same period."""

    dated: int
    location: str
    lines: Sequence[Line]


class GasQuality(Lastgang, frozen=True, tag="13007"):
    pass


class Energiemenge(msgspec.Struct, frozen=True, tag="13009"):
    dated: int
    location: str
    lines: Sequence[Line]
    reading_document: str | None = None  # that of the reading which a correction quantity goes with


class Storno(msgspec.Struct, frozen=True, tag="13006"):
    dated: int
    document: str
    application: str = "VL"  # that of the original


Body = Zaehlerstand | Lastgang | Energiemenge | Storno


def pid(body: Body) -> str:
    return str(body.__struct_config__.tag)


def application(body: Body) -> str:
    """The application reference in UNB. All messages of one file share it."""
    if isinstance(body, Storno):
        return body.application
    return "TL" if isinstance(body, Lastgang) else "EM" if isinstance(body, Energiemenge) else "VL"


def document_number(reference: str, message: int) -> str:
    """The BGM number that `write` gives to a message, counted from 1."""
    return f"{reference}M{message}"


def write(envelope: Envelope, bodies: Sequence[Body]) -> bytes:
    parties = [interchange.party("MS", envelope.sender), interchange.party("MR", envelope.recipient)]
    messages = []
    for number, body in enumerate(bodies, 1):
        references = [f"RFF+ACW:{escape(body.document)}"] if isinstance(body, Storno) else []
        if isinstance(body, Energiemenge) and body.reading_document:
            references = [f"RFF+AGI:{escape(body.reading_document)}"]
        kind, function = "Z21" if isinstance(body, GasQuality) else "7", 1 if isinstance(body, Storno) else 9
        messages.append(
            [
                f"BGM+{kind}+{document_number(envelope.reference, number)}+{function}",
                f"DTM+137:{moment(body.dated)}",
                *references,
                f"RFF+Z13:{pid(body)}",
                *parties,
                "UNS+D",
                "NAD+DP",
                *_location(body),
            ]
        )
    return interchange.write(envelope, IDENTIFIER, messages)


def _location(body: Body) -> list[str]:
    if isinstance(body, Storno):
        return ["LOC+172"]
    if isinstance(body, Zaehlerstand):
        segments = [f"LOC+172+{escape(body.melo_id)}", f"RFF+MG:{escape(body.meter_id)}"]
        segments += (
            "LIN+1",
            f"PIA+5+{escape(body.obis)}:SRW",
            f"QTY+{body.quantity.qualifier}:{body.quantity.amount}",
            *_reading_dates(body),
            *_statuses(body.quantity),
        )
        return segments + _lines(body.factors, 2)
    segments = [f"LOC+172+{escape(body.location)}"]
    if isinstance(body, Lastgang):
        segments += _period(body.lines[0].quantities[0].time, body.lines[0].quantities[-1].end)
    if isinstance(body, GasQuality):
        segments.append(f"DTM+293:{times.utc(body.dated):%Y%m%d%H%M%S}?+00:304")
    return segments + _lines(body.lines, 1)


def _lines(lines: Sequence[Line], first: int) -> list[str]:
    segments: list[str] = []
    for number, line in enumerate(lines, first):
        segments += (f"LIN+{number}", f"PIA+5+{escape(line.obis)}:SRW")
        for each in line.quantities:
            segments += (
                f"QTY+{each.qualifier}:{each.amount}",
                *_period(each.time, each.until or each.time + times.HOUR),
            )
            if each.hint or each.method or each.korrekturgrund:
                segments += _statuses(each)
    return segments


def _reading_dates(body: Zaehlerstand) -> list[str]:
    """The Nutzungszeitpunkt is always the start of a gas day. The real time, where one is allowed, goes beside it."""
    time = body.quantity.time
    day = gasday.containing(time)
    used_from = f"DTM+7:{moment(gasday.start_of(day))}"
    if body.is_device_change:
        return [used_from, f"DTM+60:{moment(time)}"]
    if body.quantity.qualifier != codes.TRUE:
        return [used_from]
    return [f"DTM+9:{day:%Y%m%d}:102" if body.is_day_only else f"DTM+9:{moment(time)}", used_from]


@lru_cache(maxsize=1024)
def _period(start: int, end: int) -> tuple[str, str]:
    return f"DTM+163:{moment(start)}", f"DTM+164:{moment(end)}"


def _statuses(quantity: Quantity) -> list[str]:
    segments = []
    if quantity.hint:
        segments.append(f"STS+Z33++{escape(quantity.hint)}")
    if quantity.method:
        segments.append(f"STS+Z32++{escape(quantity.method)}")
    if quantity.korrekturgrund:
        segments.append(f"STS+Z34++{escape(quantity.korrekturgrund)}")
    if quantity.reason:
        segments.append(f"STS+Z40++{escape(quantity.reason)}")
    return segments


@dataclass
class Value:
    """A QTY group as read. `until` is set for an interval only."""

    location: str
    meter: str | None
    obis: str
    qualifier: str
    amount: str
    time: int | None = None
    until: int | None = None
    method: str | None = None
    korrekturgrund: str | None = None
    hint: str | None = None
    reason: str | None = None
    read_at: int | None = None
    changed_at: int | None = None
    is_day_only: bool = False


def values(message: Message) -> list[Value]:
    """The values of any MSCONS, in wire order."""
    found: list[Value] = []
    location, obis, meter = "", "", None
    value = None
    for segment in message.segments:
        match segment.tag, segment.get(0):
            case "LOC", "172":
                location, meter, value = segment.get(1), None, None
            case "RFF", "MG":
                meter = segment.get(0, 1)
            case "PIA", "5":
                obis, value = segment.get(1), None
            case "LIN", _:
                obis, value = "", None
            case "QTY", qualifier:
                found.append(value := Value(location, meter, obis, qualifier, _amount(segment)))
            case "DTM", "7" | "163" if value:
                value.time = instant(segment)
            case "DTM", "164" if value:
                value.until = instant(segment)
            case "DTM", "9" if value:
                value.read_at, value.is_day_only = instant(segment), segment.get(0, 2) == "102"
            case "DTM", "60" if value:
                value.changed_at = instant(segment)
            case "STS", "Z33" if value:
                value.hint = segment.get(2)
            case "STS", "Z40" if value:
                value.reason = segment.get(2)
            case "STS", "Z32" if value:
                value.method = segment.get(2)
            case "STS", "Z34" if value:
                value.korrekturgrund = segment.get(2)
    return found


def _amount(qty: Segment) -> str:
    """There are no thousands separators, so either mark is a decimal mark, whichever the UNA declares."""
    if not re.fullmatch(r"-?[0-9]{1,35}([.,][0-9]{1,35})?", amount := qty.get(0, 1)):
        raise qty.fault(f"{quoted(amount)} is not a number", "37" if amount else "13", 0)
    return amount.replace(",", ".")


def check_syntax(message: Message) -> None:
    """Raise what is a matter for CONTRL rather than APERAK."""
    for segment in message.segments:
        try:
            if segment.tag == "QTY":
                _amount(segment)
            elif (segment.tag, segment.get(0)) == ("RFF", "Z13") and not re.fullmatch(
                r"13\d{3}", segment.get(0, 1)
            ):
                raise segment.fault(
                    f"{quoted(segment.get(0, 1))} is not a Prüfidentifikator of MSCONS", "12", 0
                )
        except SyntaxFault as fault:
            raise message.blame(fault, segment) from None
    if message.pid is None:
        before = message.find("DTM") or message.unh
        raise message.blame(before.fault("no Prüfidentifikator (RFF+Z13) follows", "13"), before)
