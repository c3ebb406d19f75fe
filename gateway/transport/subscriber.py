"""A service that keeps a subscription alive."""

import asyncio
from abc import abstractmethod
from collections.abc import Callable, Sequence

from gateway.runtime.clock import Clock
from gateway.runtime.logs import log
from gateway.runtime.service import Service
from gateway.transport import mqtt
from gateway.transport.mqtt import Endpoint, Incoming, Link


class Subscriber(Service):
    topics: Sequence[str]
    persistent: bool
    version_5 = False
    keepalive = mqtt.KEEPALIVE  # a half-open connection is noticed within twice this
    longest_restart_delay = 2.0

    def __init__(
        self, clock: Clock, endpoint: Endpoint, client_id: str, may_connect: Callable[[], None]
    ) -> None:
        """`may_connect` raises if connecting could take the client ID from another daemon."""
        super().__init__(clock)
        self.is_subscribed = False
        self.link: Link | None = None
        self._endpoint = endpoint
        self._client_id = client_id
        self._may_connect = may_connect

    @abstractmethod
    async def handle(self, link: Link, batch: list[Incoming]) -> None:
        """Process a batch, and acknowledge what is done with.

        Raising drops the connection, and the broker keeps the rest.
        """

    def subscription_changed(self) -> None:
        """Called after `is_subscribed` has changed."""

    def wake(self) -> None:
        super().wake()
        if self.link:
            self.link.interrupt()

    async def run(self) -> None:
        self._may_connect()
        async with mqtt.connect(
            self._endpoint,
            self._client_id,
            persistent=self.persistent,
            version_5=self.version_5,
            keepalive=self.keepalive,
        ) as link:
            self.link = link
            # Also in a resumed session: the broker may have lost its state.
            subscribing = asyncio.create_task(link.listen(*self.topics))
            subscribing.add_done_callback(lambda _: link.interrupt())
            try:
                while not self.stopping:
                    batch = await link.receive()
                    if subscribing.done() and not self.is_subscribed:
                        subscribing.result()
                        log.info("subscribed", service=self.name)
                        self.is_subscribed = True
                        self.subscription_changed()
                    if batch:
                        await self.handle(link, batch)
            finally:
                subscribing.cancel()
                self.link, self.is_subscribed = None, False
                self.subscription_changed()
