"""The services that take readings from the broker: one commit for a batch, and only then its acknowledgement."""

import math
import secrets
import zlib
from collections.abc import Callable
from functools import partial

from gateway.config import Config
from gateway.runtime.clock import Clock
from gateway.store.committer import Committer
from gateway.transport import mqtt, topics
from gateway.transport.mqtt import Endpoint, Incoming, Link
from gateway.transport.subscriber import Subscriber
from gateway.values.intake import flood
from gateway.values.intake.recorder import PayloadRecorder
from gateway.values.ledger.rejects import Payload


class Receiver(Subscriber):
    """One session with the broker. With a `share`, it is one of those among which the broker deals the readings."""

    name = "readings"
    persistent = True

    def __init__(
        self,
        clock: Clock,
        endpoint: Endpoint,
        store: Committer,
        config: Config,
        recorder: PayloadRecorder,
        share: int | None = None,
    ) -> None:
        client_id = config.broker.client_id
        super().__init__(
            clock, endpoint, client_id if share is None else f"{client_id}s{share}", store.check_tenure
        )
        if share is None:
            self.topics = [topics.READINGS]
        else:
            self.topics = [f"$share/msb{zlib.crc32(client_id.encode()):08x}/{topics.READINGS}"]
        self._store = store
        self._recorder = recorder
        self._flood_detector = flood.FloodDetector(config.readings.flood_messages)
        self._behind_at = math.inf  # when the broker last may have had a backlog for us
        self._was_full = False  # the last batch, which then was not all that the broker had

    def subscription_changed(self) -> None:
        self._behind_at = self.clock.monotonic() if self.is_subscribed else math.inf

    @property
    def has_backlog(self) -> bool:
        return self._was_full and 0 <= self.caught_up_for() < 1.5

    def caught_up_for(self) -> float:
        """How long the broker has had no backlog for us."""
        return self.clock.monotonic() - self._behind_at

    async def handle(self, link: Link, batch: list[Incoming]) -> None:
        link.pause()  # reading while other threads work would only have them all fight over the GIL
        self._was_full = (
            len(batch) >= mqtt.MAX_BATCH or sum(len(each.payload) for each in batch) >= mqtt.MAX_BATCH_BYTES
        )
        waiting = [Payload(message.topic, message.payload) for message in batch]
        flooding = await self._store.read(
            partial(self._flood_detector.flooding, batch=waiting, monotonic=self.clock.monotonic())
        )

        def acknowledge_part(start: int, end: int) -> bool:
            link.acknowledge(batch[start:end])
            return self._after_commit()

        if flooding:
            # Acknowledgements must keep the order of their messages, so they wait for the whole batch.
            if await self._park_and_record(waiting, flooding):
                link.acknowledge(batch)
            self._after_commit()
        elif waiting:
            await self._recorder.take(waiting, acknowledge_part)

    async def _park_and_record(self, waiting: list[Payload], flooding: set[str]) -> bool:
        """Park the payloads of the flooding topics and record the others. Returns whether all are on disk."""
        excess = [each for each in waiting if each.topic in flooding]
        await self._store.write(partial(flood.park, payloads=excess, now=self.clock.now()))
        others = [each for each in waiting if each.topic not in flooding]
        return not others or await self._recorder.take(others, lambda _start, _end: self._after_commit())

    def _after_commit(self) -> bool:
        """Note that the broker has a backlog, if it has. Returns whether to go on."""
        if self._was_full and self.is_subscribed:
            self._behind_at = self.clock.monotonic()
        return not self.stopping


class FallbackReceiver(Receiver):
    """The site's own session, where several daemons share the readings.

    Mosquitto forgets shared subscriptions when it restarts, and discards what comes before they are made again. This
    session's subscription is an ordinary one, which it keeps. So this takes every reading until a marker arrives that
    was sent through a share's connection. From that point in the queue on, the shares have had everything too.
    """

    def __init__(
        self,
        clock: Clock,
        endpoint: Endpoint,
        store: Committer,
        config: Config,
        recorder: PayloadRecorder,
        share_link: Callable[[], Link | None],
    ) -> None:
        super().__init__(clock, endpoint, store, config, recorder)
        self.topics = [topics.READINGS, topics.MARKER]
        self._share_link = share_link
        self._marker: bytes | None = None
        self._is_needed = True
        self._sent_at = -math.inf

    def subscription_changed(self) -> None:
        super().subscription_changed()
        self._marker = secrets.token_hex(8).encode() if self.is_subscribed else None
        self._is_needed = True

    async def handle(self, link: Link, batch: list[Incoming]) -> None:
        if not self._is_needed:
            link.acknowledge(batch)
            return
        self._send_marker()
        start = 0
        for index, message in enumerate(batch):
            if message.topic != topics.MARKER:
                continue
            await self._take(link, batch[start:index])
            if self.stopping:
                return
            link.acknowledge([message])
            start = index + 1
            if message.payload == self._marker:  # any other is from an earlier subscription
                self._is_needed = False
                link.acknowledge(batch[start:])
                return
        await self._take(link, batch[start:])

    def _send_marker(self) -> None:
        """Send the marker through a share's connection, if there is one, and at most once a second."""
        is_time = self.clock.monotonic() > self._sent_at + 1
        if self._marker and is_time and (share := self._share_link()):
            self._sent_at = self.clock.monotonic()
            share.send(topics.MARKER, self._marker)

    async def _take(self, link: Link, batch: list[Incoming]) -> None:
        if batch:
            await super().handle(link, batch)
