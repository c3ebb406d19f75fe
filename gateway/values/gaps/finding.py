"""Finds the readings that are missing in a series."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain, starmap
from typing import NamedTuple

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway import alarms
from gateway.config import Gaps
from gateway.registry import settlements
from gateway.registry import tables as registry
from gateway.registry.meters import RLM, Series
from gateway.registry.periods import FOREVER
from gateway.registry.settlements import Kind as Settled
from gateway.store import bulk
from gateway.values.forwarding import due_dates
from gateway.values.gaps import misfits
from gateway.values.gaps.filling import LONGEST_FILL, GapFiller, Hole
from gateway.values.ledger import readings, tables
from gateway.values.ledger.progress import Progress
from gateway.values.ledger.readings import History, Origin, Span, Version
from protocols import obis, times
from protocols.codes import Status
from protocols.phrases import phrase
from protocols.times import DAY, HOUR, MINUTE

_AT_ONCE = 1000  # changed readings of one series in one look


class Gap(msgspec.Struct, gc=False):
    """Owed readings between two usable ones, or after the last, that are neither true nor substituted."""

    series_id: int
    time: int  # the first of them
    last: int
    missing: int
    provisional: int
    is_ongoing: bool
    deadline: int
    review_at: int
    fault: str | None = None  # a reason that an operator has given: no true values are to be expected


class ListedGap(NamedTuple):
    """A gap with the names that an operator knows it by."""

    meter: str
    obis: str
    is_silent: bool  # the meter
    gap: Gap


class _Stretch(NamedTuple):
    """The holes between the times of two usable readings. Without such a reading, `low` is -1 and `high` FOREVER."""

    low: int
    high: int
    holes: list[Hole]


def listing(connection: Connection, meter: str | None = None) -> Iterator[ListedGap]:
    """The gaps of one meter or of all, oldest first."""
    series, gaps = registry.series, tables.gaps
    query = (
        sa.select(series.c.meter_id, series.c.obis, tables.progress.c.is_silent, gaps)
        .join_from(gaps, series, series.c.id == gaps.c.series_id)
        .join(tables.progress, tables.progress.c.series_id == series.c.id)
        .order_by(gaps.c.time, series.c.meter_id)
    )
    if meter is not None:
        query = query.where(series.c.meter_id == meter)
    for meter_id, register, is_silent, *fields in connection.execute(query):
        yield ListedGap(meter_id, register, is_silent, Gap(*fields))


def declare_fault(connection: Connection, span: Span, state: Progress, reason: str, now: float) -> int:
    """Have the open gaps that reach into a span substituted now. Returns how many there are."""
    state.check_at, gap = int(now), tables.gaps.c
    rows = tables.gaps.update().where(
        gap.series_id == span.series_id, gap.time <= span.last, gap.last >= span.first
    )
    return connection.execute(rows.values(fault=reason, review_at=int(now))).rowcount


def _anchor(series: Series, history: History) -> Version | None:
    """The version with which a reading bounds a hole: a true value or a substitute that was supplied to us."""
    version = history[-1]
    is_usable = version.status in (Status.WAHR, Status.ERSATZ) and series.at(version.time)
    return version if is_usable and version.origin is not Origin.ESTIMATE else None


class Inspection:
    """One look at one series, inside a transaction."""

    def __init__(
        self,
        connection: Connection,
        series: Series,
        state: Progress,
        now: float,
        settings: Gaps,
        actor_id: int,
    ) -> None:
        self._connection = connection
        self._series = series
        self._state = state
        self._now = int(now)
        self._settings = settings
        self._filler = GapFiller(connection, series, self._now, settings, actor_id)
        self._grace = series.grace(settings.grace_minutes)
        self._alarm_subject = f"{series.meter} {series.obis}"
        self._actor_id = actor_id
        self._is_faulty = False

    @cached_property
    def _settled(self) -> list[settlements.Settlement]:
        places = {each.melo_id for each in self._series.assignments}
        return settlements.of(self._connection, places, Settled.FAULT, Settled.HANDOVER)

    def run(self) -> None:
        """Fill what is due, bring the stored gaps and the alarms up to date, and set the time of the next look."""
        rest = self._limit_change()
        self._discard_misfits()
        rows = bulk.spans(self._connection, tables.gaps, [Span(self._series.id, 0, FOREVER)])
        stored = {gap.time: gap for gap in starmap(Gap, rows)}
        gaps, last_anchor = self._revise_gaps(stored)
        self._save_gaps(stored, gaps)
        self._report_breakdown(had_gaps=bool(stored))

        state = self._state
        state.changed_from = state.changed_until = None
        state.latest = max(state.latest, self._filler.latest)
        state.is_behind = any(gap.is_ongoing for gap in gaps.values())
        state.review_at = min((gap.review_at for gap in gaps.values()), default=FOREVER)
        heard = last_anchor.time if last_anchor else state.watched_from
        next_overdue = self._series.next_slot(max(self._now - self._grace, heard)) + self._grace
        silent_at = self._watch_silence(heard)
        state.check_at = max(min(state.review_at, next_overdue, silent_at), self._now + 1)
        if rest:
            state.touch(rest.first, rest.last, self._now)

    def _limit_change(self) -> Span | None:
        """Cut what has changed down to what one look may take, and return the rest."""
        state = self._state
        first, last = state.changed_from, state.changed_until
        if first is None or last is None or min(last, state.latest) - first < _AT_ONCE * MINUTE:
            return None
        state.changed_until = readings.end_of_chunk(self._connection, self._series.id, first, last, _AT_ONCE)
        return Span(self._series.id, state.changed_until + 1, last) if state.changed_until < last else None

    def _discard_misfits(self) -> None:
        state = self._state
        first, last = state.changed_from, state.changed_until
        if first is not None and last is not None and self._settings.fill:
            for each in misfits.discard(
                self._connection, self._series, first, last, self._now, self._actor_id
            ):
                state.touch(each.time, each.time, self._now)

    def _spans_to_inspect(self, stored: dict[int, Gap]) -> list[tuple[int, int]]:
        """The first and last time of the gaps that are due for a look, of what has changed, and of the open end."""
        state = self._state
        spans = [(gap.time, gap.last) for gap in stored.values() if gap.review_at <= self._now]
        if state.changed_from is not None and state.changed_until is not None:
            spans.append((state.changed_from, state.changed_until))
        spans.append((FOREVER, FOREVER))
        return sorted(spans)

    def _revise_gaps(self, stored: dict[int, Gap]) -> tuple[dict[int, Gap], Version | None]:
        """Fill the holes wherever a look is needed. Returns all gaps as they are then, and the last usable reading."""
        faults = [gap for gap in stored.values() if gap.fault]
        gaps, starts = dict(stored), sorted(stored)
        done_until, last_anchor = -1, None
        for first, last in self._spans_to_inspect(stored):
            if last <= done_until:
                continue
            low, high, holes = self._find_holes(max(first, done_until + 1), last)
            # What is found in this stretch takes the place of the gaps that were stored for it.
            for time in starts[bisect_right(starts, max(low, done_until)) : bisect_right(starts, high)]:
                del gaps[time]
            for hole in holes:
                if gap := self._fill(hole, faults):
                    gaps[gap.time] = gap
            done_until = high
            last_anchor = holes[-1].start if holes else None
        return gaps, last_anchor

    def _save_gaps(self, stored: dict[int, Gap], gaps: dict[int, Gap]) -> None:
        gone = [(self._series.id, time) for time in stored.keys() - gaps.keys()]
        bulk.delete(self._connection, tables.gaps, gone)
        changed = [msgspec.structs.astuple(gap) for time, gap in gaps.items() if gap != stored.get(time)]
        bulk.insert(self._connection, tables.gaps, changed, on_conflict="replace")

    def _find_holes(self, first: int, last: int) -> _Stretch:
        """The holes between the last usable reading before `first` and the first one after `last`."""
        start, inside = None, {}
        for history in readings.walk(self._connection, self._series.id, first - 1, backwards=True):
            if start := _anchor(self._series, history):
                break
            inside[history[0].time] = history
        low = start.time if start else -1
        holes = []
        for history in readings.walk(self._connection, self._series.id, first, backwards=False):
            if (anchor := _anchor(self._series, history)) is None:
                inside[history[0].time] = history
                continue
            if not start or inside or self._series.next_slot(start.time) < anchor.time:
                holes.append(Hole(start, anchor, inside))
            start, inside = anchor, {}
            if anchor.time > last:
                return _Stretch(low, anchor.time, holes)
        return _Stretch(low, FOREVER, [*holes, Hole(start, None, inside)])

    def _fill(self, hole: Hole, faults: Sequence[Gap]) -> Gap | None:
        """Have the values formed that are due in a hole. Returns the gap that remains, if one does."""
        after, until = self._bounds(hole)
        runs = self._series.slots(after, until)
        self._withdraw_baseless(hole)
        if not runs:
            return None
        fault = self._declared_fault(after, runs[-1][-1], faults)
        review_at = self._filler.fill(hole, runs if hole.end else self._until_handover(runs), fault)
        if hole.end is None and hole.breakdown():
            self._is_faulty = True
        return self._remaining_gap(hole, runs, review_at, fault)

    def _withdraw_baseless(self, hole: Hole) -> None:
        """An estimate stands only for a reading that is owed, and only on a usable reading before it."""
        if hole.start is None and not self._state.kept_from:
            self._filler.withdraw(
                hole, hole.inside, phrase("the reading that it was formed from is not usable")
            )
        estimated = (time for time in hole.inside if hole.estimate_at(time))
        unowed = [time for time in estimated if self._series.next_slot(time - 1) != time]
        self._filler.withdraw(hole, unowed, phrase("no reading is owed for this time"))

    def _bounds(self, hole: Hole) -> tuple[int, int]:
        """The times after which and until which readings count as missing in a hole."""
        after = hole.start.time if hole.start else min([self._state.watched_from, *hole.inside]) - 1
        if hole.end:
            return after, hole.end.time - 1
        arrived = [time for time in hole.inside if time <= self._now]
        return after, max([self._now - self._grace, *arrived])

    def _declared_fault(self, after: int, last: int, faults: Sequence[Gap]) -> str | None:
        """The reason that an operator, or else a market process, has given for the loss of the values in a span."""
        for gap in faults:
            if gap.time <= last and gap.last > after:
                return gap.fault
        fault = None
        for each in self._settled:
            if each.kind == Settled.FAULT and each.valid_from <= last and each.valid_until > after:
                fault = fault or each.value
        return fault

    def _until_handover(self, runs: list[range]) -> list[range]:
        """Cut runs off where another MSB may have taken over, since no values are estimated for its time."""
        for each in self._settled:
            if each.kind == Settled.HANDOVER:
                parts = (range(run.start, min(run.stop, each.valid_from + 1), HOUR) for run in runs)
                runs = [part for part in parts if part]
        return runs

    def _remaining_gap(self, hole: Hole, runs: list[range], review_at: int, fault: str | None) -> Gap | None:
        """Describe what is not final in a hole. A hole without an end stays a gap even if all of it is."""
        statuses = {
            time: history[-1].status
            for time, history in hole.inside.items()
            if any(time in run for run in runs)
        }
        final = {time for time, status in statuses.items() if status is Status.ERSATZ}
        last = runs[-1][-1]
        first = next((time for time in chain(*runs) if time not in final), None)
        if first is None:
            if hole.end:
                return None
            first = last
        return Gap(
            series_id=self._series.id,
            time=first,
            last=last,
            missing=sum(map(len, runs)) - len(final),
            provisional=list(statuses.values()).count(Status.VORLAEUFIG),
            is_ongoing=hole.end is None,
            deadline=due_dates.of(self._series, first).end,
            review_at=min([review_at, *self._coming_risks(first, last)]),
            fault=fault,
        )

    def _coming_risks(self, first: int, last: int) -> list[int]:
        """When the deadlines of a gap's months will be near. One probe a week reaches each of those months."""
        probes = [*range(max(first, self._now - LONGEST_FILL), last, 7 * DAY), last]
        at_risk = (due_dates.of(self._series, time).at_risk_from for time in probes)
        return [time for time in at_risk if time > self._now]

    def _report_breakdown(self, *, had_gaps: bool) -> None:
        """Raise or clear the alarm for a meter that says that it is broken."""
        if self._is_faulty and self._series.at(self._now):
            detail = phrase("its status word says that it is broken")
            alarms.raise_(self._connection, alarms.Kind.METER_FAULTY, self._alarm_subject, detail, self._now)
        elif had_gaps:
            alarms.clear(self._connection, alarms.Kind.METER_FAULTY, self._alarm_subject, self._now)

    def _watch_silence(self, heard: int) -> int:
        """Raise or clear the alarm for a silent meter. Returns when the meter would next count as silent."""
        state, series, subject = self._state, self._series, self._alarm_subject
        in_use = [] if obis.is_quality(series.obis) else series.at(self._now)
        reports_often = any(each.metering == RLM or each.radio_id for each in in_use)
        if reports_often:
            silent_at = heard + self._settings.silent_hours * HOUR
            is_silent = silent_at <= self._now
        else:
            silent_at = FOREVER
            is_silent = bool(in_use) and state.is_behind
        if is_silent and not state.is_silent:
            gateway = in_use[-1].gateway_id
            detail = phrase(
                "no usable reading through gateway {gateway} since {time}",
                gateway=gateway,
                time=times.shown(heard),
            )
            alarms.raise_(self._connection, alarms.Kind.METER_SILENT, subject, detail, self._now, gateway)
        elif state.is_silent and not is_silent:
            alarms.clear(self._connection, alarms.Kind.METER_SILENT, subject, self._now)
        state.is_silent = is_silent
        return FOREVER if is_silent else silent_at
