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
from protocols.control.clseedi import Address, Direction, Error, Limit, Message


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


def _answer(data: clseedi.Data | None, request: Message) -> Message | None:
    return Message(str(uuid.uuid4()), data, request.id) if data else None


class Device:
    """The box's behaviour, without a connection."""

    def __init__(self) -> None:
        self.is_silent = False  # neither obeys nor answers
        self.loses_acks = False  # obeys a control but does not say so
        self.error = 0  # refuses controls with this error number
        self.read_error = 0
        self.delay = 0.0  # before each answer
        self.accept_seconds = 0.0  # that the equipment takes; meanwhile a second control gets error 3
        self.use_cases = ["lpc", "lpp"]
        self.failsafes: dict[Direction, int] = {}
        self.heard: list[Heard] = []
        self._limits: dict[Direction, _HeldLimit] = {}
        self._pending: Heard | None = None

    def watts(self, now: float, direction: Direction = Direction.CONSUMPTION) -> int | None:
        """Return the limit that the equipment is under."""
        limit = self._limits.get(direction)
        return limit.watts if limit and now < limit.until else None

    def controls(self, direction: Direction = Direction.CONSUMPTION) -> list[tuple[float, Limit]]:
        """Return the limits that it has heard, each with its time."""
        return [(heard.at, limit) for heard in self.heard if (limit := heard.limit(direction))]

    def lose_memory(self) -> None:
        self._limits.clear()
        self.failsafes.clear()
        self._pending = None

    @property
    def busy_until(self) -> float:
        """When the equipment will accept the control that it is busy with. `finish` has to be called then."""
        return self._pending.at + self.accept_seconds if self._pending else math.inf

    def finish(self) -> Message | None:
        """Let the equipment accept, and return the acknowledgement if there is one."""
        heard, self._pending = self._pending, None
        if heard is None or not isinstance(heard.message.data, clseedi.Control):
            return None
        return _answer(self._execute(heard.message.data, heard.message, heard.at), heard.message)

    def hear(self, message: Message, now: float) -> Message | None:
        """Obey a message, and return the answer if there is one."""
        self.heard.append(Heard(now, message))
        return None if self.is_silent else _answer(self._obey(message, now), message)

    def _obey(self, message: Message, now: float) -> clseedi.Data | None:
        data = message.data
        if isinstance(data, clseedi.Read):
            return clseedi.Ack(self.read_error) if self.read_error else self.state(now)
        if not isinstance(data, clseedi.Control):
            return None
        if self._pending:
            return None if message.relation else clseedi.Ack(Error.EXECUTION)
        if self.accept_seconds:
            self._pending = Heard(now, message)
            return None
        return self._execute(data, message, now)

    def _execute(self, control: clseedi.Control, message: Message, received_at: float) -> clseedi.Ack | None:
        if not self.error:
            self._apply(control, received_at)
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
        self._staying: asyncio.Task[None] | None = None
        self._answering: set[asyncio.Task[None]] = set()
        self.sub_devices: dict[str, Device] = {}  # by SHIP ID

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
        async with mqtt.connect(self._endpoint, self.name, mqtt.Session(persistent, will=will)) as link:
            self._link = link
            serving = asyncio.create_task(self._serve(link))
            await link.listen(f"{topics.to_device(Address(self.name))}/#")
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

    async def come_back(self) -> None:
        """Connect, and stay so until `drop_out`."""

        async def stay() -> None:
            async with self.connected():
                is_online.set_result(None)
                await asyncio.Future()

        if self._staying is None:
            is_online: asyncio.Future[None] = asyncio.Future()
            self._staying = asyncio.create_task(stay())
            await asyncio.wait([is_online, self._staying], return_when=asyncio.FIRST_COMPLETED)
            if not is_online.done():
                await self.drop_out()  # which raises why it could not connect

    async def drop_out(self) -> None:
        """Leave the broker. The limits stay."""
        staying, self._staying = self._staying, None
        if staying:
            staying.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await staying

    async def reboot(self) -> None:
        """Leave, lose limits and failsafe values, come back and ask for them."""
        await self.drop_out()
        self.lose_memory()
        await self.come_back()
        self.say(clseedi.Read())

    def lose_memory(self) -> None:
        super().lose_memory()
        for device in self.sub_devices.values():
            device.lose_memory()

    async def _serve(self, link: mqtt.Link) -> None:
        with contextlib.suppress(mqtt.BrokerError):
            while True:
                batch = await link.receive()
                link.acknowledge(batch)
                for incoming in batch:  # a slow answer holds up no other
                    task = asyncio.create_task(self._take(incoming, self._clock.now()))
                    self._answering.add(task)
                    task.add_done_callback(self._answering.discard)
        self._link = None

    async def _take(self, incoming: mqtt.Incoming, now: float) -> None:
        address, message = topics.device_of(incoming.topic), clseedi.decode(incoming.payload)
        assert address is not None
        device = self.sub_devices.get(address.ship_id) if address.ship_id else self
        if device is None:
            answer = _answer(clseedi.Ack(Error.UNAVAILABLE), message)
        else:
            was_busy, answer = device.busy_until < math.inf, device.hear(message, now)
            if device.busy_until < math.inf and not was_busy:
                await self._clock.sleep(device.accept_seconds)
                answer = device.finish()
        if answer:
            await self._clock.sleep(self.delay)
            if self._link:
                self._link.send(topics.from_device(address), clseedi.encode(answer, self.name))
