"""A mock NB or LF: an HTTPS server that demands a client certificate and keeps what it is sent."""

import asyncio
import contextlib
from collections import deque
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from aiohttp import web

from certs.tls import Identity
from gateway.mock.holdings import Holdings
from protocols.errors import FormatError


@dataclass(frozen=True)
class Received:
    reference: str
    headers: Mapping[str, str]
    content: bytes


@dataclass(frozen=True)
class Fault:
    """How to answer one request instead of accepting it."""

    status: int = 503
    headers: Mapping[str, str] = field(default_factory=dict)
    delay: float = 0


class MockPartner:
    def __init__(self, identity: Identity, directory: Path | None = None) -> None:
        """With a directory, each accepted file is saved there."""
        self.holdings = Holdings()
        self.attempts: list[Received] = []
        self.accepted: dict[str, Received] = {}
        self.faults: deque[Fault] = deque()
        self.url = ""
        self._identity = identity
        self._directory = directory

    @contextlib.asynccontextmanager
    async def running(self, port: int = 0) -> AsyncIterator[Self]:
        application = web.Application(client_max_size=32 * 2**20)
        application.router.add_post("/{channel:edifact|values}", self._receive)
        runner = web.AppRunner(application, access_log=None, shutdown_timeout=0.1)
        await runner.setup()
        try:
            await web.TCPSite(runner, "127.0.0.1", port, ssl_context=self._identity.server_context()).start()
            self.url = f"https://localhost:{runner.addresses[0][1]}"
            yield self
        finally:
            await runner.cleanup()

    async def _receive(self, request: web.Request) -> web.Response:
        received = Received(request.headers.get("Idempotency-Key", ""), request.headers, await request.read())
        self.attempts.append(received)
        if self.faults:
            fault = self.faults.popleft()
            await asyncio.sleep(fault.delay)
            return web.Response(status=fault.status, headers=fault.headers)
        if received.reference not in self.accepted:
            is_edifact = request.match_info["channel"] == "edifact"
            try:
                (self.holdings.apply_edifact if is_edifact else self.holdings.apply_json)(received.content)
            except FormatError as error:
                return web.Response(status=422, text=str(error))
            self.accepted[received.reference] = received
            if self._directory:
                name = request.headers.get("Content-Disposition", "").partition("filename=")[2].strip('"')
                self._directory.mkdir(parents=True, exist_ok=True)
                (self._directory / (Path(name).name or "unnamed")).write_bytes(received.content)
        return web.Response(status=202)
