"""A mock control box that speaks CLS.EEDI, with faults that can be switched while it runs."""

import asyncio
import contextlib
import math
import uuid
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import aiomqtt

from certs.tls import Identity
from gateway.runtime.clock import Clock
from gateway.transport import mqtt, topics
from protocols.control import clseedi
from protocols.control.clseedi import Direction, Error, Limit, Message


@dataclass(frozen=True)
class Heard:
    at: float
    message: Message

    def limit(self, direction: Direction = Direction.CONSUMPTION) -> Limit | None:
        data = self.message.data
        return data.limits.get(direction) if isinstance(data, clseedi.Control) and data.limits else None


class _HeldLimit(NamedTuple):
    watts: int
    until: float


class Device:
    """The box's behaviour, without a connection."""

    def __init__(self) -> None:
        self.is_silent = False  # neither obeys nor answers
        self.loses_acks = False  # obeys a control but does not say so
        self.error = 0  # refuses controls with this error number
        self.read_error = 0
        self.delay = 0.0  # before each answer
        self.use_cases = ["lpc", "lpp"]
        self.failsafes: dict[Direction, int] = {}
        self.heard: list[Heard] = []
        self._limits: dict[Direction, _HeldLimit] = {}

    def watts(self, now: float, direction: Direction = Direction.CONSUMPTION) -> int | None:
        """Return the limit that the equipment is under."""
        limit = self._limits.get(direction)
        return limit.watts if limit and now < limit.until else None

    def controls(self, direction: Direction = Direction.CONSUMPTION) -> list[tuple[float, Limit]]:
        """Return the limits that it has heard, each with its time."""
        return [(heard.at, limit) for heard in self.heard if (limit := heard.limit(direction))]

    def lose_memory(self) -> None:
        self._limits.clear()

    def hear(self, message: Message, now: float) -> Message | None:
        """Obey a message, and return the answer if there is one."""
        self.heard.append(Heard(now, message))
        answer = None if self.is_silent else self._obey(message, now)
        return Message(str(uuid.uuid4()), answer, message.id) if answer else None

    def _obey(self, message: Message, now: float) -> clseedi.Data | None:
        data = message.data
        if isinstance(data, clseedi.Read):
            return clseedi.Ack(self.read_error) if self.read_error else self.state(now)
        if not isinstance(data, clseedi.Control):
            return None
        if not self.error:
            self._apply(data, now)
        if self.loses_acks or message.relation:
            return None
        return clseedi.Ack(self.error or Error.NONE)

    def _apply(self, control: clseedi.Control, now: float) -> None:
        for direction in Direction:
            if control.limits and (limit := control.limits.get(direction)):
                until = math.inf if limit.duration is None else now + limit.duration
                self._limits[direction] = _HeldLimit(limit.value, until if limit.active else 0)
            if control.failsafes and (failsafe := control.failsafes.get(direction)) is not None:
                self.failsafes[direction] = failsafe

    def state(self, now: float) -> clseedi.State:
        limits = {
            direction: Limit(watts, True, None if until == math.inf else math.ceil(until - now))
            for direction, (watts, until) in self._limits.items()
            if now < until
        }
        return clseedi.State(
            int(now), clseedi.per_direction(limits), clseedi.per_direction(self.failsafes), self.use_cases
        )


class MockBox(Device):
    """A box at a broker. It is online inside `connected`, and offline outside."""

    def __init__(self, name: str, identity: Identity, host: str, port: int, clock: Clock) -> None:
        super().__init__()
        self.name = name
        self._clock = clock
        self._endpoint = mqtt.Endpoint(host, port, identity.client_context())
        self._topic = topics.FROM_BOX.replace("+", name)
        self._link: mqtt.Link | None = None

    def _encoded(self, data: clseedi.Data) -> bytes:
        return clseedi.encode(Message(str(uuid.uuid4()), data), self.name)

    @property
    def is_connected(self) -> bool:
        return self._link is not None

    def say(self, data: clseedi.Data) -> None:
        """Send something unasked, such as a read."""
        if self._link:
            self._link.send(self._topic, self._encoded(data))

    @contextlib.asynccontextmanager
    async def connected(self, *, persistent: bool = False, with_status: bool = True) -> AsyncIterator[Self]:
        """Be online. A box of version 1.1 sends no status, and a persistent session has the broker queue for it."""
        status, gone = f"{self._topic}/deviceStatus", self._encoded(clseedi.DeviceStatus(False))
        will = aiomqtt.Will(status, gone, 1, True) if with_status else None
        async with mqtt.connect(self._endpoint, f"box-{self.name}", persistent=persistent, will=will) as link:
            self._link = link
            serving = asyncio.create_task(self._serve(link))
            await link.listen(topics.to_box(self.name))
            if with_status:
                await link.publish(
                    status, self._encoded(clseedi.DeviceStatus(True, int(self._clock.now()))), 1, True
                )
            try:
                yield self
            finally:
                if with_status and not serving.done():
                    await link.publish(status, gone, 1, True)
                serving.cancel()
                self._link = None

    async def _serve(self, link: mqtt.Link) -> None:
        with contextlib.suppress(mqtt.BrokerError):
            while True:
                batch = await link.receive()
                link.acknowledge(batch)
                for incoming in batch:
                    if answer := self.hear(clseedi.decode(incoming.payload), self._clock.now()):
                        await self._clock.sleep(self.delay)
                        link.send(self._topic, clseedi.encode(answer, self.name))
        self._link = None
