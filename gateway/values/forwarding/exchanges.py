"""Meter exchanges: one series ends at a Messlokation and another begins. Nothing is subtracted across them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sqlalchemy import Connection

from gateway.registry import meters
from gateway.registry.meters import RLM, Assignment, Series
from gateway.values.forwarding import entitlements
from gateway.values.forwarding.entitlements import Form, Owed
from gateway.values.ledger import readings
from gateway.values.ledger.readings import Key
from protocols import obis
from protocols.times import DAY, HOUR

EXCHANGE = "Gerätewechsel"
LONGEST_PAUSE = 31 * DAY  # between a removal and the installation that goes with it


class Edge(NamedTuple):
    series: Series
    assignment: Assignment


def _stays(series: Series, melo_id: str, time: int) -> bool:
    return sum(each.melo_id == melo_id for each in series.at(time)) > 1


class Exchanges:
    """Those that some changed readings are near. `readings` are the removal and installation readings."""

    def __init__(self, connection: Connection, changed: Sequence[tuple[Series, Sequence[int]]]) -> None:
        self._connection = connection
        self._pairs: list[tuple[Edge, Edge]] = []
        # Where the other meter is another MSB's, an event says so.
        self.readings: set[Key] = {
            (series.id, time)
            for series, _ in changed
            if series.events
            for time, trigger in series.events.items()
            if trigger == EXCHANGE
        }
        near = {
            each.melo_id
            for series, times in changed
            for each in series.assignments
            if times[0] - HOUR <= each.valid_from <= times[-1] + HOUR
            or times[0] - HOUR <= each.valid_until <= times[-1] + HOUR
        }
        at_place: dict[str, list[Edge]] = {}
        for series in meters.by_melo(connection, near) if near else ():
            for each in series.assignments:
                at_place.setdefault(each.melo_id, []).append(Edge(series, each))
        for melo_id in near:
            removals = [
                e for e in at_place[melo_id] if not _stays(e.series, melo_id, e.assignment.valid_until)
            ]
            installations = [
                e for e in at_place[melo_id] if not _stays(e.series, melo_id, e.assignment.valid_from)
            ]
            for old, new in ((old, new) for old in removals for new in installations):
                removed, installed = old.assignment.valid_until, new.assignment.valid_from
                if old.series.meter != new.series.meter and 0 <= installed - removed <= LONGEST_PAUSE:
                    self.readings |= {(old.series.id, removed), (new.series.id, installed)}
                    self._pairs.append((old, new))

    def broken_hours(self) -> Iterator[tuple[int, list[tuple[Edge, int, int]]]]:
        """Each hour in which an RLM meter was removed or installed, with the spans that go out under one code."""
        hours: dict[tuple[object, ...], dict[tuple[int, int], tuple[Edge, int, int]]] = {}
        for old, new in self._pairs:
            removed, installed = old.assignment.valid_until, new.assignment.valid_from
            for edge, first, last in (
                (old, removed // HOUR * HOUR, removed),
                (new, installed, -(-installed // HOUR) * HOUR),
            ):
                place, code = edge.assignment, obis.hourly(edge.series.obis)
                if first < last and place.metering == RLM and not obis.mean_over(code):
                    key = (first // HOUR * HOUR, place.melo_id, place.nb, code.partition(":")[2])
                    hours.setdefault(key, {})[first, edge.series.id] = edge, first, last
        for parts in hours.values():
            spans = [parts[key] for key in sorted(parts)]
            yield spans[0][1] // HOUR * HOUR, spans

    def split_hours(self) -> Iterator[Owed]:
        """Such an hour is the sum of what was counted in it."""
        for hour, spans in self.broken_hours():
            keys = [(edge.series.id, time) for edge, *ends in spans for time in ends]
            found = readings.current(self._connection, keys)
            if all(key in found for key in keys):
                parts = [(e.series, found[e.series.id, a], found[e.series.id, b]) for e, a, b in spans]
                (series, owner), quantity = spans[-1][0], entitlements.hour_quantity(hour, *parts)
                yield Owed(
                    Form.LASTGANG, owner.nb, series, owner, hour, (parts[0][1], parts[-1][2]), quantity
                )
