"""Long-running tasks. Each has an owner that starts, restarts and stops it in the same way."""

import asyncio
import contextlib
import random
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator

from gateway.runtime.clock import Clock
from gateway.runtime.logs import log

STOP_GRACE = 3.0
_HEALTHY_AFTER = 10.0
_EARLY = 0.005  # a timer may fire so much before its beat


def back_off(failures: int, first: float, longest: float) -> float:
    """Seconds to wait after so many failures in a row: doubling, less some jitter that spreads a crowd."""
    return min(first * 2.0 ** min(failures - 1, 32), longest) * random.uniform(0.8, 1.0)


class OutageError(Exception):
    """A service's counterpart is away. That is expected now and then, and logged without a traceback."""


class Service(ABC):
    """A long-running task. Its `run` is started again, with back-off, whenever it raises.

    To stop, `stopping` is set and the service is woken. It has STOP_GRACE seconds to finish the step in hand
    before it is cancelled. All state that matters is in the store, so cancelling is safe at any point.
    """

    name: str
    longest_restart_delay = 10.0
    stop_grace = STOP_GRACE

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.stopping = False
        self._woken = asyncio.Event()

    @abstractmethod
    async def run(self) -> None: ...

    def wake(self) -> None:
        """End the present or the next `rest`."""
        self._woken.set()

    async def rest(self, seconds: float) -> None:
        await self.clock.wait(self._woken, seconds)
        self._woken.clear()

    async def poll_again(self, period: float) -> None:
        """Rest for at most a period."""
        await self.rest(self.until_beat(period))

    def until_beat(self, period: float) -> float:
        """Seconds until the next multiple of a period, so that all services poll on the same beat.

        Waking the processor costs an idle daemon more than the polling does.
        """
        return period + _EARLY - (self.clock.monotonic() + _EARLY) % period

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        task = asyncio.create_task(self._supervise(), name=self.name)
        try:
            yield
        finally:
            self.stopping = True
            self.wake()
            await asyncio.wait([task], timeout=self.stop_grace)
            task.cancel()
            await asyncio.wait([task])

    async def _supervise(self) -> None:
        failures = 0
        while not self.stopping:
            started = self.clock.monotonic()
            try:
                await self.run()
            except OutageError as error:
                log.warning("interrupted", service=self.name, cause=str(error))
            except Exception:
                log.exception("failed", service=self.name)
            failures = 1 if self.clock.monotonic() - started > _HEALTHY_AFTER else failures + 1
            until = self.clock.monotonic() + back_off(failures, 0.25, self.longest_restart_delay)
            while not self.stopping and (left := until - self.clock.monotonic()) > 0:
                await self.rest(left)
