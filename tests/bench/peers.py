"""mq-bridge and Node-RED drain the same backlog as the daemon, from the same kind of site. Neither checks or forwards.

`make bench-peers` installs both below the directory that this is given.
"""

import argparse
import asyncio
import contextlib
import json
import os
import sqlite3
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.bench import drain, verdicts
from tests.support.live import Live

MESSAGES = 50_000
_BRIDGE = "import json, sys, mq_bridge; mq_bridge.Route.from_config(json.loads(sys.argv[1])).run()"


class Bridge:
    """Into SQLite, acknowledging after each commit."""

    def __init__(self, site, programs):
        settings, self._file = site.config, site.path / "bridge.db"
        with contextlib.closing(sqlite3.connect(self._file)) as store:
            store.execute("PRAGMA journal_mode = WAL")
        tls = {
            "ca_file": settings.tls.ca,
            "cert_file": settings.tls.certificate,
            "key_file": settings.tls.key,
        }
        source = {
            "url": f"mqtts://localhost:{settings.broker.daemon_port}",
            "tls": tls | {"required": True},
            "client_id": settings.broker.client_id,
            "topic": "smgw/+/readings",
            "qos": 1,
            "clean_session": False,
            "session_expiry_interval": 3600,
            "delayed_ack": True,
            "max_inflight": 1000,
            "queue_capacity": 2000,
        }
        sink = {"url": f"sqlite://{self._file}", "table": "raw", "auto_create_table": True}
        route = {"input": {"mqtt": source}, "output": {"sqlx": sink}, "batch_size": 1000}
        self.command = [sys.executable, "-c", _BRIDGE, json.dumps(route, default=str)]
        self.environment = os.environ | {"PYTHONPATH": str(programs / "mq-bridge")}

    def count(self):
        with (
            contextlib.closing(sqlite3.connect(self._file)) as store,
            contextlib.suppress(sqlite3.OperationalError),
        ):
            return store.execute("SELECT max(rowid) FROM raw").fetchone()[0] or 0
        return 0


class NodeRed:
    """Into a file, which it never syncs."""

    def __init__(self, site, programs):
        settings, home, self._file = site.config, site.path / "node-red", site.path / "node-red.txt"
        tls = {"ca": settings.tls.ca, "cert": settings.tls.certificate, "key": settings.tls.key}
        broker = {"broker": "localhost", "port": settings.broker.daemon_port, "usetls": True, "tls": "tls"}
        broker |= {"clientid": settings.broker.client_id, "cleansession": False, "protocolVersion": "4"}
        source = {"topic": "smgw/+/readings", "qos": "1", "datatype": "json", "broker": "broker"}
        sink = {
            "filename": self._file,
            "filenameType": "str",
            "appendNewline": True,
            "overwriteFile": "false",
        }
        nodes = [
            {"id": "flow", "type": "tab"},
            {"id": "tls", "type": "tls-config", **tls},
            {"id": "broker", "type": "mqtt-broker", **broker},
            {"id": "source", "z": "flow", "type": "mqtt in", "wires": [["sink"]], **source},
            {"id": "sink", "z": "flow", "type": "file", "wires": [[]], **sink},
        ]
        quiet = {
            "uiHost": "127.0.0.1",
            "httpAdminRoot": False,
            "httpNodeRoot": False,
            "credentialSecret": False,
        }
        home.mkdir()
        (home / "flows.json").write_text(json.dumps(nodes, default=str))
        options = quiet | {"flowFile": "flows.json", "telemetry": {"enabled": False}}
        (home / "settings.js").write_text(f"module.exports = {json.dumps(options)}")
        self.command = ["node", programs / "node_modules/node-red/red.js", "--userDir", home]
        self.environment, self._read, self._lines = None, 0, 0

    def count(self):
        with contextlib.suppress(FileNotFoundError), self._file.open("rb") as file:
            file.seek(self._read)
            self._lines += file.read().count(b"\n")
            self._read = file.tell()
        return self._lines


async def rate(kind, programs, payloads):
    """Messages a second from its first to its last. mq-bridge sometimes fails to start on a backlog."""
    for _ in range(3):
        with tempfile.TemporaryDirectory() as name:
            site = Live(Path(name), settings="")
            await site.mosquitto.start()
            drain.fill(site.path, payloads)
            peer = kind(site, programs)
            process = subprocess.Popen(peer.command, env=peer.environment, stdout=subprocess.DEVNULL)
            try:
                first, started, ended = await asyncio.wait_for(drain.watch(peer.count, len(payloads)), 40)
                return (len(payloads) - first) / (ended - started)
            except TimeoutError:
                print(f"{kind.__name__} has stalled at {peer.count():,} messages", flush=True)
            finally:
                process.kill()
                process.wait()
                await site.close()
    raise SystemExit(f"{kind.__name__} does not drain the backlog")


async def ours(payloads, per_message):
    with tempfile.TemporaryDirectory() as name:
        return await drain.daemon(Live(Path(name), settings=""), payloads, len(payloads) * per_message)


async def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("programs", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    programs = options.programs.resolve()
    singles, days = drain.messages(MESSAGES), drain.messages(MESSAGES // 5, per_message=24)
    to_bridge, to_node_red = [], []
    for _ in range(options.rounds):
        bridge, node_red = await rate(Bridge, programs, singles), await rate(NodeRed, programs, singles)
        of_days, of_singles = await ours(days, 24), await ours(singles, 1)
        to_bridge.append(of_days.stored / bridge)
        to_node_red.append(of_singles.delivered / node_red)
        print(
            f"mq-bridge {bridge:.0f} and Node-RED {node_red:.0f} messages/s; we store {of_days.stored:.0f} "
            f"readings/s from days, and deliver {of_singles.delivered:.0f} single ones",
            flush=True,
        )
    verdicts.judge("days stored, against mq-bridge", statistics.median(to_bridge), at_least=0.7)
    verdicts.judge(
        "single readings delivered, against Node-RED", statistics.median(to_node_red), at_least=1.4
    )
    return verdicts.exit_code()


if __name__ == "__main__":
    sys.exit(asyncio.run(main()))
