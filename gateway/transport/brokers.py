"""A broker as the daemon reaches it: at the first of its addresses that answers."""

import asyncio
import contextlib
import ssl
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack

from gateway.transport import mqtt, ports
from gateway.transport.mqtt import BrokerError, Endpoint, Link, Session
from gateway.transport.ports import BrokerAddress
from protocols.phrases import joined


class Broker:
    """One broker, or the nodes of one cluster. It stays with an address for as long as that works."""

    def __init__(self, addresses: Sequence[BrokerAddress], tls: ssl.SSLContext) -> None:
        self._addresses = list(addresses)
        self._tls = tls

    def move_on(self) -> None:
        """Begin the next connection at another address."""
        self._addresses.append(self._addresses.pop(0))

    @contextlib.asynccontextmanager
    async def connect(self, client_id: str, session: Session = mqtt.PASSING) -> AsyncIterator[Link]:
        async with AsyncExitStack() as stack:
            yield await self._connect_anywhere(stack, client_id, session)

    async def _connect_anywhere(self, stack: AsyncExitStack, client_id: str, session: Session) -> Link:
        causes = []
        for address in list(self._addresses):
            try:
                return await self._connect_at(address, stack, client_id, session)
            except BrokerError as error:
                causes.append(str(error))
                if self._addresses[0] == address:
                    self.move_on()
        raise BrokerError(joined("; ", causes))

    async def _connect_at(
        self, address: BrokerAddress, stack: AsyncExitStack, client_id: str, session: Session
    ) -> Link:
        """Prefer the daemon's own listener. A broker on this machine that has none is used like any device would.

        Mosquitto opens ours first. So ours is only missing if it is still closed once the other has been seen open.
        """

        async def connect(port: int) -> Link:
            endpoint = Endpoint(address.host, port, self._tls)
            return await stack.enter_async_context(mqtt.connect(endpoint, client_id, session))

        if address.daemon_port is None:
            return await connect(address.port)
        try:
            return await connect(address.daemon_port)
        except mqtt.ClosedPortError:
            is_here = address.host in ports.LOOPBACK
            if not is_here or not await asyncio.to_thread(ports.is_listening, address.host, address.port):
                raise
        try:
            return await connect(address.daemon_port)
        except mqtt.ClosedPortError:
            return await connect(address.port)
