"""Runs a fleet through real processes, and one fault after another. The daemon must get over each by itself."""

import asyncio
import contextlib
import os
import random
import resource
import signal
import time
from collections import Counter
from datetime import UTC, datetime, timedelta
from pathlib import Path
from unittest import mock

from certs import files, testpki
from gateway.mock.box import MockBox
from gateway.mock.partner import Fault, MockPartner
from gateway.runtime.clock import Clock
from gateway.runtime.errors import UserError
from gateway.transport.https import SendError
from tests.faults import checker
from tests.faults import fleet as fleets
from tests.faults.proxy import Proxy
from tests.support import data, postgres
from tests.support.live import Live, until

SETTINGS = """
[forwarding]
bundle_seconds = 0.3
timeout_seconds = 2
longest_retry_seconds = 1
version_headroom_minutes = 10
[gaps]
fill = false
[control]
lead_seconds = 1
set_up_seconds = 0.5
answer_seconds = 0.1
give_up_seconds = 10
audit_seconds = 4
"""
FAULTS = [
    "broker_restart",
    "cut",
    "half_open",
    "full_disk",
    "bad_partners",
    "clock_steps",
    "certificate_expiry",
    "flood",
]
POSTGRES_FAULTS = ["postgres_restart", "freeze"]
RABBITMQ_FAULTS = [
    "kill_leader",
    "kill_leader",
    "kill_broker",
    "kill_all_brokers",
    "cut",
    "postgres_restart",
    "flood",
]
_WAITING = """SELECT (SELECT count(*) FROM due) + (SELECT count(*) FROM parked)
    + (SELECT count(*) FROM deliveries WHERE state = 'pending') + (SELECT count(*) FROM calls WHERE state = 'pending')
    + (SELECT count(*) FROM commands WHERE state IN ('received', 'accepted', 'confirmed'))"""


class Campaign:
    def __init__(
        self,
        path,
        seed,
        *,
        on_postgres=False,
        on_rabbitmq=False,
        sabotage=False,
        flood_size=30_000,
        pause=0.4,
    ):
        self.path, self.seed, self.on_postgres, self.sabotage = path, seed, on_postgres, sabotage
        self.on_rabbitmq = on_rabbitmq
        self.flood_size, self.pause = flood_size, pause
        self.random = random.Random(seed)
        self.done, self.states = Counter(), Counter()
        self.recoveries = {}  # the longest time, after a kind of fault, until a fresh reading was stored

    async def run(self, faults):
        """Returns what the checker has found."""
        async with contextlib.AsyncExitStack() as stack:
            await self._set_up(stack)
            url = f"https://localhost:{self.api.port}"
            busy = [self.fleet.report(n, self.pause) for n in range(3)]
            busy += [self.fleet.give_orders(self.nb, url, n) for n in range(fleets.BOXES)]
            busy = [asyncio.create_task(each) for each in busy]
            tending = [
                *map(self.fleet.keep_connected, self.boxes),
                self.fleet.forget(self.boxes[fleets.FORGETFUL]),
            ]
            for task in busy + [asyncio.create_task(each) for each in tending]:
                stack.callback(task.cancel)
            for name in self.random.sample(faults, len(faults)):
                if name != "kill":
                    await self._recovered("start")
                await getattr(self, name)()
                self.done[name] += 1
                if name != "kill":
                    await self._recovered(name)
            self.fleet.is_ending = True
            await asyncio.wait_for(asyncio.gather(*busy), 60)
            return await self._verdict()

    async def _set_up(self, stack):
        enter = stack.enter_async_context
        self.server = postgres.Server(is_durable=True) if self.on_postgres else None
        if self.server:
            stack.callback(self.server.close)
        options = ["--rabbitmq"] if self.on_rabbitmq else []
        self.site = site = Live(self.path, *options, settings=SETTINGS, url=self.server and self.server.new())
        stack.push_async_callback(site.close)
        self.nb, self.lf = [
            await enter(MockPartner(site.identity("partner", each)).running()) for each in (data.NB, data.LF)
        ]
        self.to_partners = [await enter(Proxy(int(p.url.rpartition(":")[2]))) for p in (self.nb, self.lf)]
        nb_url, lf_url = (f"https://localhost:{each.port}" for each in self.to_partners)
        site.load(
            "partners",
            {"mp_id": data.NB, "role": "NB", "edifact_url": f"{nb_url}/edifact", "control_url": nb_url},
            {"mp_id": data.NB2, "role": "NB"},
            {"mp_id": data.LF, "role": "LF", "values_url": f"{lf_url}/values", "control_url": lf_url},
        )
        site.load("meters", *fleets.master_data())
        site.load("resources", *(data.resource(n) for n in range(fleets.BOXES)))
        port, changes = await self._start_broker(enter)
        self.fleet = fleets.Fleet(site, self.seed, port)
        names = [f"box-{n + 1}" for n in range(fleets.BOXES)]
        self.boxes = [MockBox(each, site.identity("box", each), "localhost", port, Clock()) for each in names]
        self.boxes[fleets.SLOW].delay, self.boxes[fleets.SLOW].accept_seconds = fleets.SLOWNESS

        if self.server:
            self.links.append(await enter(Proxy(self.server.port)))
            changes["url"] = site.config.store.url.replace(
                f":{self.server.port}/", f":{self.links[-1].port}/"
            )
        self.nodes = [site.node(**changes) for _ in range(1 + self.on_postgres)]
        self.api = await enter(Proxy(*(each.config.api.port for each in self.nodes)))
        self.nb.answer_to = f"https://localhost:{self.api.port}/edifact"
        (self.path / "data/clock").write_text("0")
        if self.sabotage:
            (self.path / "data/sabotage").touch()
        stack.enter_context(mock.patch.dict(os.environ, PYTHONPATH=str(Path(__file__).parents[2])))
        for node in self.nodes:
            node._module = "tests.faults.daemon"
            await node.start()

    async def _start_broker(self, enter):
        """Returns the port for the devices, and the settings that lead the daemons through `links`."""
        site = self.site
        if not site.rabbitmq:
            await site.mosquitto.start()
            self.links = [await enter(Proxy(site.config.broker.daemon_port))]
            return site.config.broker.port, {"daemon_port": self.links[0].port}
        site.rabbitmq.add_nodes(2)
        await site.rabbitmq.start()
        await site.give_rights()
        ports = [each.port for each in site.rabbitmq.nodes]
        self.links = [await enter(Proxy(each)) for each in ports]
        balancer = await enter(Proxy(*ports))
        return balancer.port, {"hosts": [f"localhost:{each.port}" for each in self.links]}

    async def _probe(self):
        """Publish a fresh reading, and return how long it took to be stored."""
        began, (at, value) = time.monotonic(), self.fleet.reading(fleets.PROBE_METER)
        meter = data.meter_id(fleets.PROBE_METER)
        await self.fleet.publish(fleets.GATEWAYS[0], [data.payload(data.entry(at, value), meter=meter)])
        series = f"SELECT id FROM series WHERE meter_id = '{meter}'"
        query = f"SELECT count(*) FROM readings WHERE series_id = ({series}) AND time = {at}"
        with contextlib.suppress(*[UserError] * self.sabotage):
            await until(lambda: self.site.scalar(query), "a fresh reading", 5 if self.sabotage else 90)
        return time.monotonic() - began

    async def _recovered(self, name):
        self.recoveries[name] = max(self.recoveries.get(name, 0), await self._probe())
        for node in self.nodes:
            await node.ready(60)

    async def _verdict(self):
        await self._recovered("start")
        end = time.monotonic() + (0 if self.sabotage else 60)
        while True:  # what is still on its way is no finding yet
            await until(lambda: self.sabotage or not self.site.scalar(_WAITING), "the end of all work", 120)
            found = checker.findings(self.site, self.fleet, self.nb, self.lf, self.boxes)
            if not found or time.monotonic() > end:
                break
            await asyncio.sleep(1)
        self.states = Counter(e["state"] for e in self.site.cli("control", "list", "--json").records)
        false_alarms = "SELECT count(*) FROM alarms WHERE kind = 'queue-lost'"
        if self.site.scalar(false_alarms):
            found.append("a daemon took the broker's queue for lost")
        for node in self.nodes:
            _, traceback, rest = node.log.read_text().partition("Traceback")
            if traceback:
                found.append(f"in {node.log}: {traceback}{rest[:6000]}")
        return found

    def _signal(self, number):
        for node in self.nodes:
            node.process.send_signal(number)

    async def kill(self):
        """One in four comes while the daemon is starting, the others while it is working."""
        node = self.random.choice(self.nodes)
        if self.random.random() > 0.25:
            await node.ready(60)
        await asyncio.sleep(self.random.uniform(0, 1.2))
        await node.stop(signal.SIGKILL)
        await node.start()

    async def freeze(self):
        for node in self.nodes:
            node.process.send_signal(signal.SIGSTOP)
            await self._probe()
            await asyncio.sleep(self.random.uniform(4, 6))
            node.process.send_signal(signal.SIGCONT)
            await self._recovered("freeze")

    async def broker_restart(self):
        await self.site.mosquitto.stop()
        await asyncio.sleep(self.random.random())
        await self.site.mosquitto.start()

    async def _kill_broker(self, node):
        """The other two must go on without it."""
        await node.kill()
        self.recoveries["one broker down"] = max(
            self.recoveries.get("one broker down", 0), await self._probe()
        )
        await self.site.rabbitmq.start()

    async def kill_leader(self):
        await self._kill_broker(await self.site.rabbitmq.leader())

    async def kill_broker(self):
        await self._kill_broker(self.random.choice(self.site.rabbitmq.nodes))

    async def kill_all_brokers(self):
        """While no daemon takes anything, so that there is a queue to lose."""
        await asyncio.gather(*(node.stop(signal.SIGKILL) for node in self.nodes))
        await asyncio.sleep(2)
        await self.site.rabbitmq.kill()
        await self.site.rabbitmq.start()
        for node in self.nodes:
            await node.start()

    async def postgres_restart(self):
        await asyncio.to_thread(self.server.stop)
        await asyncio.sleep(self.random.uniform(0, 3))
        await asyncio.to_thread(self.server.start)
        self.site.database.engine.dispose()

    async def cut(self):
        for _ in range(3):
            for proxy in (*self.links, *self.to_partners, self.api):
                proxy.cut()
            await asyncio.sleep(self.random.uniform(0.2, 1))

    async def half_open(self):
        for proxy in (*self.links, *self.to_partners):
            proxy.leave_half_open()

    async def full_disk(self):
        """No file of the daemon can be written: not the store, the spool or the log."""
        for limit, seconds in ((0, 2), (resource.RLIM_INFINITY, 0)):
            for node in self.nodes:
                resource.prlimit(node.process.pid, resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
            await asyncio.sleep(seconds)

    async def bad_partners(self):
        faults = [
            Fault(500),
            Fault(503),
            Fault(302, {"Location": "/"}),
            Fault(504, delay=30),
            Fault(202, delay=3),
        ]
        for partner in (self.nb, self.lf):
            partner.faults += self.random.sample(faults, len(faults))
        with contextlib.suppress(SendError):
            await self.nb.post(self.nb.answer_to, b"UNB+" + self.random.randbytes(200))
        for is_on in (True, False):
            for proxy in self.to_partners:
                proxy.talks_rubbish = is_on
                proxy.cut()
            await asyncio.sleep(1)

    async def clock_steps(self):
        for offset, seconds in ((-3600, 1), (0, 1), (20, 3), (0, 0)):
            (self.path / "data/clock").write_text(str(offset))
            self._signal(signal.SIGUSR1)
            await asyncio.sleep(seconds)

    async def certificate_expiry(self):
        """Our own. From then on the broker and the partners refuse us, until a new one is loaded."""
        tls, now = self.site.config.tls, datetime.now(UTC)
        old = files.load_certificates(tls.certificate)[0]
        for issued, seconds in ((now - timedelta(days=testpki.DAYS, seconds=-2), 3), (now, 0)):
            testpki.Authority(tls.ca.parent).issue(
                files.common_name(old), issued, mp_id=data.MSB, server=True, file_name="msb"
            )
            self._signal(signal.SIGHUP)
            await asyncio.sleep(seconds)
            if seconds:
                await self.cut()
                assert not any([await node.is_ready() for node in self.nodes]), "the certificate still works"

    async def flood(self):
        meter = data.meter_id(fleets.FLOOD_METER)
        readings = [self.fleet.reading(fleets.FLOOD_METER) for _ in range(1000)]
        payloads = [data.payload(data.entry(*each), meter=meter) for each in readings]
        flooding = asyncio.create_task(self.fleet.flood(payloads * (self.flood_size // 1000)))
        while not flooding.done():
            await self._recovered("flood")
