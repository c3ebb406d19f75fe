"""What the demo shows in the console while it keeps running: something to do for each of an operator's tasks."""

import asyncio
import contextlib
import math
import secrets
from decimal import Decimal
from itertools import count, islice
from pathlib import Path

from certs import files
from gateway.actions import accounts, imports, meter_exchange
from gateway.actions.action import Role, Who
from gateway.actions.hosts import CommandHost
from gateway.config import FILE_NAME
from gateway.mock import smgw, wire
from gateway.mock.box import MockBox
from gateway.mock.demo import town
from gateway.mock.demo.stage import LOCATION, NB, REGISTER, Scene
from gateway.mock.smgw import Fault, MockGateway
from gateway.outbox import deliveries
from gateway.registry import certificates
from gateway.site import create
from protocols import gasday, times
from protocols.control.api import Call, Operation, Order
from protocols.gasday import Period
from protocols.times import DAY, HOUR, MINUTE

USER = "demo"
# What is special, by the number of the meter.
EXCHANGED, FLAWED, SILENT, DOUBTFUL, UNKNOWN_TO_THE_NB = 0, 1, 3, 4, 5
OFFLINE_BOX = 1
NEW_METER, NOT_IMPORTED = town.meter(50), town.meter(99)
_FAULTS = {28: Fault.NOTHING_RECEIVED, 30: Fault.MISSING, 31: Fault.MISSING, 40: Fault.UNSET_CLOCK}


class _Fleet:
    """The town's gateways. The first meter has been read since last month, and was exchanged in the middle of it."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self.last = int(scene.clock.now()) // HOUR * HOUR
        self._recently = gasday.start_of(gasday.containing(self.last - 3 * DAY))
        self._last_month, _ = Period.MONTH.around(Period.MONTH.around(self.last)[0] - 1)
        self._exchanged_at = self._last_month + 14 * DAY + 4 * HOUR + 20 * MINUTE
        self._gateways = []
        for n in range(len(town.CUSTOMERS)):
            identity = create.issue(scene.settings, "gateway", town.gateway(n), scene.clock.now())
            self._gateways.append(
                MockGateway(town.gateway(n), identity, "localhost", scene.settings.broker.port)
            )

    def _values(self, n: int, until: int) -> dict[int, Decimal]:
        first = self._last_month if n == EXCHANGED else self._recently
        hours = range(first, until + 1, HOUR)
        return dict(zip(hours, islice(town.register(n, first), len(hours)), strict=True))

    @property
    def _removal_reading(self) -> Decimal:
        return max(self._values(EXCHANGED, self._exchanged_at).values()) + 1

    async def _send(self, n: int, values: dict[int, Decimal], faults: dict[int, Fault] | None = None) -> None:
        meter, gateway = town.meter(n), self._gateways[n]
        if n == EXCHANGED and min(values) > self._exchanged_at:
            meter, removed = NEW_METER, self._removal_reading
            values = {time: value - removed for time, value in values.items()}
        entries = smgw.hourly(min(values), list(values.values()), faults or {})
        if n == SILENT:  # the one whose certificate is registered
            await gateway.report(
                meter, REGISTER, entries, self._scene.settings.decryption_keys()[0].public_key()
            )
        else:
            await gateway.publish(wire.profile(meter, REGISTER, entries))

    async def exchange_a_meter(self, directory: Path) -> None:
        given = meter_exchange.Exchange(
            location=town.melo(EXCHANGED),
            meter=town.meter(EXCHANGED),
            new_meter=NEW_METER,
            time=times.iso(self._exchanged_at),
            removed={REGISTER: str(self._removal_reading)},
            installed={REGISTER: "0"},
            size="G100",
        )
        with contextlib.closing(CommandHost(directory / FILE_NAME, self._scene.clock)) as host:
            await meter_exchange.exchange(host, Who(USER, Role.OPERATOR), given)

    async def send_history(self) -> None:
        certificate = files.load_certificates(self._gateways[SILENT].identity.certificate)[0]
        with self._scene.database.writing() as connection:
            certificates.register(connection, town.gateway(SILENT), certificate)
        for n in range(len(town.CUSTOMERS)):
            values = self._values(n, self.last - 30 * HOUR if n == SILENT else self.last)
            if n == EXCHANGED:
                await self._send(
                    n, {time: value for time, value in values.items() if time < self._exchanged_at}
                )
                values = {time: value for time, value in values.items() if time > self._exchanged_at}
            if n == DOUBTFUL:  # a digit has slipped in the last three
                values |= {time: values[time] + 9000 for time in list(values)[-3:]}
            await self._send(n, values, _FAULTS if n == FLAWED else None)
        await self._gateways[2].publish(
            wire.profile(NOT_IMPORTED, REGISTER, [wire.Entry(self.last, Decimal(17))])
        )

    async def send_hour(self, hour: int) -> None:
        self.last = hour
        for n in range(len(town.CUSTOMERS)):
            if n != SILENT:
                await self._send(n, {hour: self._values(n, hour)[hour]})


def _prepare(scene: Scene, password: str) -> None:
    hashed = accounts.hashed(password)
    now = scene.clock.now() - DAY  # deadlines count from a meter's import on
    with scene.database.writing() as connection:
        accounts.store_user(connection, USER, Role.OPERATOR, hashed)
        for kind, text in town.master_data(scene.lf.url).items():
            imports.apply(
                connection, imports.read(kind, text.encode(), scene.settings, now), now, scene.settings
            )


async def _connect_boxes(scene: Scene, stack: contextlib.AsyncExitStack) -> None:
    for n in range(1, town.WALLBOXES):
        identity = create.issue(scene.settings, "box", town.box(n), scene.clock.now())
        box = MockBox(town.box(n), identity, "localhost", scene.settings.broker.port, scene.clock)
        if n == OFFLINE_BOX:
            async with box.connected():
                pass
        else:
            await stack.enter_async_context(box.connected())


def _has_a_rejection(scene: Scene) -> bool:
    with scene.database.reading() as connection:
        return any(deliveries.listing(connection, NB, deliveries.State.REJECTED))


async def _order_limit(scene: Scene) -> None:
    start = math.ceil(scene.clock.now()) + 20
    call = Call(Operation.LIMIT, LOCATION, Order(start, 6000, start + 40))
    await scene.nb.call(f"https://localhost:{scene.settings.api.port}", call)


async def play(scene: Scene, directory: Path, interrupted: asyncio.Event) -> None:
    """Add the town with its history. Then send each hour's readings, and order a limit every 90 s."""
    password, fleet = secrets.token_urlsafe(12), _Fleet(scene)
    _prepare(scene, password)
    await fleet.exchange_a_meter(directory)
    scene.nb.recipient.unknown.add(town.melo(UNKNOWN_TO_THE_NB))
    await fleet.send_history()
    async with contextlib.AsyncExitStack() as stack:
        await _connect_boxes(scene, stack)
        await scene.expect(lambda: _has_a_rejection(scene), "the NB's rejection")
        scene.nb.recipient.unknown.clear()  # so that sending it again helps
        port = scene.settings.console.port
        print(f"\nThe console is at http://localhost:{port}/\n  name:     {USER}\n  password: {password}")
        print(f"Commands work too, after `cd {directory}`. Running until Ctrl-C.", flush=True)
        for tick in count():
            if (hour := int(scene.clock.now()) // HOUR * HOUR) > fleet.last:
                await fleet.send_hour(hour)
            if tick % 9 == 0:
                await _order_limit(scene)
            await scene.clock.wait(interrupted, 10)
            if interrupted.is_set():
                return
