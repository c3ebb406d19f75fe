"""Finds the readings that are missing in a series."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain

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
from gateway.values.gaps.filling import FATAL, LONGEST_FILL, GapFiller, Hole
from gateway.values.ledger import readings, tables
from gateway.values.ledger.progress import Progress
from gateway.values.ledger.readings import History, Version
from protocols import obis, times
from protocols.codes import Status
from protocols.times import DAY, HOUR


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


def listing(connection: Connection, meter: str | None = None) -> Iterator[tuple[str, str, bool, Gap]]:
    """Each gap with its meter and register, and whether the meter is silent."""
    series, gaps = registry.series, tables.gaps
    query = (
        sa.select(series.c.meter_id, series.c.obis, tables.progress.c.is_silent, gaps)
        .join_from(gaps, series, series.c.id == gaps.c.series_id)
        .join(tables.progress, tables.progress.c.series_id == series.c.id)
        .order_by(gaps.c.time, series.c.meter_id)
    )
    for row in connection.execute(query if meter is None else query.where(series.c.meter_id == meter)):
        yield row[0], row[1], row[2], Gap(*row[3:])


def declare_fault(connection: Connection, series: Series, state: Progress, reason: str, now: float) -> int:
    """Have the open gaps of a series substituted now. Returns how many there are."""
    state.check_at = int(now)
    rows = tables.gaps.update().where(tables.gaps.c.series_id == series.id)
    return connection.execute(rows.values(fault=reason, review_at=int(now))).rowcount


def _anchor(history: History) -> Version | None:
    version = readings.supplied(history)
    return version if version and version.status in (Status.WAHR, Status.ERSATZ) else None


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
        self._is_faulty = False

    @cached_property
    def _settled(self) -> list[settlements.Settlement]:
        places = {each.melo_id for each in self._series.assignments}
        return settlements.of(self._connection, places, Settled.FAULT, Settled.HANDOVER)

    def run(self) -> None:
        state, series = self._state, self._series
        stored = {
            row[1]: Gap(*row) for row in bulk.spans(self._connection, tables.gaps, [(series.id, 0, FOREVER)])
        }
        faults = [gap for gap in stored.values() if gap.fault]
        spans = [(gap.time, gap.last) for gap in stored.values() if gap.review_at <= self._now]
        if state.changed_from is not None and state.changed_until is not None:
            spans.append((state.changed_from, state.changed_until))

        gaps, starts = dict(stored), sorted(stored)
        done, last_anchor = -1, None
        for first, last in sorted([*spans, (FOREVER, FOREVER)]):
            if last <= done:
                continue
            low, high, holes = self._holes(max(first, done + 1), last)
            for time in starts[bisect_right(starts, max(low, done)) : bisect_right(starts, high)]:
                del gaps[time]
            gaps |= {gap.time: gap for hole in holes if (gap := self._mend(hole, faults))}
            done, last_anchor = high, holes[-1].start if holes else None
        bulk.delete(
            self._connection, tables.gaps, [(series.id, time) for time in stored.keys() - gaps.keys()]
        )
        changed = [msgspec.structs.astuple(gap) for time, gap in gaps.items() if gap != stored.get(time)]
        bulk.insert(self._connection, tables.gaps, changed, on_conflict="replace")

        subject = f"{series.meter} {series.obis}"
        if self._is_faulty and series.at(self._now):
            detail = "its status word says that it is broken"
            alarms.raise_(self._connection, alarms.Kind.METER_FAULTY, subject, detail, self._now)
        elif stored:
            alarms.clear(self._connection, alarms.Kind.METER_FAULTY, subject, self._now)
        state.changed_from = state.changed_until = None
        state.latest = max(state.latest, self._filler.latest)
        state.is_behind = any(gap.is_ongoing for gap in gaps.values())
        state.review_at = min((gap.review_at for gap in gaps.values()), default=FOREVER)
        heard = last_anchor.time if last_anchor else state.watched_from
        next_overdue = series.next_slot(max(self._now - self._grace, heard)) + self._grace
        state.check_at = max(min(state.review_at, next_overdue, self._watch_silence(heard)), self._now + 1)

    def _holes(self, first: int, last: int) -> tuple[int, int, list[Hole]]:
        """The times of the anchors before `first` and after `last`, and the holes between them."""
        start, inside = None, {}
        for history in readings.walk(self._connection, self._series.id, first - 1, backwards=True):
            if start := _anchor(history):
                break
            inside[history[0].time] = history
        low, holes = start.time if start else -1, []
        for history in readings.walk(self._connection, self._series.id, first, backwards=False):
            if (anchor := _anchor(history)) is None:
                inside[history[0].time] = history
                continue
            if not start or self._series.next_slot(start.time) < anchor.time:
                holes.append(Hole(start, anchor, inside))
            start, inside = anchor, {}
            if anchor.time > last:
                return low, anchor.time, holes
        return low, FOREVER, [*holes, Hole(start, None, inside)]

    def _mend(self, hole: Hole, faults: Sequence[Gap]) -> Gap | None:
        low = hole.start.time if hole.start else min([self._state.watched_from, *hole.inside]) - 1
        arrived = (time for time in hole.inside if time <= self._now)
        runs = self._series.slots(
            low, hole.end.time - 1 if hole.end else max([self._now - self._grace, *arrived])
        )
        if not runs:
            return None
        last = runs[-1][-1]
        fault = next((gap.fault for gap in faults if gap.time <= last and gap.last > low), None)
        due = runs
        for each in self._settled if hole.end is None or fault is None else ():
            if each.kind == Settled.FAULT and each.valid_from <= last and each.valid_until > low:
                fault = fault or each.value
            elif each.kind == Settled.HANDOVER and hole.end is None:
                due = [
                    part
                    for run in due
                    if (part := range(run.start, min(run.stop, each.valid_from + 1), HOUR))
                ]
        review_at = self._filler.fill(hole, due, fault)
        flags = (readings.supplied(history) for history in hole.inside.values())
        self._is_faulty |= hole.end is None and any(each and each.reason in FATAL for each in flags)

        owed = [
            (time, history[-1].status)
            for time, history in hole.inside.items()
            if any(time in run for run in runs)
        ]
        final = {time for time, status in owed if status is Status.ERSATZ}
        first = next((time for time in chain(*runs) if time not in final), None)
        if first is None and hole.end:
            return None
        # Come back when the deadline of any of its months nears.
        recent = range(max(first or last, self._now - LONGEST_FILL), last, 7 * DAY)
        nearing = (due_dates.of(self._series, time).at_risk_from for time in (*recent, last))
        return Gap(
            self._series.id,
            first or last,
            last,
            sum(map(len, runs)) - len(final),
            sum(status is Status.VORLAEUFIG for _, status in owed),
            hole.end is None,
            due_dates.of(self._series, first or last).end,
            min([review_at, *(time for time in nearing if time > self._now)]),
            fault,
        )

    def _watch_silence(self, heard: int) -> int:
        """Raise or clear the alarm. Returns when the meter would next count as silent."""
        state, series = self._state, self._series
        in_use = [] if obis.is_quality(series.obis) else series.at(self._now)
        reports_often = any(each.metering == RLM or each.radio_id for each in in_use)
        silent_at = heard + self._settings.silent_hours * HOUR if reports_often else FOREVER
        is_silent = bool(in_use) and (silent_at <= self._now if reports_often else state.is_behind)
        subject = f"{series.meter} {series.obis}"
        if is_silent and not state.is_silent:
            gateway = in_use[-1].gateway_id
            detail = f"no usable reading through gateway {gateway} since {times.shown(heard)}"
            alarms.raise_(self._connection, alarms.Kind.METER_SILENT, subject, detail, self._now, gateway)
        elif state.is_silent and not is_silent:
            alarms.clear(self._connection, alarms.Kind.METER_SILENT, subject, self._now)
        state.is_silent = is_silent
        return FOREVER if is_silent else silent_at
