"""Quantities for a period (MSCONS 13009): a register's advance between two readings, and correction quantities."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import msgspec
from sqlalchemy import Connection

from gateway.registry import meters
from gateway.registry.meters import SLP, Assignment, Series
from gateway.registry.periods import FOREVER
from gateway.values.checks import advance, status_table
from gateway.values.checks.admission import MAX_VERSIONS, Outcome, Source, Taken
from gateway.values.forwarding import entitlements
from gateway.values.forwarding.entitlements import Counted, Form, Owed
from gateway.values.ledger import readings
from gateway.values.ledger.readings import Version
from protocols import obis
from protocols.codes import Status
from protocols.phrases import phrase
from protocols.readings.model import Reading, Refusal, RejectCode


class ReadingPeriod(NamedTuple):
    """The time between two readings that an SLP meter owes, and whose it is."""

    start: int
    end: int
    owner: Assignment


def state(connection: Connection, reading: Reading, source: Source, now: float, *, is_rlm: bool) -> Outcome:
    """Store a quantity in a side series of its meter, under the status rules. `captured` is the start of its period."""
    series = meters.side_series(connection, reading.meter, reading.obis)
    history = readings.histories(connection, [(series.id, reading.time, reading.time)]).get(
        (series.id, reading.time), []
    )
    if history and status_table.repeats(reading, history[-1:]) and history[-1].captured == reading.captured:
        return Taken.DUPLICATE
    if source.sender and len(history) >= MAX_VERSIONS:
        return Refusal(
            RejectCode.TOO_LARGE,
            phrase("it has {count} versions already", count=MAX_VERSIONS),
            reading.meter,
            reading.time,
        )
    if refusal := status_table.judge(history[-1].status if history else None, reading, is_rlm=is_rlm):
        return refusal
    said = (reading.value, reading.status, reading.reason, reading.method)
    actor = readings.actor_ids(connection, [source.actor])[source.actor]
    version = Version(series.id, reading.time, len(history) + 1, *said, int(now), actor, source.note)
    readings.append(
        connection, [msgspec.structs.replace(version, captured=reading.captured, sender=source.sender)]
    )
    return Taken.STORED


def covering(series: Series, start: int, end: int) -> Assignment | None:
    """The last assignment of a period, if one NB and one Messlokation have all of it."""
    inside = [each for each in series.assignments if each.valid_from < end and start < each.valid_until]
    length = sum(min(end, each.valid_until) - max(start, each.valid_from) for each in inside)
    return inside[-1] if length == end - start > 0 and len({(e.nb, e.melo_id) for e in inside}) == 1 else None


def side_of(connection: Connection, register: Series) -> Series | None:
    """The side series with the correction quantities of a register, if any was stated."""
    if not obis.is_market_reading(register.obis):
        return None
    code = obis.difference(register.obis)
    side_id = meters.side_ids(connection, [register.meter], code).get(register.meter)
    return Series(side_id, register.meter, code, []) if side_id else None


def _register_of(connection: Connection, side: Series) -> Series | None:
    for each in meters.by_meter(connection, [side.meter]).get(side.meter, []):
        if obis.is_market_reading(each.obis) and obis.difference(each.obis) == side.obis:
            return each
    return None


def corrections(connection: Connection, side: Series, versions: Sequence[Version]) -> Iterator[Owed]:
    """A correction quantity is owed to the NB, unless it came from a partner or has been withdrawn."""
    register = _register_of(connection, side)
    for version in versions:
        start = version.captured or 0
        owner = covering(register, start, version.time) if register else None
        if register and owner and not version.sender and version.status is not Status.FEHLERHAFT:
            quantity = entitlements.reading_quantity(version)
            quantity = msgspec.structs.replace(quantity, time=start, until=version.time)
            shelf = entitlements.shelf_of_readings(side, owner)
            yield Owed(Form.QUANTITY, owner.nb, shelf, register, owner, version.time, (version,), quantity)


def period_ending(series: Series, end: int) -> ReadingPeriod | None:
    if end >= FOREVER or series.next_slot(end - 1) != end:
        return None
    start = series.previous_slot(end)
    owner = covering(series, start, end)
    return ReadingPeriod(start, end, owner) if owner and owner.metering == SLP else None


def advances(
    connection: Connection, series: Series, changed: Sequence[int], agreed: set[str]
) -> Iterator[Owed]:
    """For those NBs that have agreed to it: the advance over each period that a changed reading bounds or lies in."""
    ends = {series.next_slot(time) for time in changed} | {series.next_slot(time - 1) for time in changed}
    for end in sorted(ends):
        period = period_ending(series, end)
        if period is None or period.owner.nb not in agreed:
            continue
        start, owner = period.start, period.owner
        found = readings.current(connection, [(series.id, start), (series.id, end)])
        first, last = found.get((series.id, start)), found.get((series.id, end))
        if first and last:
            counted = Counted(series, first, last, advance.readings_between(connection, series, start, end))
            quantity = msgspec.structs.replace(entitlements.interval_quantity(start, counted), until=end)
            shelf = entitlements.shelf_of_readings(series, owner)
            yield Owed(Form.QUANTITY, owner.nb, shelf, series, owner, end, (first, last), quantity)
