"""Decides which missing readings get a provisional value or a substitute, and when (WiM Gas 2.0, 4.4.2)."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from sqlalchemy import Connection

from gateway.config import Gaps
from gateway.registry.meters import Series
from gateway.registry.periods import FOREVER
from gateway.values.checks.plausibility import Dial
from gateway.values.forwarding import due_dates
from gateway.values.gaps import estimates
from gateway.values.gaps.estimates import Point, Profile
from gateway.values.ledger import readings
from gateway.values.ledger.readings import History, Origin, Version
from protocols import times
from protocols.codes import Status
from protocols.times import DAY, HOUR, MINUTE

ACTOR = "gap filler"
LONGEST_FILL = 62 * DAY  # back from now; it reaches every month whose deadline is still to come
_NO_CONTACT, _FLAGGED = "Z75", "ZR2"
FATAL = ("Z81", "ZB0")
_NEAR_SLOT = 2 * HOUR  # readings this close on both sides give a Turnus reading at once


@dataclass
class Hole:
    """What lies between two usable readings. Either may be absent."""

    start: Version | None
    end: Version | None
    inside: dict[int, History]


class GapFiller:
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
        """Form the values that are due, and add them to the hole. Returns when others will be."""
        start, now, settings = hole.start, self._now, self._settings
        if start is None or not settings.fill:
            return FOREVER
        if hole.end is None and now < (caught_up := start.recorded_at + 3 * settings.settle_seconds):
            return caught_up  # a meter that has just been heard may be sending what it owes
        flags = [each for history in hole.inside.values() if (each := readings.supplied(history))]
        fatal = min(
            ((each.time, each.reason) for each in flags if each.reason in FATAL), default=(FOREVER, None)
        )
        span = (hole.end.time if hole.end else now) - start.time
        is_short = span <= settings.max_provisional_hours * HOUR

        plans: dict[int, tuple[Status, str]] = {}
        review_at = FOREVER
        for slot in (t for run in runs for t in (run if is_short else _since(run, now - LONGEST_FILL))):
            supplied = readings.supplied(hole.inside.get(slot, ()))
            reason = fault or (fatal[1] if slot >= fatal[0] else None)
            status = self._status(
                slot, hole, span, is_short=is_short, is_lost=reason is not None, supplied=supplied
            )
            if status and supplied and not fault and now < (ripe := self._ripe_at(supplied)):
                review_at = min(review_at, ripe)
            elif status:
                is_flagged = supplied is not None and supplied.status is Status.FEHLERHAFT
                own_reason = (supplied.reason or _FLAGGED) if supplied and is_flagged else _NO_CONTACT
                plans[slot] = status, reason or own_reason
            elif hole.end and (history := hole.inside.get(slot)) and history[-1].origin is Origin.ESTIMATE:
                # What has been formed must fit the readings around it, even where nothing new is due.
                plans[slot] = Status.ERSATZ, history[-1].reason or _NO_CONTACT
        if plans:
            self._record(hole, start, plans)
        return review_at

    def _status(
        self, slot: int, hole: Hole, span: int, *, is_short: bool, is_lost: bool, supplied: Version | None
    ) -> Status | None:
        """What a missing reading should have now."""
        is_hourly = self._series.is_hourly(slot)
        deadline = due_dates.of_hour(slot) if is_hourly else due_dates.of_reading(slot)
        is_pressing = deadline.at_risk_from <= self._now <= deadline.end
        if not is_hourly:  # a month cannot be guessed from its start
            return Status.ERSATZ if hole.end and (span <= _NEAR_SLOT or is_lost or is_pressing) else None
        if is_lost or is_pressing:
            return Status.ERSATZ
        if not is_short:
            return None
        if self._now > deadline.end or (supplied and supplied.status is Status.FEHLERHAFT):
            return Status.ERSATZ
        return None if supplied else Status.VORLAEUFIG

    def _ripe_at(self, supplied: Version) -> int:
        """A value that may yet be confirmed or made final is left alone for a while."""
        settings = self._settings
        is_doubtful = supplied.origin is Origin.SUSPECT or supplied.status is Status.VORLAEUFIG
        return supplied.recorded_at + (
            settings.review_minutes * MINUTE if is_doubtful else 3 * settings.settle_seconds
        )

    def _record(self, hole: Hole, start: Version, plans: dict[int, tuple[Status, str]]) -> None:
        dial = Dial(self._series)
        formed = self._values(hole, start, sorted(plans), dial)
        basis = f"from the reading of {times.iso(start.time)}" + (
            f" and that of {times.iso(hole.end.time)}" if hole.end else ""
        )
        versions = []
        for slot, (method, value) in formed.items():
            value = value % 10**dial.digits if dial.digits else value
            status, reason = plans[slot]
            history = hole.inside.setdefault(slot, [])
            if history and history[-1].origin is Origin.ESTIMATE:
                is_same = Decimal(history[-1].value) == value
                if is_same and (history[-1].status is Status.ERSATZ or status is Status.VORLAEUFIG):
                    continue
                status = Status.ERSATZ  # a provisional value may not be replaced by another
            numbers = (self._series.id, slot, len(history) + 1)
            history.append(
                Version(
                    *numbers,
                    f"{value:f}",
                    status,
                    reason,
                    method,
                    self._now,
                    self._actor_id,
                    basis,
                    Origin.ESTIMATE,
                )
            )
            versions.append(history[-1])
            self.latest = max(self.latest, slot)
        readings.append(self._connection, versions)

    def _values(
        self, hole: Hole, start: Version, slots: list[int], dial: Dial
    ) -> dict[int, tuple[str, Decimal]]:
        first, end = Point(start.time, Decimal(start.value)), hole.end
        if dial.range:
            return estimates.of_mean(first, Point(end.time, Decimal(end.value)) if end else None, slots)
        if end is None:
            return estimates.after(first, slots, self._profile(start.time, slots[-1]))
        advance = dial.advance(first.value, Decimal(end.value), is_rollover=dial.rolls_over(start, end))
        if advance < 0:
            return {}
        has_shape = (
            self._series.is_hourly(slots[0])
            and estimates.LONGEST_INTERPOLATION < end.time - start.time < 2 * LONGEST_FILL
        )
        profile = self._profile(start.time, end.time) if has_shape else None
        method, values = estimates.between(first, Point(end.time, first.value + advance), slots, profile)
        return {slot: (method, value) for slot, value in values.items()}

    def _profile(self, first: int, last: int) -> Profile:
        """Load the true readings of the comparable days only."""
        margin, ranges = 2 * HOUR, [(self._series.id, first - estimates.COMPARABLE * DAY - 2 * HOUR, first)]
        for weeks in range(1, estimates.COMPARABLE + 1):
            back = weeks * estimates.WEEK
            ranges.append((self._series.id, first - back - margin, min(last - back + margin, first)))
        found = readings.histories(self._connection, ranges)
        return Profile(
            {t: Decimal(h[-1].value) for (_, t), h in found.items() if h[-1].status is Status.WAHR}, first
        )


def _since(run: range, earliest: int) -> range:
    return run[max(-((run.start - earliest) // run.step), 0) :]
