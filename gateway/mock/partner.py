"""A mock NB or LF: an HTTPS server that demands a client certificate and keeps what it is sent."""

import asyncio
import contextlib
import uuid
from collections import deque
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from aiohttp import web

from certs import files
from certs.tls import Identity
from certs.trust import Trust
from gateway.control.endpoint import verified_call
from gateway.mock.recipient import Recipient
from gateway.runtime.clock import Clock
from gateway.transport import server
from gateway.transport.https import HttpsClient, SendError
from protocols.control import api
from protocols.control.api import Call, Transaction
from protocols.control.signature import Signer
from protocols.errors import FormatError


@dataclass(frozen=True)
class Received:
    reference: str
    headers: Mapping[str, str]
    content: bytes


@dataclass(frozen=True)
class ReceivedCall:
    at: float
    transaction: Transaction
    call: Call
    target: str
    headers: Mapping[str, str]


@dataclass(frozen=True)
class Fault:
    """How to answer a request. With 202 it is accepted after the delay."""

    status: int = 503
    headers: Mapping[str, str] = field(default_factory=dict)
    delay: float = 0


class MockPartner:
    def __init__(self, identity: Identity, directory: Path | None = None, clock: Clock | None = None) -> None:
        """With a directory, each accepted file is saved there."""
        self.recipient = Recipient()
        self.holdings = self.recipient.holdings
        # The URL of the MSB's /edifact. Without it, a faulty file gets 422 and a good one no answer.
        self.answer_to: str | None = None
        self._answers: deque[bytes] = deque()
        self._has_answers = asyncio.Event()
        self.attempts: list[Received] = []
        self.accepted: dict[str, Received] = {}
        self.faults: deque[Fault] = deque()
        # It holds for every request once `faults` is empty: slow (202 with a delay), refusing or silent.
        self.standing_fault: Fault | None = None
        self.calls: list[ReceivedCall] = []
        self.url = ""
        self._clock = clock or Clock()
        self._https: HttpsClient | None = None
        self._signer = Signer(
            files.load_ec_key(identity.key), files.load_certificates(identity.certificate)[0]
        )
        self._authorities = Trust(identity.trusted)
        self._identity = identity
        self._directory = directory

    @contextlib.asynccontextmanager
    async def running(self, port: int = 0) -> AsyncIterator[Self]:
        application = web.Application(client_max_size=32 * 2**20)
        application.router.add_post("/{channel:edifact|values}", self._receive)
        application.router.add_post("/{path:.*steuerbefehl.*}", self._receive_call)
        self._https = HttpsClient(self._clock, self._identity.client_context())
        runner = web.AppRunner(application, access_log=None, shutdown_timeout=0.1)
        await runner.setup()
        answering = asyncio.create_task(self._answer())
        try:
            await web.TCPSite(runner, "127.0.0.1", port, ssl_context=self._identity.server_context()).start()
            self.url = f"https://localhost:{runner.addresses[0][1]}"
            yield self
        finally:
            answering.cancel()
            await self._https.close()
            await runner.cleanup()

    async def call(self, base_url: str, call: Call, transaction: Transaction | None = None) -> str:
        """Call the MSB's Steuerbefehl API. Returns what the answers will refer to, or raises SendError."""
        assert self._https, "the partner must be running"
        transaction = transaction or Transaction(str(uuid.uuid4()), self._clock.now())
        url = base_url + api.target(call)
        await self._https.post(url, b"", self._signer.signed(url, transaction.headers()), 10)
        return transaction.key

    async def post(self, url: str, content: bytes) -> None:
        """Send the MSB an EDIFACT file."""
        assert self._https, "the partner must be running"
        await self._https.post(url, content, {"Content-Type": "application/edifact"}, 10)

    async def _answer(self) -> None:
        while True:
            await self._has_answers.wait()
            self._has_answers.clear()
            while self._answers and self.answer_to:
                try:
                    await self.post(self.answer_to, self._answers[0])
                    self._answers.popleft()
                except SendError:
                    await asyncio.sleep(0.2)

    def answers(self, reference: str) -> list[str]:
        """Return the answers to a command, without repeats. A negative one is followed by its reason."""
        found = {each.transaction.key: each.call for each in self.calls if each.call.reference == reference}
        return [" ".join(filter(None, (call.operation, call.reason))) for call in found.values()]

    async def _misbehave(self) -> web.Response | None:
        """Apply the next fault. Returns the response to give, or None if the request is to be accepted."""
        fault = self.faults.popleft() if self.faults else self.standing_fault
        if fault is None:
            return None
        await asyncio.sleep(fault.delay)
        return None if fault.status == 202 else web.Response(status=fault.status, headers=fault.headers)

    async def _receive_call(self, request: web.Request) -> web.Response:
        now = self._clock.now()
        try:
            transaction, call, _ = await verified_call(
                request, server.sender_of(request, now), self._authorities, now
            )
        except server.Rebuff as rebuff:
            return web.Response(status=rebuff.status, text=str(rebuff))
        if (response := await self._misbehave()) is not None:
            return response
        self.calls.append(ReceivedCall(now, transaction, call, request.raw_path, request.headers))
        return web.Response(status=202)

    async def _receive(self, request: web.Request) -> web.Response:
        received = Received(request.headers.get("Idempotency-Key", ""), request.headers, await request.read())
        self.attempts.append(received)
        if (response := await self._misbehave()) is not None:
            return response
        try:
            self._accept(request.match_info["channel"], received)
        except FormatError as error:
            return web.Response(status=422, text=str(error))
        return web.Response(status=202)

    def _accept(self, channel: str, received: Received) -> None:
        if received.reference not in self.accepted:
            self._take(channel, received.content)
            self.accepted[received.reference] = received
            self._save(received)

    def _take(self, channel: str, content: bytes) -> None:
        if channel != "edifact":
            self.holdings.apply_json(content)
        elif self.answer_to:
            self._answers += self.recipient.receive(content, self._clock.now())
            self._has_answers.set()
        else:
            self.holdings.apply_edifact(content)

    def _save(self, received: Received) -> None:
        if self._directory:
            _, _, name = received.headers.get("Content-Disposition", "").partition("filename=")
            name = Path(name.strip('"')).name or "unnamed"
            self._directory.mkdir(parents=True, exist_ok=True)
            (self._directory / name).write_bytes(received.content)
