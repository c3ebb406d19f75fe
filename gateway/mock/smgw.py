"""A mock Smart Meter Gateway."""

import asyncio
import secrets
from collections.abc import Sequence
from dataclasses import dataclass

from certs.tls import Identity
from gateway.transport import mqtt, topics
from protocols.readings import own_json
from protocols.readings.model import Reading

_WINDOW = 200


@dataclass(frozen=True)
class MockGateway:
    name: str
    identity: Identity
    host: str
    port: int

    async def send(self, readings: Sequence[Reading]) -> None:
        """Publish readings of one register in one message."""
        await self.publish(own_json.encode(own_json.message(readings)))

    async def publish(self, *payloads: bytes, as_gateway: str | None = None, retain: bool = False) -> None:
        """Publish in order, and return when the broker has acknowledged everything."""
        endpoint = mqtt.Endpoint(self.host, self.port, self.identity.client_context())
        topic = topics.readings(as_gateway or self.name)
        async with mqtt.connect(endpoint, f"smgw-{secrets.token_hex(8)}") as link:
            for start in range(0, len(payloads), _WINDOW):
                window = payloads[start : start + _WINDOW]
                await asyncio.gather(*(link.publish(topic, payload, 1, retain) for payload in window))
