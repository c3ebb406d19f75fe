"""The service that takes readings from the broker: one commit for a batch, and only then its acknowledgement."""

import math
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial

from gateway.config import Config
from gateway.runtime.clock import Clock
from gateway.runtime.logs import log
from gateway.runtime.service import OutageError, back_off
from gateway.store.committer import Committer, StoreUnavailableError
from gateway.transport import probes, topics
from gateway.transport.brokers import Broker
from gateway.transport.mqtt import Incoming, Link, Session
from gateway.transport.subscriber import Subscriber
from gateway.values.intake import continuity, flood
from gateway.values.intake.recorder import PayloadRecorder
from gateway.values.ledger.rejects import Payload

_NOTE_EVERY = 60.0  # seconds between two notes of how far the queue has been read, while readings come


class Receiver(Subscriber):
    name = "readings"
    ways = (probes.READINGS,)
    session = Session(is_kept=True)

    def __init__(
        self, clock: Clock, broker: Broker, store: Committer, config: Config, recorder: PayloadRecorder
    ) -> None:
        super().__init__(clock, broker, config.broker.client_id, store.check_tenure)
        self.topics = topics.of_readings(splits_at_dots=config.broker.is_rabbitmq)
        self._store = store
        self._is_embedded = config.broker.embedded
        self._recorder = recorder
        self._flood_detector = flood.FloodDetector(config.readings.flood_messages)
        self._behind_at = math.inf  # when the broker last may have had a backlog for us
        self._was_full = False  # the last batch, which then was not all that the broker had
        self._was_session_kept: bool | None = None  # until the store has been told
        self._has_news = False  # readings have come since the last note
        self._noted_at = clock.monotonic()

    def connected(self, link: Link) -> None:
        if not self._is_embedded:  # that one keeps nothing, as its warning says
            self._was_session_kept = link.has_session and self._was_session_kept is not False

    def subscription_changed(self) -> None:
        self._behind_at = self.clock.monotonic() if self.is_subscribed else math.inf

    @property
    def has_backlog(self) -> bool:
        return self._was_full and 0 <= self.caught_up_for() < 1.5

    def caught_up_for(self) -> float:
        """How long the broker has had no backlog for us. It is negative while readings cannot come."""
        if self.is_stalled or self.proofs[probes.READINGS.name].is_deaf:
            return -math.inf
        return self.clock.monotonic() - self._behind_at

    async def attend(self, link: Link) -> None:
        """Tell the store what has become of the queue. An idle daemon does that only when it starts and stops."""
        complete_at, monotonic = self.proofs[probes.READINGS.name].complete_at, self.clock.monotonic()
        is_note_due = self.stopping or (self._has_news and monotonic > self._noted_at + _NOTE_EVERY)
        with suppress(OutageError):
            if (was_kept := self._was_session_kept) is not None:
                note = partial(continuity.note_session, was_kept=was_kept, complete_at=complete_at)
                await self._store.write(partial(note, now=self.clock.now()))
                self._was_session_kept = None
                self.proofs[probes.READINGS.name].complete_at = 0
            elif complete_at and is_note_due:
                await self._store.write(partial(continuity.note_complete, time=complete_at))
                self._has_news, self._noted_at = False, monotonic

    async def handle(self, link: Link, batch: list[Incoming]) -> None:
        link.pause()  # reading while other threads work would only have them all fight over the GIL
        self._was_full, self._has_news = link.was_full, True
        await self._until_stored(link, partial(self._store_some, link, list(batch)))

    async def _until_stored(self, link: Link, attempt: Callable[[], Awaitable[None]]) -> None:
        """Keep the connection while the store is away. A broker may drop a message that it has to send too often."""
        failures = 0
        try:
            while True:
                try:
                    return await attempt()
                except StoreUnavailableError as error:
                    if self.stopping or not link.is_open:
                        raise
                    log.warning("interrupted", service=self.name, cause=str(error))
                    self.is_stalled, failures = True, failures + 1
                    await self.rest(back_off(failures, 0.25, self.longest_restart_delay))
        finally:
            self.is_stalled = False
            if failures:
                self.subscription_changed()

    async def _store_some(self, link: Link, messages: list[Incoming]) -> None:
        """Store and acknowledge messages, and take those off the list."""
        waiting = [Payload(message.topic, message.payload) for message in messages]
        if not self.is_stalled:
            self._flood_detector.count(waiting, self.clock.monotonic())
        flooding = await self._store.read(partial(self._flood_detector.flooding, batch=waiting))

        def acknowledge_part(start: int, end: int) -> bool:
            link.acknowledge(messages[: end - start])
            del messages[: end - start]
            return self._after_commit()

        if not flooding:
            await self._recorder.take(waiting, acknowledge_part)
        elif await self._record_and_park(waiting, flooding):
            acknowledge_part(0, len(waiting))  # they must keep their order, so they wait for the whole batch

    async def _record_and_park(self, waiting: list[Payload], flooding: set[str]) -> bool:
        """Park the payloads of the flooding topics and record the others. Returns whether all are on disk."""
        others = [each for each in waiting if each.topic not in flooding]
        if others and not await self._recorder.take(others, lambda _start, _end: self._after_commit()):
            return False
        excess = [each for each in waiting if each.topic in flooding]
        await self._store.write(partial(flood.park, payloads=excess, now=self.clock.now()))
        return True

    def _after_commit(self) -> bool:
        """Note that the broker has a backlog, if it has. Returns whether to go on."""
        if self._was_full and self.is_subscribed:
            self._behind_at = self.clock.monotonic()
        return not self.stopping
