"""Decides which missing readings get a provisional value or a substitute, and when (WiM Gas 2.0, 4.4.2)."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import msgspec
from sqlalchemy import Connection

from gateway.config import Gaps
from gateway.registry.meters import Series
from gateway.registry.periods import FOREVER
from gateway.values.checks import advance
from gateway.values.checks.dial import Dial
from gateway.values.forwarding import due_dates
from gateway.values.gaps import estimates
from gateway.values.gaps.estimates import Estimate, Point, Profile
from gateway.values.ledger import readings
from gateway.values.ledger.readings import History, Origin, Span, Version
from protocols import times
from protocols.codes import Status
from protocols.edifact.codes import Reason
from protocols.phrases import phrase
from protocols.times import DAY, HOUR, MINUTE

ACTOR = "gap filler"
LONGEST_FILL = 62 * DAY  # back from now; it reaches every month whose deadline is still to come
_FATAL = (Reason.METER_FAULTY, Reason.TECHNICAL_FAULT)
_NEAR_SLOT = 2 * HOUR  # readings this close on both sides give a Turnus reading at once


@dataclass
class Hole:
    """What lies between two usable readings. Either may be absent."""

    start: Version | None
    end: Version | None
    inside: dict[int, History]

    def breakdown(self) -> Version | None:
        """The first reading inside with which the meter says that it is broken."""
        supplied = [readings.supplied(history) for history in self.inside.values()]
        fatal = [each for each in supplied if each and each.reason in _FATAL]
        return min(fatal, key=lambda each: each.time, default=None)

    def estimate_at(self, slot: int) -> Version | None:
        """The current version of a reading inside, if it is our own estimate."""
        history = self.inside.get(slot)
        return history[-1] if history and history[-1].origin is Origin.ESTIMATE else None


class _Plan(NamedTuple):
    """What a missing reading is to get, besides its value."""

    status: Status
    reason: str


class GapFiller:
    """Fills the holes of one series. `latest` is the time of the last value that it has formed."""

    def __init__(
        self, connection: Connection, series: Series, now: int, settings: Gaps, actor_id: int
    ) -> None:
        self.latest = 0
        self._connection = connection
        self._series = series
        self._now = now
        self._settings = settings
        self._actor_id = actor_id

    def fill(self, hole: Hole, runs: Sequence[range], fault: str | None) -> int:
        """Form the values that are due, and add them to the hole. Returns when others will be.

        `runs` are the instants that are owed. `fault` is the reason, if one was declared, why no true values will come.
        """
        start, now, settings = hole.start, self._now, self._settings
        if start is None or not settings.fill:
            return FOREVER
        caught_up_at = start.recorded_at + 3 * settings.settle_seconds
        if hole.end is None and now < caught_up_at:
            return caught_up_at  # a meter that has just been heard may be sending what it owes
        span = (hole.end.time if hole.end else now) - start.time
        plans, review_at = self._plan(hole, span, runs, fault)
        plans = _refits(hole, start, runs) | plans
        if plans:
            self._record(hole, start, plans)
        return review_at

    def withdraw(self, hole: Hole, slots: Iterable[int], cause: str) -> None:
        """Declare our usable estimates at some times unusable."""
        versions = []
        for slot in slots:
            earlier = hole.estimate_at(slot)
            if earlier and earlier.status is not Status.FEHLERHAFT:
                version = msgspec.structs.replace(
                    earlier,
                    version=earlier.version + 1,
                    status=Status.FEHLERHAFT,
                    reason=Reason.CALCULATION_CHANGED,
                    method=None,
                    recorded_at=self._now,
                    note=None,
                    cause=cause,
                )
                hole.inside[slot].append(version)
                versions.append(version)
        readings.append(self._connection, versions)

    def _plan(
        self, hole: Hole, span: int, runs: Sequence[range], fault: str | None
    ) -> tuple[dict[int, _Plan], int]:
        """The slots that get a value now, and when the first of those that are left alone for a while is ripe."""
        is_short = span <= self._settings.max_provisional_hours * HOUR
        if not is_short:
            runs = [_since(run, self._now - LONGEST_FILL) for run in runs]
        breakdown = hole.breakdown()
        plans: dict[int, _Plan] = {}
        review_at = FOREVER
        for slot in chain.from_iterable(runs):
            supplied = readings.supplied(hole.inside.get(slot, ()))
            loss = _reason_of_loss(slot, fault, breakdown)
            status = self._status(
                slot, hole, span, is_short=is_short, is_lost=loss is not None, supplied=supplied
            )
            if status is None:
                continue
            if supplied and not fault and self._now < self._ripe_at(supplied):
                review_at = min(review_at, self._ripe_at(supplied))
            else:
                plans[slot] = _Plan(status, loss or _reason_of_absence(supplied))
        return plans, review_at

    def _status(
        self, slot: int, hole: Hole, span: int, *, is_short: bool, is_lost: bool, supplied: Version | None
    ) -> Status | None:
        """The status of the value that a missing reading should have now, or None if it should have none yet."""
        is_hourly = self._series.is_hourly(slot)
        deadline = due_dates.of_hour(slot) if is_hourly else due_dates.of_reading(slot)
        is_pressing = deadline.at_risk_from <= self._now <= deadline.end
        if not is_hourly:  # a month cannot be guessed from its start
            is_wanted = span <= _NEAR_SLOT or is_lost or is_pressing
            return Status.ERSATZ if hole.end and is_wanted else None
        if is_lost or is_pressing:
            return Status.ERSATZ
        if not is_short:
            return None
        if self._now > deadline.end or (supplied and supplied.status is Status.FEHLERHAFT):
            return Status.ERSATZ
        return None if supplied else Status.VORLAEUFIG

    def _ripe_at(self, supplied: Version) -> int:
        """From when a supplied value may be replaced. One that may yet be confirmed or made final gets longer."""
        if supplied.origin is Origin.SUSPECT or supplied.status is Status.VORLAEUFIG:
            return supplied.recorded_at + self._settings.review_minutes * MINUTE
        return supplied.recorded_at + 3 * self._settings.settle_seconds

    def _record(self, hole: Hole, start: Version, plans: dict[int, _Plan]) -> None:
        """Form the planned values, and store those that differ from the estimates that are there."""
        dial = Dial(self._series)
        formed = self._estimate(hole, start, sorted(plans), dial)
        self.withdraw(hole, plans.keys() - formed.keys(), phrase("the readings around it give no estimate"))
        versions = []
        for slot, (method, value) in formed.items():
            if dial.turn:
                value %= dial.turn
            status, reason = plans[slot]
            if earlier := hole.estimate_at(slot):
                is_same = Decimal(earlier.value) == value and earlier.status is not Status.FEHLERHAFT
                if is_same and (earlier.status is Status.ERSATZ or status is Status.VORLAEUFIG):
                    continue
                status = Status.ERSATZ  # a provisional value may not be replaced by another
            history = hole.inside.setdefault(slot, [])
            version = Version(
                series_id=self._series.id,
                time=slot,
                version=len(history) + 1,
                value=f"{value:f}",
                status=status,
                reason=reason,
                method=method,
                recorded_at=self._now,
                actor_id=self._actor_id,
                note=_basis(hole, start),
                origin=Origin.ESTIMATE,
            )
            history.append(version)
            versions.append(version)
            self.latest = max(self.latest, slot)
        readings.append(self._connection, versions)

    def _estimate(self, hole: Hole, start: Version, slots: list[int], dial: Dial) -> dict[int, Estimate]:
        """Choose the method that fits the register and the hole, and apply it."""
        first, end = Point(start.time, Decimal(start.value)), hole.end
        if dial.range:
            return estimates.of_mean(first, Point(end.time, Decimal(end.value)) if end else None, slots)
        if end is None:
            return estimates.after(first, slots, self._profile(start.time, slots[-1]))
        last = Point(end.time, first.value + advance.of(self._series, start, end))
        if last.value < first.value:
            return {}
        needs_profile = (
            self._series.is_hourly(slots[0])
            and estimates.LONGEST_INTERPOLATION < end.time - start.time < 2 * LONGEST_FILL
        )
        profile = self._profile(start.time, end.time) if needs_profile else None
        method, values = estimates.between(first, last, slots, profile)
        return {slot: Estimate(method, value) for slot, value in values.items()}

    def _profile(self, first: int, last: int) -> Profile:
        """Load the true readings of the comparable days only."""
        series_id, margin = self._series.id, 2 * HOUR
        spans = [Span(series_id, first - estimates.COMPARABLE * DAY - margin, first)]
        for weeks in range(1, estimates.COMPARABLE + 1):
            back = weeks * estimates.WEEK
            spans.append(Span(series_id, first - back - margin, min(last - back + margin, first)))
        current = readings.latest(self._connection, spans).values()
        return Profile(
            {each.time: Decimal(each.value) for each in current if each.status is Status.WAHR}, first
        )


def _basis(hole: Hole, start: Version) -> str:
    return _formed_from(start.time, hole.end.time if hole.end else None)


@lru_cache(maxsize=1024)
def _formed_from(start: int, end: int | None) -> str:
    if end is None:
        return phrase("from the reading of {start}", start=times.iso(start))
    return phrase("from the reading of {start} and that of {end}", start=times.iso(start), end=times.iso(end))


def _refits(hole: Hole, start: Version, runs: Sequence[range]) -> dict[int, _Plan]:
    """What has been formed must fit the readings around it, however old it is, and even where nothing new is due."""
    plans, basis = {}, _basis(hole, start)
    for slot in hole.inside:
        estimate = hole.estimate_at(slot)
        if estimate is None or not any(slot in run for run in runs):
            continue
        reason = estimate.reason or Reason.COMMUNICATION_FAULT
        if hole.end:
            plans[slot] = _Plan(Status.ERSATZ, reason)
        elif estimate.note != basis or estimate.recorded_at < start.recorded_at:
            plans[slot] = _Plan(Status.VORLAEUFIG, reason)  # it becomes a substitute if its value changes
    return plans


def _reason_of_loss(slot: int, fault: str | None, breakdown: Version | None) -> str | None:
    """Why no true value will come for a slot, if that is known."""
    if fault:
        return fault
    if breakdown and slot >= breakdown.time:
        return breakdown.reason
    return None


def _reason_of_absence(supplied: Version | None) -> str:
    """Why a slot has no usable value: what came is unusable, or nothing final came."""
    if supplied and supplied.status is Status.FEHLERHAFT:
        return supplied.reason or Reason.FLAGGED_BY_DEVICE
    return Reason.COMMUNICATION_FAULT


def _since(run: range, earliest: int) -> range:
    """The part of a run from a time on."""
    return run[bisect_left(run, earliest) :]
