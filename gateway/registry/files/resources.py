"""The file of locations that can be limited."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import NamedTuple

import msgspec
from sqlalchemy import Connection

from gateway.registry import periods, resources, tables
from gateway.registry.files import columns, parsers, slips
from gateway.registry.files.columns import Cells, Column, cells_of
from gateway.registry.files.lacking import Completed, Lacking
from gateway.registry.files.run import Run
from gateway.registry.files.sheet import Values
from gateway.registry.partners import Role
from gateway.registry.periods import FOREVER
from gateway.registry.resources import AHEAD, AT_START, NO_LF, Resource
from gateway.store import bulk
from protocols import ids, times
from protocols.control.clseedi import Direction
from protocols.errors import FormatError, quoted
from protocols.phrases import joined, phrase

MAX_SHIP_ID = 100
MAX_DEVICES = 32  # of one location at one time
_OF_THE_DEVICE = ("valid_from", "valid_until", "box_id", "ship_id")
_SHARED = [name for name in Resource.__struct_fields__ if name not in _OF_THE_DEVICE]

_DIRECTIONS = {each.value: each.value for each in Direction} | {
    **dict.fromkeys(("bezug", "verbrauch"), Direction.CONSUMPTION.value),
    **dict.fromkeys(("einspeisung", "erzeugung"), Direction.PRODUCTION.value),
}
_VOLTAGES = {
    **dict.fromkeys(("low", "ns", "niederspannung"), "low"),
    **dict.fromkeys(("medium", "ms", "mittelspannung"), "medium"),
    **dict.fromkeys(("high", "hs", "hochspannung"), "high"),
}


def _list_of(parse: Callable[[str], str]) -> Callable[[str], str]:
    """A parser for a cell with several entries, which it joins with blanks."""

    def parse_each(text: str) -> str:
        # A comma separates too, but not the one in a number that Excel has rounded.
        entries = re.split(r"[\s;]+|,(?!\d+[eE]\+)", text)
        return " ".join(parse(entry) for entry in entries if entry)

    return parse_each


def _ship_id(text: str) -> str:
    if len(text) > MAX_SHIP_ID or not text.isprintable():
        raise FormatError(
            phrase(
                "{text} is no SHIP ID: up to {limit} printable characters",
                text=quoted(text),
                limit=MAX_SHIP_ID,
            )
        )
    return text


def _lf(text: str) -> str:
    return text if text == NO_LF else ids.mp_id(text)


COLUMNS = {
    "location_id": Column(
        ids.location_id,
        "Lokation, Lokations-ID, Steuerbare Lokation, Steuerbare Ressource, Netzlokation, location",
        is_required=True,
    ),
    "box_id": Column(ids.device_name, "Box, Steuerbox", is_required=True),
    "ship_id": Column(_ship_id),
    "direction": Column(
        parsers.choice(_DIRECTIONS, phrase("consumption or production")), "Richtung", is_required=True
    ),
    "nb": Column(ids.mp_id, "Netzbetreiber", is_required=True, roles=(Role.NB,)),
    "permitted": Column(
        _list_of(ids.mp_id),
        "Steuererlaubnis, Berechtigt, Berechtigte",
        is_required=True,
        may_be_empty=True,
        roles=(Role.NB, Role.LF),
    ),
    **columns.period(times.MIDNIGHT),
    "malo_ids": Column(_list_of(ids.malo_id), f"Marktlokationen, {parsers.MALO_NAMES}"),
    "lf": Column(_list_of(_lf), "Lieferant, Lieferanten", roles=(Role.LF,)),
    "mode": Column(parsers.choice({AT_START: AT_START, AHEAD: AHEAD}, phrase("at-start or ahead")), "Modus"),
    "inform": Column(_list_of(ids.mp_id), "Informieren", roles=tuple(Role)),
    "voltage": Column(parsers.choice(_VOLTAGES, phrase("low, medium or high")), "Spannung, Spannungsebene"),
    "redispatch_only": Column(parsers.yes_or_no, "Nur Redispatch"),
    "zero_kw": Column(
        parsers.choice({"0": "0", "1": "1", "unable": "unable"}, phrase("0, 1 or unable")), "Null kW"
    ),
}


class Row(NamedTuple):
    location: str
    resource: Resource


def convert(values: Values) -> Row:
    location = values.pop("location_id")
    values.setdefault("valid_until", FOREVER)
    return Row(location, Resource(**values))


def _check(run: Run[Row], location: str, rows: Mapping[Resource, int]) -> None:
    """Periods of a location may overlap only to name its several devices, so such rows differ in nothing else."""
    for row, number in rows.items():
        if len(row.lf.split()) not in (0, 1, len(row.malo_ids.split())):
            run.fail(
                number,
                "lf",
                phrase("name one LF, or one for each of malo_ids with {mark} for none", mark=NO_LF),
            )
    current: list[Resource] = []
    for row in periods.by_start(rows):
        current = [each for each in current if each.overlaps(row)]
        if len(current) >= MAX_DEVICES:
            run.fail(
                rows[row],
                "box_id",
                phrase("{location} may have {limit} devices at most", location=location, limit=MAX_DEVICES),
            )
            return
        for earlier in current:
            overlap = phrase(
                "the period overlaps that of row {row} for {location}", row=rows[earlier], location=location
            )
            differing = [name for name in _SHARED if getattr(earlier, name) != getattr(row, name)]
            if earlier.address == row.address:
                run.fail(rows[row], "valid_from", overlap)
                return
            if differing:
                run.fail(
                    rows[row],
                    differing[0],
                    phrase("{overlap}, and the devices of a location must agree in this", overlap=overlap),
                )
                return
        current.append(row)


def _completed(
    lacking: Lacking, location: str, rows: Mapping[Resource, int], before: Sequence[Resource]
) -> Completed[Resource]:
    """A row takes what it lacks from the same device. A new box takes it from the others, less their SHIP ID."""
    done: Completed[Resource] = Completed({}, set())
    is_exchange = len({each.address for each in before}) == len({each.address for each in rows}) == 1
    for row, number in rows.items():
        same_box = {each.address for each in before if each.box_id == row.box_id and each.overlaps(row)}
        devices = sorted(same_box if "ship_id" in lacking.columns else same_box & {row.address})
        pasts = [[each for each in before if each.address == device] for device in devices]
        if not pasts:
            pasts = [[each if is_exchange else msgspec.structs.replace(each, ship_id="") for each in before]]
        for past in pasts:
            completed = lacking.completed_periods(location, {row: number}, past)
            done.rows.update(completed.rows)
            done.cuts.update(completed.cuts)
    return done


def _lost_devices(location: str, before: Sequence[Resource], after: Sequence[Resource]) -> Iterator[str]:
    """Warnings for a location that is left with fewer devices, as it is if a file names only some of them."""
    for start in sorted({each.valid_from for each in after}):
        had, has = ({each.address for each in rows if each.holds_at(start)} for rows in (before, after))
        if len(has) < len(had):
            lost = ", ".join(sorted(map(str, had - has)))
            yield phrase(
                "{location} no longer has {lost} from {time}; a file must name all its devices",
                location=location,
                lost=lost,
                time=times.shown(start),
            )
            return


def _shared_boxes(connection: Connection, boxes: Collection[str]) -> Iterator[str]:
    """Warnings for boxes at which a limit for one location would limit another."""
    for box, placements in sorted(resources.placements_by_box(connection, boxes).items()):
        shared = (pair for pair in combinations(placements, 2) if pair[0].is_shared_with(pair[1]))
        if names := sorted({each.location for pair in shared for each in pair}):
            listed = joined(" ", [names[0], *(phrase("and {name}", name=name) for name in names[1:])])
            yield (
                phrase(
                    "{locations} share box {box}, so a limit for one limits all, "
                    "and the parties of each are informed; give each its own ship_id to limit it by itself",
                    locations=listed,
                    box=box,
                )
            )


def apply(run: Run[Row]) -> list[str]:
    """Returns the locations that are new or changed."""
    listed: dict[str, dict[Resource, int]] = {}
    for number, (location, resource) in run.rows:
        listed.setdefault(location, {}).setdefault(resource, number)
    known, lacking, changed = resources.rows_of(run.connection, listed), run.lacking(), {}
    for location, rows in listed.items():
        before = known.get(location, [])
        new, cuts = _completed(lacking, location, rows, before)
        _check(run, location, new)
        after = resources.in_order(periods.overlay(before, list(new), cuts))
        if run.summary.count(location, before, after, partial(map, cells_of)):
            run.summary.warnings += _lost_devices(location, before, after)
            run.summary.warnings += slips.inclusive_ends(location, before, after, times.MIDNIGHT)
            changed[location] = after
    run.refuse_if_faulty()
    table = tables.resources
    run.connection.execute(table.delete().where(bulk.among(table.c.location_id, changed)))
    saved = [
        (location, *msgspec.structs.astuple(each)) for location, after in changed.items() for each in after
    ]
    bulk.insert(run.connection, table, saved)
    run.summary.warnings += _shared_boxes(run.connection, {row.resource.box_id for _, row in run.rows})
    return list(changed)


def stored(connection: Connection) -> Iterator[Cells]:
    return ({"location_id": location} | cells_of(each) for location, each in resources.listing(connection))
