"""Compares what the partners hold with the truth. It reads only the files that were sent, and the open alarms.

An alarm excuses a difference in two cases, and is itself a finding in any other:

- `value-in-doubt`, where the readings do not settle the matter, excuses that values of that meter are missing or
  estimated. It never excuses a wrong value that is held as true.
- `values-differ` excuses a surplus JSON reading. For all that goes by MSCONS, the market has a way back. It may also
  stand beside a doubt that the readings do not settle.
"""

from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise

from .entitlements import OwedAmounts, OwedReadings, entitlements
from .evidence import Evidence
from .findings import Finding, Kind, Problem
from .gas_time import gas_day_of, show
from .holdings import Form, Grade, Held, Holdings
from .model import History, Location, Meter, Site
from .partners import File

VALUE_IN_DOUBT, VALUES_DIFFER = "value-in-doubt", "values-differ"
Point = tuple[Meter, datetime]  # A meter at an instant, whether or not it was read then.


@dataclass(frozen=True)
class Alarm:
    kind: str
    subject: str


@dataclass
class Verdict:
    """The oracle's word on one history. `counts` are of readings, and of meters for the last two."""

    history: int
    stories: tuple[str, ...]
    findings: list[Finding] = field(default_factory=list)
    counts: Counter[str] = field(
        default_factory=Counter
    )  # right, refused, gross, missed, unsettled, in doubt


def judge(site: Site, files: list[File], alarms: set[Alarm], problems: list[Problem]) -> list[Verdict]:
    """`problems` are those that were seen while the site was played."""
    holdings = Holdings(files)
    held = holdings.usable_by_location()
    problems = problems + holdings.problems
    verdicts = []
    for history in site.histories:
        verdict = Verdict(history.number, tuple(history.stories))
        for location in history.locations:
            check = LocationCheck(history, location, alarms)
            check.compare(held.pop(location.melo, []) + held.pop(location.malo, []))
            found = [
                each for each in problems if each.location in (location.melo, location.malo)
            ] + check.problems
            verdict.findings += [Finding(site.seed, history.number, verdict.stories, each) for each in found]
            verdict.counts += check.counts()
        verdicts.append(verdict)
    for location, values in held.items():
        problem = Problem(Kind.SURPLUS, location, f"{values[0]}; the site has no such location")
        verdicts[0].findings.append(Finding(site.seed, verdicts[0].history, (), problem))
    return verdicts


class LocationCheck:
    def __init__(self, history: History, location: Location, alarms: set[Alarm]) -> None:
        self.problems: list[Problem] = []
        self._site, self._location, self._alarms = history.site, location, alarms
        self._evidence = {meter: Evidence(meter, history.readings) for meter in location.meters}
        self._in_doubt = {
            meter
            for meter in location.meters
            if Alarm(VALUE_IN_DOUBT, f"{meter.id} {location.obis}") in alarms
        }
        self._owed_as_true: set[Point] = set()
        self._held_as_true: set[Point] = set()
        self._missed: set[Point] = set()

    def compare(self, values: list[Held]) -> None:
        read_at = {(meter, time) for meter, evidence in self._evidence.items() for time in evidence.right}
        for owed in entitlements(self._site, self._location, read_at):
            mine, others = [], []
            for held in values:
                (mine if self._may_hold(owed, held) else others).append(held)
            if isinstance(owed, OwedAmounts):
                self._check_amounts(owed, mine)
            else:
                self._check_readings(owed, mine)
            values = others
        self._check_surplus_and_alarms(values)

    def counts(self) -> Counter[str]:
        return Counter(
            {
                "right": len(self._owed_as_true),
                "refused": len(self._owed_as_true - self._held_as_true),
                "gross": sum(len(evidence.gross) for evidence in self._evidence.values()),
                "missed": len(self._missed),
                "unsettled": sum(not evidence.is_settled for evidence in self._evidence.values()),
                "in doubt": len(self._in_doubt),
            }
        )

    def _may_hold(self, owed: OwedAmounts | OwedReadings, held: Held) -> bool:
        span = owed.span
        if held.form is not owed.form or held.partner != span.partner.mp_id:
            return False
        if (held.location, held.obis) != (owed.location, owed.obis):
            return False
        if held.form is Form.HOUR:  # A meter may leave within an hour.
            return span.start <= held.start < span.end
        if not span.start <= held.start <= held.end <= span.end:
            return False
        if isinstance(owed, OwedAmounts):
            return True
        meter = self._meter(held)
        if meter is None or not meter.installed <= held.start <= meter.removed:
            return False
        return owed.may is None or (meter, held.start) in owed.must or (meter, held.start) in owed.may

    def _check_readings(self, owed: OwedReadings, values: list[Held]) -> None:
        for held in values:
            self._check_reading(held)
        present = {(self._meter(held), held.start) for held in values}
        for point in sorted(owed.must, key=lambda point: (point[1], point[0].id)):
            if not self._are_right([point]):
                continue
            self._owed_as_true.add(point)
            if point not in present:
                meter, time = point
                text = f"{owed.span.partner.mp_id} {owed.form.value} {meter.id} at {show(time)}"
                self._note_unless_in_doubt(Kind.MISSING, text, [point])

    def _check_reading(self, held: Held) -> None:
        meter, time = point = self._meter(held), held.start
        evidence, truth = self._evidence[meter], meter.shows(time)
        if time in evidence.believable:
            return
        if held.grade is Grade.TRUE:
            self._check_true(held, truth, evidence.slack(time), [point])
        elif time in evidence.right:
            self._note_unless_in_doubt(Kind.NOT_TRUE, f"{held}; {truth / 1000} was read", [point])
        elif all(evidence.neighbours(time)) and not evidence.lies_between_neighbours(time, held.thousandths):
            self._note_unless_in_doubt(Kind.WRONG_SUM, f"{held}; it is not between its neighbours", [point])

    def _check_amounts(self, owed: OwedAmounts, values: list[Held]) -> None:
        values.sort(key=lambda held: held.start)
        for earlier, later in pairwise(values):
            if later.start < earlier.end:
                self._note(Kind.DOUBLED, f"{later}; beside {earlier}")
        for held in values:
            self._check_amount(owed, held)
        starting_at = {held.start: held for held in values}
        # From each cut that has a right reading to the next, over whatever was not read between them.
        anchors = [time for time in owed.cuts if self._is_anchor(time)]
        cuts = set(pairwise(owed.cuts))
        for start, end in pairwise(anchors):
            self._check_stretch(owed, start, end, _tiles(starting_at, start, end), (start, end) in cuts)

    def _check_amount(self, owed: OwedAmounts, held: Held) -> None:
        end = self._real_end(held)
        points = self._ends(held.start, end)
        if any(time in self._evidence[meter].believable for meter, time in points):
            return
        truth = self._location.counted(held.start, end) * owed.factor
        if held.grade is Grade.TRUE:
            self._check_true(held, truth, self._tolerance(owed, points, 1), points)
        elif self._are_right(points):
            self._note_unless_in_doubt(Kind.NOT_TRUE, f"{held}; {truth / 1000:.3f} was measured", points)

    def _check_stretch(
        self, owed: OwedAmounts, start: datetime, end: datetime, tiles: list[Held], is_single: bool
    ) -> None:
        points = self._ends(start, end)
        if not self._are_right(points):
            return
        what = f"{owed.span.partner.mp_id} {owed.form.value} {owed.obis} {show(start)} to {show(end)}"
        if is_single:
            self._owed_as_true.update(points)
        if not tiles:
            if is_single or owed.form is Form.HOUR:  # A missing Turnus reading need not be estimated.
                self._note_unless_in_doubt(Kind.MISSING if is_single else Kind.HOLE, what, points)
        elif len(tiles) > 1:
            total, truth = (
                sum(held.thousandths for held in tiles),
                self._location.counted(start, end) * owed.factor,
            )
            if abs(total - truth) > self._tolerance(owed, points, len(tiles)):
                text = f"{what} sums to {total / 1000}, not {truth / 1000:.3f}"
                self._note_unless_in_doubt(Kind.WRONG_SUM, text, points)

    def _check_true(self, held: Held, truth: float, tolerance: float, points: list[Point]) -> None:
        self._held_as_true.update(points)
        if abs(held.thousandths - truth) > tolerance:
            self._note(Kind.WRONG_VALUE, f"{held}; the truth is {truth / 1000:.3f}")
            self._missed.update(
                (meter, time) for meter, time in points if time in self._evidence[meter].gross
            )

    def _check_surplus_and_alarms(self, surplus: list[Held]) -> None:
        ids = (self._location.melo, self._location.malo)
        named = {
            alarm.subject.split()[0]
            for alarm in self._alarms
            if alarm.kind == VALUES_DIFFER and alarm.subject.endswith(ids)
        }
        for held in surplus:
            if held.form is not Form.JSON or held.partner not in named:
                self._note(Kind.SURPLUS, str(held))
        is_unsettled = any(not self._evidence[meter].is_settled for meter in self._in_doubt)
        for partner in () if is_unsettled else sorted(named - {held.partner for held in surplus}):
            self._note(Kind.NEEDLESS_ALARM, f"{VALUES_DIFFER}, but {partner} holds nothing surplus")
        for meter in self._location.meters:
            if meter in self._in_doubt and self._evidence[meter].is_settled:
                self._note(Kind.NEEDLESS_ALARM, f"{VALUE_IN_DOUBT}, but the readings of {meter.id} settle it")
            if meter not in self._in_doubt and self._ends_with_a_gross_reading(meter):
                self._note(Kind.SILENCE, f"the last reading of {meter.id} is false, and no alarm says so")

    def _ends_with_a_gross_reading(self, meter: Meter) -> bool:
        evidence = self._evidence[meter]
        return bool(evidence.gross) and max(evidence.gross) > max([*evidence.right, *evidence.believable])

    def _meter(self, held: Held) -> Meter | None:
        return next((meter for meter in self._location.meters if meter.id == held.meter), None)

    def _real_end(self, held: Held) -> datetime:
        """A Marktlokation's quantity has whole gas days, so the last one ends at the start of the removal's day."""
        removed = self._location.meters[-1].removed
        is_billed = held.form is Form.QUANTITY and held.location == self._location.malo
        return removed if is_billed and held.end == gas_day_of(removed) else held.end

    def _ends(self, start: datetime, end: datetime) -> list[Point]:
        """The readings that an amount rests on: two for each meter that served in its time."""
        points = []
        for meter in self._location.meters:
            first, last = max(start, meter.installed), min(end, meter.removed)
            if first < last:
                points += [(meter, first), (meter, last)]
        return points

    def _is_anchor(self, time: datetime) -> bool:
        return any(time in evidence.right for evidence in self._evidence.values())

    def _are_right(self, points: list[Point]) -> bool:
        return all(time in self._evidence[meter].right for meter, time in points)

    def _tolerance(self, owed: OwedAmounts, points: list[Point], values: int) -> float:
        slack = sum(self._evidence[meter].slack(time) for meter, time in points)
        return slack * owed.factor + values * owed.rounding

    def _note_unless_in_doubt(self, kind: Kind, text: str, points: list[Point]) -> None:
        if not any(meter in self._in_doubt and not self._evidence[meter].is_settled for meter, _ in points):
            self._note(kind, text)

    def _note(self, kind: Kind, text: str) -> None:
        self.problems.append(Problem(kind, self._location.melo, text))


def _tiles(starting_at: dict[datetime, Held], start: datetime, end: datetime) -> list[Held]:
    """The amounts that cover exactly that time, or none."""
    tiles = []
    while start < end and start in starting_at and starting_at[start].end > start:
        tiles.append(starting_at[start])
        start = tiles[-1].end
    return tiles if start == end else []
