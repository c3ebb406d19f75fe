"""The service that sends the probes of one subscriber."""

from collections.abc import Callable

from gateway.runtime.service import Service
from gateway.transport import probes
from gateway.transport.mqtt import BrokerError, Link, Session
from gateway.transport.probes import Probe
from gateway.transport.subscriber import Subscriber
from protocols.phrases import phrase


class Prober(Service):
    """It has a connection of its own, since brokers hang up on a client that publishes where it may not.

    Its session is kept. On a broker that gives all our connections one client ID, any other would clear the queue.
    """

    stop_grace = 0.5
    longest_restart_delay = 2.0

    def __init__(self, subscriber: Subscriber, user: Callable[[], str], period: float) -> None:
        super().__init__(subscriber.clock)
        self.name = f"probes of {subscriber.name}"
        self._subscriber = subscriber
        self._user = user
        self._period = period

    async def run(self) -> None:
        while not self.stopping:
            if self._subscriber.is_subscribed:
                await self._probe_for(self._subscriber.link)
            else:
                await self.rest(min(self._period, 0.5))

    async def _probe_for(self, theirs: Link | None) -> None:
        """Send probes for as long as the subscriber keeps this connection, or until one is refused."""
        user, client_id = self._user(), f"{self._subscriber.site}{self._subscriber.id_suffix}p"
        async with self._subscriber.broker.connect(client_id, Session(is_kept=True)) as link:
            while self._subscriber.link is theirs and not self.stopping:
                if not link.is_open:
                    raise BrokerError(phrase("the connection to the broker was lost"))
                if not self._subscriber.is_stalled and not await self._send_all(link, user):
                    return
                await self.poll_again(self._period)

    async def _send_all(self, link: Link, user: str) -> bool:
        """Send one probe on each way. Tells whether the broker took them all."""
        subscriber = self._subscriber
        for proof in subscriber.proofs.values():
            if (topic := proof.next_topic(user)) is None:
                continue
            payload = probes.encode(Probe(proof.way.name, int(self.clock.now())), subscriber.site)
            if not await link.deliver(topic, payload):
                proof.refuse(topic)
                return False
            if subscriber.listen_also(topic):  # so that probe has come too early
                self.wake()
        return True
