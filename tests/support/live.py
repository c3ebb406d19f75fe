"""A site with real processes: the daemon and its brokers."""

import asyncio
import json
import os
import signal
import subprocess
import time
import tomllib

from certs.testpki import Curve
from gateway import config
from gateway.mock import process
from gateway.mock.process import DaemonProcess
from gateway.mock.smgw import MockGateway
from gateway.site import create
from gateway.transport.ports import free_ports, is_listening
from tests.support import data, postgres
from tests.support.desk import Commands, cli
from tests.support.market import Cases
from tests.support.programs import program
from tests.support.rabbitmq import RabbitMq


async def until(probe, what="a condition", seconds=60):
    return await process.until(probe, what, seconds)


class Mosquitto:
    """Started with the site's own mosquitto.conf, from another directory."""

    def __init__(self, site, port, name="mosquitto.conf"):
        self.site, self.port, self.name, self.process = site, port, name, None

    async def start(self):
        groups = self.site / "openssl.cnf"
        environment = os.environ | ({"OPENSSL_CONF": str(groups)} if groups.exists() else {})
        with (self.site / "mosquitto.log").open("ab") as log:
            command = [program("mosquitto"), "-c", self.site / self.name]
            self.process = subprocess.Popen(command, stderr=log, env=environment, cwd="/")
        await until(self._listens, "Mosquitto")

    def _listens(self):
        assert self.process.poll() is None, (self.site / "mosquitto.log").read_text()
        return is_listening("127.0.0.1", self.port)

    async def stop(self, how=signal.SIGTERM):
        if self.process:
            self.process.send_signal(how)
            await asyncio.to_thread(self.process.wait)


class Live(Cases, Commands):
    def __init__(
        self,
        path,
        *options,
        curve=Curve.P256,
        settings="[forwarding]\nbundle_seconds = 0.1\n",
        url=None,
        probe_seconds=None,
        box_broker=False,
        has_broker=True,
        gas_id=data.MSB,
    ):
        self.path = path
        broker, api, console, boxes = free_ports(4)
        ports = ("--api-port", api, "--console-port", console) + ("--broker-port", broker) * has_broker
        ports += ("--box-port", boxes) * box_broker
        made = cli("init", path, "--gas-id", gas_id, "--test-pki", "--curve", curve, *ports, *options)
        assert made.code == 0, made.err
        with (path / "gateway.toml").open("a") as file:
            file.write(
                settings + "[alarms]\nclock = false\n" * ("[alarms]" not in settings) + postgres.section(url)
            )
        if probe_seconds:
            self.edit("gateway.toml", "[broker]\n", f"[broker]\nprobe_seconds = {probe_seconds}\n")
        self.config = config.load(path / "gateway.toml")
        self.database = self.config.store.open()
        self.daemon = DaemonProcess(path)
        self.daemon.config, self.nodes = self.config, [self.daemon]
        self.mosquitto = Mosquitto(path, broker)
        self.rabbitmq = RabbitMq(path, broker) if self.config.broker.is_rabbitmq else None
        self.box_broker = Mosquitto(path, self.config.broker.box_port, "mosquitto-boxes.conf")
        self.gateway = self.new_gateway(data.GATEWAY)
        self.load("partners", {"mp_id": data.NB, "role": "NB"})

    def identity(self, kind, name, **options):
        return create.issue(self.config, kind, name, time.time(), **options)

    def new_gateway(self, name):
        return MockGateway(name, self.identity("gateway", name), "localhost", self.config.broker.port)

    async def start(self):
        await self.start_broker()
        await self.start_daemon()

    async def start_broker(self):
        if self.rabbitmq:
            await self.rabbitmq.start()
            await self.give_rights()
        elif not self.config.broker.embedded:
            await self.mosquitto.start()
        if self.box_broker.port:
            await self.box_broker.start()

    async def give_rights(self):
        with self.rabbitmq.on_path():
            given = await asyncio.to_thread(self.cli, "broker", "rights")
        assert given.code == 0, given.err
        return given

    async def check(self):
        """What `check` objects to at the brokers: level, detail and remedy, in one line each."""
        found = map(json.loads, (await asyncio.to_thread(self.cli, "check", "--json")).out.splitlines())
        return [
            "{level}: {detail}; {remedy}".format(**each)
            for each in found
            if each["subject"] in ("broker", "certificates") and each["level"] != "ok"
        ]

    def edit(self, name, old, new):
        path = self.path / name
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    async def start_daemon(self):
        await self.daemon.start()
        await self.daemon.ready()

    def node(self, **changes):
        """A further daemon of this site, with ports of its own. `changes` are keys of [broker] or [store]."""
        path = self.path / f"node {len(self.nodes)}"
        path.mkdir()
        for name in ("pki", "data", "spool"):
            (path / name).symlink_to(self.path / name)
        settings = tomllib.loads((self.path / "gateway.toml").read_text())
        settings["api"]["port"], settings["console"]["port"] = free_ports(2)
        for key, value in changes.items():
            settings["store" if key == "url" else "broker"][key] = value
        lines = (
            f"{name}.{key} = {json.dumps(value)}"
            for name in settings
            for key, value in settings[name].items()
        )
        (path / "gateway.toml").write_text("\n".join(lines))
        self.nodes.append(node := DaemonProcess(path))
        node.config = config.load(path / "gateway.toml")
        return node

    async def close(self):
        await asyncio.gather(*(each.stop() for each in self.nodes))
        await self.mosquitto.stop()
        await self.box_broker.stop()
        if self.rabbitmq:
            await self.rabbitmq.stop()
        self.database.close()

    def scalar(self, statement):
        with self.database.reading() as connection:
            return connection.exec_driver_sql(statement).scalar()

    def stored(self):
        return self.scalar("SELECT count(*) FROM readings")

    async def settled(self):
        """Wait until all that is stored has been sent."""
        waiting = (
            "SELECT (SELECT count(*) FROM due) + (SELECT count(*) FROM deliveries WHERE state = 'pending')"
        )
        await until(lambda: self.scalar(waiting) == 0, "an empty outbox", 90)

    def spooled(self):
        return sorted((self.path / "spool/out").iterdir())
