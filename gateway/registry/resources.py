"""Locations that can be limited, and their import."""

import re
from collections.abc import Callable, Collection, Iterator
from datetime import time

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.registry import partners, periods, settlements, sheet, tables
from gateway.registry.partners import Role
from gateway.registry.periods import Period
from gateway.store import bulk
from protocols import ids
from protocols.control.clseedi import Direction

COLUMNS = sheet.Columns(
    required=("location_id", "box_id", "direction", "nb", "permitted", "valid_from"),
    optional=("valid_until", "malo_ids", "lf", "mode", "inform", "voltage", "redispatch_only", "zero_kw"),
)
AT_START, AHEAD = "at-start", "ahead"
LOW_VOLTAGE = "low"
NO_LF = "-"


class Resource(Period, frozen=True):
    """One row of the resources file. `lf` is one LF for all Marktlokationen, or one entry for each."""

    box_id: str
    direction: str
    nb: str
    permitted: str = ""
    malo_ids: str = ""
    lf: str = ""
    inform: str = ""
    mode: str = AT_START
    voltage: str = LOW_VOLTAGE
    redispatch_only: bool = False
    zero_kw: str = "0"

    def entitled(self) -> set[str]:
        """Everyone who is told about a confirmed command."""
        return {self.nb, *f"{self.permitted} {self.lf} {self.inform}".split()} - {NO_LF}


_SELECT = sa.select(tables.resources).order_by(tables.resources.c.valid_from)
_OF_ONE = _SELECT.where(tables.resources.c.location_id == sa.bindparam("location"))


def of(connection: Connection, location: str) -> list[Resource]:
    """A location's periods in time order, with the Steuererlaubnisse and the LFs that market processes have settled."""
    imported = [Resource(*fields) for _, *fields in connection.execute(_OF_ONE, {"location": location})]
    names = {location, *(malo_id for each in imported for malo_id in each.malo_ids.split())}
    settled = settlements.of(connection, names, settlements.Kind.PERMISSION, settlements.Kind.LF)
    edges = [edge for each in settled for edge in (each.valid_from, each.valid_until)]
    return [
        _with_settlements(part, whole, settled) for whole in imported for part in periods.cut(whole, edges)
    ]


def _with_settlements(part: Resource, whole: Resource, settled: list[settlements.Settlement]) -> Resource:
    """Apply the settlements to one part of an imported period. An LF settled before that period is ignored."""
    for each in filter(part.overlaps, settled):
        malo_ids = part.malo_ids.split()
        if each.kind == settlements.Kind.PERMISSION and each.value not in part.permitted:
            part = msgspec.structs.replace(part, permitted=f"{part.permitted} {each.value}".strip())
        elif each.location in malo_ids and whole.valid_from <= each.valid_from:
            lfs = part.lf.split() or [NO_LF]
            lfs = lfs * (len(malo_ids) // len(lfs))  # one LF for all becomes one for each
            lfs[malo_ids.index(each.location)] = each.value
            part = msgspec.structs.replace(part, lf=" ".join(lfs))
    return part


def serving(connection: Connection, malo_id: str) -> list[str]:
    """The locations that name a Marktlokation."""
    column = tables.resources.c
    query = sa.select(column.location_id).where(column.malo_ids.contains(malo_id, autoescape=True)).distinct()
    return sorted(connection.scalars(query))


def directions(connection: Connection, box_ids: Collection[str], now: float) -> dict[str, set[Direction]]:
    """The directions in which each of these boxes serves a location at present."""
    found: dict[str, set[Direction]] = {}
    for row in connection.execute(_SELECT.where(bulk.among(tables.resources.c.box_id, box_ids))):
        if row.valid_from <= now < row.valid_until:
            found.setdefault(row.box_id, set()).add(Direction(row.direction))
    return found


_direction = sheet.choice({each.value: each.value for each in Direction}, "consumption or production")
_mode = sheet.choice({AT_START: AT_START, AHEAD: AHEAD}, "at-start or ahead")
_voltage = sheet.choice(
    {"low": "low", "medium": "medium", "high": "high", "ns": "low", "ms": "medium", "hs": "high"},
    "low, medium or high",
)
_zero_kw = sheet.choice({"0": "0", "1": "1", "unable": "unable"}, "0, 1 or unable")


def _list_of(parse: Callable[[str], str]) -> Callable[[str], str]:
    """A parser for a cell with several entries, which it joins with blanks."""

    def parse_each(text: str) -> str:
        # A comma separates too, but not the one in a number that Excel has rounded.
        entries = re.split(r"[\s;]+|,(?!\d+[eE]\+)", text)
        return " ".join(parse(entry) for entry in entries if entry)

    return parse_each


def _row(row: sheet.Row) -> tuple[str, Resource]:
    location = row.required("location_id", ids.location_id)
    valid_from, valid_until = row.period(time(0))
    resource = Resource(
        valid_from=valid_from,
        valid_until=valid_until,
        box_id=row.required("box_id", ids.device_name),
        direction=row.required("direction", _direction),
        nb=row.required("nb", ids.mp_id),
        permitted=row.optional("permitted", _list_of(ids.mp_id)) or "",
        malo_ids=row.optional("malo_ids", _list_of(ids.malo_id)) or "",
        lf=row.optional("lf", _list_of(lambda text: text if text == NO_LF else ids.mp_id(text))) or "",
        inform=row.optional("inform", _list_of(ids.mp_id)) or "",
        mode=row.optional("mode", _mode) or AT_START,
        voltage=row.optional("voltage", _voltage) or LOW_VOLTAGE,
        redispatch_only=row.optional("redispatch_only", sheet.yes_or_no) or False,
        zero_kw=row.optional("zero_kw", _zero_kw) or "0",
    )
    if len(resource.lf.split()) not in (0, 1, len(resource.malo_ids.split())):
        raise row.error("lf", f"name one LF, or one for each of malo_ids with {NO_LF} for none")
    return location, resource


class ResourceImport:
    """A file that has been read and checked by itself. `apply` checks it against the store and writes it."""

    def __init__(self, data: bytes, progress: sheet.Progress | None = None) -> None:
        self.summary = sheet.Summary()
        self._rows: dict[str, dict[Resource, int]] = {}
        for number, (location, resource) in sheet.parse(data, COLUMNS, _row, self.summary, progress):
            self._rows.setdefault(location, {}).setdefault(resource, number)
        sheet.refuse_overlaps(self._rows.items())

    def apply(self, connection: Connection) -> list[str]:
        """Returns the locations that are new or changed."""
        partners.refuse_misfits(connection, self._named_partners())
        table = tables.resources
        stored: dict[str, list[Resource]] = {}
        for location, *fields in connection.execute(
            _SELECT.where(bulk.among(table.c.location_id, self._rows))
        ):
            stored.setdefault(location, []).append(Resource(*fields))
        changed = {}
        for location, new in self._rows.items():
            after = periods.overlay(stored.get(location, ()), list(new))
            if self.summary.count(location, stored.get(location), after):
                changed[location] = after
        connection.execute(table.delete().where(bulk.among(table.c.location_id, changed)))
        rows = [
            (location, *msgspec.structs.astuple(each))
            for location, after in changed.items()
            for each in after
        ]
        bulk.insert(connection, table, rows)
        return list(changed)

    def _named_partners(self) -> Iterator[partners.Mention]:
        roles = {"nb": (Role.NB,), "permitted": (Role.NB, Role.LF), "lf": (Role.LF,), "inform": tuple(Role)}
        for rows in self._rows.values():
            for resource, number in rows.items():
                for column, allowed in roles.items():
                    for mp_id in getattr(resource, column).split():
                        if mp_id != NO_LF:
                            yield partners.Mention(number, column, mp_id, allowed)
