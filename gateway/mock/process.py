"""The real daemon as a child process."""

import asyncio
import contextlib
import signal
import sys
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import Self, TypeVar

import aiohttp

from gateway import config
from gateway.runtime.errors import UserError

T = TypeVar("T")


async def until(probe: Callable[[], T | None], what: str, seconds: float) -> T:
    """Poll until the probe gives something true."""
    try:
        async with asyncio.timeout(seconds):
            while not (result := probe()):
                await asyncio.sleep(0.05)
            return result
    except TimeoutError:
        raise UserError(f"waited {seconds:g} s in vain for {what}") from None


class DaemonProcess:
    """`msb-gateway run` for a site. Its log goes to daemon.log there."""

    _module = "gateway"

    def __init__(self, site: Path) -> None:
        self._config = site / config.FILE_NAME
        self.log = site / "daemon.log"
        self.process: asyncio.subprocess.Process | None = None

    @property
    def environment(self) -> dict[str, str] | None:
        """By default that of this process."""
        return None

    async def start(self) -> None:
        with self.log.open("ab") as log:
            self.process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", self._module, "--config", self._config, "run"),
                stdin=asyncio.subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=self.environment,
            )

    async def is_ready(self) -> bool:
        url = f"http://127.0.0.1:{config.load(self._config).console.port}/health/ready"
        try:
            async with aiohttp.request("GET", url, timeout=aiohttp.ClientTimeout(5)) as response:
                return response.status == 200
        except (aiohttp.ClientError, TimeoutError):
            return False

    async def ready(self, seconds: float = 30) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while self.process and self.process.returncode is None:
                    if await self.is_ready():
                        return
                    await asyncio.sleep(0.05)
        raise UserError(f"the daemon did not become ready; its log ends:\n{self.log.read_text()[-2000:]}")

    async def stop(self, how: signal.Signals = signal.SIGTERM) -> int | None:
        """Signal the daemon and return its exit code."""
        if self.process is None:
            return None
        with contextlib.suppress(ProcessLookupError):
            self.process.send_signal(how)
        try:
            return await asyncio.wait_for(self.process.wait(), 15)
        except TimeoutError:
            self.process.kill()
            return await self.process.wait()

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[Self]:
        await self.start()
        try:
            await self.ready()
            yield self
        finally:
            await self.stop()
