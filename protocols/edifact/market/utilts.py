"""UTILTS, MIG 1.1e: Übersichten and definitions of Zählzeiten, Schaltzeiten and Leistungskurven."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from protocols.edifact import interchange
from protocols.edifact.market import segments as common
from protocols.edifact.market.document import Change, Document, Listed
from protocols.edifact.market.segments import segment
from protocols.edifact.syntax import Segment
from protocols.errors import quoted
from protocols.times import HOUR, MINUTE

ON, OFF = "ZF4", "ZF5"
IN_USE = "Z45"


class Kind(NamedTuple):
    name: str
    overview: str  # PIDs
    definition: str
    overview_purpose: str
    definition_purpose: str
    listing: str  # in SEQ, and in the LIN of a Reklamation
    code: str  # in CCI
    group: str  # in SEQ, for a change
    change: str  # in DTM


ZAEHLZEIT = Kind("zaehlzeit", "25004", "25005", "Z60", "Z59", "Z42", "Z39", "Z43", "Z33")
SCHALTZEIT = Kind("schaltzeit", "25006", "25008", "Z78", "Z80", "Z69", "Z52", "Z73", "Z44")
LEISTUNGSKURVE = Kind("leistungskurve", "25007", "25009", "Z79", "Z81", "Z70", "Z53", "Z74", "Z45")
KINDS = {each.name: each for each in (ZAEHLZEIT, SCHALTZEIT, LEISTUNGSKURVE)}
BY_PID = {pid: each for each in KINDS.values() for pid in (each.overview, each.definition)}


def _change(document: Document, dtm: Segment) -> Change:
    instant, written = interchange.instant(dtm), dtm.get(0, 1)
    if document.changes and document.is_daily != (instant is None):
        raise dtm.fault("times of day and instants are mixed")
    document.is_daily = instant is None
    if instant is not None:
        return Change(instant)
    if not re.fullmatch(r"([01][0-9]|2[0-3])[0-5][0-9]", written):
        raise dtm.fault(f"{quoted(written)} is not a time of day")
    return Change(int(written[:2]) * HOUR + int(written[2:]) * MINUTE)


def read(document: Document, segments: Sequence[Segment]) -> None:
    by_code: dict[str, Listed] = {}
    entry = None
    for each in segments:
        match each.tag, each.get(0):
            case "CCI", "Z39" | "Z52" | "Z53":
                document.listed.append(entry := Listed(each.get(2)[:35]))
                by_code[entry.code] = entry
            case "RFF", "Z27":
                entry = by_code.get(each.get(0, 1))
            case "CAV", "ZE0" if entry:
                entry.is_yearly = each.get(0, 3) == "Z34"
            case "CAV", "ZD5" if entry:
                entry.is_electronic = each.get(0, 3) == "Z23"
            case "CAV", "ZD4" if entry:
                entry.is_peak_window = each.get(0, 3) == "Z25"
            case "CCI", "Z38" if entry:
                entry.registers.append(each.get(2)[:35])
            case "DTM", "Z33" | "Z44" | "Z45":
                document.changes.append(_change(document, each))
            case ("RFF", "Z28") | ("QTY", "Z40") if document.changes:
                document.changes[-1].value = each.get(0, 1)[:35].replace(",", ".")
            case "CCI", "Z58" if document.changes:
                document.changes[-1].value = each.get(2)[:35]


def _overview(document: Document, kind: Kind) -> Iterator[str]:
    for each in document.listed:
        yield from (f"SEQ+{kind.listing}", segment("CCI", kind.code, "", each.code))
        yield f"CAV+ZE0:::{'Z34' if each.is_yearly else 'Z33'}"
        yield f"CAV+ZD5:::{'Z23' if each.is_electronic else 'Z24'}"
    for each in document.listed:
        for register in each.registers:
            yield from ("SEQ+Z41", segment("RFF", ("Z27", each.code)), segment("CCI", "Z38", "", register))


def write(document: Document) -> Iterator[str]:
    """An MSB sends none; the mock NB and LF do."""
    kind = BY_PID[document.pid]
    is_overview = document.pid == kind.overview
    yield from common.opening(document, kind.overview_purpose if is_overview else kind.definition_purpose)
    yield from (*common.partners(document), segment("IDE", "24", document.transaction))
    yield from [segment("LOC", "Z09", document.definition)] * (not is_overview)
    yield from (*common.dates(document.dates, "157 Z34 Z35"), common.precise("293", document.date("293")))
    yield from [segment("STS", "Z36", document.status or IN_USE)] * is_overview
    yield from (*common.refs(document, "Z13 AGI"), *_overview(document, kind))
    for at, value in ((each.at, each.value) for each in document.changes):
        daily = f"DTM+{kind.change}:{at // HOUR:02}{at % HOUR // MINUTE:02}:401"
        yield from (f"SEQ+{kind.group}", daily if document.is_daily else common.dtm(kind.change, at))
        if kind is SCHALTZEIT:
            yield segment("CCI", "Z58", "", value)
        else:
            yield (
                segment("RFF", ("Z28", value)) if kind is ZAEHLZEIT else segment("QTY", ("Z40", value, "P1"))
            )
