"""Experiments on a running broker, for `check`. They use sessions of their own, and end them."""

import asyncio
import contextlib
import secrets
from collections.abc import AsyncIterator

from gateway.site import rights
from gateway.transport import probes, topics
from gateway.transport.brokers import Broker
from gateway.transport.mqtt import BrokerError, Link, Session
from gateway.transport.probes import Way

BATCH = 100  # messages that a broker should hand over without waiting for an acknowledgement
_DELIVERIES = 22  # RabbitMQ's default limit is 20
_PATIENCE = 2.0  # seconds, for a message that should come
_GLANCE = 0.3  # and for one that should not
_KEPT = Session(is_kept=True)


class Trials:
    """Each raises BrokerError if the broker does not go along with it."""

    def __init__(self, broker: Broker, client_id: str, user: str) -> None:
        self._broker = broker
        self._client_id = client_id
        self._user = user

    def _new_id(self) -> str:
        """The rights and the policy of the daemon hold for all IDs that start with its own."""
        return f"{self._client_id}t{secrets.token_hex(4)}"

    @contextlib.asynccontextmanager
    async def _kept_session(self, client_id: str) -> AsyncIterator[str]:
        try:
            yield client_id
        finally:
            with contextlib.suppress(BrokerError):
                async with self._broker.connect(client_id):  # one that is not kept ends it
                    pass

    async def _publish(self, topic: str, count: int = 1) -> bytes | None:
        """Returns the payload, if the broker has taken it. A daemon that hears it passes it over."""
        payload = probes.PREFIX + secrets.token_hex(8).encode()
        async with self._broker.connect(self._new_id()) as link:
            taken = await asyncio.gather(*(link.deliver(topic, payload) for _ in range(count)))
        return payload if all(taken) else None

    async def _publish_markers(self, count: int) -> bytes:
        if (payload := await self._publish(topics.MARKER, count)) is None:
            raise BrokerError(f"it refuses {topics.MARKER}")
        return payload

    async def has_one_id_per_certificate(self) -> bool:
        """Whether a second connection throws the first off. Its sessions are kept, or it could clear a queue."""
        first_id, second_id = self._new_id(), self._new_id()
        async with self._broker.connect(first_id, _KEPT) as first, self._broker.connect(second_id, _KEPT):
            try:
                await first.receive_within(_GLANCE)
            except BrokerError:
                return True
        async with self._kept_session(first_id), self._kept_session(second_id):
            return False

    async def carries(self, way: Way) -> bool:
        """Whether a probe makes the whole way."""
        for topic in way.topics_for(self._user):
            async with self._broker.connect(self._new_id()) as listener:
                if not await listener.try_to_listen(topic if way.is_outward else way.topic):
                    continue
                if (payload := await self._publish(topic)) and await _count(listener, payload, 1, _PATIENCE):
                    return True
        return False

    async def splits_at_dots(self) -> bool:
        async with self._broker.connect(self._new_id()) as listener:
            if not await listener.try_to_listen(topics.MARKER.replace("/", ".")):
                return False
            return bool(await _count(listener, await self._publish_markers(1), 1, _GLANCE))

    async def session_seconds(self) -> int:
        """How long the broker keeps a session. It raises if the broker speaks no MQTT 5."""
        session = Session(is_kept=True, version_5=True)
        async with self._kept_session(self._new_id()) as name, self._broker.connect(name, session) as link:
            return link.session_seconds

    async def in_flight(self) -> int:
        """How many messages come without an acknowledgement, up to BATCH."""
        async with self._kept_session(self._new_id()) as name, self._broker.connect(name, _KEPT) as link:
            await link.listen(topics.MARKER)
            if not (count := await _count(link, await self._publish_markers(BATCH), BATCH, _PATIENCE)):
                raise BrokerError(f"nothing comes on {topics.MARKER}")
            return count

    async def drops_when_redelivered(self, *, under_policy: bool) -> bool:
        """Whether a message that is never acknowledged disappears."""
        client_id = self._new_id() if under_policy else rights.UNRULED + secrets.token_hex(6)
        async with self._kept_session(client_id):
            async with self._broker.connect(client_id, _KEPT) as link:
                await link.listen(topics.MARKER)
                payload = await self._publish_markers(1)
            for _ in range(_DELIVERIES + 1):
                async with self._broker.connect(client_id, _KEPT) as link:
                    if not await _count(link, payload, 1, _PATIENCE):
                        return True
        return False


async def _count(link: Link, payload: bytes, wanted: int, seconds: float) -> int:
    """Count the messages with a payload that come in some time. Those are not acknowledged, and all others are."""
    count = 0
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            while count < wanted:
                batch = await link.receive()
                count += sum(each.payload == payload for each in batch)
                if not count:
                    link.acknowledge(batch)
    return count
