"""Applies the plausibility verdicts to a series that has new readings, and judges their neighbours again."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import islice

import msgspec
from sqlalchemy import Connection

from gateway.registry.meters import Series
from gateway.values.checks.plausibility import GOOD, LOOKAHEAD, Claim, Dial, Verdict
from gateway.values.ledger import readings
from gateway.values.ledger.progress import Progress
from gateway.values.ledger.readings import History, Origin, Version
from protocols import codes
from protocols.codes import Status
from protocols.edifact.codes import Reason
from protocols.readings.model import Reading

ACTOR = "plausibility check"
IMPLAUSIBLE = Reason.IMPLAUSIBLE
_RECALCULATED = Reason.CALCULATION_CHANGED
_TRUE = Status.WAHR


def _claim(version: Version | None) -> Claim | None:
    if version is None or (version.status is not Status.WAHR and version.origin is not Origin.SUSPECT):
        return None
    return Claim(version.time, Decimal(version.value), version.origin is Origin.CONFIRMED)


def continues(series: Series, state: Progress, readings: Sequence[Reading]) -> bool:
    """Whether readings are plain true values that rise one after the other. If so, the state moves on to the last."""
    if not state.is_smooth:
        return False
    dial, latest = Dial(series), state.latest
    time, value = state.anchor_time, None if state.anchor_value is None else Decimal(state.anchor_value)
    is_bounded = dial.digits or dial.size or dial.range
    for each in readings:
        if each.time <= latest or each.status is not _TRUE or each.reason or each.method or each.telegram:
            return False
        new = Decimal(each.value)
        if is_bounded:
            if dial.step(None if value is None else Claim(time, value), Claim(each.time, new)) is not GOOD:
                return False
        elif value is not None and new < value:
            return False
        latest = time = each.time
        value = new
    state.latest = state.anchor_time = latest
    state.anchor_value = readings[-1].value
    return True


class Review:
    """Judges the claims around some times. `added` are whole histories whose last version is not stored yet."""

    def __init__(self, connection: Connection, series: Series, added: Mapping[int, History]) -> None:
        self._connection = connection
        self._series = series
        self._added = added
        self._dial = Dial(series)

    def run(self, first: int, last: int, state: Progress) -> Iterator[tuple[History, Verdict]]:
        """Yields every claim whose verdict may have changed, with its verdict."""
        anchor: Version | None = None
        before: deque[tuple[History, Version]] = deque()
        for history, version in self._claims(first - 1, backwards=True):
            if len(before) < LOOKAHEAD:
                before.appendleft((history, version))
            elif version.status is Status.WAHR:
                anchor = version
                break

        ahead = self._claims(first, backwards=False)
        window, good_run, agreed_run = before, LOOKAHEAD if anchor is None else 1, 0
        while True:
            window.extend(islice(ahead, LOOKAHEAD + 1 - len(window)))
            if not window:
                break
            history, version = window.popleft()
            claim, following = _claim(version), [_claim(later) for _, later in window]
            assert claim is not None
            verdict = self._dial.judge(_claim(anchor), claim, [each for each in following if each])
            yield history, verdict
            was_good = version.status is Status.WAHR and version.time not in self._added
            anchor, good_run = (anchor, 0) if verdict.cause else (version, good_run + 1)
            agreed_run = agreed_run + 1 if was_good and not verdict.cause else 0
            if version.time > last and agreed_run and len(window) == LOOKAHEAD:
                return  # from here on everything is held against the same values as before
        state.anchor_time, state.anchor_value = (anchor.time, anchor.value) if anchor else (0, None)
        state.is_smooth = good_run >= LOOKAHEAD

    def _claims(self, start: int, *, backwards: bool) -> Iterator[tuple[History, Version]]:
        new = sorted((time for time in self._added if not backwards and time >= start), reverse=True)
        for stored in readings.walk(self._connection, self._series.id, start, backwards=backwards):
            while new and new[-1] < stored[0].time:
                yield from self._if_claim(self._added[new.pop()])
            yield from self._if_claim(self._added[new.pop()] if new and new[-1] == stored[0].time else stored)
        for time in reversed(new):
            yield from self._if_claim(self._added[time])

    @staticmethod
    def _if_claim(history: History) -> Iterator[tuple[History, Version]]:
        version = readings.supplied(history)
        if version and (version.status is Status.WAHR or version.origin is Origin.SUSPECT):
            yield history, version


def under(version: Version, verdict: Verdict) -> Version:
    """A claim as it is stored under a verdict. Its number never changes."""
    hint = codes.ROLLOVER if verdict.is_rollover else None if version.hint == codes.ROLLOVER else version.hint
    if verdict.cause:
        return msgspec.structs.replace(
            version,
            status=Status.FEHLERHAFT,
            origin=Origin.SUSPECT,
            reason=IMPLAUSIBLE,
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
    reason = _RECALCULATED if judged.status is claim.status else judged.reason
    return msgspec.structs.replace(
        judged, version=len(history) + 1, recorded_at=int(now), actor_id=actor_id, reason=reason, note=None
    )
