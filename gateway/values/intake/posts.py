"""Commits what gateways post, in groups: all that have come while the last group was being stored."""

import asyncio
import math
from collections import deque
from functools import partial
from typing import NamedTuple

from gateway.config import Config
from gateway.runtime.clock import Clock
from gateway.runtime.service import OutageError, Service
from gateway.store.committer import Committer
from gateway.values.intake import flood, head_ends
from gateway.values.intake.recorder import PayloadRecorder
from gateway.values.ledger.rejects import Payload
from protocols.phrases import phrase
from protocols.times import MINUTE

PATIENCE = 15.0  # a gateway waits 20 s for its answer
_MAX_GROUP = 500
_BEHIND_AT = 60  # posts that wait for the next group
_UNREADY_SECONDS = 10.0  # after the store has refused a group


class _Post(NamedTuple):
    payload: Payload
    stored: asyncio.Future[None]


def _settle(posts: list[_Post], error: Exception | None = None) -> None:
    for each in posts:
        if each.stored.done():  # its caller has given up
            continue
        if error:
            each.stored.set_exception(OutageError(str(error)))
        else:
            each.stored.set_result(None)


class Posts(Service):
    name = "posts"

    def __init__(self, clock: Clock, store: Committer, config: Config, recorder: PayloadRecorder) -> None:
        super().__init__(clock)
        self._store = store
        self._recorder = recorder
        self._catch_up_seconds = config.gateways.catch_up_minutes * MINUTE
        self._flood_detector = flood.FloodDetector(config.readings.flood_messages)
        self._waiting: deque[_Post] = deque()
        self._started_at = clock.monotonic()
        self._failed_at = -math.inf

    @property
    def is_caught_up(self) -> bool:
        """Whether the gateways have had time to post again what we could not take. No broker has queued it."""
        return self.clock.monotonic() - max(self._started_at, self._failed_at) >= self._catch_up_seconds

    def is_behind(self) -> bool:
        return len(self._waiting) >= _BEHIND_AT

    def obstacle(self) -> str | None:
        is_failing = self.clock.monotonic() - self._failed_at < _UNREADY_SECONDS
        return phrase("what gateways post cannot be stored") if is_failing else None

    async def store(self, payload: Payload) -> None:
        """Return once a payload is on disk. After OutageError it may still get there, and a repeat does no harm."""
        if self.stopping:
            raise OutageError(phrase("the daemon is stopping"))
        post = _Post(payload, asyncio.get_running_loop().create_future())
        self._waiting.append(post)
        self.wake()
        try:
            await asyncio.wait_for(post.stored, PATIENCE)
        except TimeoutError:
            self._failed_at = self.clock.monotonic()
            if post in self._waiting:
                self._waiting.remove(post)
            raise OutageError(phrase("it was not stored within {seconds:g} s", seconds=PATIENCE)) from None

    async def run(self) -> None:
        while self._waiting or not self.stopping:
            group = [self._waiting.popleft() for _ in range(min(len(self._waiting), _MAX_GROUP))]
            if not group:
                await self.rest(3600)
                continue
            try:
                await self._commit(group)
            except Exception as error:
                self._failed_at = self.clock.monotonic()
                _settle(group, error)
                if not isinstance(error, OutageError):
                    raise

    async def _commit(self, group: list[_Post]) -> None:
        counted = [each.payload for each in group if not each.payload.topic.startswith(head_ends.TOPIC)]
        self._flood_detector.count(counted, self.clock.monotonic())
        flooding = await self._store.read(partial(self._flood_detector.flooding, batch=counted))
        usual = [each for each in group if each.payload.topic not in flooding]

        def answer(start: int, end: int) -> bool:
            _settle(usual[start:end])
            return True

        if usual:
            await self._recorder.take([each.payload for each in usual], answer)
        if excess := [each for each in group if each.payload.topic in flooding]:
            await self._store.write(
                partial(flood.park, payloads=[each.payload for each in excess], now=self.clock.now())
            )
            _settle(excess)
