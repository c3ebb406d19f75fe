"""Applies the plausibility verdicts to the stored readings of a series, and judges their neighbours again."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import chain, islice, tee
from typing import NamedTuple

import msgspec
from sqlalchemy import Connection

from gateway.registry.meters import Series
from gateway.registry.periods import FOREVER
from gateway.values.checks import plausibility
from gateway.values.checks.dial import Claim, Dial, rate
from gateway.values.checks.plausibility import MEMORY, Past, Verdict
from gateway.values.checks.window import LOOKAHEAD
from gateway.values.ledger import backlog, doubts, readings
from gateway.values.ledger.progress import Progress
from gateway.values.ledger.readings import History, Origin, Version
from protocols import codes
from protocols.codes import Status
from protocols.edifact.codes import Reason
from protocols.readings.model import Reading

ACTOR = "plausibility check"
AT_ONCE = 2000  # stored claims that one review judges. The rest goes to the backlog.
_KEPT_AFTER_PRUNING = 2  # good readings at the start whose verdicts stay, since what they rested on is gone
_TRUE = Status.WAHR


def continues(series: Series, state: Progress, offered: Sequence[Reading]) -> bool:
    """Whether readings are plain true values that go on as the series has. If so, the state moves on to the last.

    This is the short way for nearly all readings, and needs no look at the past. It says yes only where a `Review`
    would find them all good, and would change no earlier verdict.
    """
    if not state.is_smooth:
        return False
    dial, latest = Dial(series), state.latest
    old = None if state.anchor_value is None else Claim(state.anchor_time, Decimal(state.anchor_value))
    older = None
    for each in offered:
        if each.time <= latest or each.status is not _TRUE or each.reason or each.method:
            return False
        new = Claim(each.time, Decimal(each.value))
        is_calm = old is not None and dial.is_calm(old, new)
        if not is_calm and not _passes_anyway(dial, older, old, new, state.pace):
            return False
        older, old, latest = old, new, each.time
    state.latest = state.anchor_time = latest
    state.anchor_value = offered[-1].value
    state.pace = rate(older, old) if older and old else 0.0
    return True


def _passes_anyway(dial: Dial, older: Claim | None, old: Claim | None, new: Claim, pace: float) -> bool:
    """Whether a value needs nothing before it, or goes on at the pace of the step before."""
    if old is None or dial.range:
        return not dial.misfit(new.value) and not new.is_nines
    return dial.keeps_pace(old, new, rate(older, old) if older else pace)


class Judged(NamedTuple):
    history: History
    verdict: Verdict


class _Stored(NamedTuple):
    """A claim, with the version that makes it."""

    history: History
    version: Version
    claim: Claim

    @property
    def is_good(self) -> bool:
        return self.version.status is _TRUE


class Review:
    """Judges the claims that a change can affect. `added` are whole histories whose last version is not stored yet.

    A verdict rests on the next LOOKAHEAD claims and on the last MEMORY good ones. So a review begins that many claims
    before the change, and ends once that many good ones after it have kept their verdicts. Readings outside the
    meter's validity periods have no vote.
    """

    def __init__(
        self,
        connection: Connection,
        series: Series,
        state: Progress,
        added: Mapping[int, History],
        now: float,
    ) -> None:
        self._connection = connection
        self._series = series
        self._state = state
        self._added = added
        self._now = now
        self._dial = Dial(series)

    def run(self, first: int, last: int) -> list[Judged]:
        """Judge the claims in and around a span, and bring the series' state and its doubts up to date."""
        self._state.judged_from = min(self._state.judged_from, first)
        earliest = min([self._earliest_open_to_change(), *self._added])
        first = max(first, earliest)
        before, past = self._look_back(first, earliest)
        stored, ahead = tee(chain(before, self._claims(first, backwards=False)))
        verdicts = plausibility.verdicts(self._dial, past, (each.claim for each in ahead))

        judged: list[Judged] = []
        last_added, unchanged, until = max(self._added, default=0), 0, FOREVER
        for each, verdict in zip(stored, verdicts, strict=True):
            judged.append(Judged(each.history, verdict))
            time = each.claim.time
            if time <= last or each.is_good is bool(verdict.cause):
                unchanged = 0
            elif each.is_good:
                unchanged += 1
            if unchanged > MEMORY:
                until = time
                break
            if len(judged) >= AT_ONCE + len(self._added) and time > last_added:
                until = time
                self._leave_for_later(past, time, last)
                break
        else:
            self._note_end(past, judged)
        self._note_doubts(judged, before[0].claim.time if before else first, until, past)
        return judged

    def _earliest_open_to_change(self) -> int:
        """Verdicts stay if they were given under an earlier release's rules, or rest on readings that are pruned."""
        earliest = self._state.judged_from
        if self._state.kept_from:
            claims = self._claims(0, backwards=False)
            good = (each for each in claims if each.is_good and each.claim.time not in self._added)
            first = list(islice(good, _KEPT_AFTER_PRUNING + 1))
            # The last good reading may yet be outvoted by those that are in doubt for its sake.
            settled = first[: max(len(first) - 1, 1)] if self._state.is_in_doubt else first
            for each in settled[:_KEPT_AFTER_PRUNING]:
                earliest = max(earliest, each.claim.time + 1)
        return earliest

    def _look_back(self, first: int, earliest: int) -> tuple[deque[_Stored], Past]:
        """The claims before a time on which it has a vote, and what came before those."""
        before: deque[_Stored] = deque()
        passed_over: deque[Claim] = deque()
        earlier = self._claims(first - 1, backwards=True)
        for each in earlier:
            if len(before) < LOOKAHEAD and each.claim.time >= earliest:
                before.appendleft(each)
            elif each.is_good:
                earlier = chain([each], earlier)
                break
            elif len(passed_over) < LOOKAHEAD:
                passed_over.appendleft(each.claim)
            elif self._state.anchor_time < each.claim.time:  # skip what may be months of false readings
                earlier = self._claims(self._state.anchor_time, backwards=True)
                break
        good = chain((each.claim for each in earlier if each.is_good), self._pruned_anchor())
        return before, Past(self._dial, good, passed_over)

    def _pruned_anchor(self) -> list[Claim]:
        """The last good reading, if it is pruned. Without it, the false ones after it would begin the series."""
        state = self._state
        if state.anchor_value is None or state.anchor_time >= state.kept_from:
            return []
        return [Claim(state.anchor_time, Decimal(state.anchor_value))]

    def _note_end(self, past: Past, judged: Sequence[Judged]) -> None:
        """Note where the series stands after its last claim."""
        self._note_anchor(past)
        self._state.pace = past.pace
        are_undisputed = all(each.verdict.is_undisputed for each in judged[-LOOKAHEAD:])
        self._state.is_smooth = are_undisputed and not past.passed_over

    def _note_anchor(self, past: Past) -> None:
        self._state.anchor_time = past.anchor.time if past.anchor else 0
        self._state.anchor_value = f"{past.anchor.value:f}" if past.anchor else None

    def _leave_for_later(self, past: Past, done_until: int, last: int) -> None:
        rest = backlog.Work(backlog.Kind.REJUDGE, self._series.id, done_until + 1, max(last, done_until + 1))
        backlog.add(self._connection, [rest])
        if self._state.anchor_time <= done_until:
            self._note_anchor(past)
            self._state.is_smooth = False

    def _note_doubts(self, judged: Sequence[Judged], first: int, until: int, past: Past) -> None:
        """Ask the operator where the readings cannot decide, and where no good one has followed a suspect one."""
        found = [
            doubts.Doubt(self._series.id, each.history[0].time, each.verdict.cause or "", is_last=False)
            for each in judged
            if each.verdict.is_undecided
        ]
        if until == FOREVER and past.passed_over:
            found.append(self._first_after_anchor(judged))
        if found or self._state.is_in_doubt:
            self._state.is_in_doubt = doubts.replace(
                self._connection, self._series, first, until, found, self._now
            )

    def _first_after_anchor(self, judged: Sequence[Judged]) -> doubts.Doubt:
        version = next(self._claims(self._state.anchor_time + 1, backwards=False)).version
        causes = (each.verdict.cause for each in judged if each.history[0].time == version.time)
        return doubts.Doubt(self._series.id, version.time, next(causes, version.cause) or "", is_last=True)

    def _claims(self, start: int, *, backwards: bool) -> Iterator[_Stored]:
        for history in self._histories(start, backwards=backwards):
            version = readings.supplied(history)
            if version and is_claim(version) and self._series.at(version.time):
                is_confirmed = version.origin is Origin.CONFIRMED
                is_rollover = is_confirmed and version.hint == codes.ROLLOVER
                claim = Claim(version.time, Decimal(version.value), is_confirmed, is_rollover)
                yield _Stored(history, version, claim)

    def _histories(self, start: int, *, backwards: bool) -> Iterator[History]:
        """The stored histories, with the added ones in their places. No review looks back from beyond one of those."""
        new = [] if backwards else sorted((time for time in self._added if time >= start), reverse=True)
        for stored in readings.walk(self._connection, self._series.id, start, backwards=backwards):
            while new and new[-1] < stored[0].time:
                yield self._added[new.pop()]
            yield self._added[new.pop()] if new and new[-1] == stored[0].time else stored
        for time in reversed(new):
            yield self._added[time]


def is_claim(version: Version) -> bool:
    """Whether a version was supplied as true."""
    return version.status is _TRUE or version.origin is Origin.SUSPECT


def under(version: Version, verdict: Verdict) -> Version:
    """A claim as it is stored under a verdict. Its number never changes."""
    hint = version.hint
    if verdict.is_rollover:
        hint = codes.ROLLOVER
    elif hint == codes.ROLLOVER:
        hint = None
    if verdict.cause:
        return msgspec.structs.replace(
            version,
            status=Status.FEHLERHAFT,
            origin=Origin.SUSPECT,
            reason=Reason.IMPLAUSIBLE,
            cause=verdict.cause,
            hint=hint,
        )
    if version.origin is Origin.SUSPECT:
        return msgspec.structs.replace(
            version, status=Status.WAHR, origin=Origin.SUPPLIED, reason=None, cause=None, hint=hint
        )
    return version if hint == version.hint else msgspec.structs.replace(version, hint=hint)


def revision(history: History, verdict: Verdict, now: float, actor_id: int) -> Version | None:
    """The version to add to a stored claim whose verdict has changed."""
    claim = readings.supplied(history)
    assert claim is not None
    judged = under(claim, verdict)
    if judged.status is claim.status and (judged.hint == claim.hint or verdict.cause):
        return None
    reason = Reason.CALCULATION_CHANGED if judged.status is claim.status else judged.reason
    return msgspec.structs.replace(
        judged, version=len(history) + 1, recorded_at=int(now), actor_id=actor_id, reason=reason, note=None
    )


def rejudge(
    connection: Connection, series: Series, state: Progress, first: int, last: int, now: float
) -> int:
    """Judge stored readings again, and have the gap watcher look at any change. Returns how many were judged."""
    actor = readings.actor_ids(connection, [ACTOR])[ACTOR]
    judged = Review(connection, series, state, {}, now).run(first, last)
    revisions = [new for each in judged if (new := revision(each.history, each.verdict, now, actor))]
    readings.append(connection, revisions)
    state.expected = series.next_slot(state.anchor_time)
    if revisions:
        state.touch(revisions[0].time, revisions[-1].time, int(now))
    return len(judged)
