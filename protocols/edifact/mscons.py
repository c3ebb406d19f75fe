"""MSCONS for gas, MIG 2.5 and AHB 3.2."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import msgspec

from protocols import gasday, times
from protocols.edifact import interchange, versions
from protocols.edifact.codes import (
    Application,
    ContrlError,
    Date,
    DateFormat,
    Location,
    MessageFunction,
    NumberKind,
    Party,
    Pid,
    ProductFunction,
    Purpose,
    Quality,
    Ref,
    Section,
    StatusCategory,
)
from protocols.edifact.interchange import Envelope, Message, instant, moment
from protocols.edifact.syntax import Segment, SyntaxFault, escape
from protocols.errors import quoted
from protocols.phrases import phrase

# What every message repeats is put together once, since this lies on every reading's way.
_CREATED = f"DTM+{Date.CREATED}:"
_VALID_AT = f"DTM+{Date.VALID_AT}:"
_READ_AT = f"DTM+{Date.PROCESSED}:"
_PID = f"RFF+{Ref.PID}:"
_METER = f"RFF+{Ref.METER}:"
_LOCATION = f"LOC+{Location.MELDEPUNKT}"
_DETAIL = (f"UNS+{Section.DETAIL}", f"NAD+{Party.DELIVERY_ADDRESS}")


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


class Zaehlerstand(msgspec.Struct, frozen=True, tag=Pid.ZAEHLERSTAND.value):
    dated: int
    melo_id: str
    meter_id: str
    obis: str
    quantity: Quantity
    is_device_change: bool = False
    is_day_only: bool = False
    factors: Sequence[Line] = ()  # an NB's Brennwert and Zustandszahl
    order: str = ""  # the number of the ORDERS that has asked for it


class Lastgang(msgspec.Struct, frozen=True, tag=Pid.LASTGANG.value):
    """All lines cover the same period."""

    dated: int
    location: str
    lines: Sequence[Line]


class GasQuality(Lastgang, frozen=True, tag=Pid.GAS_QUALITY.value):
    pass


class Energiemenge(msgspec.Struct, frozen=True, tag=Pid.ENERGIEMENGE.value):
    dated: int
    location: str
    lines: Sequence[Line]
    reading_document: str | None = None  # that of the reading which a correction quantity goes with


class Storno(msgspec.Struct, frozen=True, tag=Pid.VALUES_STORNO.value):
    dated: int
    document: str
    application: str = Application.ZAEHLERSTAND  # that of the original


Body = Zaehlerstand | Lastgang | Energiemenge | Storno


def pid(body: Body) -> str:
    return str(body.__struct_config__.tag)


def application(body: Body) -> str:
    """The application reference in UNB. All messages of one file share it."""
    if isinstance(body, Storno):
        return body.application
    if isinstance(body, Lastgang):
        return Application.LASTGANG
    if isinstance(body, Energiemenge):
        return Application.ENERGIEMENGE
    return Application.ZAEHLERSTAND


def document_number(reference: str, message: int) -> str:
    """The BGM number that `write` gives to a message, counted from 1."""
    return f"{reference}M{message}"


def write(envelope: Envelope, bodies: Sequence[Body]) -> bytes:
    parties = (
        interchange.party(Party.SENDER, envelope.sender),
        interchange.party(Party.RECIPIENT, envelope.recipient),
    )
    messages = [
        [*_head(body, document_number(envelope.reference, number)), *parties, *_DETAIL, *_location(body)]
        for number, body in enumerate(bodies, 1)
    ]
    return interchange.write(envelope, versions.identifier("MSCONS", envelope.created), messages)


def _head(body: Body, number: str) -> list[str]:
    purpose = Purpose.GAS_QUALITY if isinstance(body, GasQuality) else Purpose.PROCESS_DATA
    function = MessageFunction.CANCELLATION if isinstance(body, Storno) else MessageFunction.ORIGINAL
    segments = [f"BGM+{purpose}+{number}+{function}", _CREATED + moment(body.dated)]
    if isinstance(body, Storno):
        segments.append(f"RFF+{Ref.PREVIOUS_MESSAGE}:{escape(body.document)}")
    elif isinstance(body, Energiemenge) and body.reading_document:
        segments.append(f"RFF+{Ref.APPLICATION}:{escape(body.reading_document)}")
    elif isinstance(body, Zaehlerstand) and body.order:
        segments.append(f"RFF+{Ref.APPLICATION}:{escape(body.order)}")
    segments.append(_PID + pid(body))
    return segments


def _location(body: Body) -> list[str]:
    if isinstance(body, Storno):
        return [_LOCATION]
    if isinstance(body, Zaehlerstand):
        segments = [f"{_LOCATION}+{escape(body.melo_id)}", _METER + escape(body.meter_id)]
        segments += (
            "LIN+1",
            _register(body.obis),
            f"QTY+{body.quantity.qualifier}:{body.quantity.amount}",
            *_reading_dates(body),
            *_statuses(body.quantity),
        )
        return segments + _lines(body.factors, 2)
    segments = [f"{_LOCATION}+{escape(body.location)}"]
    if isinstance(body, Lastgang):
        segments += _period(body.lines[0].quantities[0].time, body.lines[0].quantities[-1].end)
    if isinstance(body, GasQuality):
        version = f"{times.utc(body.dated):%Y%m%d%H%M%S}?+00"
        segments.append(f"DTM+{Date.COMPLETED}:{version}:{DateFormat.SECOND}")
    return segments + _lines(body.lines, 1)


@lru_cache(maxsize=1024)
def _register(obis: str) -> str:
    return f"PIA+{ProductFunction.IDENTIFICATION}+{escape(obis)}:{NumberKind.OBIS}"


def _lines(lines: Sequence[Line], first: int) -> list[str]:
    segments: list[str] = []
    for number, line in enumerate(lines, first):
        segments += (f"LIN+{number}", _register(line.obis))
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
    used_from = _VALID_AT + moment(gasday.start_of(day))
    if body.is_device_change:
        return [used_from, f"DTM+{Date.DEVICE_CHANGED}:{moment(time)}"]
    if body.quantity.qualifier != Quality.TRUE:
        return [used_from]
    read_at = f"{day:%Y%m%d}:{DateFormat.DAY}" if body.is_day_only else moment(time)
    return [_READ_AT + read_at, used_from]


@lru_cache(maxsize=1024)
def _period(start: int, end: int) -> tuple[str, str]:
    return f"DTM+{Date.PERIOD_START}:{moment(start)}", f"DTM+{Date.PERIOD_END}:{moment(end)}"


def _statuses(quantity: Quantity) -> list[str]:
    segments = []
    if quantity.hint:
        segments.append(f"STS+{StatusCategory.PLAUSIBILITY_HINT}++{escape(quantity.hint)}")
    if quantity.method:
        segments.append(f"STS+{StatusCategory.SUBSTITUTION_METHOD}++{escape(quantity.method)}")
    if quantity.korrekturgrund:
        segments.append(f"STS+{StatusCategory.KORREKTURGRUND}++{escape(quantity.korrekturgrund)}")
    if quantity.reason:
        segments.append(f"STS+{StatusCategory.SUBSTITUTION_REASON}++{escape(quantity.reason)}")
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
        match segment.tag:
            case "DTM" if value:
                _note_time(value, segment)
            case "QTY":
                value = Value(location, meter, obis, segment.get(0), _amount(segment))
                found.append(value)
            case "STS" if value:
                _note_status(value, segment)
            case "LOC" if segment.get(0) == Location.MELDEPUNKT:
                location, meter, value = segment.get(1), None, None
            case "RFF" if segment.get(0) == Ref.METER:
                meter = segment.get(0, 1)
            case "PIA" if segment.get(0) == ProductFunction.IDENTIFICATION:
                obis, value = segment.get(1), None
            case "LIN":
                obis, value = "", None
    return found


def _note_time(value: Value, dtm: Segment) -> None:
    match dtm.get(0):
        case Date.PERIOD_START | Date.VALID_AT:
            value.time = instant(dtm)
        case Date.PERIOD_END:
            value.until = instant(dtm)
        case Date.PROCESSED:
            value.read_at, value.is_day_only = instant(dtm), dtm.get(0, 2) == DateFormat.DAY
        case Date.DEVICE_CHANGED:
            value.changed_at = instant(dtm)


def _note_status(value: Value, sts: Segment) -> None:
    code = sts.get(2)
    match sts.get(0):
        case StatusCategory.PLAUSIBILITY_HINT:
            value.hint = code
        case StatusCategory.SUBSTITUTION_REASON:
            value.reason = code
        case StatusCategory.SUBSTITUTION_METHOD:
            value.method = code
        case StatusCategory.KORREKTURGRUND:
            value.korrekturgrund = code


def _amount(qty: Segment) -> str:
    """The number of a QTY. There are no thousands separators, so either mark is decimal, whatever the UNA says."""
    if not re.fullmatch(r"-?[0-9]{1,35}([.,][0-9]{1,35})?", amount := qty.get(0, 1)):
        code = ContrlError.WRONG_KIND_OF_CHARACTER if amount else ContrlError.MISSING
        raise qty.fault(phrase("{value} is not a number", value=quoted(amount)), code, 0)
    return amount.replace(",", ".")


def _check_pid(rff: Segment) -> None:
    if not re.fullmatch(r"13\d{3}", written := rff.get(0, 1)):
        raise rff.fault(
            phrase("{written} is not a Prüfidentifikator of MSCONS", written=quoted(written)),
            ContrlError.INVALID_VALUE,
            0,
        )


def check_syntax(message: Message) -> None:
    """Raise what is a matter for CONTRL rather than APERAK."""
    for segment in message.segments:
        try:
            if segment.tag == "QTY":
                _amount(segment)
            elif segment.tag == "RFF" and segment.get(0) == Ref.PID:
                _check_pid(segment)
        except SyntaxFault as fault:
            raise message.blame(fault, segment) from None
    if message.pid is None:
        before = message.find("DTM") or message.unh
        raise message.blame(
            before.fault(phrase("no Prüfidentifikator (RFF+Z13) follows"), ContrlError.MISSING), before
        )
