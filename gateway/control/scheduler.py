"""The three services around the fleet: its timer, its link to the boxes, and its link to the store.

They are apart so that a limit goes out on time whatever the store or a partner is doing.
"""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from sqlalchemy import Connection

from gateway.config import Config
from gateway.control import news, records
from gateway.control.journal import Journal
from gateway.control.loop.fleet import Fleet
from gateway.control.loop.steady import SteadyTime
from gateway.control.news import News, Profile
from gateway.runtime.clock import Clock
from gateway.runtime.logs import log
from gateway.runtime.rate import RateLimit
from gateway.runtime.service import Service
from gateway.store.committer import Committer
from gateway.transport import topics
from gateway.transport.mqtt import Endpoint, Incoming, Link
from gateway.transport.subscriber import Subscriber
from protocols.control import clseedi
from protocols.control.clseedi import Address, Message

POLL_SECONDS = 0.5  # how soon an operator's command, or a step of the clock, is noticed
MESSAGE_EXPIRY = 2  # a duration counts from receipt, so the broker must not keep a control for an absent box
BOX_MESSAGES_PER_SECOND, BOX_BURST = 20, 200
_QUIET_BEFORE, _QUIET_AFTER = 0.3, 0.05
_AT_ONCE = 50
_RIGHT_OF_WAY = 1.0  # for so long, limits that are due go out before any answer is taken in


class Scheduler(Service):
    name = "control"

    def __init__(
        self, clock: Clock, endpoint: Endpoint, store: Committer, config: Config, on_calls: Callable[[], None]
    ) -> None:
        super().__init__(clock)
        self._store = store
        self.time = SteadyTime(clock)
        self.journal = Journal(config.operator.control_id)
        self.boxes = _BoxLink(self, endpoint, store, config)
        self.store_link = _StoreLink(self, store, on_calls)
        self.fleet = Fleet(config.control, self.journal, self.boxes.send)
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


class _Heard(NamedTuple):
    address: Address
    message: Message
    is_retained: bool


class _BoxLink(Subscriber):
    name = "boxes"
    topics = (topics.FROM_BOX, topics.BOX_STATUS, topics.FROM_SUB_DEVICE)
    persistent = False
    keepalive = 5

    def __init__(self, scheduler: Scheduler, endpoint: Endpoint, store: Committer, config: Config) -> None:
        super().__init__(scheduler.clock, endpoint, f"{config.broker.client_id}c", store.check_tenure)
        self.version_5 = config.control.mqtt5 and not config.broker.embedded
        self._scheduler = scheduler
        self._store = store
        self._source = config.operator.control_id
        self._rate = RateLimit(BOX_MESSAGES_PER_SECOND, BOX_BURST)

    def send(self, address: Address, message: Message) -> None:
        if self.link:
            self.link.send(topics.to_device(address), clseedi.encode(message, self._source), MESSAGE_EXPIRY)

    def subscription_changed(self) -> None:
        if self.is_subscribed:  # a daemon that froze while connecting has just displaced its successor
            self._store.check_tenure()
        self._scheduler.fleet.restart(self._scheduler.time.now(), is_linked=self.is_subscribed)
        self._scheduler.changed()

    async def handle(self, link: Link, batch: list[Incoming]) -> None:
        """Messages for which the store has to be asked come last, so that it delays no others."""
        fleet, time = self._scheduler.fleet, self._scheduler.time
        link.acknowledge(batch)  # the session is not kept, so there is nothing to wait for
        await self._scheduler.has_switched.wait()
        postponed: dict[str, list[_Heard]] = {}
        for count, incoming in enumerate(batch, 1):
            if heard := self._decode(incoming):
                address, message, is_retained = heard
                if address.box in postponed or fleet.needs_profiles(
                    address, message, is_retained=is_retained
                ):
                    postponed.setdefault(address.box, []).append(heard)
                else:
                    fleet.hear(address, message, time.now(), is_retained=is_retained)
            if count % _AT_ONCE == 0:
                self._scheduler.changed()
                await asyncio.sleep(0)
        self._scheduler.changed()
        if postponed:
            await self._hear_with_profiles(postponed)

    def _decode(self, incoming: Incoming) -> _Heard | None:
        address = topics.device_of(incoming.topic)
        if not address or not incoming.payload or not self._rate.allows(address.box, self.clock.monotonic()):
            return None
        try:
            return _Heard(address, clseedi.decode(incoming.payload), incoming.retained)
        except clseedi.MessageError as error:
            log.warning("unreadable message", box=address.box, cause=str(error))
            if error.answer and not incoming.retained:
                self._scheduler.fleet.refuse(address, error.message_id, error.answer)
            return None

    async def _hear_with_profiles(self, by_box: dict[str, list[_Heard]]) -> None:
        fleet, time = self._scheduler.fleet, self._scheduler.time
        profiles: dict[str, list[Profile]] = {box: [] for box in by_box}
        for profile in await self._store.read(lambda connection: news.profiles(connection, by_box)):
            profiles[profile.address.box].append(profile)
        for box, messages in by_box.items():
            for address, message, is_retained in messages:
                fleet.hear(address, message, time.now(), profiles[box], is_retained=is_retained)
        self._scheduler.changed()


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
