"""Tells the operator of calls that were turned away, since what they brought is then nowhere in the store."""

from contextlib import suppress
from functools import partial

from gateway import alarms
from gateway.runtime.clock import Clock
from gateway.runtime.logs import log
from gateway.runtime.rate import RateLimit
from gateway.runtime.service import OutageError
from gateway.store.committer import Committer

_PER_SECOND, _BURST = 0.2, 10  # for each caller; what goes beyond is neither logged nor stored


class Refusals:
    def __init__(self, clock: Clock, store: Committer) -> None:
        self._clock = clock
        self._store = store
        self._rate = RateLimit(_PER_SECOND, _BURST)

    async def note(self, caller: str, brief: str, cause: str, *, is_lasting: bool) -> None:
        """`brief` goes into the log, and must not quote what was sent. Only a lasting refusal raises an alarm."""
        if not self._rate.allows(caller, self._clock.monotonic()):
            return
        log.warning("call refused", caller=caller, cause=brief)
        if is_lasting:
            kind, now = alarms.Kind.CALL_REFUSED, self._clock.now()
            with suppress(OutageError):
                await self._store.write(
                    partial(alarms.raise_, kind=kind, subject=caller, detail=cause, now=now)
                )
