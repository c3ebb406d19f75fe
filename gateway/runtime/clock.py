"""The only source of time, so that tests can replace it."""

import asyncio
import contextlib
import time


class Clock:
    def now(self) -> float:
        """Unix time. It may step in either direction."""
        return time.time()

    def monotonic(self) -> float:
        return time.monotonic()

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)

    async def wait(self, event: asyncio.Event, seconds: float) -> None:
        """Sleep, but no longer than until the event is set."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await event.wait()
