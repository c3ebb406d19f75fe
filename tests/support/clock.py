"""A clock that moves only when a test moves it."""

import asyncio

from gateway.runtime.clock import Clock


class FakeClock(Clock):
    def __init__(self, now):
        self.time = now
        self.elapsed = 0.0

    def now(self):
        return self.time

    def monotonic(self):
        return self.elapsed

    def advance(self, seconds):
        self.time += seconds
        self.elapsed += seconds

    async def sleep(self, seconds):
        self.advance(seconds)
        await asyncio.sleep(0)

    async def wait(self, event, seconds):
        await self.sleep(0 if event.is_set() else seconds)
