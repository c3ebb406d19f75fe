"""Counts that take too long for one request. They change nothing, so a restart only has them begin again."""

import asyncio
from collections.abc import Awaitable, Callable, Hashable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from gateway.runtime.clock import Clock

T = TypeVar("T")

_KEPT = 24  # counts, with their results
_PATIENCE = 0.1  # seconds that a request waits for a result
_REST = 10  # a result stands for so many times as long as it took


@dataclass
class Tally(Generic[T]):
    """`result` is that of the last count that has finished, and `done` the share of the one that is running."""

    result: T | None = None
    done: float = 0.0
    task: asyncio.Task[None] | None = None
    stands_until: float = 0.0


class Background:
    """Runs one count at a time."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._tallies: dict[Hashable, Tally[Any]] = {}
        self._turn = asyncio.Lock()

    async def tally(self, key: Hashable, count: Callable[[Tally[T]], Awaitable[T]]) -> Tally[T]:
        """Have something counted, unless that is under way or has just been done. A count's error is raised once."""
        tally: Tally[T] = self._tallies.pop(key, Tally())
        self._tallies[key] = tally  # as the latest to be asked for
        if len(self._tallies) > _KEPT:
            oldest = self._tallies.pop(next(iter(self._tallies)))
            if oldest.task:
                oldest.task.cancel()
        if tally.task is None and self._clock.monotonic() >= tally.stands_until:
            tally.done, tally.task = 0.0, asyncio.create_task(self._run(tally, count))
        if task := tally.task:
            await asyncio.wait([task], timeout=_PATIENCE)
            if task.done() and tally.task is task:
                tally.task = None
                if not task.cancelled():
                    task.result()
        return tally

    async def _run(self, tally: Tally[T], count: Callable[[Tally[T]], Awaitable[T]]) -> None:
        async with self._turn:
            started = self._clock.monotonic()
            tally.result = await count(tally)
            ended = self._clock.monotonic()
            tally.stands_until, tally.task = ended + _REST * (ended - started), None

    async def close(self) -> None:
        tasks = [each.task for each in self._tallies.values() if each.task]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
