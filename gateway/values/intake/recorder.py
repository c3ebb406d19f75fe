"""Opens and records payloads from the broker, for all of a daemon's connections to it."""

import asyncio
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import takewhile

from gateway.config import Config
from gateway.registry.certificates import Registered
from gateway.runtime.clock import Clock
from gateway.runtime.logs import log
from gateway.runtime.service import OutageError
from gateway.store.committer import Committer
from gateway.values.checks.admission import Source, Taken
from gateway.values.intake import payloads
from gateway.values.intake.payloads import Opened, PayloadDecoder
from gateway.values.ledger.rejects import Payload
from protocols.readings.model import Refusal, RejectCode

# A batch is worked off in parts of about this many readings. That bounds memory whatever the payloads inflate to,
# and how long the store is kept from a Steuerbefehl.
MAX_READINGS = 2000
THREADS = 2  # the cryptography runs outside the GIL
_SEALED_PER_THREAD = 40


class PayloadRecorder:
    def __init__(
        self,
        clock: Clock,
        store: Committer,
        config: Config,
        turn: asyncio.Lock,
        on_stored: Callable[[], None],
    ) -> None:
        self.clock = clock
        self.counts: Counter[str] = Counter()
        self.decoder = PayloadDecoder.of(config)
        self._store = store
        self._config = config
        self._turn = turn
        self._on_stored = on_stored
        self._threads = ThreadPoolExecutor(THREADS, "open")

    async def take(self, waiting: Sequence[Payload], on_committed: Callable[[int, int], bool]) -> bool:
        """`on_committed` is told each part's start and end, and says whether to go on. Tells whether all are done."""
        known = await self._store.read(lambda connection: payloads.certificates_for(connection, waiting))
        opened: list[Opened | None] = [None] * len(waiting)
        done, ahead, goes_on = 0, None, True
        try:
            while done < len(waiting) and goes_on:
                async with self._turn:
                    await self._store.bulk_allowed()
                    part = await (ahead or self._open(waiting, opened, done, known))
                    following, ahead = done + len(part), None
                    if following < len(waiting) and waiting[following].data[:1] != b"{":
                        ahead = asyncio.create_task(self._open(waiting, opened, following, known))
                    counts = await self.record(part)
                goes_on = on_committed(done, following)
                opened[done:following] = [None] * len(part)
                done = following
                self._report(counts)
        finally:
            if ahead:
                ahead.cancel()
        return done == len(waiting)

    async def _open(
        self,
        waiting: Sequence[Payload],
        opened: list[Opened | None],
        start: int,
        known: Mapping[str, Sequence[Registered]],
    ) -> list[Opened]:
        """Open payloads from `start` on. Returns those that follow it without a hole."""
        now, is_plain = self.clock.now(), waiting[start].data[:1] == b"{"

        def work(indexes: range) -> None:
            readings = sealed = 0
            for index in indexes:
                opened[index] = each = opened[index] or self._open_one(waiting[index], known, now)
                readings, sealed = readings + len(each.items), sealed + (each.payload.data[:1] != b"{")
                if readings * indexes.step >= MAX_READINGS or sealed >= _SEALED_PER_THREAD:
                    return

        loop, threads = asyncio.get_running_loop(), 1 if is_plain else THREADS
        shares = (range(start + n, len(waiting), threads) for n in range(threads))
        await asyncio.gather(*(loop.run_in_executor(self._threads, work, share) for share in shares))
        return [each for each in takewhile(bool, opened[start:]) if each]

    def _open_one(self, payload: Payload, known: Mapping[str, Sequence[Registered]], now: float) -> Opened:
        try:
            [opened] = self.decoder.messages([payload], known, now)
        except Exception as error:
            return _failed(payload, error)
        return opened

    async def record(self, part: Sequence[Opened]) -> Counter[str]:
        """Commit. A payload that makes the code fail is singled out and kept as a reject."""
        now = self.clock.now()
        try:
            return await self._store.write(
                lambda connection: payloads.tally(payloads.record(connection, part, now, self._config)),
                bulk=True,
                shared=True,
            )
        except OutageError:
            raise
        except Exception as error:
            if len(part) > 1:
                return await self.record(part[: len(part) // 2]) + await self.record(part[len(part) // 2 :])
            failed = [_failed(part[0].payload, error)]
            return payloads.tally(
                await self._store.write(lambda c: payloads.record(c, failed, now, self._config))
            )

    def _report(self, counts: Counter[str]) -> None:
        self.counts.update(counts)
        if counts[Taken.STORED] or counts[Taken.IMPLAUSIBLE]:
            self._on_stored()
        for outcome, count in counts.items():
            if outcome == Taken.SKIPPED:
                log.info("skipped values that are not gas", count=count, since_start=self.counts[outcome])
            elif outcome == Taken.IMPLAUSIBLE:
                log.warning("stored as fehlerhaft", count=count)
            elif isinstance(outcome, RejectCode):
                log.warning("refused", code=str(outcome), count=count)


def _failed(payload: Payload, error: Exception) -> Opened:
    log.exception("a payload caused an internal error", topic=payload.topic)
    refusal = Refusal(RejectCode.UNREADABLE, f"the payload caused an internal {type(error).__name__}")
    return Opened(payload, Source(""), [refusal], [0])
