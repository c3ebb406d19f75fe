"""Gives readings to the meter that has sent them, when a radio module turns out to have moved to another.

A telegram names only its module, so it was stored for whichever meter the master data then had for that.
"""

from collections.abc import Sequence

import msgspec
from sqlalchemy import Connection

from gateway.config import Config
from gateway.registry import meters
from gateway.registry.meters import Series
from gateway.values.checks import admission, judging
from gateway.values.checks.admission import Source, Taken
from gateway.values.forwarding import agenda
from gateway.values.ledger import backlog, progress, readings
from gateway.values.ledger.backlog import Kind, Work
from gateway.values.ledger.readings import History, Origin, Span, Version
from protocols import obis
from protocols.codes import Status
from protocols.edifact.codes import Reason
from protocols.phrases import phrase
from protocols.readings.model import Reading
from protocols.times import HOUR

ACTOR = "master data"
_AT_ONCE = 500


def note(connection: Connection, changed: Sequence[tuple[Series, int, int]]) -> None:
    """Put into the backlog what may have to move, given the spans in which some series have changed."""
    radio_ids = {radio_id for series, _, _ in changed for radio_id in _radio_ids(series)}
    sharing = meters.by_radio(connection, radio_ids) if radio_ids else {}
    work = []
    for series, first, last in changed:
        for radio_id in _radio_ids(series):
            if len(sharing[radio_id]) > 1:
                work += [Work(Kind.MOVE, each.id, first, last) for each in sharing[radio_id]]
    backlog.add(connection, work)


def _radio_ids(series: Series) -> set[str]:
    return {each.radio_id for each in series.assignments if each.radio_id}


def run(connection: Connection, series: Series, work: Work, now: float, config: Config) -> int:
    last = readings.end_of_chunk(connection, series.id, work.first, work.last, _AT_ONCE)
    if last < work.last:
        backlog.add(connection, [work._replace(first=last + 1)])
    histories = readings.histories(connection, [Span(series.id, work.first, last)])
    sharing = [each for group in meters.by_radio(connection, _radio_ids(series)).values() for each in group]
    actors = readings.actor_names(
        connection, {version.actor_id for each in histories.values() for version in each}
    )
    moves = []
    for history in histories.values():
        version = _as_heard(history, actors)
        if version and (owner := _owner(series, sharing, history)):
            moves.append((history, version, owner))
    source = Source(ACTOR, note=phrase("moved from {meter}", meter=series.meter), is_deliberate=True)
    offers = [(source, _reading(version, owner)) for _, version, owner in moves]
    outcomes = admission.take(connection, offers, now, config) if offers else []
    taken = zip(moves, outcomes, strict=True)
    gone = [(history, owner) for (history, _, owner), outcome in taken if isinstance(outcome, Taken)]
    if gone:
        _leave(connection, series, gone, now)
    return len(histories)


def _as_heard(history: History, actors: dict[int, str]) -> Version | None:
    """The supplied version of a reading, if a device has sent it and no person or partner has named its meter."""
    version = readings.supplied(history)
    if version is None or version.sender or version.origin is Origin.CONFIRMED:
        return None
    given_by = (each for each in reversed(history) if each.origin in (Origin.SUPPLIED, Origin.SUSPECT))
    supplier = next((each for each in given_by if actors[each.actor_id] != judging.ACTOR), version)
    is_from_file = (supplier.note or "").startswith(("from ", "retried by "))
    is_typed = actors[supplier.actor_id].startswith("operator ") and not is_from_file
    return None if is_typed else version


def _owner(series: Series, sharing: Sequence[Series], history: History) -> Series | None:
    """The other meter that had this one's module at the time. At the very moment of an exchange, the value decides."""
    version = readings.supplied(history)
    assert version is not None
    time = version.time
    here = series.at(time)
    is_inside = len(here) > 1 or any(each.valid_from < time < each.valid_until for each in here)
    if is_inside or (here and version.origin is not Origin.SUSPECT):
        return None
    modules = {(each.radio_id, each.gateway_id) for each in series.assignments if each.radio_id}
    found = {
        other.id: other
        for other in sharing
        if other.meter != series.meter and obis.same_register(other.obis, series.obis)
        for each in other.at(time)
        if (each.radio_id, each.gateway_id) in modules
    }
    return next(iter(found.values())) if len(found) == 1 else None


def _reading(version: Version, owner: Series) -> Reading:
    """The reading as it came, without our verdict on it."""
    reading = Reading(
        owner.meter, owner.obis, version.time, version.value, Status.WAHR, captured=version.captured
    )
    if judging.is_claim(version):
        return reading
    return msgspec.structs.replace(
        reading, status=version.status, reason=version.reason, method=version.method, cause=version.cause
    )


def _leave(
    connection: Connection, series: Series, gone: Sequence[tuple[History, Series]], now: float
) -> None:
    """Note that a series has no readings at these times, and have all looked at that rested on them."""
    actor = readings.actor_ids(connection, [ACTOR])[ACTOR]
    versions = [
        Version(
            series_id=series.id,
            time=history[-1].time,
            version=len(history) + 1,
            value=history[-1].value,
            status=Status.FEHLERHAFT,
            reason=Reason.DEVICE_CHANGE,
            recorded_at=int(now),
            actor_id=actor,
            origin=Origin.MOVED,
            cause=phrase("it is a reading of meter {meter}", meter=owner.meter),
        )
        for history, owner in gone
    ]
    readings.append(connection, versions)
    first, last = versions[0].time, versions[-1].time
    backlog.add(connection, [Work(Kind.REJUDGE, series.id, first, last)])
    agenda.COMPARISON.add(connection, [(each.melo_id, first - HOUR, last) for each in series.assignments])
    state = progress.load(connection, [series.id], now)[series.id]
    state.touch(first, last, int(now))
    progress.save(connection, [state])
