"""RabbitMQ, started with the files that `init --rabbitmq` has written."""

import asyncio
import contextlib
import os
import shutil
import signal
import subprocess
from pathlib import Path
from unittest import mock

from gateway.mock.process import until
from gateway.transport.ports import free_ports, is_listening
from tests.support.programs import program


class Node:
    def __init__(self, directory, port):
        self.directory, self.port, self.process = directory, port, None
        self.name = f"msb-{port}@localhost"

    def edit(self, file, old, new):
        path = self.directory / file
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def launch(self, environment):
        own = {"RABBITMQ_CONF_ENV_FILE": str(self.directory / "rabbitmq-env.conf")}
        with (self.directory / "server.log").open("ab") as log:
            self.process = subprocess.Popen(
                [program("rabbitmq-server")],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=environment | own,
                start_new_session=True,
            )

    def listens(self):
        assert self.process.poll() is None, (self.directory / "server.log").read_text()[-3000:]
        return is_listening("127.0.0.1", self.port)

    async def kill(self):
        if self.process:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
            await asyncio.to_thread(self.process.wait)
            await until(lambda: not is_listening("127.0.0.1", self.port), "the end of RabbitMQ", 30)
            self.process = None


class RabbitMq:
    """One node, or a cluster after `add_nodes`. It has a port mapper and a cookie of its own."""

    def __init__(self, site, port):
        self.site, self.nodes, self._mapper = site, [Node(site / "rabbitmq", port)], None
        [self._mapper_port] = free_ports(1)
        self.environment = {
            "HOME": str(site / "rabbitmq"),
            "PATH": f"{Path(program('rabbitmq-server')).parent}:{os.environ['PATH']}",
            "ERL_EPMD_PORT": str(self._mapper_port),
            "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": "+S 1:1 +sbwt none +sbwtdcpu none +sbwtdio none",
        }

    def add_nodes(self, count):
        """As docs/guides/brokers.md says, but on one machine."""
        first = self.nodes[0]
        for port in free_ports(count):
            node = Node(self.site / f"rabbitmq-{port}", port)
            shutil.copytree(first.directory, node.directory)
            node.edit("rabbitmq.conf", f":{first.port}\n", f":{port}\n")
            node.edit("rabbitmq-env.conf", first.name, node.name)
            node.edit("rabbitmq-env.conf", f"{first.directory}/", f"{node.directory}/")
            node.edit("rabbitmq-env.conf", "\n\n", f"\nRABBITMQ_DIST_PORT={free_ports(1)[0]}\n\n")
            self.nodes.append(node)
        lines = ["cluster_formation.peer_discovery_backend = classic_config"]
        lines += [
            f"cluster_formation.classic_config.nodes.{n} = {each.name}"
            for n, each in enumerate(self.nodes, 1)
        ]
        for node in self.nodes:
            with (node.directory / "rabbitmq.conf").open("a") as file:
                file.write("\n".join(lines) + "\n")

    def on_path(self):
        """Lets `broker rights` find rabbitmqctl, and that find the nodes."""
        return mock.patch.dict(os.environ, self.environment)

    async def start(self):
        """Start the nodes that are not running."""
        if not self._mapper:
            self._mapper = subprocess.Popen(
                [program("epmd"), "-address", "127.0.0.1", "-port", str(self._mapper_port)]
            )
            cookie = self.site / "rabbitmq/.erlang.cookie"
            cookie.write_text("ONLYFORTESTS")
            cookie.chmod(0o600)
        for node in self.nodes:
            if not node.process:
                node.launch(os.environ | self.environment)
        await until(lambda: all(each.listens() for each in self.nodes), "RabbitMQ", 300)

    async def kill(self):
        await asyncio.gather(*(each.kill() for each in self.nodes))

    async def stop(self):
        await self.kill()
        if self._mapper:
            self._mapper.kill()
            self._mapper.wait()
            self._mapper = None
            (self.site / "rabbitmq/.erlang.cookie").unlink()

    async def leader(self):
        """The node that leads the daemon's queue."""
        asked = next(each for each in self.nodes if each.process)
        command = [program("rabbitmqctl"), "-n", asked.name, "-s", "list_queues", "name", "type", "leader"]
        said = await asyncio.to_thread(
            subprocess.run,
            command,
            env=os.environ | self.environment,
            capture_output=True,
            text=True,
            check=True,
        )
        [name] = [line.split()[2] for line in said.stdout.splitlines() if "\tquorum\t" in line]
        return next(each for each in self.nodes if each.name == name)
