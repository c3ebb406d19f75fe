"""The world around the daemon: gateways, boxes and an NB that gives orders. Each notes what it was promised."""

import asyncio
import contextlib
import itertools
import math
import pickle
import random
import subprocess
import sys
import time
import uuid
from dataclasses import dataclass, replace

from gateway.mock.box import MockBox
from gateway.transport import mqtt
from gateway.transport.https import SendError
from protocols.control.api import Call, Operation, Order, Transaction
from tests.support import data

GATEWAYS = [f"EABC00{n:08}" for n in range(4)]
FLOODER, METERS, BOXES = GATEWAYS[-1], 120, 6
SLOW, FORGETFUL = 0, 1  # boxes
SLOWNESS = 0.3, 1.2  # seconds for each answer, and for its equipment
PROBE_METER, FLOOD_METER = METERS, METERS + 1


def master_data():
    """Every other meter belongs to an NB that gets its files through the spool."""
    for n in range(METERS + 2):
        gateway = FLOODER if n == FLOOD_METER else GATEWAYS[n % 3]
        nb = (data.NB, data.NB2)[n % 2]
        yield data.meter(n, gateway_id=gateway, nb=nb, lf=data.LF, valid_from="2000-01-01")


@dataclass
class Ordered:
    box: int
    order: Order
    key: str
    is_taken: bool = False


_PUBLISH = """
import asyncio, pickle, sys
from gateway.mock.smgw import MockGateway

gateway, payloads = pickle.load(sys.stdin.buffer)
asyncio.run(MockGateway(*gateway).publish(*payloads))
"""


class Fleet:
    def __init__(self, site, seed, port):
        self.accepted = []  # payloads that the broker has acknowledged
        self.orders = []
        self.is_ending = False
        self.start = (int(time.time()) // 86_400 - 1500) * 86_400
        self._random = random.Random(seed)
        self._hours = [itertools.count() for _ in range(METERS + 2)]
        self._gateways = {name: replace(site.new_gateway(name), port=port) for name in GATEWAYS}

    def reading(self, n):
        """A meter's next hour, as its time and value. That differs from both of its rounded forms in `_story`."""
        hour = next(self._hours[n])
        return self.start + hour * data.HOUR, f"{1000 + hour * 3 + self._random.uniform(0.01, 0.49):.3f}"

    async def publish(self, gateway, payloads):
        """As a gateway does: again and again, until the broker has acknowledged it."""
        while True:
            with contextlib.suppress(mqtt.BrokerError, TimeoutError):
                await asyncio.wait_for(self._gateways[gateway].publish(*payloads), 5 + len(payloads) / 500)
                self.accepted += payloads
                return
            await asyncio.sleep(0.2)

    async def flood(self, payloads):
        """From another process. Here it would hold up the proxies, and so each of the daemon's queries."""
        flooder = self._gateways[FLOODER]
        given = pickle.dumps(((flooder.name, flooder.identity, flooder.host, flooder.port), payloads))
        while True:
            process = await asyncio.create_subprocess_exec(
                sys.executable, "-c", _PUBLISH, stdin=subprocess.PIPE
            )
            await process.communicate(given)
            if process.returncode == 0:
                self.accepted += payloads
                return

    def _story(self, n):
        """What a meter says about its next hour."""
        (at, value), dice = self.reading(n), self._random.random()
        early = value[:-4]
        true = data.entry(at, value)
        provisional = data.entry(at, early, "vorlaeufig", "Z75", "Z92")
        substitute = data.entry(at, early + ".5", "ersatz", "Z75", "Z92")
        stories = [
            [provisional, substitute, true],
            [provisional, true],
            [substitute],
            [true, true],
            [true, provisional],  # forbidden
            [true, data.entry(at, early)],  # it lacks a reason
            [true, data.entry(at, early, "wahr", "ZA4")],
            [true, data.entry(at, f"{value} m3?")],
        ]
        entries = stories[int(dice * 100)] if dice * 100 < len(stories) else [true]
        return [data.payload(each, meter=data.meter_id(n)) for each in entries]

    async def report(self, number, pause):
        later = []
        while not self.is_ending:
            stories = [self._story(n) for n in self._random.sample(range(number, METERS, 3), 10)]
            await self.publish(GATEWAYS[number], [each.pop(0) for each in later + stories])
            later = [each for each in later + stories if each]
            await asyncio.sleep(self._random.uniform(0.05, pause))

    async def keep_connected(self, box: MockBox):
        while True:
            with contextlib.suppress(mqtt.BrokerError, TimeoutError):
                async with asyncio.timeout(5) as patience, box.connected():
                    patience.reschedule(None)
                    while box.is_connected:
                        await asyncio.sleep(0.1)
            await asyncio.sleep(0.2)

    async def forget(self, box: MockBox):
        """It loses its limit without a word, the last time when the orders have ended."""
        while not self.is_ending:
            await asyncio.sleep(self._random.uniform(2, 9))
            box.lose_memory()

    async def give_orders(self, nb, url, box):
        """Open-ended limits and releases, one after another. Each call is repeated until it has an answer."""
        while not self.is_ending:
            watts = self._random.choice([None, *range(1000, 9000, 1000)])
            order = Order(math.ceil(time.time()) + 6, watts, None)
            call = Call(Operation.LIMIT if watts else Operation.RELEASE, data.location_id(box), order)
            self.orders.append(ordered := Ordered(box, order, str(uuid.uuid4())))
            transaction = Transaction(ordered.key, time.time())
            while not ordered.is_taken:
                try:
                    ordered.is_taken = bool(await nb.call(url, call, transaction))
                except SendError:
                    transaction = Transaction(str(uuid.uuid4()), time.time(), ordered.key)
                    await asyncio.sleep(0.3)
            await asyncio.sleep(self._random.uniform(1.1, 8))
