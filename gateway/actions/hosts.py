"""The two processes in which an action can run: the daemon, and one command."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack, asynccontextmanager
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from sqlalchemy import Connection

from gateway.actions.background import Background
from gateway.config import Config, load
from gateway.runtime.clock import Clock
from gateway.runtime.errors import UserError
from gateway.store import lock
from gateway.store.committer import Committer, Job
from gateway.store.database import Database

T = TypeVar("T")


class Host(ABC):
    """What an action needs of the process in which it runs."""

    clock: Clock

    @property
    @abstractmethod
    def config(self) -> Config: ...

    @property
    @abstractmethod
    def is_running(self) -> bool:
        """Whether a daemon is running on the site."""

    @abstractmethod
    async def read(self, job: Job[T]) -> T:
        """Run a job on a snapshot of the store."""

    @abstractmethod
    async def write(self, job: Job[T], *, bulk: bool = False) -> T:
        """Run a job in a transaction. It may be run again if that fails. A bulk job lets the daemon's go first."""

    @abstractmethod
    async def compute(self, work: Callable[[], T]) -> T:
        """Do slow work that needs no store, without holding anything else up."""

    async def give_way(self) -> None:  # noqa: B027  (a command has nothing to give way to)
        """Call this between the pieces of a long job. It waits while a limit is about to start."""

    @asynccontextmanager
    async def in_a_lull(self) -> AsyncIterator[None]:
        """For one piece of a long job that takes the processor. It waits for readings too, and for other pieces."""
        yield

    @cached_property
    def background(self) -> Background:
        return Background(self.clock)

    def obstacle(self) -> str | None:
        """Why the daemon is not ready. Only the daemon knows that."""
        return None

    @property
    def database(self) -> Database:
        """The store itself, for work that would block the daemon, such as a backup."""
        raise UserError("only the command line can do that")

    @property
    def config_path(self) -> Path:
        raise UserError("only the command line can do that")


class DaemonHost(Host):
    """Runs actions beside the daemon's own work. `on_write` tells the daemon that it may have something to do."""

    def __init__(
        self,
        clock: Clock,
        store: Committer,
        config: Callable[[], Config],
        obstacle: Callable[[], str | None],
        on_write: Callable[[], None],
    ) -> None:
        self.clock = clock
        self.store = store
        self._config = config
        self._obstacle = obstacle
        self._on_write = on_write
        self._one_piece = asyncio.Lock()

    @property
    def config(self) -> Config:
        return self._config()

    @property
    def is_running(self) -> bool:
        return True

    async def read(self, job: Job[T]) -> T:
        return await self.store.read(job, aside=True)

    async def write(self, job: Job[T], *, bulk: bool = False) -> T:
        result = await self.store.write(job, bulk=bulk)
        self._on_write()
        return result

    async def compute(self, work: Callable[[], T]) -> T:
        return await asyncio.to_thread(work)

    async def give_way(self) -> None:
        await self.store.bulk_allowed()

    @asynccontextmanager
    async def in_a_lull(self) -> AsyncIterator[None]:
        async with self._one_piece:
            await self.store.lull()
            yield

    def obstacle(self) -> str | None:
        return self._obstacle()


class CommandHost(Host):
    """Runs actions for one command. Config and store are opened when first needed.

    It has nothing else to do meanwhile, so its coroutines block and never wait for an event loop.
    """

    def __init__(self, config_path: Path, clock: Clock) -> None:
        self.clock = clock
        self._config_path = config_path
        self._opened = ExitStack()
        self._database: Database | None = None
        self._snapshot: Connection | None = None

    @property
    def config_path(self) -> Path:
        return self._config_path

    @cached_property
    def config(self) -> Config:
        return load(self._config_path)

    def open_store(self) -> Database:
        if self._database is None:
            self._database = self.config.store.open()
            self._opened.callback(self._database.close)
        return self._database

    @property
    def database(self) -> Database:
        return self.open_store()

    @property
    def is_running(self) -> bool:
        return lock.is_held(self.config.store.directory) or self.database.is_in_use()

    def keep_snapshot(self) -> None:
        """Until `close`, read from one snapshot. A listing can then be printed while it is being read."""
        if self._snapshot is None:
            self._snapshot = self._opened.enter_context(self.database.reading())

    async def read(self, job: Job[T]) -> T:
        if self._snapshot is not None:
            return job(self._snapshot)
        with self.database.reading() as connection:
            return job(connection)

    async def write(self, job: Job[T], *, bulk: bool = False) -> T:
        with self.database.writing() as connection:
            return job(connection)

    async def compute(self, work: Callable[[], T]) -> T:
        return work()

    def close(self) -> None:
        self._opened.close()
