"""MSCONS for gas, MIG 2.5 and AHB 3.2: Zählerstand (13002), Lastgang (13008) and Storno (13006)."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import msgspec

from protocols import codes, gasday, times
from protocols.edifact import interchange
from protocols.edifact.interchange import Envelope, Message, Segment, escape, moment
from protocols.errors import quoted

IDENTIFIER = "MSCONS:D:04B:UN:2.5"


class Quantity(msgspec.Struct, frozen=True, gc=False):
    """One QTY group. `time` is that of a reading, or the start of an hour."""

    time: int
    amount: str
    qualifier: str
    method: str | None = None
    korrekturgrund: str | None = None
    hint: str | None = None


class Zaehlerstand(msgspec.Struct, frozen=True, tag="13002"):
    dated: int
    melo_id: str
    meter_id: str
    obis: str
    quantity: Quantity
    is_device_change: bool = False
    is_day_only: bool = False


class Lastgang(msgspec.Struct, frozen=True, tag="13008"):
    """`hours` follow one another without a gap."""

    dated: int
    melo_id: str
    obis: str
    hours: Sequence[Quantity]


class Storno(msgspec.Struct, frozen=True, tag="13006"):
    dated: int
    document: str


Body = Zaehlerstand | Lastgang | Storno


def pid(body: Body) -> str:
    return str(body.__struct_config__.tag)


def application(body: Body) -> str:
    """The application reference in UNB. All messages of one file share it."""
    return "TL" if isinstance(body, Lastgang) else "VL"


def document_number(reference: str, message: int) -> str:
    """The BGM number that `write` gives to a message, counted from 1."""
    return f"{reference}M{message}"


def write(envelope: Envelope, bodies: Sequence[Body]) -> bytes:
    parties = [interchange.party("MS", envelope.sender), interchange.party("MR", envelope.recipient)]
    messages = []
    for number, body in enumerate(bodies, 1):
        cancels = [f"RFF+ACW:{escape(body.document)}"] if isinstance(body, Storno) else []
        messages.append(
            [
                f"BGM+7+{document_number(envelope.reference, number)}+{1 if cancels else 9}",
                f"DTM+137:{moment(body.dated)}",
                *cancels,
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
    segments = [f"LOC+172+{escape(body.melo_id)}"]
    register = ("LIN+1", f"PIA+5+{escape(body.obis)}:SRW")
    if isinstance(body, Zaehlerstand):
        segments += (f"RFF+MG:{escape(body.meter_id)}", *register)
        return segments + _quantity(body.quantity, *_reading_dates(body))
    segments += (*_period(body.hours[0].time, body.hours[-1].time + times.HOUR), *register)
    for hour in body.hours:
        segments += _quantity(hour, *_period(hour.time, hour.time + times.HOUR))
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


def _period(start: int, end: int) -> tuple[str, str]:
    return f"DTM+163:{moment(start)}", f"DTM+164:{moment(end)}"


def _quantity(quantity: Quantity, *dates: str) -> list[str]:
    segments = [f"QTY+{quantity.qualifier}:{quantity.amount}", *dates]
    if quantity.hint:
        segments.append(f"STS+Z33++{escape(quantity.hint)}")
    if quantity.method:
        segments.append(f"STS+Z32++{escape(quantity.method)}")
    if quantity.korrekturgrund:
        segments.append(f"STS+Z34++{escape(quantity.korrekturgrund)}")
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
            case "QTY", qualifier:
                amount = segment.get(0, 1).replace(message.decimal_mark, ".")
                found.append(value := Value(location, meter, obis, qualifier, amount))
            case "DTM", "7" | "163" if value:
                value.time = instant(segment)
            case "DTM", "164" if value:
                value.until = instant(segment)
            case "DTM", "9" if value:
                value.read_at = instant(segment)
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


def instant(segment: Segment) -> int | None:
    """The instant of a DTM segment in format 303. Other formats name a day or lack an offset."""
    if segment.get(0, 2) != "303":
        return None
    written = segment.get(0, 1)
    try:
        if not re.fullmatch(r"[12][0-9]{11}[+-][01][0-9]", written):
            raise ValueError
        local = datetime.strptime(written[:12], "%Y%m%d%H%M").replace(tzinfo=UTC)
    except ValueError:
        raise segment.fault(f"{quoted(written)} is not a time in format 303") from None
    return int(local.timestamp()) - int(written[12:]) * times.HOUR
