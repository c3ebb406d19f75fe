"""An MQTT connection that acknowledges only when told to, and reads no faster than it is drained.

aiomqtt acknowledges on receipt and queues without limit. Changing both takes its private parts and paho's.
All use of them is in this module; tests/e2e/test_durability.py fails if they stop working.
"""

import asyncio
import contextlib
import io
import socket
import ssl
import struct
from collections.abc import AsyncIterator, Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import aiomqtt
import paho.mqtt.client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from gateway.runtime.service import OutageError
from gateway.transport import packets
from gateway.transport.packets import Incoming as Incoming
from protocols.phrases import phrase

MAX_BATCH = 1000
MAX_BATCH_BYTES = 2 * 2**20  # some hundred signed days, so that the workers have enough to go on with
KEEPALIVE = 20
FOR_EVER = 0xFFFFFFFF  # as the life of a session

_READ_SIZE = 65_536
_IN_FLIGHT = 1000
_ANSWER_SECONDS = 10
_PUBACK = struct.Struct("!BBH")
_TYPE_AND_QOS_2 = 0xF4  # those bits of a packet's first byte


@cache
def _expiring(seconds: int) -> Properties:
    properties = Properties(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
    properties.MessageExpiryInterval = seconds
    return properties


class BrokerError(OutageError):
    """The broker cannot be reached, has refused us, or has gone."""


class ClosedPortError(BrokerError):
    """Nothing listens there."""


@dataclass(frozen=True)
class Session:
    """How to connect. One that `is_kept` outlasts its connection, and the broker queues for it."""

    is_kept: bool = False
    version_5: bool = False
    keepalive: int = KEEPALIVE  # a half-open connection is noticed within twice this
    will: aiomqtt.Will | None = None


PASSING = Session()


def _kept_for_ever() -> Properties:
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.SessionExpiryInterval = FOR_EVER
    return properties


def _hang_up(_client: paho.Client, _userdata: Any, sock: Any) -> None:
    sock.close()
    raise ConnectionAbortedError


@dataclass(frozen=True)
class Endpoint:
    host: str
    port: int
    tls: ssl.SSLContext


class Link(aiomqtt.Client):
    """One connection. It is never reused, because a packet ID is valid on its own connection only."""

    def __init__(self, endpoint: Endpoint, client_id: str, session: Session) -> None:
        version_5 = session.version_5
        super().__init__(
            endpoint.host,
            endpoint.port,
            identifier=client_id,
            protocol=aiomqtt.ProtocolVersion.V5 if version_5 else aiomqtt.ProtocolVersion.V311,
            clean_session=None if version_5 else not session.is_kept,
            clean_start=not session.is_kept if version_5 else paho.MQTT_CLEAN_START_FIRST_ONLY,
            properties=_kept_for_ever() if version_5 and session.is_kept else None,
            tls_context=endpoint.tls,
            keepalive=session.keepalive,
            will=session.will,
            max_inflight_messages=_IN_FLIGHT,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        self.endpoint = endpoint
        self.has_session = False  # whether the broker had kept one for this client ID
        self.session_seconds = FOR_EVER  # how long it keeps one; only MQTT 5 can tell
        self.was_full = False  # the last batch, which then was not all that the broker had
        self._version_5 = version_5
        self._client.manual_ack_set(True)
        self._client.disable_logger()
        self.pending_calls_threshold = 10_000
        self._receive = self._client._sock_recv
        self._unread = bytearray()
        self._batch: list[Incoming] = []
        self._batch_bytes = 0
        self._changed = asyncio.Event()
        self._socket_number = -1
        self._is_reading = False
        self._disconnected.add_done_callback(self._on_end)

    async def __aenter__(self) -> Self:
        ended = self._disconnected
        await super().__aenter__()
        if ended.done():  # right after the broker's answer; aiomqtt would forget that
            raise aiomqtt.MqttError(phrase("it closed the connection"))
        return self

    @property
    def is_open(self) -> bool:
        return not self._disconnected.done()

    async def listen(self, *topics: str) -> None:
        """Subscribe with QoS 1.

        A queued backlog arrives ahead of the broker's answer, so `receive` must run in the meantime.
        """
        asking = asyncio.ensure_future(self.subscribe([(each, 1) for each in topics], timeout=float("inf")))
        try:
            await self._until_done_or_closed(asking)
            is_granted = asking.done() and all(code == 1 for code in asking.result())
        finally:
            asking.cancel()
        if not is_granted:
            raise BrokerError(
                phrase(
                    "the broker does not grant QoS 1 on {topics}; check its access rules",
                    topics=", ".join(topics),
                )
            )

    async def try_to_listen(self, topic: str) -> bool:
        """Subscribe to a topic that we can do without. Tells whether it is granted."""
        try:
            await self.listen(topic)
        except (BrokerError, aiomqtt.MqttError):
            return False
        return True

    async def deliver(self, topic: str, payload: bytes) -> bool:
        """Publish with QoS 1 and wait. Tells whether the broker has acknowledged it, and not hung up."""
        publishing = asyncio.ensure_future(self.publish(topic, payload, 1, timeout=_ANSWER_SECONDS))
        try:
            await self._until_done_or_closed(publishing)
            if publishing.done() and publishing.exception() and self.is_open:
                raise BrokerError(phrase("the broker does not answer"))
            return publishing.done() and not publishing.exception()
        finally:
            publishing.cancel()

    async def receive(self) -> list[Incoming]:
        """Wait for messages and return those that have come. After `interrupt` there may be none."""
        self._resume()
        await self._changed.wait()
        self._changed.clear()
        if self._disconnected.done():
            raise BrokerError(phrase("the connection to the broker was lost"))
        self.was_full = self._is_full()
        batch, self._batch, self._batch_bytes = self._batch, [], 0
        return batch

    async def receive_within(self, seconds: float) -> list[Incoming]:
        timer = self._loop.call_later(seconds, self.interrupt)
        try:
            return await self.receive()
        finally:
            timer.cancel()

    def interrupt(self) -> None:
        self._changed.set()

    def pause(self) -> None:
        """Leave further messages in the socket until the next `receive`."""
        if self._is_reading:
            self._is_reading = False
            self._loop.remove_reader(self._socket_number)

    def acknowledge(self, messages: Iterable[Incoming]) -> None:
        """Let the broker forget these messages. One write carries all the PUBACKs."""
        acks = b"".join(_PUBACK.pack(paho.PUBACK, 2, m.packet_id) for m in messages if m.packet_id)
        if acks and not self._disconnected.done():
            self._client._packet_queue(paho.PUBACK, acks, 0, 1)

    def send(self, topic: str, payload: bytes, expiry: int | None = None) -> None:
        """Publish with QoS 1 without waiting. It is not sent again on another connection.

        In MQTT 5 the broker discards it after `expiry` seconds instead of keeping it for an absent client.
        """
        self._client.publish(
            topic, payload, 1, properties=_expiring(expiry) if expiry and self._version_5 else None
        )

    def abort(self) -> None:
        """Drop the socket, in whatever state aiomqtt has left it.

        paho may still be connecting on its thread. That connection would take over the session with nobody to read it.
        """
        self._client.on_socket_open = _hang_up
        self._client._sock_close()
        self._client.on_socket_close = None

    async def _until_done_or_closed(self, work: asyncio.Future[Any]) -> None:
        await asyncio.wait([work, self._disconnected], return_when=asyncio.FIRST_COMPLETED)

    def _is_full(self) -> bool:
        return len(self._batch) >= MAX_BATCH or self._batch_bytes >= MAX_BATCH_BYTES

    async def _misc_loop(self) -> None:
        """Send the pings. While we do not read, their answers cannot come, and paho must not wait for them."""
        while True:
            if not self._is_reading:
                self._client._ping_t = 0
            if self._client.loop_misc() != paho.MQTT_ERR_SUCCESS:
                return
            await asyncio.sleep(1)

    def _on_end(self, ended: asyncio.Future[None]) -> None:
        self._changed.set()
        if not ended.cancelled():
            ended.exception()  # keeps asyncio from logging it as never retrieved

    def _resume(self) -> None:
        if not self._is_reading and self._client.socket() is not None:
            self._is_reading = True
            self._loop.add_reader(self._socket_number, self._read)
            self._read()  # TLS may hold decrypted bytes, of which the socket shows no sign

    def _read(self) -> None:
        try:
            is_first = True
            while self._is_reading:
                try:
                    data = self._receive(_READ_SIZE)
                except BlockingIOError:
                    break
                except OSError:
                    data = b""
                if not data:
                    self._hand_to_paho(b"")
                    break
                self._unread += data
                is_first = self._cut_packets(is_first)
                if self._is_full():
                    self.pause()
        except Exception as error:
            self.pause()
            if not self._disconnected.done():
                self._disconnected.set_exception(error)

    def _cut_packets(self, is_first: bool) -> bool:
        """Cut the whole packets off what has been read. Tells whether the first packet is still to come.

        Messages are decoded here, in a fifth of paho's time. paho gets all other packets, and the first of each
        read as a sign of life.
        """
        data = self._unread
        while sizes := packets.variable_integer(data, 1):
            length, start = sizes
            end = start + length
            if len(data) < end:
                break
            if is_first or data[0] & _TYPE_AND_QOS_2 != paho.PUBLISH:  # QoS 2 takes a dialogue
                self._hand_to_paho(bytes(data[:end]))
                is_first = False
            else:
                self._take(packets.publish(data, start, end, version_5=self._version_5))
            del data[:end]
        return is_first

    def _hand_to_paho(self, packet: bytes) -> None:
        """Let paho read one packet as if from its socket. An empty one tells it that the connection is lost."""
        stream = io.BytesIO(packet)

        def receive(bufsize: int) -> bytes:
            if (part := stream.read(bufsize)) or not packet:
                return part
            raise BlockingIOError

        self._client._sock_recv = receive  # type: ignore[method-assign]
        self._client.loop_read()

    def _take(self, message: Incoming) -> None:
        self._batch.append(message)
        self._batch_bytes += len(message.payload)
        self._changed.set()

    def _on_connect(
        self, client: paho.Client, userdata: Any, flags: Any, reason_code: Any, properties: Any = None
    ) -> None:
        # paho ignores this limit, and a broker may disconnect a client that exceeds it (MQTT 5.0, 3.3.4).
        client._max_inflight_messages = min(_IN_FLIGHT, getattr(properties, "ReceiveMaximum", _IN_FLIGHT))
        self.has_session = bool(flags.session_present)
        self.session_seconds = getattr(properties, "SessionExpiryInterval", FOR_EVER)
        super()._on_connect(client, userdata, flags, reason_code, properties)

    def _on_socket_open(self, client: paho.Client, userdata: Any, sock: Any) -> None:
        def start() -> None:
            self._resume()
            self._misc_task = self._loop.create_task(self._misc_loop())

        self._socket_number = sock.fileno()
        self._loop.call_soon_threadsafe(start)  # paho connects on another thread

    def _on_socket_close(self, client: paho.Client, userdata: Any, sock: Any) -> None:
        self.pause()
        super()._on_socket_close(client, userdata, sock)
        if not self._connected.done():
            # In TLS 1.3 this is how a refused client certificate shows. aiomqtt would wait for its timeout.
            self._connected.set_exception(
                aiomqtt.MqttError(phrase("it closed the connection; is our certificate valid?"))
            )
            self._connected.exception()  # nobody waits for one that was given up, and asyncio would log that

    def _on_socket_register_write(self, client: paho.Client, userdata: Any, sock: Any) -> None:
        def write() -> None:
            try:
                client.loop_write()
            except Exception as error:
                if not self._disconnected.done():
                    self._disconnected.set_exception(error)

        def start() -> None:
            if sock.fileno() >= 0:  # closed meanwhile: its number may already belong to another socket
                self._loop.add_writer(sock.fileno(), write)

        self._loop.call_soon_threadsafe(start)

    def _on_message(self, client: paho.Client, userdata: Any, message: paho.MQTTMessage) -> None:
        topic = message._topic.decode(errors="replace")
        packet_id = message.mid if message.qos == 1 else 0
        self._take(Incoming(topic, bytes(message.payload), bool(message.retain), packet_id))


@contextlib.asynccontextmanager
async def connect(endpoint: Endpoint, client_id: str, session: Session = PASSING) -> AsyncIterator[Link]:
    link = Link(endpoint, client_id, session)
    try:
        async with link:
            yield link
    except aiomqtt.MqttError as error:
        kind = ClosedPortError if isinstance(error.__context__, ConnectionRefusedError) else BrokerError
        raise kind(
            phrase("broker {host}:{port}: {theirs}", host=endpoint.host, port=endpoint.port, theirs=error)
        ) from None
    finally:
        link.abort()
