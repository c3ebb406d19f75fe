"""Opens and records payloads, from the broker and from HTTPS alike."""

import asyncio
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import takewhile

from sqlalchemy import Connection

from gateway.config import Config
from gateway.registry.certificates import Registered
from gateway.runtime.clock import Clock
from gateway.runtime.logs import log
from gateway.runtime.service import OutageError
from gateway.store.committer import Committer, StoreUnavailableError
from gateway.values.checks.admission import Source, Taken
from gateway.values.intake import head_ends, payloads
from gateway.values.intake.payloads import Opened, PayloadDecoder
from gateway.values.intake.worker import Sealed
from gateway.values.intake.workers import Ahead, Workers
from gateway.values.ledger.rejects import Payload
from protocols.phrases import phrase
from protocols.readings.model import Refusal, RejectCode

# A batch is worked off in parts of about this many readings. That bounds memory whatever the payloads inflate to,
# and how long the store is kept from a Steuerbefehl.
MAX_READINGS = 2000
THREADS = 2  # the cryptography runs outside the GIL
_SEALED_PER_THREAD = 40
_MAX_WARNINGS = 1000
_READ_SECONDS = 30.0  # that a thread waits for the store


def _is_plain(payload: Payload) -> bool:
    """Whether a payload is bare JSON. Any other may be sealed, and then it is slow to open."""
    return payload.data[:1] == b"{"


class PayloadRecorder:
    """`counts` is what has become of the readings since the start. It shares `turn` with the forwarder."""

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
        self._warned: set[str] = set()
        self._threads = ThreadPoolExecutor(THREADS, "open")
        self.workers = Workers(clock, config.readings.workers)

    async def take(self, waiting: Sequence[Payload], on_committed: Callable[[int, int], bool]) -> bool:
        """Open and commit payloads, part by part. Returns whether all were done.

        `on_committed` is told the start and the end of each part, and says whether to go on.
        """
        known = await self._store.read(lambda connection: payloads.certificates_for(connection, waiting))
        opened: list[Opened | None] = [None] * len(waiting)
        opening_ahead: asyncio.Task[list[Opened]] | None = None
        ahead = await self._hand_to_workers(waiting, known)
        start, goes_on = 0, True
        try:
            while start < len(waiting) and goes_on:
                if ahead:  # before taking the turn, so that the forwarder can use the wait
                    for index, content in await ahead.up_to(start + THREADS * _SEALED_PER_THREAD):
                        opened[index] = payloads.from_worker(waiting[index], content)
                async with self._turn:
                    await self._store.bulk_allowed()
                    part = await (opening_ahead or self._open(waiting, opened, start, known))
                    end = start + len(part)
                    opening_ahead = None
                    if not ahead and end < len(waiting) and not _is_plain(waiting[end]):
                        # Sealed payloads are opened while the part before them is committed.
                        opening_ahead = asyncio.create_task(self._open(waiting, opened, end, known))
                    counts = await self.record(part)
                goes_on = on_committed(start, end)
                self._log_warnings(part)
                opened[start:end] = [None] * len(part)  # frees their memory
                start = end
                self._report(counts)
        finally:
            if opening_ahead:
                opening_ahead.cancel()
            if ahead:
                ahead.cancel()
        return start == len(waiting)

    async def _hand_to_workers(
        self, waiting: Sequence[Payload], known: Mapping[str, Sequence[Registered]]
    ) -> Ahead | None:
        """What the workers leave unopened, for whatever reason, is opened on our own threads."""
        sealed = [index for index, each in enumerate(waiting) if not _is_plain(each)]
        if not self.workers.are_worth_it(len(sealed)):
            return None
        decoder, now = self.decoder, self.clock.now()

        def prepare() -> dict[int, Sealed]:
            return {at: job for at in sealed if (job := decoder.for_worker(waiting[at], known, now))}

        await self._store.bulk_allowed()
        # On a thread, since looking up a thousand certificates in the revocation lists would hold up a limit.
        jobs = await asyncio.get_running_loop().run_in_executor(self._threads, prepare)
        return Ahead(self.workers, jobs, decoder.private, decoder.limits) if jobs else None

    async def _open(
        self,
        waiting: Sequence[Payload],
        opened: list[Opened | None],
        start: int,
        known: Mapping[str, Sequence[Registered]],
    ) -> list[Opened]:
        """Open about one part's worth of payloads from `start` on, into their places in `opened`.

        The threads may stop at different places. Returns those up to the first that is not open; the others stay in
        `opened` for the next part.
        """
        now, loop = self.clock.now(), asyncio.get_running_loop()
        threads = 1 if _is_plain(waiting[start]) else THREADS

        def read(job: Callable[[Connection], object]) -> object:
            return asyncio.run_coroutine_threadsafe(self._store.read(job), loop).result(_READ_SECONDS)

        def open_share(indexes: range) -> None:
            readings = sealed = 0
            for index in indexes:
                each = opened[index] or self._open_one(waiting[index], known, read, now)
                opened[index] = each
                readings += len(each.items)
                if not _is_plain(each.payload):
                    sealed += 1
                if readings * threads >= MAX_READINGS or sealed >= _SEALED_PER_THREAD:
                    return

        shares = (range(start + offset, len(waiting), threads) for offset in range(threads))
        await asyncio.gather(*(loop.run_in_executor(self._threads, open_share, share) for share in shares))
        return [each for each in takewhile(bool, opened[start:]) if each]

    def _open_one(
        self, payload: Payload, known: Mapping[str, Sequence[Registered]], read: head_ends.Read, now: float
    ) -> Opened:
        try:
            if payload.topic.startswith(head_ends.TOPIC):
                return self.decoder.of_head_end(payload, read, now)
            [opened] = self.decoder.messages([payload], known, now)
        except (OutageError, TimeoutError) as error:
            raise StoreUnavailableError(str(error) or phrase("the store does not answer")) from None
        except Exception as error:
            return _failed(payload, error)
        return opened

    async def record(self, part: Sequence[Opened]) -> Counter[str]:
        """Commit a part. A payload that makes the code fail is singled out by halving, and kept as a reject."""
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
                middle = len(part) // 2
                return await self.record(part[:middle]) + await self.record(part[middle:])
            failed = [_failed(part[0].payload, error)]
            outcomes = await self._store.write(
                lambda connection: payloads.record(connection, failed, now, self._config)
            )
            return payloads.tally(outcomes)

    def _log_warnings(self, part: Sequence[Opened]) -> None:
        """Each once, since a device says the same in every message."""
        for each in part:
            for warning in each.warnings:
                if warning not in self._warned and len(self._warned) < _MAX_WARNINGS:
                    self._warned.add(warning)
                    log.warning("part of a message is not used", topic=each.payload.topic, what=warning)

    def _report(self, counts: Counter[str]) -> None:
        self.counts.update(counts)
        if counts[Taken.STORED] or counts[Taken.IMPLAUSIBLE]:
            self._on_stored()
        for outcome, count in counts.items():
            if outcome == Taken.SKIPPED:
                log.info("skipped values that are not gas", count=count, since_start=self.counts[outcome])
            elif outcome == Taken.UNUSED:
                log.info(
                    "left aside values that are not for use", count=count, since_start=self.counts[outcome]
                )
            elif outcome == Taken.IMPLAUSIBLE:
                log.warning("stored as fehlerhaft", count=count)
            elif isinstance(outcome, RejectCode):
                log.warning("refused", code=str(outcome), count=count)


def _failed(payload: Payload, error: Exception) -> Opened:
    log.exception("a payload caused an internal error", topic=payload.topic)
    refusal = Refusal(
        RejectCode.UNREADABLE, phrase("the payload caused an internal {error}", error=type(error).__name__)
    )
    return Opened(payload, Source(""), [refusal], [0])
