"""The stored Übersichten and definitions. For any time, the highest version holds."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from decimal import Decimal, InvalidOperation
from typing import Any

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.market.due import day_of, midnight
from gateway.market.tables import DefinitionRow
from gateway.market.tables import definitions as table
from gateway.registry.periods import FOREVER
from gateway.store import bulk
from protocols import times
from protocols.edifact.codes import Characteristic, Date, StatusCode
from protocols.edifact.market import utilts
from protocols.edifact.market.document import Change, Document, Listed

OVERVIEW = ""  # in place of a code


def add(connection: Connection, document: Document, case_id: int) -> bool:
    """Store an Übersicht or a definition, and tell whether it is the highest version."""
    kind = utilts.BY_PID[document.pid]
    if document.pid == kind.overview:
        code, start = OVERVIEW, document.date(Date.VALID_FROM)
    else:
        code, start = document.definition, document.date(Date.DEFINITION_START)
    version = document.date(Date.COMPLETED)
    key = {"party": document.sender, "kind": kind.name, "code": code, "valid_from": start}
    highest = connection.scalar(sa.select(sa.func.max(table.c.version)).filter_by(**key)) or 0
    row = DefinitionRow(
        party=document.sender,
        kind=kind.name,
        code=code,
        valid_from=start,
        version=version,
        valid_until=document.dates.get(Date.DEFINITION_END, FOREVER),
        case_id=case_id,
        document=msgspec.json.encode(document).decode(),
    )
    bulk.insert(connection, table, [row], on_conflict="keep")
    return version > highest


def at(connection: Connection, party: str, kind: str, code: str, time: int) -> Document | None:
    query = sa.select(table.c.document).filter_by(party=party, kind=kind, code=code)
    holding = query.where(table.c.valid_from <= time, table.c.valid_until > time)
    stored = connection.scalar(holding.order_by(table.c.version.desc(), table.c.valid_from.desc()).limit(1))
    return msgspec.json.decode(stored, type=Document) if stored else None


def next_start(connection: Connection, party: str, kind: str, code: str, after: int) -> int:
    query = sa.select(sa.func.min(table.c.valid_from)).filter_by(party=party, kind=kind, code=code)
    return connection.scalar(query.where(table.c.valid_from > after)) or FOREVER


def listed(connection: Connection, party: str, kind: str, first: int, last: int) -> dict[str, Listed] | None:
    """Return what the Übersichten list that hold at any time in a span, or None if there is no Übersicht."""
    found, time = None, first
    while time <= last and time < FOREVER:
        if overview := at(connection, party, kind, OVERVIEW, time):
            found = (found or {}) | {each.code: each for each in overview.listed}
        time = next_start(connection, party, kind, OVERVIEW, time)
    return found


def listing(connection: Connection) -> Iterator[sa.Row[Any]]:
    """List all that is stored, without the documents."""
    columns = [each for each in table.columns if each is not table.c.document]
    return iter(connection.execute(sa.select(*columns).order_by(*table.primary_key.columns)))


def percent(value: str) -> Decimal | None:
    try:
        number = Decimal(value)
        return number if 0 <= number <= 100 else None
    except InvalidOperation:
        return None


def reaches_zero(curve: Document) -> bool:
    return any(percent(each.value) == 0 for each in curve.changes)


def _instant(day: date, second: int) -> int:
    """Return a time of day as an instant. Times of day are German time (UTILTS AHB, 507).

    One that a clock change repeats counts the first time, and one that it skips counts as 03:00.
    """
    local = datetime.combine(day, times.MIDNIGHT, times.GERMANY) + timedelta(seconds=second)
    if times.german(local.timestamp()).hour != local.hour:
        local = local.replace(hour=3, minute=0)
    return int(local.timestamp())


def changes(definition: Document, first: int, last: int) -> list[Change]:
    """Return a definition's changes as instants, in order. Daily ones are repeated for each day of the span."""
    ordered = sorted(definition.changes, key=lambda each: each.at)
    if not definition.is_daily:
        return ordered
    found = []
    for count in range((day_of(last) - day_of(first)).days + 1):
        day = day_of(first) + timedelta(days=count)
        found += [Change(_instant(day, each.at), each.value) for each in ordered]
    return found


def faults_of_overview(document: Document) -> Iterator[str]:
    """Say what is wrong with an Übersicht (UTILTS AHB 1.1). It is in German, since the partner reads it."""
    codes = [each.code for each in document.listed]
    if document.date(Date.VALID_FROM) != midnight(day_of(document.date(Date.VALID_FROM))):
        yield "Die Gültigkeit beginnt nicht um 00:00 Uhr."
    if len(set(codes)) < len(codes):
        yield "Ein Code ist mehrfach genannt."
    if bool(codes) != (document.status == StatusCode.DEFINITIONS_IN_USE):
        yield "Der Status der Nutzung passt nicht zu den genannten Definitionen."
    if document.pid == utilts.ZAEHLZEIT.overview and any(
        len(set(each.registers)) < 2 for each in document.listed
    ):
        yield "Eine Zählzeitdefinition hat weniger als zwei Register."


def faults_of_definition(document: Document, known: dict[str, Listed] | None) -> Iterator[str]:
    """Say likewise what is wrong with a definition. `known` is what its Übersichten list."""
    yield from _faults_of_times(document)
    yield from _faults_of_values(document, known)


def _lasts_calendar_year(document: Document) -> bool:
    """A definition that repeats daily may also be without an end."""
    start, end = document.date(Date.DEFINITION_START), document.dates.get(Date.DEFINITION_END)
    new_year = day_of(start).replace(month=1, day=1)
    if start != midnight(new_year):
        return False
    return end == midnight(new_year.replace(year=new_year.year + 1)) or (document.is_daily and not end)


def _faults_of_times(document: Document) -> Iterator[str]:
    start, end = document.date(Date.DEFINITION_START), document.dates.get(Date.DEFINITION_END) or FOREVER
    instants = [each.at for each in document.changes]
    if not _lasts_calendar_year(document):
        yield "Die Gültigkeit ist nicht ein Kalenderjahr."
    if (0 if document.is_daily else start) not in instants:
        yield "Zum Beginn der Gültigkeit fehlt ein Änderungszeitpunkt."
    if len(set(instants)) < len(instants):
        yield "Ein Änderungszeitpunkt ist mehrfach genannt."
    if not document.is_daily and any(not start <= each <= end for each in instants):
        yield "Ein Änderungszeitpunkt liegt außerhalb der Gültigkeit."


def _faults_of_values(document: Document, known: dict[str, Listed] | None) -> Iterator[str]:
    kind = utilts.BY_PID[document.pid]
    values = {each.value for each in document.changes}
    if known is not None and document.definition not in known:
        yield "Der Code steht nicht in der Übersicht."
    elif kind is utilts.ZAEHLZEIT and known and not values <= set(known[document.definition].registers):
        yield "Ein Register steht nicht in der Übersicht."
    if kind is utilts.SCHALTZEIT and not values <= {Characteristic.POWER_ON, Characteristic.POWER_OFF}:
        yield "Eine Schalthandlung ist unbekannt."
    if kind is utilts.LEISTUNGSKURVE and any(percent(each) is None for each in values):
        yield "Ein Schwellwert liegt nicht zwischen 0 und 100 Prozent."
