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
from unittest import mock

import psycopg

from gateway.store import opening
from gateway.store.database import REVISION
from gateway.transport.ports import free_ports
from tests.support.programs import program

IS_DEFAULT = os.environ.get("MSB_GATEWAY_TEST_STORE") == "postgresql"
_MEMORY = Path("/dev/shm")


class Server:
    def __init__(self, *, is_durable=False):
        self._bin = Path(program("initdb")).parent
        in_memory = not is_durable and _MEMORY.is_dir() and shutil.disk_usage(_MEMORY).free > 2**32
        self.directory = Path(tempfile.mkdtemp(prefix="msb-postgres-", dir=_MEMORY if in_memory else None))
        [self.port] = free_ports(1)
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
        self._settings = ["-h", "127.0.0.1", "-p", str(self.port), "-k", ""]
        self._settings += ["-F", "-c", "autovacuum=off"] * (not is_durable)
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


class Loan:
    """A database that passes from desk to desk, emptied, with its connections.

    Making one for each test, and connecting for each command, would take half of the tests' time.
    """

    def __init__(self):
        self.url = shared().new()
        self._database = opening.postgres(self.url)
        self._database.close = lambda: None

    def connections(self):
        """Whatever opens this database within the block gets the connections that are there."""
        real = opening.postgres
        return mock.patch.object(
            opening, "postgres", lambda url, **how: self._database if url == self.url else real(url, **how)
        )

    def give_back(self):
        with self._database.writing() as connection:
            connection.exec_driver_sql(_EMPTY)
        _idle.append(self)


_idle = []
_EMPTY = f"""DO $$ DECLARE each record; BEGIN
    FOR each IN SELECT oid::regclass AS name, relkind FROM pg_class
        WHERE relnamespace = 'public'::regnamespace AND relkind IN ('r', 'S') AND relname <> 'alembic_version'
    LOOP
        IF each.relkind = 'S' THEN PERFORM setval(each.name, 1, false);
        ELSIF pg_relation_size(each.name) > 0 THEN EXECUTE 'TRUNCATE ' || each.name; END IF;
    END LOOP;
    UPDATE alembic_version SET version_num = '{REVISION}';
END $$"""


def borrow():
    return _idle.pop() if _idle else Loan()


def section(url=None):
    """For gateway.toml."""
    url = url or (shared().new() if IS_DEFAULT else None)
    return f'[store]\nurl = "{url}"\n' if url else ""
