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
from gateway.values.checks.sender import Places
from gateway.values.ledger import originals, progress, readings
from gateway.values.ledger.originals import Original
from gateway.values.ledger.progress import Progress
from gateway.values.ledger.readings import History, Key, Origin, Version
from gateway.values.ledger.rejects import Payload
from protocols import times
from protocols.codes import Status
from protocols.readings.model import Reading, Refusal, RejectCode

MAX_VERSIONS = 100
_SAME_TELEGRAM = 60  # seconds by which the time of a repeated telegram may wander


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


Veto = Callable[
    [Source, Series, Reading, Version], Refusal | None
]  # asked before a stored version is replaced


class Taken(StrEnum):
    STORED = "stored"
    IMPLAUSIBLE = "implausible"  # stored too, as fehlerhaft
    DUPLICATE = "duplicate"
    SKIPPED = "skipped"  # not gas


Outcome = Taken | Refusal
_Offer = tuple[int, Series, Source, Reading]


def take(
    connection: Connection,
    offers: Sequence[tuple[Source, Reading]],
    now: float,
    config: Config,
    veto: Veto | None = None,
) -> list[Outcome]:
    """Judge readings. Those for one instant are judged in their order, each against what the one before left."""
    days, latest = config.retention.readings_days, now + config.readings.max_clock_lead_seconds
    places = Places(
        connection, [reading for _, reading in offers], latest, now - days * times.DAY if days else 0
    )
    outcomes: list[Outcome] = [Taken.STORED] * len(offers)
    placed: list[_Offer] = []
    for index, (source, reading) in enumerate(offers):
        series = places.of(reading, source.gateway)
        if type(series) is Series:
            placed.append((index, series, source, reading))
        else:
            outcomes[index] = series  # type: ignore[assignment]
    if placed:
        intake = _Admission(connection, placed, outcomes, now, config, veto)
        placed = intake.follow_on(placed)
        while placed:
            placed = intake.round(placed)
        progress.save(connection, intake.changed.values())
    return outcomes


def rejudge(
    connection: Connection, series: Series, state: Progress, first: int, last: int, now: float
) -> None:
    """Judge a span of stored readings again, because what the master data say about the meter has changed."""
    actor = readings.actor_ids(connection, [judging.ACTOR])[judging.ACTOR]
    verdicts = judging.Review(connection, series, {}).run(first, last, state)
    readings.append(connection, [new for each in verdicts if (new := judging.revision(*each, now, actor))])


class _Admission:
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
        series_ids = {series.id for _, series, _, _ in offers}
        bulk.lock(
            connection, registry.series, series_ids
        )  # another daemon may have readings of the same meters
        self._states = progress.load(connection, series_ids, now)
        self._actors = readings.actor_ids(
            connection, {source.actor for _, _, source, _ in offers} | {judging.ACTOR}
        )
        self._originals: dict[int, int] = {}
        self._histories: dict[Key, History] = {}
        self.changed: dict[int, Progress] = {}

    def follow_on(self, offers: Sequence[_Offer]) -> list[_Offer]:
        """Record the series whose new readings are all true, in order and plausible, as nearly all are.

        That needs no look at their past. Returns the other offers.
        """
        groups: dict[int, list[_Offer]] = defaultdict(list)
        for offer in offers:
            groups[offer[1].id].append(offer)
        others: list[_Offer] = []
        taken: list[_Offer] = []
        for series_id, group in groups.items():
            series, state, offered = group[0][1], self._states[series_id], [offer[3] for offer in group]
            is_first = state.anchor_value is None
            if not judging.continues(series, state, offered):
                others += group
                continue
            taken += group
            first, last, is_whole = offered[0].time, offered[-1].time, True
            state.expected = first if is_first else state.expected
            if (
                len(offered) > 2
                and series.is_unbroken([each.time for each in offered])
                and first <= state.expected <= last
            ):
                offered = offered[-1:]
                state.expected = last
            for reading in offered:  # has a reading that is owed been skipped?
                is_whole = is_whole and reading.time <= state.expected
                if reading.time >= state.expected:
                    state.expected = series.next_slot(reading.time)
            self._schedule(series, state, first, last, is_whole=is_whole)
        if signed := {id(source.original): source.original for _, _, source, _ in taken if source.original}:
            self._originals |= originals.keep(self._connection, signed.values(), self._now)
        readings.append(
            self._connection, [self._version(series, source, r, 1) for _, series, source, r in taken]
        )
        return others

    def round(self, offers: Sequence[_Offer]) -> list[_Offer]:
        """Record at most one new version for each instant. Returns the offers that have to wait for that."""
        states = self._states
        margin = _SAME_TELEGRAM + 36 if any(offer[3].telegram for offer in offers) else 0
        old = {
            (series.id, r.time) for _, series, _, r in offers if r.time - margin <= states[series.id].latest
        }
        self._histories = (
            readings.histories(self._connection, bulk.around(old, margin, times.HOUR)) if old else {}
        )
        waiting: list[_Offer] = []
        added: dict[int, tuple[Series, dict[int, History]]] = {}
        indexes: dict[Key, int] = {}
        for offer in offers:
            index, series, source, reading = offer
            if (series.id, reading.time) in indexes:
                waiting.append(offer)
                continue
            if reading.telegram:
                if (moved := self._telegram(series, reading)) is None:
                    self._outcomes[index] = Taken.DUPLICATE
                    continue
                if moved is not reading:
                    waiting.append((index, series, source, moved))
                    continue
            history = self._histories.setdefault((series.id, reading.time), [])
            if obstacle := self._obstacle(series, source, reading, history):
                self._outcomes[index] = obstacle
                continue
            history.append(self._version(series, source, reading, len(history) + 1))
            indexes[series.id, reading.time] = index
            (added.get(series.id) or added.setdefault(series.id, (series, {})))[1][reading.time] = history

        versions: list[Version] = []
        for series, new in added.values():
            versions += self._judge(series, new)
            versions += (history[-1] for history in new.values())
        for version in versions:
            if version.origin is Origin.SUSPECT and (key := (version.series_id, version.time)) in indexes:
                self._outcomes[indexes[key]] = Taken.IMPLAUSIBLE
        readings.append(self._connection, versions)
        return waiting

    def _telegram(self, series: Series, reading: Reading) -> Reading | None:
        """None for an old telegram heard again. A second one near a full hour keeps its own time."""
        assert reading.telegram is not None
        state, heard = self._states[series.id], reading.captured or reading.time
        stamp = reading.telegram.clock and f"{reading.telegram.clock} {reading.value}"
        near = (
            self._histories.get((series.id, heard + n)) for n in range(-_SAME_TELEGRAM, _SAME_TELEGRAM + 1)
        )
        taken = readings.supplied(self._histories.get((series.id, reading.time), ()))
        is_first_on_slot = reading.time % times.HOUR == 0 and not taken
        if (stamp and stamp == state.clock) or (
            not is_first_on_slot and any(h and status_table.repeats(reading, h) for h in near)
        ):
            return None
        if taken and reading.captured:
            return msgspec.structs.replace(reading, time=heard, captured=None)
        state.clock = stamp or None
        return reading

    def _obstacle(self, series: Series, source: Source, reading: Reading, history: History) -> Outcome | None:
        current = history[-1] if history else None
        if current:
            # A gateway that repeats an old version is late. An operator who does so means to go back to it.
            if not source.is_deliberate:
                if status_table.repeats(
                    reading, [each for each in history if each.origin is not Origin.ESTIMATE]
                ):
                    return Taken.DUPLICATE
                if len(history) >= MAX_VERSIONS:
                    detail = f"this reading has {MAX_VERSIONS} versions already; only an operator can add one"
                    return Refusal(RejectCode.TOO_LARGE, detail, series.meter, reading.time)
            elif current.origin in (Origin.CONFIRMED, source.origin) and status_table.repeats(
                reading, [current]
            ):
                return Taken.DUPLICATE
            supplied = readings.supplied(history)
            if (
                reading.cause
                and reading.status is Status.FEHLERHAFT
                and supplied
                and supplied.status is not Status.FEHLERHAFT
            ):
                detail = f"a value that its device marks as unusable ({reading.cause}) does not replace a usable one"
                return Refusal(RejectCode.TRANSITION_FORBIDDEN, detail, series.meter, reading.time)
        is_rlm = reading.status is Status.VORLAEUFIG and series.is_hourly(reading.time)
        if refusal := status_table.judge(current.status if current else None, reading, is_rlm=is_rlm):
            return msgspec.structs.replace(refusal, meter=series.meter)
        return self._veto(source, series, reading, current) if current and self._veto else None

    def _version(self, series: Series, source: Source, reading: Reading, number: int) -> Version:
        original_id = None
        if original := source.original:
            if id(original) not in self._originals:
                self._originals |= originals.keep(self._connection, [original], self._now)
            original_id = self._originals[id(original)]
        return Version(
            series.id,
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

    def _judge(self, series: Series, new: dict[int, History]) -> list[Version]:
        """Put the verdicts on the new versions, and return the further versions that neighbours need."""
        state, first, last = self._states[series.id], min(new), max(new)
        revisions = []
        for history, verdict in judging.Review(self._connection, series, new).run(first, last, state):
            if history[0].time in new:
                history[-1] = judging.under(history[-1], verdict)
            elif revision := judging.revision(history, verdict, self._now, self._actors[judging.ACTOR]):
                revisions.append(revision)
                first, last = min(first, revision.time), max(last, revision.time)
        state.latest = max(state.latest, last)
        state.expected = series.next_slot(state.anchor_time)
        self._schedule(series, state, first, last, is_whole=False)
        return revisions

    def _schedule(self, series: Series, state: Progress, first: int, last: int, *, is_whole: bool) -> None:
        """Tell the gap watcher when to look next."""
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
