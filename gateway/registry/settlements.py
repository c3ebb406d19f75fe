"""What market processes have settled. It is kept apart from imported master data, so that no import can undo it."""

from collections.abc import Collection, Iterable, Iterator
from enum import StrEnum

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.registry import periods
from gateway.registry.meters import Assignment
from gateway.registry.periods import FOREVER, Period
from gateway.registry.tables import settlements as table
from gateway.store import bulk


class Kind(StrEnum):
    PERMISSION = "steuererlaubnis"  # the value is the party
    LF = "lf"  # of a Marktlokation. An imported period that starts later overrides it
    TURNUS = "turnus"  # MMDD, likewise
    NOT_OURS = "not-ours"  # another MSB operates the Messlokation, or none
    HANDOVER = "handover"  # another may have begun to, so no values are estimated
    FAULT = "fault"  # the value is the reason of the substitutes
    CONTRACT_END = "contract-end"


class Settlement(Period, frozen=True):
    location: str
    kind: str
    case_id: int
    value: str = ""


def of(connection: Connection, locations: Collection[str], *kinds: Kind) -> list[Settlement]:
    """In the order of their starts."""
    column = table.c
    query = sa.select(
        column.valid_from, column.valid_until, column.location_id, column.kind, column.case_id, column.value
    ).where(bulk.among(column.location_id, locations))
    found = (Settlement(*row) for row in connection.execute(query.order_by(column.valid_from, column.id)))
    return [each for each in found if not kinds or each.kind in kinds]


def add(connection: Connection, it: Settlement) -> None:
    row = (None, it.location, it.kind, it.valid_from, it.valid_until, it.value, it.case_id)
    bulk.insert(connection, table, [row])


def end(connection: Connection, case_id: int, kind: Kind, at: int = 0) -> None:
    """Let what a case has settled end at a time. Without one, it never held."""
    own = (table.c.case_id == case_id) & (table.c.kind == kind)
    connection.execute(table.update().where(own, table.c.valid_until > at).values(valid_until=at))
    connection.execute(table.delete().where(own, table.c.valid_until <= table.c.valid_from))


def listing(connection: Connection, case_id: int | None = None) -> Iterator[Settlement]:
    query = sa.select(table).where(sa.true() if case_id is None else table.c.case_id == case_id)
    for _, location, kind, start, until, value, case in connection.execute(query.order_by(table.c.id)):
        yield Settlement(start, until, location, kind, case, value)


def enforce(assignments: Iterable[Assignment], settled: Iterable[Settlement]) -> list[Assignment]:
    """The assignments as they are once the settlements about their Messlokationen hold."""
    found = list(assignments)
    for each in settled:
        before, found = found, []
        for old in before:
            if old.melo_id != each.location or not old.overlaps(each):
                found.append(old)
            elif each.kind == Kind.NOT_OURS:
                found += periods.uncovered(old, [each])
            elif each.kind == Kind.TURNUS and old.valid_from <= each.valid_from:
                month, day = int(each.value[:2]), int(each.value[2:])
                is_same = (old.turnus_month, old.turnus_day) == (month, day)
                for part in [old] if is_same else periods.cut(old, [each.valid_from]):
                    is_later = part.valid_from == each.valid_from
                    found.append(
                        msgspec.structs.replace(part, turnus_month=month, turnus_day=day)
                        if is_later
                        else part
                    )
            else:
                found.append(old)
    return found


def from_on(location: str, kind: Kind, case_id: int, start: int, value: str = "") -> Settlement:
    return Settlement(start, FOREVER, location, kind, case_id, value)
