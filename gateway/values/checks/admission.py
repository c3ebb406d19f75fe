"""Checks readings against master data, the status rules and plausibility, and records them."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from enum import StrEnum

import msgspec
from sqlalchemy import Connection

from gateway.config import Config
from gateway.registry import tables as registry
from gateway.registry.meters import Series
from gateway.store import bulk
from gateway.values.checks import judging, status_table
from gateway.values.checks.sender import SeriesFinder
from gateway.values.ledger import originals, progress, readings
from gateway.values.ledger.originals import Original
from gateway.values.ledger.progress import Progress
from gateway.values.ledger.readings import History, Key, Origin, Version
from gateway.values.ledger.rejects import Payload
from protocols import times
from protocols.codes import Status
from protocols.phrases import phrase
from protocols.readings.model import Reading, Refusal, RejectCode

MAX_VERSIONS = 100
_SAME_TELEGRAM = 60  # seconds by which the time of a repeated telegram may wander
_SLOT_TOLERANCE = 36  # seconds by which a stamp may have been moved onto its full hour


class Source(msgspec.Struct, frozen=True, gc=False):
    """Who offers a reading. A deliberate one, from an operator or a partner, may go back to an earlier version."""

    actor: str
    gateway: str | None = None
    note: str | None = None
    origin: Origin = Origin.SUPPLIED
    original: Original | None = None
    payload: Payload | None = None
    is_deliberate: bool = False
    sender: str | None = None


# It is asked before the stored version of a reading is replaced, and may refuse that.
Veto = Callable[[Source, Series, Reading, Version], Refusal | None]


class Taken(StrEnum):
    STORED = "stored"
    IMPLAUSIBLE = "implausible"  # stored too, as fehlerhaft
    DUPLICATE = "duplicate"
    SKIPPED = "skipped"  # not gas
    UNUSED = (
        "unused"  # of a gas meter, but not for billing, of a dead channel, or of a due date before our time
    )


Outcome = Taken | Refusal


class _Offer(msgspec.Struct, frozen=True, gc=False):
    """A reading whose series has been found. `index` is its place among the outcomes."""

    index: int
    series: Series
    source: Source
    reading: Reading


def take(
    connection: Connection,
    offers: Sequence[tuple[Source, Reading]],
    now: float,
    config: Config,
    veto: Veto | None = None,
) -> list[Outcome]:
    """Judge readings, and store those that pass. Returns the outcome of each.

    Readings for one instant are judged in their order, each against what the one before left.
    """
    kept_days = config.retention.readings_days
    finder = SeriesFinder(
        connection,
        [reading for _, reading in offers],
        latest=now + config.readings.max_clock_lead_seconds,
        kept_from=now - kept_days * times.DAY if kept_days else 0,
    )
    outcomes: list[Outcome] = [Taken.STORED] * len(offers)
    waiting: list[_Offer] = []
    for index, (source, reading) in enumerate(offers):
        found = finder.find(reading, source.gateway)
        if isinstance(found, Series):
            waiting.append(_Offer(index, found, source, reading))
        else:
            outcomes[index] = found or Taken.UNUSED
    if waiting:
        admission = _Admission(connection, waiting, outcomes, now, config, veto)
        waiting = admission.record_continuations(waiting)
        while waiting:
            waiting = admission.record_one_per_instant(waiting)
        progress.save(connection, admission.changed.values())
    return outcomes


class _Admission:
    """Records the offers of one transaction, and notes in `outcomes` each that is not simply stored."""

    def __init__(
        self,
        connection: Connection,
        offers: Sequence[_Offer],
        outcomes: list[Outcome],
        now: float,
        config: Config,
        veto: Veto | None,
    ) -> None:
        self._connection = connection
        self._outcomes = outcomes
        self._veto = veto
        self._now = int(now)
        self._settings = config.gaps
        series_ids = {offer.series.id for offer in offers}
        # Another daemon may have readings of the same meters.
        bulk.lock(connection, registry.series, series_ids)
        self._states = progress.load(connection, series_ids, now)
        actors = {offer.source.actor for offer in offers}
        self._actors = readings.actor_ids(connection, actors | {judging.ACTOR})
        self._originals: dict[int, int] = {}  # the stored ID of each original, under its `id()`
        self._histories: dict[Key, History] = {}
        self.changed: dict[int, Progress] = {}

    def record_continuations(self, offers: Sequence[_Offer]) -> list[_Offer]:
        """Record the series whose new readings are all true, in order and plausible, as nearly all are.

        That needs no look at their past. Returns the other offers.
        """
        groups: dict[int, list[_Offer]] = defaultdict(list)
        for offer in offers:
            groups[offer.series.id].append(offer)
        others: list[_Offer] = []
        taken: list[_Offer] = []
        for series_id, group in groups.items():
            series, state = group[0].series, self._states[series_id]
            offered = [offer.reading for offer in group]
            is_first = state.anchor_value is None
            if any(each.telegram for each in offered) or not judging.continues(series, state, offered):
                others += group
                continue
            taken += group
            if is_first:
                state.expected = offered[0].time
            is_whole = _advance_expected(series, state, offered)
            self._schedule_gap_check(series, state, offered[0].time, offered[-1].time, is_whole=is_whole)
        signed = {
            id(offer.source.original): offer.source.original for offer in taken if offer.source.original
        }
        if signed:
            self._originals |= originals.keep(self._connection, signed.values(), self._now)
        readings.append(self._connection, [self._version(offer, 1) for offer in taken])
        return others

    def record_one_per_instant(self, offers: Sequence[_Offer]) -> list[_Offer]:
        """Record at most one new version for each instant. Returns the offers that have to wait for a further call."""
        self._histories = self._load_histories(offers)
        waiting: list[_Offer] = []
        admitted: dict[Key, _Offer] = {}
        for offer in offers:
            key = offer.series.id, offer.reading.time
            if key in admitted:
                waiting.append(offer)
                continue
            if offer.reading.telegram and not offer.reading.telegram.is_due_date:
                placed = self._place_telegram(offer.series, offer.reading)
                if placed is None:
                    self._outcomes[offer.index] = Taken.DUPLICATE
                    continue
                if placed is not offer.reading:
                    waiting.append(msgspec.structs.replace(offer, reading=placed))
                    continue
            history = self._histories.setdefault(key, [])
            if obstacle := self._obstacle(offer, history):
                self._outcomes[offer.index] = obstacle
                continue
            history.append(self._version(offer, len(history) + 1))
            admitted[key] = offer
        self._judge_and_store(admitted)
        return waiting

    def _load_histories(self, offers: Sequence[_Offer]) -> dict[Key, History]:
        """What is stored at the instants of these offers, and near them if a telegram may be a repeat."""
        has_telegram = any(offer.reading.telegram for offer in offers)
        margin = _SAME_TELEGRAM + _SLOT_TOLERANCE if has_telegram else 0
        maybe_stored = {
            (offer.series.id, offer.reading.time)
            for offer in offers
            if offer.reading.time - margin <= self._states[offer.series.id].latest
        }
        if not maybe_stored:
            return {}
        return readings.histories(self._connection, bulk.around(maybe_stored, margin, times.HOUR))

    def _place_telegram(self, series: Series, reading: Reading) -> Reading | None:
        """The reading to store for a telegram, or None if it is an old one that is heard again.

        Only the first telegram near a full hour is moved onto it. A second one gets its own time back.
        """
        assert reading.telegram is not None
        state, heard = self._states[series.id], reading.captured or reading.time
        stamp = f"{reading.telegram.clock} {reading.value}" if reading.telegram.clock else None
        if stamp and stamp == state.clock:
            return None
        is_occupied = readings.supplied(self._histories.get((series.id, reading.time), ())) is not None
        is_first_on_slot = reading.time % times.HOUR == 0 and not is_occupied
        if not is_first_on_slot and self._is_stored_near(series, reading, heard):
            return None
        if is_occupied and reading.captured:
            return msgspec.structs.replace(reading, time=heard, captured=None)
        state.clock = stamp
        return reading

    def _is_stored_near(self, series: Series, reading: Reading, heard: int) -> bool:
        for time in range(heard - _SAME_TELEGRAM, heard + _SAME_TELEGRAM + 1):
            history = self._histories.get((series.id, time))
            if history and status_table.repeats(reading, history):
                return True
        return False

    def _obstacle(self, offer: _Offer, history: History) -> Outcome | None:
        """What keeps an offer from becoming the next version of its reading, if anything does."""
        series, reading = offer.series, offer.reading
        current = history[-1] if history else None
        if current and (conflict := _conflict_with_history(offer, history)):
            return conflict
        is_rlm = reading.status is Status.VORLAEUFIG and series.is_hourly(reading.time)
        if refusal := status_table.judge(current.status if current else None, reading, is_rlm=is_rlm):
            return msgspec.structs.replace(refusal, meter=series.meter)
        if current and self._veto:
            return self._veto(offer.source, series, reading, current)
        return None

    def _version(self, offer: _Offer, number: int) -> Version:
        source, reading = offer.source, offer.reading
        original_id = None
        if original := source.original:
            if id(original) not in self._originals:
                self._originals |= originals.keep(self._connection, [original], self._now)
            original_id = self._originals[id(original)]
        return Version(
            offer.series.id,
            reading.time,
            number,
            reading.value,
            reading.status,
            reading.reason,
            reading.method,
            self._now,
            self._actors[source.actor],
            source.note,
            source.origin,
            reading.captured,
            reading.cause,
            reading.hint,
            original_id,
            source.sender,
        )

    def _judge_and_store(self, admitted: dict[Key, _Offer]) -> None:
        """Check the plausibility of the versions that these offers have added to their histories, and store them."""
        groups: dict[int, list[_Offer]] = defaultdict(list)
        for offer in admitted.values():
            groups[offer.series.id].append(offer)
        versions: list[Version] = []
        for series_id, group in groups.items():
            new = {offer.reading.time: self._histories[series_id, offer.reading.time] for offer in group}
            versions += self._judge(group, new)
            versions += (history[-1] for history in new.values())
        for version in versions:
            if version.origin is Origin.SUSPECT and (
                suspect := admitted.get((version.series_id, version.time))
            ):
                self._outcomes[suspect.index] = Taken.IMPLAUSIBLE
        readings.append(self._connection, versions)

    def _judge(self, offers: Sequence[_Offer], new: dict[int, History]) -> list[Version]:
        """Put the verdicts on the new versions, and return the further versions that neighbours need."""
        series = offers[0].series
        state, first, last = self._states[series.id], min(new), max(new)
        judged, revisions = [], []
        if not judging.continues(series, state, [offer.reading for offer in offers]):
            judged = judging.Review(self._connection, series, state, new, self._now).run(first, last)
        for history, verdict in judged:
            if history[0].time in new:
                history[-1] = judging.under(history[-1], verdict)
            elif revision := judging.revision(history, verdict, self._now, self._actors[judging.ACTOR]):
                revisions.append(revision)
                first, last = min(first, revision.time), max(last, revision.time)
        state.latest = max(state.latest, last)
        state.expected = series.next_slot(state.anchor_time)
        self._schedule_gap_check(series, state, first, last, is_whole=False)
        return revisions

    def _schedule_gap_check(
        self, series: Series, state: Progress, first: int, last: int, *, is_whole: bool
    ) -> None:
        """Tell the gap watcher when to look next. `is_whole` says that no reading that is owed was skipped."""
        self.changed[series.id] = state
        if not is_whole or state.is_behind or state.is_silent:
            # Let what else is on its way arrive, but do not put the look off for ever.
            settled = self._now + self._settings.settle_seconds
            state.touch(first, last, settled if state.changed_from is None else min(state.check_at, settled))
        elif state.changed_from is None:
            overdue = state.expected + series.grace(self._settings.grace_minutes)
            if series.assignments[-1].radio_id:
                overdue = min(overdue, last + self._settings.silent_hours * times.HOUR)
            state.check_at = min(state.review_at, max(overdue, self._now + 3 * self._settings.settle_seconds))


def _advance_expected(series: Series, state: Progress, offered: Sequence[Reading]) -> bool:
    """Move `state.expected` past readings that are in time order. Returns whether none that is owed was skipped."""
    if len(offered) > 2 and series.is_unbroken([each.time for each in offered]):
        first, last = offered[0].time, offered[-1].time
        if first <= state.expected <= last:  # consecutive hours need no look one by one
            state.expected = series.next_slot(last)
            return True
    is_whole = True
    for reading in offered:
        if reading.time > state.expected:
            is_whole = False
        if reading.time >= state.expected:
            state.expected = series.next_slot(reading.time)
    return is_whole


def _conflict_with_history(offer: _Offer, history: History) -> Outcome | None:
    """Why an offer adds nothing to a reading that is stored already, or must not be added to it."""
    source, reading, meter = offer.source, offer.reading, offer.series.meter
    # A gateway that repeats an old version is late. An operator who does so means to go back to it.
    if source.is_deliberate:
        current = history[-1]
        if current.origin in (Origin.CONFIRMED, source.origin) and status_table.repeats(reading, [current]):
            return Taken.DUPLICATE
    elif status_table.repeats(reading, [each for each in history if each.origin is not Origin.ESTIMATE]):
        return Taken.DUPLICATE
    elif len(history) >= MAX_VERSIONS:
        detail = phrase(
            "this reading has {count} versions already; only an operator can add one", count=MAX_VERSIONS
        )
        return Refusal(RejectCode.TOO_LARGE, detail, meter, reading.time)

    supplied = readings.supplied(history)
    is_marked_unusable = reading.cause and reading.status is Status.FEHLERHAFT
    if is_marked_unusable and supplied and supplied.status is not Status.FEHLERHAFT:
        detail = phrase(
            "a value that its device marks as unusable ({cause}) does not replace a usable one",
            cause=reading.cause,
        )
        return Refusal(RejectCode.TRANSITION_FORBIDDEN, detail, meter, reading.time)
    return None
