"""The fleet's timer, and its link to the store.

They and the link to the boxes are apart so that a limit goes out on time whatever the store or a partner does.
"""

import asyncio
from collections.abc import Callable
from functools import partial

from sqlalchemy import Connection

from gateway.config import Config
from gateway.control import news, records
from gateway.control.journal import Journal
from gateway.control.loop.fleet import Fleet
from gateway.control.loop.steady import SteadyTime
from gateway.control.news import News
from gateway.runtime.clock import Clock
from gateway.runtime.logs import log
from gateway.runtime.service import Service
from gateway.store.committer import Committer
from protocols.control.clseedi import Address, Message

POLL_SECONDS = 0.5  # how soon an operator's command, or a step of the clock, is noticed
_QUIET_BEFORE, _QUIET_AFTER = 0.3, 0.05
_AT_ONCE = 50
_RIGHT_OF_WAY = 1.0  # for so long, limits that are due go out before any answer is taken in

Send = Callable[[Address, Message], None]


class Scheduler(Service):
    name = "control"

    def __init__(
        self, clock: Clock, store: Committer, config: Config, send: Send, on_calls: Callable[[], None]
    ) -> None:
        super().__init__(clock)
        self._store = store
        self.time = SteadyTime(clock)
        self.journal = Journal(config.operator.control_id)
        self.store_link = _StoreLink(self, store, on_calls)
        self.fleet = Fleet(config.control, self.journal, send)
        self.has_switched = asyncio.Event()  # clear while many limits are going out at once
        self.has_switched.set()

    def changed(self) -> None:
        """Wake the timer, and the store's link if there is something to write. Call it after telling the fleet."""
        self.wake()
        if self.journal:
            self.store_link.wake()

    async def run(self) -> None:
        while not self.stopping:
            await self.rest(await self.tick())

    async def tick(self) -> float:
        """Do what is due, and return how long to rest."""
        self.time.now()
        if step := self.time.take_step():
            log.warning("the system clock stepped", seconds=round(step))
            self.fleet.restart(self.time.now(), is_linked=self.fleet.is_linked, clock_step=step)
        await self._step_all()
        self._hold_bulk_before_switch()
        if self.journal:
            self.store_link.wake()
        now = self.time.now()
        quiet_in = self.fleet.next_switch - _QUIET_BEFORE - now
        beat = self.until_beat(POLL_SECONDS)
        return max(min(self.fleet.next_due - now, quiet_in if quiet_in > 0 else beat, beat), 0.001)

    async def _step_all(self) -> None:
        done = 0
        try:
            while self.fleet.step_next(self.time.now()):
                done += 1
                if done % _AT_ONCE == 0:
                    self._hold_bulk_before_switch()
                    if 0 <= self.time.now() - self.fleet.next_switch < _RIGHT_OF_WAY:
                        self.has_switched.clear()
                    else:
                        self.has_switched.set()
                    await asyncio.sleep(0)  # let the socket take what is there
        finally:
            self.has_switched.set()

    def _hold_bulk_before_switch(self) -> None:
        """Begin no batch of values just before a limit is due, since it would compete for the processor."""
        if (left := self.fleet.next_switch - self.time.now()) <= _QUIET_BEFORE:
            self._store.hold_bulk(max(left, 0) + _QUIET_AFTER)


class _StoreLink(Service):
    """Writes the journal and fetches new commands."""

    name = "commands"

    def __init__(self, scheduler: Scheduler, store: Committer, on_calls: Callable[[], None]) -> None:
        super().__init__(scheduler.clock)
        self._scheduler = scheduler
        self._store = store
        self._on_calls = on_calls

    async def load(self) -> None:
        """Resume every open command. This comes before anything else: a box that asks must be told the truth."""

        found = await self._store.write(partial(news.at_start, now=self.clock.now()))
        self._scheduler.fleet.resume(found, self._scheduler.time.now())

    async def run(self) -> None:
        while True:
            await self._scheduler.has_switched.wait()
            last_round = self.stopping
            has_work = bool(self._scheduler.journal) or await self._store.read(records.has_inbox_entries)
            if has_work:
                await self.sync()
            if last_round:
                return
            await self.poll_again(POLL_SECONDS)

    async def sync(self) -> None:
        scheduler = self._scheduler
        taken, now = scheduler.journal.take(), self.clock.now()

        def exchange(connection: Connection) -> News:
            records.write(connection, taken, now)
            return news.from_inbox(connection, now)

        try:
            found = await self._store.write(exchange)
        except Exception:
            scheduler.journal.put_back(taken)
            raise
        if taken.calls:
            self._on_calls()
        if found:
            scheduler.fleet.take(found, scheduler.time.now())
            scheduler.wake()
