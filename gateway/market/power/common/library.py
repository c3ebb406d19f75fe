"""The stored Übersichten and definitions. For any time, the highest version holds."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from decimal import Decimal, InvalidOperation
from typing import Any

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.market.due import day_of, midnight
from gateway.market.tables import definitions as table
from gateway.registry.periods import FOREVER
from gateway.store import bulk
from protocols import times
from protocols.edifact.market import utilts
from protocols.edifact.market.document import Change, Document, Listed

OVERVIEW = ""  # in place of a code


def add(connection: Connection, document: Document, case_id: int) -> bool:
    """Tells whether it is the highest version."""
    kind = utilts.BY_PID[document.pid]
    code, start = (
        (OVERVIEW, document.date("157"))
        if document.pid == kind.overview
        else (document.definition, document.date("Z34"))
    )
    key, version = (
        {"party": document.sender, "kind": kind.name, "code": code, "valid_from": start},
        document.date("293"),
    )
    highest = connection.scalar(sa.select(sa.func.max(table.c.version)).filter_by(**key)) or 0
    row = (
        *key.values(),
        version,
        document.dates.get("Z35", FOREVER),
        case_id,
        msgspec.json.encode(document).decode(),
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
    """The codes of the Übersichten that hold at any time in a span. None if there is no Übersicht."""
    found, time = None, first
    while time <= last and time < FOREVER:
        if overview := at(connection, party, kind, OVERVIEW, time):
            found = (found or {}) | {each.code: each for each in overview.listed}
        time = next_start(connection, party, kind, OVERVIEW, time)
    return found


def listing(connection: Connection) -> Iterator[sa.Row[Any]]:
    return iter(connection.execute(sa.select(*list(table.columns)[:-1]).order_by(*table.primary_key.columns)))


def percent(value: str) -> Decimal | None:
    try:
        return number if 0 <= (number := Decimal(value)) <= 100 else None
    except InvalidOperation:
        return None


def reaches_zero(curve: Document) -> bool:
    return any(percent(each.value) == 0 for each in curve.changes)


def changes(definition: Document, first: int, last: int) -> list[Change]:
    """As instants, in order.

    Times of day are German time (UTILTS AHB, 507). One that a clock change repeats counts the first time.
    """
    if not definition.is_daily:
        return sorted(definition.changes, key=lambda each: each.at)
    days = (day_of(first) + timedelta(days=n) for n in range((day_of(last) - day_of(first)).days + 1))
    found = []
    for start in (datetime.combine(day, times.MIDNIGHT, times.GERMANY) for day in days):
        for each in sorted(definition.changes, key=lambda each: each.at):
            local = start + timedelta(seconds=each.at)
            is_skipped = times.german(local.timestamp()).hour != local.hour
            found.append(
                Change(
                    int((local.replace(hour=3, minute=0) if is_skipped else local).timestamp()), each.value
                )
            )
    return found


def faults_of_overview(document: Document) -> Iterator[str]:
    """In German, since the partner reads them (UTILTS AHB 1.1)."""
    codes = [each.code for each in document.listed]
    if document.date("157") != midnight(day_of(document.date("157"))):
        yield "Die Gültigkeit beginnt nicht um 00:00 Uhr."
    if len(set(codes)) < len(codes):
        yield "Ein Code ist mehrfach genannt."
    if bool(codes) != (document.status == utilts.IN_USE):
        yield "Der Status der Nutzung passt nicht zu den genannten Definitionen."
    if document.pid == utilts.ZAEHLZEIT.overview and any(
        len(set(each.registers)) < 2 for each in document.listed
    ):
        yield "Eine Zählzeitdefinition hat weniger als zwei Register."


def faults_of_definition(document: Document, known: dict[str, Listed] | None) -> Iterator[str]:
    start, kind = document.date("Z34"), utilts.BY_PID[document.pid]
    year, end = day_of(start).replace(month=1, day=1), document.dates.get("Z35")
    instants, values = [each.at for each in document.changes], {each.value for each in document.changes}
    if start != midnight(year) or (
        end != midnight(year.replace(year=year.year + 1)) and (end or not document.is_daily)
    ):
        yield "Die Gültigkeit ist nicht ein Kalenderjahr."
    if (0 if document.is_daily else start) not in instants:
        yield "Zum Beginn der Gültigkeit fehlt ein Änderungszeitpunkt."
    if len(set(instants)) < len(instants):
        yield "Ein Änderungszeitpunkt ist mehrfach genannt."
    if not document.is_daily and any(not start <= each <= (end or FOREVER) for each in instants):
        yield "Ein Änderungszeitpunkt liegt außerhalb der Gültigkeit."
    if known is not None and document.definition not in known:
        yield "Der Code steht nicht in der Übersicht."
    elif kind is utilts.ZAEHLZEIT and known and not values <= set(known[document.definition].registers):
        yield "Ein Register steht nicht in der Übersicht."
    if kind is utilts.SCHALTZEIT and not values <= {utilts.ON, utilts.OFF}:
        yield "Eine Schalthandlung ist unbekannt."
    if kind is utilts.LEISTUNGSKURVE and any(percent(each) is None for each in values):
        yield "Ein Schwellwert liegt nicht zwischen 0 und 100 Prozent."
