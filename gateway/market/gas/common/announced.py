"""Which devices and OBIS codes the NB has been told of at a Messlokation, beside those that are in use.

A Messlokation without a row counts as known to the NB as the master data have it. So does each at its first import.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.market.gas.common import places
from gateway.market.gas.common.places import Register
from gateway.market.tables import announced
from gateway.registry import meters
from gateway.registry.meters import Change, Series
from gateway.store import bulk

Codes = dict[str, list[str]]  # by meter


class Entry(NamedTuple):
    """It holds from its time until the next. `told` is the NB that we have sent it to, if we have."""

    time: int
    codes: Codes
    told: str = ""


Timeline = list[Entry]


def _in_use(registers: Sequence[Register], with_quantities: Collection[str]) -> Timeline:
    """A time without a meter has no entry, since no value comes for it."""
    edges = {time for _, each in registers for time in (each.valid_from, each.valid_until)}
    timeline: Timeline = []
    for time in sorted(edges):
        here = places.those_at(registers, time)
        codes = {meter: sorted(each) for meter, each in places.codes_in_use(here, with_quantities).items()}
        if codes and (not timeline or timeline[-1].codes != codes):
            timeline.append(Entry(time, codes))
    return timeline


def _at(timeline: Timeline, time: int) -> Codes:
    return next((each.codes for each in reversed(timeline) if each.time <= time), timeline[0].codes)


def _load(connection: Connection, melo_id: str) -> Timeline | None:
    stored = connection.scalar(sa.select(announced.c.timeline).where(announced.c.location == melo_id))
    return msgspec.json.decode(stored, type=Timeline) if stored else None


def _save(connection: Connection, melo_id: str, timeline: Timeline) -> None:
    bulk.insert(
        connection, announced, [(melo_id, msgspec.json.encode(timeline).decode())], on_conflict="replace"
    )


def first_difference(connection: Connection, melo_id: str) -> int | None:
    """The first time at which the NB has other devices or codes than those in use, or another NB was told."""
    if (told := _load(connection, melo_id)) is None:
        return None
    registers = places.registers(connection, melo_id)
    used = _in_use(registers, places.getting_quantities(connection))
    sent_to = {each.time: each.told for each in told if each.told}
    starts = {each.assignment.valid_from for each in registers}
    for time in sorted(starts | {each.time for each in (*told, *used)}):
        if here := places.those_at(registers, time):
            nb = here[0].assignment.nb
            if _at(told, time) != _at(used, time) or sent_to.get(time, nb) != nb:
                return time
    return None


def record(connection: Connection, melo_id: str, time: int, nb: str = "") -> None:
    """Note that the NB has been sent what is in use at a time. For it, that replaces all that was to come later."""
    registers = places.registers(connection, melo_id)
    used = _in_use(registers, places.getting_quantities(connection))
    earlier = [each for each in _load(connection, melo_id) or used if each.time < time]
    codes = _at(used, time) if places.those_at(registers, time) else {}
    _save(connection, melo_id, [*earlier, Entry(time, codes, nb)])


def _by_location(series: Iterable[Series]) -> dict[str, list[Register]]:
    found: dict[str, list[Register]] = {}
    for each in series:
        for assignment in each.assignments:
            found.setdefault(assignment.melo_id, []).append(Register(each, assignment))
    return found


def changed_by(connection: Connection, changes: Sequence[Change]) -> list[str]:
    """The Messlokationen at which an import may have left the NB behind. What they were before it is kept."""
    touched = _by_location(each for change in changes for each in change if each)
    replaced: Mapping[int, Series | None] = {change.after.id: change.before for change in changes}
    present = list(meters.by_melo(connection, touched))
    known = {each.id: each for each in present} | dict(replaced)
    before, after = _by_location(filter(None, (known[key] for key in sorted(known)))), _by_location(present)
    kept = set(
        connection.scalars(sa.select(announced.c.location).where(bulk.among(announced.c.location, touched)))
    )
    with_quantities = places.getting_quantities(connection)
    for melo_id in (touched.keys() & before.keys()) - kept:
        former = _in_use(before[melo_id], with_quantities)
        if former and former != _in_use(after.get(melo_id, []), with_quantities):
            _save(connection, melo_id, former)
            kept.add(melo_id)
    return sorted(kept)
