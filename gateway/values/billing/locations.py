"""A Marktlokation as the master data describe it: who supplies it when, and which registers count for it."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from sqlalchemy import Connection

from gateway.registry import meters, periods
from gateway.registry.meters import LONGEST_PAUSE, Assignment, Series
from protocols import gasday, obis
from protocols.gasday import Period
from protocols.times import DAY, HOUR

_LOOK_BACK = 800 * DAY  # far enough to find the Turnus date before any time


def first_full_hour(time: int) -> int:
    """The first full hour at or after a time."""
    return (time + HOUR - 1) // HOUR * HOUR


class Part(NamedTuple):
    """One register over a span in which it counts."""

    series: Series
    assignment: Assignment
    sign: int  # 1 if it is added, -1 if it is subtracted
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
            hours = range(first_full_hour(max(start, self.start)), min(end, self.end) // HOUR * HOUR, HOUR)
            if hours:
                yield hours, end
            time = end

    def periods(self, first: int, last: int) -> Iterator[tuple[int, int]]:
        """The spans between its start, its Turnus dates and its end, as far as they touch a span."""
        start = self.start if first - self.start < _LOOK_BACK else self._next_turnus(first - _LOOK_BACK)
        while start < self.end and start <= last:
            end = min(self._next_turnus(start), self.end)
            if end >= first and gasday.containing(start) != gasday.containing(end):
                yield start, end
            start = end

    def _next_turnus(self, after: int) -> int:
        """The next Turnus date, or else the end of the supply."""
        for each in self.assignments:
            if each.valid_until > after:
                time = each.next_turnus(max(after, each.valid_from - 1))
                if time <= each.valid_until:
                    return time
        return self.end

    def is_continued_by(self, assignment: Assignment, start: int) -> bool:
        """Whether an assignment from this time on belongs to the supply, perhaps after a meter exchange's pause."""
        is_alike = (self.lf, self.metering) == (assignment.lf, assignment.metering)
        return is_alike and start - self.end <= LONGEST_PAUSE


@dataclass
class Location:
    """A Marktlokation. `series` are all registers that were ever assigned to it, whether they count or not."""

    id: str
    series: list[Series] = field(default_factory=list)
    _counted: list[Part] = field(default_factory=list)

    def add(self, series: Series, assignment: Assignment, sign: int, nb: str) -> None:
        """Add an assignment. Under another NB it does not count, but what was sent for it may have to be cancelled."""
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
        """The supplies in time order.

        Where the added Messlokationen disagree about LF, metering or Turnus, the one with the lowest ID counts.
        """
        added = sorted(
            (part.assignment for part in self._counted if part.sign > 0), key=lambda each: each.melo_id
        )
        edges = sorted({time for each in added for time in (each.valid_from, each.valid_until)})
        found: list[Supply] = []
        ongoing: Supply | None = None
        for start, end in pairwise(edges):
            deciding = next((each for each in added if each.valid_from <= start < each.valid_until), None)
            if deciding is None:
                continue
            if ongoing and ongoing.is_continued_by(deciding, start):
                ongoing.end = end
                ongoing.assignments.append(deciding)
            elif deciding.lf:
                ongoing = Supply(deciding.lf, deciding.metering, start, end, [deciding])
                found.append(ongoing)
            else:
                ongoing = None
        return found

    def parts(self, start: int, end: int) -> list[Part]:
        """What counts in a span: for each Messlokation and moment the best register.

        Standard volume goes before operating volume, which only fills the time that is left.
        """
        found: list[Part] = []
        for part in self._counted:
            if part.end <= start or end <= part.start:
                continue
            free = [(max(start, part.start), min(end, part.end))]
            for each in found:
                if each.assignment.melo_id == part.assignment.melo_id:
                    free = periods.without(free, periods.Period(each.start, each.end))
            for first, last in free:
                if found and _goes_on(found[-1], part, first):
                    first = found.pop().start
                found.append(Part(part.series, part.assignment, part.sign, first, last))
        return found


def _goes_on(previous: Part, part: Part, start: int) -> bool:
    """Whether the same register counts on in the same way, so that no reading is needed in between."""
    return previous.series.id == part.series.id and previous.sign == part.sign and previous.end == start


def load(connection: Connection, nb: str, malo_ids: Collection[str]) -> dict[str, Location]:
    """These Marktlokationen, as the NB with this MP-ID bills them."""
    found = {malo_id: Location(malo_id) for malo_id in malo_ids}
    for series in meters.by_malo(connection, malo_ids):
        for each in series.assignments:
            for malo_id, sign in ((each.malo_id, 1), (each.subtract_from, -1)):
                if malo_id in found:
                    found[malo_id].add(series, each, sign, nb)
    return found
