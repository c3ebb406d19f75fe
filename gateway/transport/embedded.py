"""amqtt as a broker inside the daemon, for the demo, tests and trials. It keeps nothing on disk.

amqtt admits clients without a certificate and does not apply its topic rules to wills and retained messages.
The overrides here close that; tests/e2e/test_broker_access.py holds both brokers to the same behaviour.
Each certificate has its own client IDs, so that no client can throw off another.
"""

import asyncio
import contextlib
import logging
import ssl
from collections.abc import AsyncIterator
from typing import Any

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker, BrokerContext
from amqtt.contexts import Action
from amqtt.errors import AMQTTError
from amqtt.mqtt.connect import ConnectPacket
from amqtt.session import Session
from cryptography import x509

from certs import files
from gateway.runtime.logs import log
from gateway.transport.acl import Acl
from protocols.phrases import phrase

_CONNECT_TIMEOUT = 5
_MQTT_3_1_1 = 4
WARNING = "the embedded broker is for trials: it keeps nothing on disk and stops with the daemon"


def _own_id(user: str, client_id: str) -> str:
    return f"{len(user)} {user} {client_id}"


class _Reader(StreamReaderAdapter):
    """It can change the client ID before amqtt reads it."""

    _ahead = b""

    async def rename_client(self, user: str) -> None:
        packet = await ConnectPacket.from_stream(self)
        if packet.proto_level != _MQTT_3_1_1:
            raise AMQTTError(phrase("another version of MQTT"))
        packet.client_id = _own_id(user, packet.client_id or "")
        self._ahead = bytes(packet.to_bytes())

    async def read(self, n: int = -1) -> bytes:
        if not self._ahead:
            return await super().read(n)
        data, self._ahead = self._ahead[:n], self._ahead[n:]
        return data


class EmbeddedBroker(Broker):
    def __init__(self, acl: Acl) -> None:
        logging.getLogger("amqtt").setLevel(logging.CRITICAL)
        super().__init__({"listeners": {"default": {"type": "external"}}, "plugins": {}})
        self._acl = acl
        self._queued_for: set[str] = set()
        self._listener: asyncio.Server | None = None
        self._connections: set[asyncio.StreamWriter] = set()

    async def queue_for(self, client_id: str, user: str, topic: str) -> None:
        """Hold messages for a client that has yet to connect."""
        client_id = _own_id(user, client_id)
        self._queued_for.add(client_id)
        context = BrokerContext(self)
        await context.add_subscription(client_id, None, None)
        session, _ = self.sessions[client_id]
        session.username, session.clean_session = user, False
        await context.add_subscription(client_id, topic, 1)

    async def listen(self, host: str, port: int, tls: ssl.SSLContext) -> None:
        self._listener = await asyncio.start_server(self._connected, host, port, ssl=tls)

    async def drain(self, client_id: str, user: str, seconds: float) -> None:
        """Turn everyone else away, and give this client time to take what has been accepted for it."""
        session, handler = self.sessions[_own_id(user, client_id)]
        if self._listener:
            self._listener.close()
        for writer in self._connections:
            if writer is not getattr(handler.writer, "_writer", None):
                writer.close()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await asyncio.sleep(0.05)
                while session.inflight_out or not self._broadcast_queue.empty():
                    await asyncio.sleep(0.05)

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        await self.start()
        try:
            yield
        finally:
            if self._listener:
                self._listener.close()
            for writer in self._connections:
                writer.close()
            await self.shutdown()

    async def _connected(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._connections.add(writer)
        try:
            with contextlib.suppress(OSError, asyncio.CancelledError):
                await self.external_connected(_Reader(reader), StreamWriterAdapter(writer), "default")
        finally:
            self._connections.discard(writer)
            writer.close()

    async def _initialize_client_session(self, reader: Any, writer: Any, *address: Any) -> Any:
        user = files.common_name(x509.load_der_x509_certificate(writer.get_ssl_info().getpeercert(True)))
        if user is None:
            raise AMQTTError(phrase("the certificate has no CN"))
        try:
            async with asyncio.timeout(_CONNECT_TIMEOUT):
                await reader.rename_client(user)
                handler, session = await super()._initialize_client_session(reader, writer, *address)
        except (TimeoutError, EOFError, ValueError, AMQTTError):  # amqtt misreads the CONNECT of MQTT 5
            log.warning("the embedded broker got no valid CONNECT; it speaks MQTT 3.1.1 only", client=user)
            raise AMQTTError(phrase("no CONNECT")) from None
        session.username = user
        if session.client_id not in self._queued_for:
            # amqtt cannot let a message expire, and a control must not wait for its box.
            session.clean_session = True
        if session.will_flag and not self._acl.allows(user, "write", session.will_topic or ""):
            session.will_flag = False
        return handler, session

    async def _authenticate(self, session: Session, _: Any) -> bool:
        return bool(session.username)

    async def _topic_filtering(self, session: Session, topic: str, action: Action) -> bool:
        return self._acl.allows(
            session.username or "", "write" if action == Action.PUBLISH else "read", topic
        )

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        topic, _qos = subscription
        if any(subscriber is session for subscriber, _ in self.subscriptions.get(topic, ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)
