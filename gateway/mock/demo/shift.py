"""What the demo shows in the console while it keeps running: a small fleet with some things wrong."""

import asyncio
import math
import random
import secrets
from decimal import Decimal
from itertools import count
from pathlib import Path

from gateway.actions import accounts, imports
from gateway.actions.action import Role
from gateway.mock import smgw, wire
from gateway.mock.box import MockBox
from gateway.mock.demo.stage import LF, LOCATION, NB, REGISTER, Scene
from gateway.mock.smgw import Fault, MockGateway
from gateway.site import create
from protocols import gasday, ids, times
from protocols.control.api import Call, Operation, Order
from protocols.times import HOUR

USER = "demo"
METERS, HOURS = 12, 72
# What is wrong, by the number of the meter.
_FAULTS = {
    0: {30: Fault.MISSING, 31: Fault.MISSING, 38: Fault.ZERO},
    1: {28: Fault.NOTHING_RECEIVED, 40: Fault.UNSET_CLOCK},
}
_SILENT, _UNKNOWN_TO_THE_NB, _NOT_IMPORTED = 3, 5, 99
_SECOND_LOCATION = "C000000002" + ids.check_digit("C000000002")


def _meter(n: int) -> str:
    return f"7ABC00{20_000_000 + n}"


def _melo(n: int) -> str:
    return f"DE00999912345{100 + n:020}"


def _gateway(n: int) -> str:
    return f"EABC00{20_000_000 + n}"


def _value(n: int, first: int, time: int) -> Decimal:
    """Return a meter's reading, as of heating by day and less by night. It is the same whenever it is asked for."""
    chance = random.Random(n)
    hours = range(first, time + HOUR, HOUR)
    flows = [
        (4 + 3 * n) * (1.3 + math.sin((times.german(t).hour - 7) / 24 * math.tau) + chance.random() / 2)
        for t in hours
    ]
    return Decimal(f"{10_000 * (n + 1) + sum(flows):.3f}")


def _prepare(scene: Scene, password: str) -> None:
    rows = (
        f"{_melo(n)};{_meter(n)};{_gateway(n)};{REGISTER};RLM;{NB};{LF};G100;01.01.2026"
        for n in range(METERS)
    )
    files = {
        imports.Kind.METERS: "\n".join(
            ["melo_id;meter_id;gateway_id;obis;metering;nb;lf;size;valid_from", *rows]
        ),
        imports.Kind.RESOURCES: "location_id;box_id;direction;nb;permitted;valid_from\n"
        f"{_SECOND_LOCATION};box-2;consumption;{NB};{NB};01.01.2026",
    }
    hashed = accounts.hashed(password)
    with scene.database.writing() as connection:
        accounts.store_user(connection, USER, Role.OPERATOR, hashed)
        for kind, text in files.items():
            imports.apply(
                connection,
                imports.read(kind, text.encode(), scene.settings, scene.clock.now()),
                scene.clock.now(),
                scene.settings,
            )


async def _send_history(gateways: list[MockGateway], first: int, last: int) -> None:
    for n, gateway in enumerate(gateways):
        until = last - 30 * HOUR if n == _SILENT else last
        values = [_value(n, first, time) for time in range(first, until + 1, HOUR)]
        await gateway.publish(
            wire.profile(_meter(n), REGISTER, smgw.hourly(first, values, _FAULTS.get(n, {})))
        )
    await gateways[2].publish(wire.profile(_meter(_NOT_IMPORTED), REGISTER, [wire.Entry(last, Decimal(17))]))


async def _send_hour(gateways: list[MockGateway], first: int, hour: int) -> None:
    for n, gateway in enumerate(gateways):
        if n != _SILENT:
            await gateway.publish(
                wire.profile(_meter(n), REGISTER, [wire.Entry(hour, _value(n, first, hour))])
            )


async def _order_limit(scene: Scene) -> None:
    start = math.ceil(scene.clock.now()) + 20
    call = Call(Operation.LIMIT, LOCATION, Order(start, 6000, start + 40))
    await scene.nb.call(f"https://localhost:{scene.settings.api.port}", call)


async def play(scene: Scene, directory: Path, interrupted: asyncio.Event) -> None:
    """Add the fleet with its history. Then send each hour's readings, and order a limit every 90 s."""
    settings, clock = scene.settings, scene.clock
    password = secrets.token_urlsafe(12)
    _prepare(scene, password)
    scene.nb.recipient.unknown.add(_melo(_UNKNOWN_TO_THE_NB))
    port = settings.broker.port
    last = int(clock.now()) // HOUR * HOUR
    first = gasday.start_of(gasday.containing(last - HOURS * HOUR))
    gateways = [
        MockGateway(
            _gateway(n), create.issue(settings, "gateway", _gateway(n), clock.now()), "localhost", port
        )
        for n in range(METERS)
    ]
    await _send_history(gateways, first, last)
    box = MockBox("box-2", create.issue(settings, "box", "box-2", clock.now()), "localhost", port, clock)
    async with box.connected():
        pass  # so that the console has a box that has gone offline
    await scene.expect(lambda: scene.nb.recipient.answers, "the NB's rejection")
    scene.nb.recipient.unknown.clear()  # so that sending it again helps

    print(
        f"\nThe console is at http://localhost:{settings.console.port}/\n  name:     {USER}\n  password: {password}"
    )
    print(f"Commands work too, after `cd {directory}`. Running until Ctrl-C.", flush=True)
    for tick in count():
        hour = int(clock.now()) // HOUR * HOUR
        if hour > last:
            last = hour
            await _send_hour(gateways, first, hour)
        if tick % 9 == 0:
            await _order_limit(scene)
        await clock.wait(interrupted, 10)
        if interrupted.is_set():
            return
