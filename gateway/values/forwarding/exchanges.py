"""Meter exchanges: one series ends at a Messlokation and another begins. Nothing is subtracted across them."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from sqlalchemy import Connection

from gateway.registry import meters
from gateway.registry.meters import LONGEST_PAUSE, RLM, Assignment, Series
from gateway.values.forwarding import entitlements
from gateway.values.forwarding.entitlements import Counted, Form, Owed
from gateway.values.ledger import readings
from gateway.values.ledger.readings import Key
from protocols import obis
from protocols.times import HOUR

EXCHANGE = "Gerätewechsel"


class Share(NamedTuple):
    """The part of an hour in which one register was in place."""

    series: Series
    assignment: Assignment
    start: int
    end: int


class _Edge(NamedTuple):
    """A register's removal or installation."""

    series: Series
    assignment: Assignment
    time: int


def _edges_at(melo_id: str, registers: Sequence[Series]) -> tuple[list[_Edge], list[_Edge]]:
    """The removals and the installations at a Messlokation. Where one period only follows another, there is none."""
    removals, installations = [], []
    for series in registers:
        here = [each for each in series.assignments if each.melo_id == melo_id]
        for each in here:
            others = [other for other in here if other is not each]
            if not any(other.valid_from <= each.valid_until <= other.valid_until for other in others):
                removals.append(_Edge(series, each, each.valid_until))
            if not any(other.valid_from <= each.valid_from <= other.valid_until for other in others):
                installations.append(_Edge(series, each, each.valid_from))
    return removals, installations


def _last_share(removal: _Edge, installations: Sequence[_Edge]) -> Share:
    """From the full hour before a removal, unless the register came even later."""
    came = [each.time for each in installations if each.series is removal.series and each.time < removal.time]
    return Share(removal.series, removal.assignment, max([removal.time // HOUR * HOUR, *came]), removal.time)


def _first_share(installation: _Edge, removals: Sequence[_Edge]) -> Share:
    """Up to the full hour after an installation, unless the register went even sooner."""
    series, assignment, time = installation
    went = [each.time for each in removals if each.series is series and each.time > time]
    return Share(series, assignment, time, min([-(-time // HOUR) * HOUR, *went]))


def _places_with_edges(changed: Sequence[tuple[Series, Sequence[int]]]) -> set[str]:
    """The Messlokationen at which a period begins or ends within an hour of the changed readings."""
    found = set()
    for series, times in changed:
        first, last = times[0] - HOUR, times[-1] + HOUR
        for each in series.assignments:
            if first <= each.valid_from <= last or first <= each.valid_until <= last:
                found.add(each.melo_id)
    return found


class Exchanges:
    """Those that some changed readings are near. `readings` are the removal and installation readings."""

    def __init__(self, connection: Connection, changed: Sequence[tuple[Series, Sequence[int]]]) -> None:
        self._connection = connection
        self._shares: list[Share] = []
        self.readings: set[Key] = set()
        for series, _ in changed:
            if series.events:  # where the other meter is another MSB's, an event says so
                self.readings |= {(series.id, time) for time, why in series.events.items() if why == EXCHANGE}
        if places := _places_with_edges(changed):
            self._find_pairs(places)

    def _find_pairs(self, places: set[str]) -> None:
        at_place: dict[str, list[Series]] = {melo_id: [] for melo_id in places}
        for series in meters.by_melo(self._connection, places):
            for melo_id in places & {each.melo_id for each in series.assignments}:
                at_place[melo_id].append(series)
        for melo_id, registers in at_place.items():
            removals, installations = _edges_at(melo_id, registers)
            for old, new in product(removals, installations):
                if old.series.meter != new.series.meter and 0 <= new.time - old.time <= LONGEST_PAUSE:
                    self.readings |= {(old.series.id, old.time), (new.series.id, new.time)}
                    self._shares += [_last_share(old, installations), _first_share(new, removals)]

    def broken_hours(self) -> Iterator[tuple[int, list[Share]]]:
        """Each hour in which an RLM meter was removed or installed, with the shares that go out under one code."""
        hours: dict[tuple[object, ...], dict[tuple[int, int], Share]] = {}
        for share in self._shares:
            place, code = share.assignment, obis.hourly(share.series.obis)
            if share.start < share.end and place.metering == RLM and not obis.mean_over(code):
                _channel, _, quantity = code.partition(":")
                key = (share.start // HOUR, place.melo_id, place.nb, quantity)
                hours.setdefault(key, {})[share.start, share.series.id] = share
        for by_start in hours.values():
            shares = [by_start[key] for key in sorted(by_start)]
            yield shares[0].start // HOUR * HOUR, shares

    def split_hours(self) -> Iterator[Owed]:
        """Such an hour is the sum of what was counted in it, and goes out under the code of the last register."""
        for hour, shares in self.broken_hours():
            keys = [(each.series.id, time) for each in shares for time in (each.start, each.end)]
            found = readings.current(self._connection, keys)
            if not all(key in found for key in keys):
                continue
            parts = [
                Counted(each.series, found[each.series.id, each.start], found[each.series.id, each.end])
                for each in shares
            ]
            series, owner = shares[-1].series, shares[-1].assignment
            shelf = entitlements.shelf_of_intervals(series, owner)
            versions = tuple(each for part in parts for each in (part.start, part.end))
            quantity = entitlements.interval_quantity(hour, *parts)
            yield Owed(Form.LASTGANG, owner.nb, shelf, series, owner, hour, versions, quantity)
