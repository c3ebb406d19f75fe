"""The three services around the fleet: its timer, its link to the boxes, and its link to the store.

They are apart so that a limit goes out on time whatever the store or a partner is doing.
"""

import asyncio
from collections.abc import Callable

from sqlalchemy import Connection

from gateway.config import Config
from gateway.control import records
from gateway.control.commands import Command
from gateway.control.fleet import Fleet
from gateway.control.journal import Journal
from gateway.control.steady import SteadyTime
from gateway.registry import resources
from gateway.runtime.clock import Clock
from gateway.runtime.logs import log
from gateway.runtime.rate import RateLimit
from gateway.runtime.service import Service
from gateway.store.committer import Committer
from gateway.transport import topics
from gateway.transport.mqtt import Endpoint, Incoming, Link
from gateway.transport.subscriber import Subscriber
from protocols.control import clseedi
from protocols.control.clseedi import Message

POLL_SECONDS = 0.5  # how soon an operator's command, or a step of the clock, is noticed
MESSAGE_EXPIRY = 2  # a duration counts from receipt, so the broker must not keep a control for an absent box
BOX_MESSAGES_PER_SECOND, BOX_BURST = 20, 200
_QUIET_BEFORE, _QUIET_AFTER = 0.3, 0.05
_AT_ONCE = 50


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
            self.fleet.restart(is_linked=self.fleet.is_linked)
        done = 0
        while self.fleet.step_next(self.time.now()):
            done += 1
            if done % _AT_ONCE == 0:
                self._hold_bulk_before_switch()
                await asyncio.sleep(0)  # let the socket take what is there
        self._hold_bulk_before_switch()
        if self.journal:
            self.store_link.wake()
        now = self.time.now()
        quiet_in = self.fleet.next_switch - _QUIET_BEFORE - now
        beat = self.until_beat(POLL_SECONDS)
        return max(min(self.fleet.next_due - now, quiet_in if quiet_in > 0 else beat, beat), 0.001)

    def _hold_bulk_before_switch(self) -> None:
        """Begin no batch of values just before a limit is due, since it would compete for the processor."""
        if (left := self.fleet.next_switch - self.time.now()) <= _QUIET_BEFORE:
            self._store.hold_bulk(max(left, 0) + _QUIET_AFTER)


class _BoxLink(Subscriber):
    name = "boxes"
    topics = (topics.FROM_BOX, topics.BOX_STATUS)
    persistent = False
    keepalive = 5

    def __init__(self, scheduler: Scheduler, endpoint: Endpoint, store: Committer, config: Config) -> None:
        super().__init__(scheduler.clock, endpoint, f"{config.broker.client_id}c", store.check_tenure)
        self.version_5 = config.control.mqtt5 and not config.broker.embedded
        self._scheduler = scheduler
        self._store = store
        self._source = config.operator.control_id
        self._rate = RateLimit(BOX_MESSAGES_PER_SECOND, BOX_BURST)

    def send(self, box_id: str, message: Message) -> None:
        if self.link:
            self.link.send(topics.to_box(box_id), clseedi.encode(message, self._source), MESSAGE_EXPIRY)

    def subscription_changed(self) -> None:
        if self.is_subscribed:  # a daemon that froze while connecting has just displaced its successor
            self._store.check_tenure()
        self._scheduler.fleet.restart(is_linked=self.is_subscribed)
        self._scheduler.changed()

    async def handle(self, link: Link, batch: list[Incoming]) -> None:
        fleet, time = self._scheduler.fleet, self._scheduler.time
        link.acknowledge(batch)  # the session is not kept, so there is nothing to wait for
        reads: list[tuple[str, str]] = []
        for count, incoming in enumerate(batch, 1):
            box_id = topics.box_of(incoming.topic)
            if not box_id or not incoming.payload or not self._rate.allows(box_id, self.clock.monotonic()):
                continue
            try:
                message = clseedi.decode(incoming.payload)
            except clseedi.MessageError as error:
                log.warning("unreadable message", box=box_id, cause=str(error))
                if error.answer and not incoming.retained:
                    fleet.refuse(box_id, error.message_id, error.answer)
                continue
            if not isinstance(message.data, clseedi.Read):
                fleet.hear(box_id, message, time.now(), is_retained=incoming.retained)
            elif not incoming.retained:
                reads.append((box_id, message.id))
            if count % _AT_ONCE == 0:
                self._scheduler.changed()
                await asyncio.sleep(0)
        self._scheduler.changed()
        if reads:
            asking, now = {box_id for box_id, _ in reads}, time.now()
            served, failsafes = await self._store.read(
                lambda connection: (
                    resources.directions(connection, asking, now),
                    records.failsafes(connection, asking),
                )
            )
            for box_id, read_id in reads:
                fleet.answer_read(
                    box_id, read_id, served.get(box_id, ()), failsafes.get(box_id, {}), time.now()
                )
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

        def load(connection: Connection) -> list[Command]:
            records.take_from_inbox(connection)
            return records.open_commands(connection)

        for command in await self._store.write(load):
            self._scheduler.fleet.adopt(command, self._scheduler.time.now(), is_new=False)

    async def run(self) -> None:
        while True:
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

        def exchange(connection: Connection) -> list[tuple[Command, bool]]:
            records.write(connection, taken, now)
            return records.take_from_inbox(connection)

        try:
            posted = await self._store.write(exchange)
        except Exception:
            scheduler.journal.put_back(taken)
            raise
        if taken.calls:
            self._on_calls()
        for command, is_new in posted:
            if is_new:
                scheduler.fleet.adopt(command, scheduler.time.now(), is_new=True)
            else:
                scheduler.fleet.revise(command, scheduler.time.now())
        if posted:
            scheduler.wake()
