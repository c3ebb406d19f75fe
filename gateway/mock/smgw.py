"""A mock Smart Meter Gateway."""

import asyncio
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from enum import Enum, auto

from cryptography.hazmat.primitives.asymmetric import ec

from certs import files
from certs.tls import Identity
from gateway.mock import wire
from gateway.runtime.clock import Clock
from gateway.runtime.errors import UserError
from gateway.transport import mqtt, topics
from gateway.transport.https import HttpsClient, SendError
from protocols.readings import own_json
from protocols.readings.model import Reading
from protocols.times import HOUR

_MEDIA_TYPE = "application/vnd.de-dke-k461-cosem+xml;encap=cms-tr03109"
_WINDOW = 200  # messages that may be unacknowledged at a time


class Fault(Enum):
    """What can go wrong with one reading."""

    EARLY = auto()  # stamped 6 s before its hour
    LATE = auto()  # or 5 s after
    MISSING = auto()
    ZERO = auto()
    JUMP = auto()  # 10,000 m³ too high
    UNSET_CLOCK = auto()  # stamped 1970
    NOTHING_RECEIVED = auto()  # the gateway repeats the value before, and says so
    LOW_POWER = auto()
    BROKEN = auto()


def hourly(start: int, values: Sequence[Decimal], faults: Mapping[int, Fault]) -> list[wire.Entry]:
    """Return entries for one value an hour, with faults at some positions. For a rollover, pass such values."""
    entries = []
    for n, value in enumerate(values):
        time = start + n * HOUR
        spoiled = {
            Fault.EARLY: wire.Entry(time - 6, value),
            Fault.LATE: wire.Entry(time + 5, value),
            Fault.ZERO: wire.Entry(time, Decimal(0)),
            Fault.JUMP: wire.Entry(time, value + 10_000),
            Fault.UNSET_CLOCK: wire.Entry(n * HOUR, value),
            Fault.NOTHING_RECEIVED: wire.Entry(time, values[max(n - 1, 0)], wire.NOTHING_RECEIVED),
            Fault.LOW_POWER: wire.Entry(time, value, wire.LOW_POWER),
            Fault.BROKEN: wire.Entry(time, value, wire.BROKEN),
        }
        if n not in faults:
            entries.append(wire.Entry(time, value))
        elif faults[n] is not Fault.MISSING:
            entries.append(spoiled[faults[n]])
    return entries


@dataclass(frozen=True)
class MockGateway:
    name: str
    identity: Identity
    host: str
    port: int
    posts: bool = False  # over HTTPS as a certified gateway does, in place of MQTT
    # A broker may allow each certificate one connection only.
    _turn: asyncio.Lock = field(default_factory=asyncio.Lock, init=False, repr=False, compare=False)

    async def send(self, readings: Sequence[Reading]) -> None:
        """Publish readings of one register in one message."""
        await self.publish(own_json.encode(own_json.message(readings)))

    async def report(
        self, meter: str, register: str, entries: Sequence[wire.Entry], recipient: ec.EllipticCurvePublicKey
    ) -> None:
        """Publish as a real gateway's head-end would: COSEM XML, encrypted for the recipient and signed."""
        envelope = wire.Envelope(files.load_ec_key(self.identity.key), recipient)
        await self.publish(envelope.seal(wire.profile(meter, register, entries)))

    async def publish(self, *payloads: bytes, as_gateway: str | None = None, retain: bool = False) -> None:
        """Publish in order, and return when the broker has acknowledged everything."""
        if self.posts:
            return await self._post(payloads)
        endpoint = mqtt.Endpoint(self.host, self.port, self.identity.client_context())
        topic = topics.readings(as_gateway or self.name)
        async with self._turn, mqtt.connect(endpoint, f"smgw-{secrets.token_hex(8)}") as link:
            for start in range(0, len(payloads), _WINDOW):
                window = payloads[start : start + _WINDOW]
                await asyncio.gather(*(link.publish(topic, payload, 1, retain) for payload in window))
        return None

    async def _post(self, payloads: Sequence[bytes]) -> None:
        tls, url = self.identity.client_context(), f"https://{self.host}:{self.port}/smgw"
        https = HttpsClient(Clock(), tls)
        try:
            for payload in payloads:
                answer = await https.ask(url, payload, _MEDIA_TYPE, tls, 20, 1000)
                if answer.status != 200:
                    said = answer.body.decode(errors="replace").strip()
                    raise UserError(f"{url} has answered HTTP {answer.status}: {said}")
        except SendError as error:
            raise UserError(f"cannot post to {url}: {error}; is `msb-gateway run` running?") from None
        finally:
            await https.close()
