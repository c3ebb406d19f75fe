"""The import of locations that can be limited."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from datetime import time
from itertools import combinations

import msgspec
from sqlalchemy import Connection

from gateway.registry import partners, periods, resources, sheet, tables
from gateway.registry.partners import Role
from gateway.registry.resources import AHEAD, AT_START, LOW_VOLTAGE, NO_LF, Resource
from gateway.registry.sheet import CellError
from gateway.store import bulk
from protocols import ids, times
from protocols.control.clseedi import Direction
from protocols.errors import FormatError, quoted

COLUMNS = sheet.Columns(
    required=("location_id", "box_id", "direction", "nb", "permitted", "valid_from"),
    optional=(
        "valid_until",
        "malo_ids",
        "lf",
        "mode",
        "inform",
        "voltage",
        "redispatch_only",
        "zero_kw",
        "ship_id",
    ),
)
MAX_SHIP_ID = 100
MAX_DEVICES = 32  # of one location at one time
_OF_THE_DEVICE = ("valid_from", "valid_until", "box_id", "ship_id")
_SHARED = [name for name in Resource.__struct_fields__ if name not in _OF_THE_DEVICE]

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


def _ship_id(text: str) -> str:
    if len(text) > MAX_SHIP_ID or not text.isprintable():
        raise FormatError(f"{quoted(text)} is no SHIP ID: up to {MAX_SHIP_ID} printable characters")
    return text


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
        ship_id=row.optional("ship_id", _ship_id) or "",
    )
    if len(resource.lf.split()) not in (0, 1, len(resource.malo_ids.split())):
        raise row.error("lf", f"name one LF, or one for each of malo_ids with {NO_LF} for none")
    return location, resource


def _clashes(location: str, rows: Mapping[Resource, int]) -> Iterator[CellError]:
    """Periods of a location may overlap only to name its several devices, so such rows differ in nothing else."""
    current: list[Resource] = []
    for row in periods.by_start(rows):
        current = [each for each in current if each.overlaps(row)]
        if len(current) >= MAX_DEVICES:
            yield CellError(rows[row], "box_id", f"{location} may have {MAX_DEVICES} devices at most")
            return
        for earlier in current:
            overlap = f"the period overlaps that of row {rows[earlier]} for {location}"
            if earlier.address == row.address:
                yield CellError(rows[row], "valid_from", overlap)
                return
            if column := next(
                (name for name in _SHARED if getattr(earlier, name) != getattr(row, name)), None
            ):
                yield CellError(
                    rows[row], column, f"{overlap}, and the devices of a location must agree in this"
                )
                return
        current.append(row)


def _lost_devices(location: str, before: Sequence[Resource], after: Sequence[Resource]) -> Iterator[str]:
    """Warnings for a location that is left with fewer devices, as it is if a file names only some of them."""
    for start in sorted({each.valid_from for each in after}):
        had, has = ({each.address for each in rows if each.holds_at(start)} for rows in (before, after))
        if len(has) < len(had):
            lost = ", ".join(sorted(map(str, had - has)))
            yield f"{location} no longer has {lost} from {times.shown(start)}; a file must name all its devices"
            return


def _shared_boxes(connection: Connection, boxes: Collection[str]) -> Iterator[str]:
    """Warnings for boxes at which a limit for one location would limit another."""
    for box, placements in sorted(resources.placements_by_box(connection, boxes).items()):
        shared = (pair for pair in combinations(placements, 2) if pair[0].is_shared_with(pair[1]))
        if names := sorted({each.location for pair in shared for each in pair}):
            yield (
                f"{' and '.join(names)} share box {box}, so a limit for one limits all, and the parties of each are "
                "informed; give each its own ship_id to limit it by itself"
            )


class ResourceImport:
    """A file that has been read and checked by itself. `apply` checks it against the store and writes it."""

    def __init__(self, data: bytes, progress: sheet.Progress | None = None) -> None:
        self.summary = sheet.Summary()
        self._rows: dict[str, dict[Resource, int]] = {}
        for number, (location, resource) in sheet.parse(data, COLUMNS, _row, self.summary, progress):
            self._rows.setdefault(location, {}).setdefault(resource, number)
        sheet.refuse([error for location, rows in self._rows.items() for error in _clashes(location, rows)])

    def apply(self, connection: Connection) -> list[str]:
        """Returns the locations that are new or changed."""
        partners.refuse_misfits(connection, self._named_partners())
        table = tables.resources
        stored = resources.rows_of(connection, self._rows)
        changed = {}
        for location, new in self._rows.items():
            after = resources.in_order(periods.overlay(stored.get(location, ()), list(new)))
            self.summary.warnings += _lost_devices(location, stored.get(location, ()), after)
            if self.summary.count(location, stored.get(location), after):
                changed[location] = after
        connection.execute(table.delete().where(bulk.among(table.c.location_id, changed)))
        rows = [
            (location, *msgspec.structs.astuple(each))
            for location, after in changed.items()
            for each in after
        ]
        bulk.insert(connection, table, rows)
        boxes = {each.box_id for own in self._rows.values() for each in own}
        self.summary.warnings += _shared_boxes(connection, boxes)
        return list(changed)

    def _named_partners(self) -> Iterator[partners.Mention]:
        roles = {"nb": (Role.NB,), "permitted": (Role.NB, Role.LF), "lf": (Role.LF,), "inform": tuple(Role)}
        for rows in self._rows.values():
            for resource, number in rows.items():
                for column, allowed in roles.items():
                    for mp_id in getattr(resource, column).split():
                        if mp_id != NO_LF:
                            yield partners.Mention(number, column, mp_id, allowed)
