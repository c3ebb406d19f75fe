"""A site, driven as its users drive it: by commands, gateway.toml and HTTP. So it fits the code of any release.

Its clock is set by replacing `time.time`, which needs no name from inside the product.
"""

import contextlib
import csv
import io
import itertools
import json
import secrets
import signal
import socket
import ssl
import subprocess
import sys
import time
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar
from unittest import mock

from gateway.cli.main import main
from tests.releases import web

T = TypeVar("T")

# A daemon on PostgreSQL stores its host's name.
_LAUNCHER = """
import socket, sys, time
real_time, offset = time.time, float(sys.argv.pop(1))
time.time = lambda: real_time() + offset
socket.gethostname = lambda: "msb.example.org"
from gateway.cli.main import main
main()
"""


@dataclass(frozen=True)
class Result:
    code: int
    out: str
    err: str


def wait_for(probe: Callable[[], T], what: str, seconds: float = 90) -> T:
    end = time.monotonic() + seconds
    while not (result := probe()):
        assert time.monotonic() < end, f"waited in vain for {what}"
        time.sleep(0.1)
    return result


def _free_port() -> int:
    """One below the range from which the kernel serves outgoing connections, so that it stays free."""
    while True:
        port = 10_000 + secrets.randbelow(22_000)
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port


class Site:
    def __init__(self, path: Path, now: float | None = None) -> None:
        """With `now`, the clock stands at that time until a process is started, and runs on from there."""
        self.path = path
        self.config = path / "gateway.toml"
        self._standing_at = now
        self._offset = 0.0
        self._real_time = time.time

    def now(self) -> float:
        return self._standing_at or self._real_time() + self._offset

    def try_cli(self, *arguments: object, stdin: str = "") -> Result:
        """Run a command in this process, which saves a second each time."""
        out, err = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True), io.StringIO()
        code = 0
        with (
            contextlib.redirect_stdout(out),
            contextlib.redirect_stderr(err),
            mock.patch("sys.stdin", io.StringIO(stdin)),
            mock.patch("time.time", self.now),
        ):
            try:
                main(["--config", str(self.config), *map(str, arguments)])
            except SystemExit as stop:
                code = stop.code or 0
        return Result(code, out.buffer.getvalue().decode(errors="backslashreplace"), err.getvalue())

    def cli(self, *arguments: object, stdin: str = "") -> str:
        result = self.try_cli(*arguments, stdin=stdin)
        assert result.code == 0, f"{' '.join(map(str, arguments))}: {result.err}{result.out}"
        return result.out

    def records(self, *arguments: object) -> list[dict[str, Any]]:
        return [json.loads(line) for line in self.cli(*arguments, "--json").splitlines()]

    def load(self, kind: str, *rows: dict[str, str]) -> None:
        """Import master data."""
        columns = list(dict.fromkeys(itertools.chain(*rows)))
        with (path := self.path / f"{kind}.csv").open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, columns, delimiter=";")
            writer.writeheader()
            writer.writerows(rows)
        self.cli("import", kind, path)

    def files(self, partner: str, pid: str) -> list[str]:
        """The EDIFACT files for a partner that have this Prüfidentifikator, oldest first."""
        deliveries = self.records("deliveries", "list", "--partner", partner)
        references = [each["reference"] for each in deliveries if pid in each["kind"]]
        return [self.cli("deliveries", "content", reference) for reference in references]

    @property
    def store_url(self) -> str | None:
        return self.setting("store", "url")

    def setting(self, section: str, key: str) -> Any:
        return tomllib.loads(self.config.read_text(encoding="utf-8")).get(section, {}).get(key)

    def configure(self, section: str, **values: object) -> None:
        """Set keys in gateway.toml, and leave the rest of the file as it is."""
        text, heading = self.config.read_text(encoding="utf-8"), f"\n[{section}]\n"
        before, _, rest = text.partition(heading)
        body, next_heading, after = rest.partition("\n[")
        lines = body.splitlines()
        for key, value in values.items():
            keys = [line.partition(" = ")[0] for line in lines]
            place = keys.index(key) if key in keys else len(lines)
            lines[place : place + 1] = [f"{key} = {json.dumps(value)}"]
        body = "".join(f"{line}\n" for line in lines)
        self.config.write_text(before + heading + body + next_heading + after, encoding="utf-8")

    def take_free_ports(self) -> None:
        for section in ("broker", "api", "console"):
            self.configure(section, port=_free_port())

    def tls(self, name: str) -> ssl.SSLContext:
        """For a client with the test certificate of this name."""
        context = ssl.create_default_context(cafile=self.path / "pki/ca.pem")
        context.load_cert_chain(self.path / f"pki/{name}.pem", self.path / f"pki/{name}.key")
        return context

    def console(self, token: str | None = None) -> web.Client:
        return web.Client(f"http://127.0.0.1:{self.setting('console', 'port')}", token=token)

    def log_in(self, name: str, password: str) -> bool:
        """Whether the console lets this user in."""
        return self.console().submit("/login", "/login", name=name, password=password).status == 303

    @contextlib.contextmanager
    def process(self, *arguments: object, end_by: int = signal.SIGTERM) -> Iterator[Callable[[str], str]]:
        """Run a command in the background. Gives a function that waits until it has printed a text."""
        self._offset, self._standing_at = self.now() - self._real_time(), None
        line = [sys.executable, "-P", "-c", _LAUNCHER, self._offset, "--config", self.config, *arguments]
        log = self.path / f"{arguments[0]}-{secrets.token_hex(4)}.log"
        with log.open("wb") as file:
            child = subprocess.Popen(list(map(str, line)), stdin=subprocess.DEVNULL, stdout=file, stderr=file)

        def printed(text: str) -> str:
            wait_for(lambda: text in log.read_text() or child.poll() is not None, f"{text!r} in {log}")
            assert child.poll() is None, f"{arguments[0]} has ended:\n{log.read_text()[-2000:]}"
            return log.read_text()

        try:
            yield printed
        finally:
            child.send_signal(end_by)
            try:
                child.wait(30)
            finally:
                child.kill()

    @contextlib.contextmanager
    def daemon(self, end_by: int = signal.SIGTERM) -> Iterator[None]:
        with self.process("run", end_by=end_by) as printed:

            def is_ready() -> bool:
                printed("")  # fails with the log if the daemon has ended
                with contextlib.suppress(ConnectionError):
                    return self.console().get("/health/ready").status == 200
                return False

            wait_for(is_ready, "the daemon")
            yield
