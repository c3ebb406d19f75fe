"""UTILTS, MIG 1.1e: Übersichten and definitions of Zählzeiten, Schaltzeiten and Leistungskurven."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from protocols.edifact import interchange
from protocols.edifact.codes import (
    Characteristic,
    CharacteristicClass,
    Date,
    DateFormat,
    Group,
    Location,
    ObjectKind,
    Party,
    Pid,
    Purpose,
    QuantityKind,
    Ref,
    StatusCategory,
    StatusCode,
    Unit,
    ValueCode,
    ValueDetail,
)
from protocols.edifact.market import segments as common
from protocols.edifact.market.document import Change, Document, Listed
from protocols.edifact.market.segments import segment
from protocols.edifact.syntax import Segment
from protocols.errors import quoted
from protocols.phrases import phrase
from protocols.times import HOUR, MINUTE

ON, OFF = Characteristic.POWER_ON, Characteristic.POWER_OFF
IN_USE = StatusCode.DEFINITIONS_IN_USE


class Kind(NamedTuple):
    """A kind of definition, with the codes that it has in the messages."""

    name: str
    overview: Pid
    definition: Pid
    overview_purpose: Purpose
    definition_purpose: Purpose
    listing: Group  # the LIN of a Reklamation has the same code
    code: CharacteristicClass
    group: Group  # of one change
    change: Date


ZAEHLZEIT = Kind(
    name="zaehlzeit",
    overview=Pid.ZAEHLZEIT_OVERVIEW,
    definition=Pid.ZAEHLZEIT_DEFINITION,
    overview_purpose=Purpose.ZAEHLZEIT_OVERVIEW,
    definition_purpose=Purpose.ZAEHLZEIT_DEFINITION,
    listing=Group.ZAEHLZEIT,
    code=CharacteristicClass.ZAEHLZEIT,
    group=Group.ZAEHLZEIT_CHANGE,
    change=Date.ZAEHLZEIT_CHANGE,
)
SCHALTZEIT = Kind(
    name="schaltzeit",
    overview=Pid.SCHALTZEIT_OVERVIEW,
    definition=Pid.SCHALTZEIT_DEFINITION,
    overview_purpose=Purpose.SCHALTZEIT_OVERVIEW,
    definition_purpose=Purpose.SCHALTZEIT_DEFINITION,
    listing=Group.SCHALTZEIT,
    code=CharacteristicClass.SCHALTZEIT,
    group=Group.SCHALTZEIT_CHANGE,
    change=Date.SCHALTZEIT_CHANGE,
)
LEISTUNGSKURVE = Kind(
    name="leistungskurve",
    overview=Pid.LEISTUNGSKURVE_OVERVIEW,
    definition=Pid.LEISTUNGSKURVE_DEFINITION,
    overview_purpose=Purpose.LEISTUNGSKURVE_OVERVIEW,
    definition_purpose=Purpose.LEISTUNGSKURVE_DEFINITION,
    listing=Group.LEISTUNGSKURVE,
    code=CharacteristicClass.LEISTUNGSKURVE,
    group=Group.LEISTUNGSKURVE_CHANGE,
    change=Date.LEISTUNGSKURVE_CHANGE,
)
KINDS = {each.name: each for each in (ZAEHLZEIT, SCHALTZEIT, LEISTUNGSKURVE)}
BY_PID: dict[str, Kind] = {pid: each for each in KINDS.values() for pid in (each.overview, each.definition)}


def _change(document: Document, dtm: Segment) -> Change:
    instant, written = interchange.instant(dtm), dtm.get(0, 1)
    if document.changes and document.is_daily != (instant is None):
        raise dtm.fault(phrase("times of day and instants are mixed"))
    document.is_daily = instant is None
    if instant is not None:
        return Change(instant)
    if not re.fullmatch(r"([01][0-9]|2[0-3])[0-5][0-9]", written):
        raise dtm.fault(phrase("{written} is not a time of day", written=quoted(written)))
    return Change(int(written[:2]) * HOUR + int(written[2:]) * MINUTE)


def read(document: Document, segments: Sequence[Segment]) -> None:
    """Add to a document what an Übersicht lists, or the changes of a definition."""
    _read_listed(document, segments)
    _read_changes(document, segments)


def _read_listed(document: Document, segments: Sequence[Segment]) -> None:
    by_code: dict[str, Listed] = {}
    entry = None
    for each in segments:
        match each.tag, each.get(0):
            case "CCI", ZAEHLZEIT.code | SCHALTZEIT.code | LEISTUNGSKURVE.code:
                entry = Listed(each.get(2)[:35])
                document.listed.append(entry)
                by_code[entry.code] = entry
            case "RFF", Ref.ZAEHLZEIT:
                entry = by_code.get(each.get(0, 1))
            case "CAV", ValueCode.TRANSMISSION_FREQUENCY if entry:
                entry.is_yearly = each.get(0, 3) == ValueDetail.SENT_YEARLY
            case "CAV", ValueCode.TRANSMISSIBILITY if entry:
                entry.is_electronic = each.get(0, 3) == ValueDetail.ELECTRONIC
            case "CAV", ValueCode.PEAK_WINDOW if entry:
                entry.is_peak_window = each.get(0, 3) == ValueDetail.PEAK_WINDOW_USED
            case "CCI", CharacteristicClass.ZAEHLZEIT_REGISTER if entry:
                entry.registers.append(each.get(2)[:35])


def _read_changes(document: Document, segments: Sequence[Segment]) -> None:
    for each in segments:
        match each.tag, each.get(0):
            case "DTM", ZAEHLZEIT.change | SCHALTZEIT.change | LEISTUNGSKURVE.change:
                document.changes.append(_change(document, each))
            case ("RFF", Ref.COUNTING_REGISTER) | ("QTY", QuantityKind.UPPER_THRESHOLD) if document.changes:
                document.changes[-1].value = each.get(0, 1)[:35].replace(",", ".")
            case "CCI", CharacteristicClass.SWITCHING_ACTION if document.changes:
                document.changes[-1].value = each.get(2)[:35]


def _overview(document: Document, kind: Kind) -> Iterator[str]:
    for each in document.listed:
        frequency = ValueDetail.SENT_YEARLY if each.is_yearly else ValueDetail.SENT_ONCE
        transmissibility = ValueDetail.ELECTRONIC if each.is_electronic else ValueDetail.NOT_ELECTRONIC
        yield segment("SEQ", kind.listing)
        yield segment("CCI", kind.code, "", each.code)
        yield segment("CAV", (ValueCode.TRANSMISSION_FREQUENCY, "", "", frequency))
        yield segment("CAV", (ValueCode.TRANSMISSIBILITY, "", "", transmissibility))
    for each in document.listed:
        for register in each.registers:
            yield segment("SEQ", Group.ZAEHLZEIT_REGISTER)
            yield segment("RFF", (Ref.ZAEHLZEIT, each.code))
            yield segment("CCI", CharacteristicClass.ZAEHLZEIT_REGISTER, "", register)


def _changes(document: Document, kind: Kind) -> Iterator[str]:
    for each in document.changes:
        yield segment("SEQ", kind.group)
        if document.is_daily:
            time_of_day = f"{each.at // HOUR:02}{each.at % HOUR // MINUTE:02}"
            yield segment("DTM", (kind.change, time_of_day, DateFormat.TIME_OF_DAY))
        else:
            yield common.dtm(kind.change, each.at)
        if kind is SCHALTZEIT:
            yield segment("CCI", CharacteristicClass.SWITCHING_ACTION, "", each.value)
        elif kind is ZAEHLZEIT:
            yield segment("RFF", (Ref.COUNTING_REGISTER, each.value))
        else:
            yield segment("QTY", (QuantityKind.UPPER_THRESHOLD, each.value, Unit.PERCENT))


def write(document: Document) -> Iterator[str]:
    """Write an Übersicht or a definition for the mock NB and LF. An MSB itself sends none."""
    kind = BY_PID[document.pid]
    is_overview = document.pid == kind.overview
    yield from common.opening(document, kind.overview_purpose if is_overview else kind.definition_purpose)
    yield from common.partners(document, Party.SENDER, Party.RECIPIENT)
    yield segment("IDE", ObjectKind.TRANSACTION, document.transaction)
    if not is_overview:
        yield segment("LOC", Location.DEFINITION, document.definition)
    yield from common.dates(document.dates, Date.VALID_FROM, Date.DEFINITION_START, Date.DEFINITION_END)
    yield common.dtm_with_seconds(Date.COMPLETED, document.date(Date.COMPLETED))
    if is_overview:
        yield segment(
            "STS", StatusCategory.USE_OF_DEFINITIONS, document.status or StatusCode.DEFINITIONS_IN_USE
        )
    yield from common.refs(document, Ref.PID, Ref.APPLICATION)
    yield from _overview(document, kind)
    yield from _changes(document, kind)
