"""A service that keeps a subscription alive, and takes its probes out of what comes."""

import asyncio
from abc import abstractmethod
from collections.abc import Callable, Sequence
from itertools import groupby

from gateway.runtime.clock import Clock
from gateway.runtime.logs import log
from gateway.runtime.service import Service
from gateway.transport import acl, probes
from gateway.transport.brokers import Broker
from gateway.transport.mqtt import BrokerError, Incoming, Link, Session
from gateway.transport.probes import Proof, Way
from protocols.phrases import phrase


def _is_granted(subscribing: asyncio.Task[bool]) -> bool:
    return subscribing.done() and not subscribing.cancelled() and subscribing.result()


class Subscriber(Service):
    topics: Sequence[str]
    ways: Sequence[Way]
    session: Session
    id_suffix = ""  # after the site's client ID
    longest_restart_delay = 2.0

    def __init__(self, clock: Clock, broker: Broker, site: str, may_connect: Callable[[], None]) -> None:
        """`site` is its client ID. `may_connect` raises if connecting could take that from another daemon."""
        super().__init__(clock)
        self.broker = broker
        self.site = site
        self.link: Link | None = None
        self.proofs = {way.name: Proof(way) for way in self.ways}
        self.is_subscribed = False
        self.is_busy = False  # with a batch, or with a backlog of them
        self.is_stalled = False  # it has a batch that the store does not take
        self._may_connect = may_connect
        self._further: dict[str, asyncio.Task[bool]] = {}  # subscriptions for probes alone
        self._unfit: set[str] = set()  # those over which the broker has hung up
        self._is_to_reconnect = False

    @abstractmethod
    async def handle(self, link: Link, batch: list[Incoming]) -> None:
        """Process a batch, and acknowledge what is done with.

        Raising drops the connection, and the broker keeps the rest.
        """

    async def attend(self, link: Link) -> None:
        """Called after each batch, also after an empty one or a probe."""

    def connected(self, link: Link) -> None:
        """Called before the subscription is made."""

    def subscription_changed(self) -> None:
        """Called after `is_subscribed` has changed."""

    def wake(self) -> None:
        super().wake()
        if self.link:
            self.link.interrupt()

    def reconnect(self) -> None:
        """Connect and subscribe anew, at another address if there is one."""
        self._is_to_reconnect = True
        self._unfit.clear()
        self.broker.move_on()
        self.wake()

    def listen_also(self, topic: str) -> bool:
        """Subscribe to the topic of a probe, unless we hear it anyway. Tells whether that is new."""
        is_known = topic in self._further or topic in self._unfit
        if not self.link or is_known or any(acl.covers(each, topic) for each in self.topics):
            return False
        self._further[topic] = asyncio.create_task(self.link.try_to_listen(topic))
        return True

    async def run(self) -> None:
        self._may_connect()
        self._is_to_reconnect = False
        async with self.broker.connect(self.site + self.id_suffix, self.session) as link:
            self.link = link
            self.connected(link)
            for proof in self.proofs.values():
                proof.start_over()
            # Also in a resumed session: the broker may have lost its state.
            subscribing = asyncio.create_task(link.listen(*self.topics))
            subscribing.add_done_callback(lambda _: link.interrupt())
            try:
                await self._listen(link, subscribing)
            finally:
                self._unfit |= {topic for topic, task in self._further.items() if not _is_granted(task)}
                for task in (subscribing, *self._further.values()):
                    task.cancel()
                self._further.clear()
                self.link, self.is_subscribed, self.is_busy = None, False, False
                self.subscription_changed()

    async def _listen(self, link: Link, subscribing: asyncio.Task[None]) -> None:
        while not self.stopping:
            batch = await link.receive()
            if subscribing.done() and not self.is_subscribed:
                subscribing.result()
                log.info("subscribed", service=self.name)
                self.is_subscribed = True
                self.subscription_changed()
            self.is_busy = True
            await self._take(link, batch)
            await self.attend(link)
            self.is_busy = link.was_full
            if self._is_to_reconnect:
                raise BrokerError(phrase("no probe comes back, or our name has changed, so it connects anew"))

    async def _take(self, link: Link, batch: list[Incoming]) -> None:
        """Acknowledgements must keep the order of their messages, so a batch is cut at each probe."""
        for are_probes, group in groupby(batch, probes.is_probe):
            messages = list(group)
            if are_probes:
                self._hear(messages)
                link.acknowledge(messages)
                continue
            for proof in self.proofs.values():
                proof.hear_another_message()
            await self.handle(link, messages)
            if self.stopping:
                return

    def _hear(self, messages: list[Incoming]) -> None:
        for message in messages:
            probe = probes.decode(message, self.site)
            if probe and probe.way in self.proofs:
                self.proofs[probe.way].hear(message.topic, probe)
