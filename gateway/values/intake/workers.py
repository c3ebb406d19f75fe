"""Processes that open sealed messages under a backlog, where Python's lock would set the pace of one process.

They only save time. A message that none of them answers for is opened in the daemon, as it is without them.
"""

import asyncio
import math
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from queue import SimpleQueue

from cryptography.hazmat.primitives.asymmetric.ec import EllipticCurvePrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from gateway.runtime.clock import Clock
from gateway.runtime.logs import log
from gateway.runtime.service import Service
from gateway.values.intake import worker
from gateway.values.intake.worker import Content, Job, Sealed
from protocols.readings.detect import Limits
from protocols.times import DAY

BACKLOG = 30  # sealed messages in one batch, from which workers are started
IDLE_SECONDS = 10.0  # after which they end
SILENT_SECONDS = 60.0  # after which one that does not answer is given up. A job takes less than one.
PAUSE_SECONDS = 300.0  # without workers, after one has failed
_IN_A_JOB = 10
_JOBS_AHEAD = 32  # of the commits, which bounds the memory of their answers


class _Process:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._is_ended = False

    def ask(self, job: Job) -> bytes:
        """This blocks. The first job starts the process."""
        if self._process is None:
            # With the daemon's own path, whatever directory it was started in.
            program = f"import sys; sys.path[:] = sys.argv[1:]; import {worker.__name__} as it; it.main()"
            pipe, command = subprocess.PIPE, [sys.executable, "-c", program, *sys.path]
            self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
        if self._is_ended:
            self.kill()
        assert self._process.stdin and self._process.stdout
        pickle.dump(job, self._process.stdin)
        self._process.stdin.flush()
        packed: bytes = pickle.load(self._process.stdout)
        return packed

    def kill(self) -> None:
        self._is_ended = True
        if self._process:
            self._process.kill()

    def close(self) -> None:
        if self._process:
            with suppress(OSError), self._process:  # that closes its pipes, and waits for it
                pass


class _Team:
    """The workers of one backlog, each with a thread that waits for it."""

    def __init__(self, count: int) -> None:
        self._all = [_Process() for _ in range(count)]
        self._idle: SimpleQueue[_Process] = SimpleQueue()
        self._threads = ThreadPoolExecutor(count, "worker")
        for each in self._all:
            self._idle.put(each)

    def ask(self, job: Job) -> "asyncio.Future[bytes | None]":
        return asyncio.get_running_loop().run_in_executor(self._threads, self._ask, job)

    def _ask(self, job: Job) -> bytes | None:
        process = self._idle.get()
        try:
            return process.ask(job)
        except (OSError, EOFError, pickle.UnpicklingError):
            return None
        finally:
            self._idle.put(process)

    async def end(self) -> None:
        for each in self._all:
            each.kill()
        await asyncio.to_thread(self._close)

    def _close(self) -> None:
        self._threads.shutdown()
        for each in self._all:
            each.close()


class Workers(Service):
    """Starts its processes with the first job, and ends them when none has come for a while."""

    name = "workers"

    def __init__(self, clock: Clock, count: int) -> None:
        super().__init__(clock)
        self._count = count
        self._team: _Team | None = None
        self._used_at = self._failed_at = -math.inf

    @property
    def are_up(self) -> bool:
        return self._team is not None

    @property
    def _may_work(self) -> bool:
        is_paused = self.clock.monotonic() < self._failed_at + PAUSE_SECONDS
        return self._count > 0 and not self.stopping and not is_paused

    def are_worth_it(self, sealed: int) -> bool:
        return sealed >= BACKLOG and self._may_work

    def ask(self, job: Job) -> "asyncio.Future[bytes | None] | None":
        if not self._may_work:
            return None
        if self._team is None:
            self._team = _Team(self._count)
            self.wake()
        self._used_at = self.clock.monotonic()
        return self._team.ask(job)

    async def answer(self, asked: "asyncio.Future[bytes | None]") -> list[Content]:
        """The contents of the job's first so many messages, which may be none."""
        is_done = asyncio.Event()
        asked.add_done_callback(lambda _: is_done.set())
        if not asked.done():
            await self.clock.wait(is_done, SILENT_SECONDS)
        if packed := asked.done() and asked.result():
            self._used_at = self.clock.monotonic()
            contents: list[Content] = pickle.loads(packed)
            return contents
        if self._may_work:
            log.warning("a worker has ended or does not answer; the daemon opens the messages itself")
            self._failed_at = self.clock.monotonic()
            await self._end()
        return []

    async def run(self) -> None:
        while not self.stopping:
            await self.rest(IDLE_SECONDS if self._team else DAY)
            if self.stopping or self.clock.monotonic() >= self._used_at + IDLE_SECONDS:
                await self._end()

    async def _end(self) -> None:
        team, self._team = self._team, None
        if team:
            await team.end()


class Ahead:
    """The workers' share of one batch, by each message's place in it."""

    def __init__(
        self,
        workers: Workers,
        messages: Mapping[int, Sealed],
        keys: Sequence[EllipticCurvePrivateKey],
        limits: Limits,
    ) -> None:
        self._workers = workers
        places = list(messages)
        packed = tuple(each.private_bytes(Encoding.DER, PrivateFormat.PKCS8, NoEncryption()) for each in keys)
        shares = (places[start : start + _IN_A_JOB] for start in range(0, len(places), _IN_A_JOB))
        self._waiting = deque((each, Job([messages[at] for at in each], packed, limits)) for each in shares)
        self._asked: deque[tuple[list[int], asyncio.Future[bytes | None]]] = deque()

    async def up_to(self, end: int) -> list[tuple[int, Content]]:
        """Wait for the jobs that begin before a place. Each content is returned once."""
        while self._waiting and len(self._asked) < _JOBS_AHEAD:
            places, job = self._waiting.popleft()
            if asked := self._workers.ask(job):
                self._asked.append((places, asked))
        found: list[tuple[int, Content]] = []
        while self._asked and self._asked[0][0][0] < end:
            places, asked = self._asked.popleft()
            found += zip(places, await self._workers.answer(asked), strict=False)
        return found

    def cancel(self) -> None:
        for _, asked in self._asked:
            asked.cancel()
