"""A PostgreSQL server of the tests' own. With MSB_GATEWAY_TEST_STORE=postgresql, every site uses one."""

import atexit
import itertools
import os
import shutil
import signal
import subprocess
import tempfile
import time
from functools import cache
from pathlib import Path

import psycopg

from gateway.mock import process
from gateway.store import opening
from tests.support.programs import program

IS_DEFAULT = os.environ.get("MSB_GATEWAY_TEST_STORE") == "postgresql"


class Server:
    def __init__(self, *, is_durable=False):
        self._bin = Path(program("initdb")).parent
        self.directory, [self.port] = Path(tempfile.mkdtemp(prefix="msb-postgres-")), process.free_ports(1)
        self._as = (
            {"user": "nobody", "cwd": self.directory} if os.geteuid() == 0 else {}
        )  # it refuses to run as root
        if self._as:
            shutil.chown(self.directory, "nobody")
        command = [
            self._bin / "initdb",
            "-D",
            self.directory,
            "-U",
            "msb",
            "-A",
            "trust",
            "-E",
            "UTF8",
            "--locale=C",
            "-N",
        ]
        subprocess.run(command, check=True, capture_output=True, **self._as)
        self._settings = ["-h", "127.0.0.1", "-p", str(self.port), "-k", "", *["-F"] * (not is_durable)]
        self._numbers = itertools.count()
        self.start()
        self._run("CREATE DATABASE migrated")
        template = opening.postgres(self.url("migrated"))
        template.migrate()
        template.close()

    def start(self):
        self.process = subprocess.Popen(
            [self._bin / "postgres", "-D", self.directory, *self._settings],
            stderr=subprocess.DEVNULL,
            **self._as,
        )
        for _ in range(600):
            try:
                return self._run("SELECT 1")
            except psycopg.OperationalError:
                time.sleep(0.05)
        raise AssertionError("PostgreSQL does not start")

    def stop(self):
        """As in a crash."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()

    def close(self):
        self.stop()
        shutil.rmtree(self.directory)

    def url(self, name):
        return f"postgresql://msb@127.0.0.1:{self.port}/{name}"

    def _run(self, statement):
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(statement)

    def new(self, *, is_migrated=True):
        """The address of a new database."""
        name = f"site{next(self._numbers)}"
        self._run(f"CREATE DATABASE {name}" + " TEMPLATE migrated STRATEGY FILE_COPY" * is_migrated)
        return self.url(name)


@cache
def shared():
    atexit.register((server := Server()).close)
    return server


def section(url=None):
    """For gateway.toml."""
    url = url or (shared().new() if IS_DEFAULT else None)
    return f'[store]\nurl = "{url}"\n' if url else ""
