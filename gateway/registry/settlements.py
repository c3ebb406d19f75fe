"""What market processes have settled. It is kept apart from imported master data, so that no import can undo it."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from enum import StrEnum
from itertools import pairwise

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
    TURNUS = "turnus"  # MMDD
    NB = "nb"  # the former NB and the new one
    ORDER = "order"  # an NB and the number of its ORDERS, which has asked for the reading at the start
    UNANNOUNCED = "unannounced"  # the NB does not know the devices yet, so their values wait
    NOT_OURS = "not-ours"  # another MSB operates the Messlokation, or none
    HANDOVER = "handover"  # another may have begun to, so no values are estimated
    FAULT = "fault"  # the value is the reason of the substitutes
    CONTRACT_END = "contract-end"
    # The value names facts of the location, which are stored there.
    DEVICE = "device"
    CUSTOMER = "customer"


class Settlement(Period, frozen=True):
    location: str
    kind: str
    case_id: int
    value: str = ""


_ANY = sa.select(table.c.id).limit(1)


def of(connection: Connection, locations: Collection[str], *kinds: Kind) -> list[Settlement]:
    """The settlements about some locations, in the order of their starts. Without `kinds`, those of every kind."""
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


def clear(connection: Connection, kind: Kind) -> None:
    connection.execute(table.delete().where(table.c.kind == kind))


def of_kind(connection: Connection, locations: Collection[str], kind: Kind) -> dict[str, list[Settlement]]:
    found: dict[str, list[Settlement]] = {}
    if connection.scalar(_ANY) is not None:  # a site without the market processes has none
        for each in of(connection, locations, kind):
            found.setdefault(each.location, []).append(each)
    return found


def listing(connection: Connection, case_id: int | None = None) -> Iterator[Settlement]:
    query = sa.select(table).where(sa.true() if case_id is None else table.c.case_id == case_id)
    for _, location, kind, start, until, value, case in connection.execute(query.order_by(table.c.id)):
        yield Settlement(start, until, location, kind, case, value)


def enforce(assignments: Iterable[Assignment], settled: Sequence[Settlement]) -> list[Assignment]:
    """The assignments as they are once the settlements about their Messlokationen hold, which `of` has ordered."""
    found: list[Assignment] = []
    for old in assignments:
        here = [each for each in settled if each.location == old.melo_id]
        parts = [old]
        for each in here:
            if each.kind == Kind.NOT_OURS and old.overlaps(each):
                parts = [rest for part in parts for rest in periods.uncovered(part, [each])]
            elif each.kind == Kind.NB:
                parts = [piece for part in parts for piece in _with_nb(part, each)]
        turnus = [each for each in here if each.kind == Kind.TURNUS]
        found += (piece for part in parts for piece in _with_turnus(part, turnus))
    return found


def _with_nb(whole: Assignment, settled: Settlement) -> list[Assignment]:
    former, new = settled.value.split()
    if whole.nb != former or not whole.overlaps(settled):
        return [whole]
    parts = periods.cut(whole, [settled.valid_from])
    return [msgspec.structs.replace(each, nb=new) if each.overlaps(settled) else each for each in parts]


def _with_turnus(whole: Assignment, settled: Sequence[Settlement]) -> list[Assignment]:
    """Give an assignment the Turnus dates that were settled. It is cut only where the Turnus changes."""
    found: list[Assignment] = []
    for part in periods.cut(
        whole, (edge for each in settled for edge in (each.valid_from, each.valid_until))
    ):
        anchors = [(int(each.value[:2]), int(each.value[2:])) for each in settled if each.overlaps(part)]
        month, day = anchors[-1] if anchors else (part.turnus_month, part.turnus_day)
        start = part.valid_from
        if found and (found[-1].turnus_month, found[-1].turnus_day) == (month, day):
            start = found.pop().valid_from
        found.append(msgspec.structs.replace(part, valid_from=start, turnus_month=month, turnus_day=day))
    return found


def cut_off(
    stored: Sequence[Assignment], rows: Iterable[Assignment], settled: Sequence[Settlement]
) -> list[Assignment]:
    """The later pieces that a Turnus or a new NB has made of a period, where a row ends that period before them."""
    edges = {each.valid_from for each in settled if each.kind in (Kind.TURNUS, Kind.NB)}
    if not edges:
        return []
    found = []
    for row in rows:
        pieces = [each for each in stored if each.valid_from >= row.valid_from]
        if not pieces or pieces[0].valid_from != row.valid_from or pieces[0].valid_until <= row.valid_until:
            continue
        for earlier, later in pairwise(pieces):
            if later.valid_from not in edges or not _continues(earlier, later):
                break
            found.append(later)
    return found


def _continues(earlier: Assignment, later: Assignment) -> bool:
    """Whether one assignment follows on another and differs from it in nothing but the Turnus date."""
    moved = msgspec.structs.replace(
        earlier,
        valid_from=earlier.valid_until,
        valid_until=later.valid_until,
        turnus_month=later.turnus_month,
        turnus_day=later.turnus_day,
        nb=later.nb,
    )
    return moved == later


def from_on(location: str, kind: Kind, case_id: int, start: int, value: str = "") -> Settlement:
    """A settlement that holds from a time on, without an end."""
    return Settlement(start, FOREVER, location, kind, case_id, value)
