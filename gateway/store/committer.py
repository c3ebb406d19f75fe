"""The daemon's way to the database: one thread writes, one reads, and the event loop never blocks."""

import asyncio
import math
import sqlite3
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError, InterfaceError, InternalError, OperationalError

from gateway.runtime.service import OutageError
from gateway.store.database import Database
from protocols.phrases import phrase

T = TypeVar("T")
Job = Callable[[Connection], T]

_MAX_GROUP = 200
_HUNG_AFTER = 300.0
_LULL, _LONGEST_WAIT_FOR_LULL = 0.01, 0.2
_TOO_LARGE = "54000"  # psycopg counts it among the outages, but trying again would never end
_DEADLOCK = "40P01"


class _Waiting(NamedTuple):
    job: Job[Any]
    done: asyncio.Future[Any]
    is_shared: bool


class StoreUnavailableError(OutageError):
    """The disk is full, the file is locked, or the like. The job may succeed later."""


class _DeadlockError(StoreUnavailableError):
    """Shared jobs have waited for each other. One that is run by itself cannot."""


def _unavailable(theirs: str) -> str:
    return phrase("the store is unavailable: {theirs}", theirs=theirs)


class Committer:
    """Group commit. A job's result is returned only once its transaction is on disk.

    Small jobs that wait together share one transaction, and go before bulk jobs, which each get their own.
    If a group or a shared job fails, each job is run again by itself, so a job must have no effect outside the store.
    """

    def __init__(self, database: Database) -> None:
        self._database = database
        self._writer = ThreadPoolExecutor(1, "store-write")
        self._reader = ThreadPoolExecutor(1, "store-read")
        self._aside = ThreadPoolExecutor(1, "store-aside")
        self._small: deque[_Waiting] = deque()
        self._bulk: deque[_Waiting] = deque()
        self._worker: asyncio.Task[None] | None = None
        self._held_until = 0.0
        self._busy_since = math.inf
        self._own_jobs, self._worked_at = 0, -math.inf

    async def read(self, job: Job[T], *, aside: bool = False) -> T:
        """Run a job on a snapshot. With `aside` it gets another thread, where it cannot hold up the daemon."""

        def run() -> T:
            with self._database.reading() as connection:
                return job(connection)

        return await (self._run_on(self._aside, run) if aside else self._run_own(self._reader, run))

    async def write(self, job: Job[T], *, bulk: bool = False, shared: bool = False) -> T:
        """Run a job in a transaction, and wait for the commit. A bulk job may be shared: see `Database.writing`."""
        done: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        queue = self._bulk if bulk else self._small
        queue.append(_Waiting(job, done, is_shared=shared and bulk))
        if self._worker is None or self._worker.done():
            self._worker = asyncio.create_task(self._work())
        return await done

    def check_tenure(self) -> None:
        """Raise if another daemon may have taken over. Call this before doing anything outside the store.

        A daemon that has the store to itself has nothing to check.
        """

    def is_hung(self) -> bool:
        """Whether one transaction has taken longer than any should."""
        return asyncio.get_running_loop().time() - self._busy_since > _HUNG_AFTER

    def hold_bulk(self, seconds: float) -> None:
        """Begin no bulk job for a moment."""
        self._held_until = max(self._held_until, asyncio.get_running_loop().time() + seconds)

    async def bulk_allowed(self) -> None:
        """Wait until `hold_bulk` has run out. Heavy work outside the store keeps to the same pauses."""
        while (left := self._held_until - asyncio.get_running_loop().time()) > 0:
            await asyncio.sleep(left)

    async def lull(self) -> None:
        """Wait until the daemon's own jobs have paused for a moment, or for a while if they never do.

        A busy thread makes each of their many small steps wait 5 ms for Python's lock.
        """
        now = asyncio.get_running_loop().time
        until = now() + _LONGEST_WAIT_FOR_LULL
        while (self._own_jobs or now() < self._worked_at + _LULL) and now() < until:
            await asyncio.sleep(_LULL)
        await self.bulk_allowed()

    async def close(self) -> None:
        if self._worker:
            await self._worker
        self._writer.shutdown()
        self._reader.shutdown()
        self._aside.shutdown()

    async def _work(self) -> None:
        while self._small or self._bulk:
            if not self._small and asyncio.get_running_loop().time() < self._held_until:
                await asyncio.sleep(0.005)
                continue
            group = [self._small.popleft() for _ in range(min(len(self._small), _MAX_GROUP))]
            self._busy_since = asyncio.get_running_loop().time()
            await self._commit(group or [self._bulk.popleft()])
            self._busy_since = math.inf

    async def _commit(self, group: list[_Waiting]) -> None:
        def run() -> list[Any]:
            with self._database.writing(shared=group[0].is_shared) as connection:
                return [each.job(connection) for each in group]

        try:
            results = await self._run_own(self._writer, run)
        except Exception as error:
            is_outage = type(error) is StoreUnavailableError  # a deadlock is none
            for each in group:
                if (len(group) > 1 or each.is_shared) and not is_outage:
                    await self._commit([each._replace(is_shared=False)])
                elif not each.done.done():
                    each.done.set_exception(error)
        else:
            for each, result in zip(group, results, strict=True):
                if not each.done.done():
                    each.done.set_result(result)

    async def _run_own(self, thread: ThreadPoolExecutor, run: Callable[[], T]) -> T:
        self._own_jobs += 1
        try:
            return await self._run_on(thread, run)
        finally:
            self._own_jobs -= 1
            self._worked_at = asyncio.get_running_loop().time()

    @staticmethod
    async def _run_on(thread: ThreadPoolExecutor, run: Callable[[], T]) -> T:
        """Run a function on a thread. An error that may pass is raised as StoreUnavailableError."""
        try:
            return await asyncio.get_running_loop().run_in_executor(thread, run)
        except DBAPIError as error:
            if (state := getattr(error.orig, "sqlstate", None)) == _TOO_LARGE:
                raise
            if state == _DEADLOCK:
                raise _DeadlockError(_unavailable("deadlock detected")) from error
            if (
                isinstance(error, OperationalError | InterfaceError | InternalError)
                or error.connection_invalidated
            ):
                raise StoreUnavailableError(_unavailable(str(error.orig).splitlines()[0])) from error
            raise
        except sqlite3.OperationalError as error:  # from rows that are fetched without SQLAlchemy
            raise StoreUnavailableError(_unavailable(str(error))) from error
