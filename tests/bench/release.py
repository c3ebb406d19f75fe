"""Release b88b13b as a baseline: its code from the history, run with today's libraries, on a site of its own making."""

import os
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from functools import cache
from pathlib import Path

from certs.testpki import Curve
from gateway import config
from gateway.mock.process import DaemonProcess
from gateway.transport.ports import free_ports
from tests.support import data
from tests.support.desk import Result
from tests.support.live import Live, Mosquitto

COMMIT = "b88b13b37749bc1f8b6ade31ac0a032dff9018f7"
REPOSITORY = Path(__file__).parents[2]


@cache
def _installed():
    directory = tempfile.TemporaryDirectory()
    archive = ["git", "-C", REPOSITORY, "archive", COMMIT, "gateway", "protocols", "certs"]
    packed = subprocess.run(archive, check=True, stdout=subprocess.PIPE).stdout
    subprocess.run(["tar", "-x", "-C", directory.name], input=packed, check=True)
    subprocess.run([sys.executable, "-m", "compileall", "-q", directory.name], check=True)
    return directory


def _environment():
    return os.environ | {"PYTHONPATH": _installed().name}


def cli(*arguments):
    command = [sys.executable, "-P", "-m", "gateway", *map(str, arguments)]
    done = subprocess.run(command, env=_environment(), capture_output=True, text=True)
    return Result(done.returncode, done.stdout, done.stderr)


class _Daemon(DaemonProcess):
    @property
    def environment(self):
        return _environment()


class Release(Live):
    """Today's code reads its settings and issues its certificates, but never opens its store."""

    def __init__(self, path, *, curve=Curve.P256, settings=""):
        self.path = path
        broker, api, console = free_ports(3)
        ports = ("--broker-port", broker, "--api-port", api, "--console-port", console)
        made = cli("init", path, "--gas-id", data.MSB, "--test-pki", "--curve", curve, *ports)
        assert made.code == 0, made.err
        with (path / "gateway.toml").open("a") as file:
            file.write(settings + "[alarms]\nclock = false\n")
        self.config = config.load(path / "gateway.toml")
        self.database = sqlite3.connect(self.config.store.database, isolation_level=None)
        self.daemon = _Daemon(path)
        self.nodes, self.rabbitmq = [self.daemon], None
        self.mosquitto, self.box_broker = Mosquitto(path, broker), Mosquitto(path, None)
        self.gateway = self.new_gateway(data.GATEWAY)
        self.load("partners", {"mp_id": data.NB, "role": "NB"})

    def cli(self, *arguments):
        return cli("--config", self.path / "gateway.toml", *arguments)

    async def start_broker(self):
        """The release's broker queues only once the daemon has subscribed."""
        await self.mosquitto.start()
        await self.start_daemon()
        await self.daemon.stop()

    def scalar(self, statement):
        with closing(self.database.execute(statement)) as cursor:
            return cursor.fetchone()[0]
