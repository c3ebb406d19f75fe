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
        group = f"$share/msb{zlib.crc32(client_id.encode()):08x}/"
        self.topics = [group * (share is not None) + topics.READINGS]
        self._store = store
        self._recorder = recorder
        self._gauge = flood.Gauge(config.readings.flood_messages)
        self._behind_at = math.inf
        self._was_full = False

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
        is_full = self._was_full = (
            len(batch) >= mqtt.MAX_BATCH or sum(len(each.payload) for each in batch) >= mqtt.MAX_BATCH_BYTES
        )
        waiting = [Payload(message.topic, message.payload) for message in batch]
        flooding = await self._store.read(
            partial(self._gauge.flooding, batch=waiting, monotonic=self.clock.monotonic())
        )
        if flooding:
            excess, now = [each for each in waiting if each.topic in flooding], self.clock.now()
            await self._store.write(partial(flood.park, payloads=excess, now=now))
            waiting = [each for each in waiting if each.topic not in flooding]

        def on_committed(start: int, end: int) -> bool:
            if not flooding:  # acknowledgements must keep the order of their messages
                link.acknowledge(batch[start:end])
            if is_full and self.is_subscribed:
                self._behind_at = self.clock.monotonic()
            return not self.stopping

        if (not waiting or await self._recorder.take(waiting, on_committed)) and flooding:
            link.acknowledge(batch)
        if flooding:
            on_committed(0, 0)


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
        self._marker, self._is_needed = secrets.token_hex(8).encode() if self.is_subscribed else None, True

    async def handle(self, link: Link, batch: list[Incoming]) -> None:
        if (
            self._is_needed
            and self._marker
            and self.clock.monotonic() > self._sent_at + 1
            and (share := self._share_link())
        ):
            self._sent_at = self.clock.monotonic()
            share.send(topics.MARKER, self._marker)
        start = 0
        for end, message in enumerate(batch) if self._is_needed else ():
            if message.topic == topics.MARKER:
                await self._take(link, batch[start:end])
                if self.stopping:
                    return
                link.acknowledge([message])
                start, self._is_needed = end + 1, message.payload != self._marker
                if not self._is_needed:
                    break
        if self._is_needed:
            await self._take(link, batch[start:])
        else:
            link.acknowledge(batch[start:])

    async def _take(self, link: Link, batch: list[Incoming]) -> None:
        if batch:
            await super().handle(link, batch)
