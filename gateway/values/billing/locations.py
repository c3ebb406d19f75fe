"""A Marktlokation as the master data describe it: who supplies it when, and which registers count for it."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from sqlalchemy import Connection

from gateway.registry import meters, periods
from gateway.registry.meters import Assignment, Series
from gateway.values.forwarding.exchanges import LONGEST_PAUSE
from protocols import gasday, obis
from protocols.gasday import Period
from protocols.times import DAY, HOUR


class Part(NamedTuple):
    """One register over a span in which it counts."""

    series: Series
    assignment: Assignment
    sign: int
    start: int
    end: int


@dataclass
class Supply:
    """One LF's unbroken time, across any meter exchanges."""

    lf: str
    metering: str
    start: int
    end: int
    assignments: list[Assignment]

    def months(self, first: int, last: int) -> Iterator[tuple[range, int]]:
        """The supply's whole hours in each gas month that touches a span, and the end of that month."""
        time = max(first, self.start)
        while time <= min(last, self.end - 1):
            start, end = Period.MONTH.around(time)
            if hours := range(
                -(-max(start, self.start) // HOUR) * HOUR, min(end, self.end) // HOUR * HOUR, HOUR
            ):
                yield hours, end
            time = end

    def periods(self, first: int, last: int) -> Iterator[tuple[int, int]]:
        """The spans between its start, its Turnus dates and its end, as far as they touch a span."""
        start = self.start if first - self.start < 800 * DAY else self._next_turnus(first - 800 * DAY)
        while start < self.end and start <= last:
            end = min(self._next_turnus(start), self.end)
            if end >= first and gasday.containing(start) != gasday.containing(end):
                yield start, end
            start = end

    def _next_turnus(self, after: int) -> int:
        dates = (
            (each, each.next_turnus(max(after, each.valid_from - 1)))
            for each in self.assignments
            if each.valid_until > after
        )
        return next((time for each, time in dates if time <= each.valid_until), self.end)


@dataclass
class Location:
    id: str
    series: list[Series] = field(default_factory=list)
    _counted: list[Part] = field(default_factory=list)

    def add(self, series: Series, assignment: Assignment, sign: int, nb: str) -> None:
        """Another NB's register does not count, but what was sent for it may have to be cancelled."""
        if not any(each is series for each in self.series):
            self.series.append(series)
        if assignment.nb == nb and obis.billing_rank(series.obis) is not None:
            self._counted.append(
                Part(series, assignment, sign, assignment.valid_from, assignment.valid_until)
            )
            self._counted.sort(
                key=lambda part: (obis.billing_rank(part.series.obis), part.series.id, part.start)
            )

    @property
    def lead(self) -> Series | None:
        """The register under which the Marktlokation's own deadlines are watched."""
        added = [part for part in self._counted if part.sign > 0]
        return max(added, key=lambda part: part.end).series if added else None

    def supplies(self) -> list[Supply]:
        """Where the added Messlokationen disagree about LF, metering or Turnus, the one with the lowest ID counts."""
        added = sorted((p.assignment for p in self._counted if p.sign > 0), key=lambda each: each.melo_id)
        edges = sorted({time for each in added for time in (each.valid_from, each.valid_until)})
        found: list[Supply] = []
        last: Supply | None = None
        for start, end in pairwise(edges):
            if (
                lead := next((each for each in added if each.valid_from <= start < each.valid_until), None)
            ) is None:
                continue
            if (
                last
                and (last.lf, last.metering) == (lead.lf, lead.metering)
                and start - last.end <= LONGEST_PAUSE
            ):
                last.end = end
                last.assignments.append(lead)
            else:
                last = Supply(lead.lf, lead.metering, start, end, [lead]) if lead.lf else None
                found += filter(None, [last])
        return found

    def parts(self, start: int, end: int) -> list[Part]:
        """For each Messlokation and moment the best register: standard volume goes before operating volume."""
        found: list[Part] = []
        for part in self._counted:
            if part.end <= start or end <= part.start:
                continue
            free = [(max(start, part.start), min(end, part.end))]
            for each in found:
                if each.assignment.melo_id == part.assignment.melo_id:
                    free = periods.without(free, periods.Period(each.start, each.end))
            for first, last in free:
                continues = found and (found[-1].series.id, found[-1].sign, found[-1].end) == (
                    part.series.id,
                    part.sign,
                    first,
                )
                since = found.pop().start if continues else first
                found.append(Part(part.series, part.assignment, part.sign, since, last))
        return found


def load(connection: Connection, nb: str, malo_ids: Collection[str]) -> dict[str, Location]:
    found = {malo_id: Location(malo_id) for malo_id in malo_ids}
    for series in meters.by_malo(connection, malo_ids):
        for each in series.assignments:
            for malo_id, sign in ((each.malo_id, 1), (each.subtract_from, -1)):
                if malo_id in found:
                    found[malo_id].add(series, each, sign, nb)
    return found
