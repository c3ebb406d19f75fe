"""Finds supplied substitutes that the true readings around them contradict, so that the gap filler replaces them.

A substitute is someone's estimate. One above the next true reading would make the register run backwards.
"""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import islice

import msgspec
from sqlalchemy import Connection

from gateway.registry.meters import Series
from gateway.values.checks import advance
from gateway.values.ledger import readings
from gateway.values.ledger.readings import History, Origin, Version
from protocols import obis, times
from protocols.codes import Status
from protocols.edifact.codes import Reason
from protocols.phrases import phrase

REACH = 1500  # readings on each side of a change among which a true one is looked for: two months of hours
_ROUNDING = Decimal(2)  # by which two steps may exceed the one across both, if their values are whole numbers


def discard(
    connection: Connection, series: Series, first: int, last: int, now: int, actor_id: int
) -> list[Version]:
    """Declare the misfits around a span unusable. Returns the versions that say so."""
    if obis.mean_over(series.obis):
        return []
    versions = [
        msgspec.structs.replace(
            substitute,
            version=substitute.version + 1,
            status=Status.FEHLERHAFT,
            reason=Reason.IMPLAUSIBLE,
            method=None,
            recorded_at=now,
            actor_id=actor_id,
            note=None,
            origin=Origin.ESTIMATE,
            cause=phrase(
                "it does not fit the {value} of {time}", value=other.value, time=times.shown(other.time)
            ),
            sender=None,
        )
        for substitute, other in _misfits(series, _bounds(connection, series, first, last))
    ]
    readings.append(connection, versions)
    return versions


def _is_true(history: History) -> bool:
    return history[-1].status is Status.WAHR


def _bounds(connection: Connection, series: Series, first: int, last: int) -> Iterator[Version]:
    """The true readings and supplied substitutes, from the last true one before a span to the first after it."""
    for history in islice(readings.walk(connection, series.id, first - 1, backwards=True), REACH):
        first = history[0].time
        if _is_true(history):
            break
    beyond = 0
    for history in readings.walk(connection, series.id, first, backwards=False):
        version = history[-1]
        is_substitute = version.status is Status.ERSATZ and version.origin is Origin.SUPPLIED
        if (is_substitute or _is_true(history)) and series.at(version.time):
            yield version
        if version.time > last:
            beyond += 1
            if _is_true(history) or beyond > REACH:
                return


def _misfits(series: Series, bounds: Iterator[Version]) -> Iterator[tuple[Version, Version]]:
    """Each misfit, with the reading that it contradicts."""
    start: Version | None = None
    substitutes: list[Version] = []
    for version in bounds:
        if version.status is Status.ERSATZ:
            substitutes.append(version)
            continue
        yield from _between(series, start, substitutes, version)
        start, substitutes = version, []
    yield from _between(series, start, substitutes, None)


def _between(
    series: Series, start: Version | None, substitutes: Sequence[Version], end: Version | None
) -> Iterator[tuple[Version, Version]]:
    previous = start
    for each in substitutes:
        if end and not _lies_before(series, start, each, end):
            yield each, end
        elif previous and advance.of(series, previous, each) < 0:
            yield each, previous
        else:
            previous = each


def _lies_before(series: Series, start: Version | None, substitute: Version, end: Version) -> bool:
    """Whether the register can have passed a substitute on its way to a true reading, without a turn too many."""
    rest = advance.of(series, substitute, end)
    if start is None or rest < 0:
        return rest >= 0
    return advance.of(series, start, substitute) + rest <= advance.of(series, start, end) + _ROUNDING
