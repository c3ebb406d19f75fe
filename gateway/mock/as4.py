"""A mock NB or LF that exchanges its files by AS4."""

import contextlib
import gzip
import re
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Self

from aiohttp import web

from certs import files
from certs.as4 import Keys
from certs.tls import Identity
from gateway.as4 import client
from gateway.config import Config
from gateway.mock.partner import MockPartner, Received
from gateway.runtime.clock import Clock
from gateway.site import create
from protocols import times
from protocols.as4 import header, messages, signals
from protocols.as4.faults import Code, Fault
from protocols.as4.header import Header, Purpose
from protocols.as4.mime import Body
from protocols.edifact import interchange
from protocols.errors import FormatError

_MAX_BYTES = 32 * 2**20
_FILE_NAME = re.compile(rb'\r\nContent-Disposition: (attachment; filename="[\w.-]+")\r\n')


class MockAs4Partner(MockPartner):
    """It has a set from the site's test root. Steuerbefehle and JSON still go to its `url`."""

    def __init__(
        self,
        site: Config,
        mp_id: str,
        identity: Identity,
        directory: Path | None = None,
        clock: Clock | None = None,
    ) -> None:
        super().__init__(identity, directory, clock)
        self._mp_id, self._pki = mp_id, site.as4.directory
        self.certificate = self._pki / f"{mp_id}-enc.pem"
        if not self.certificate.exists():
            create.issue_as4(site, mp_id, self._clock.now())
        self.keys = Keys(
            self._pki, [mp_id], site.as4.ca, (), lambda: times.utc(self._clock.now()), requires_lists=False
        )
        self.answer_to = f"https://localhost:{site.as4.port}"
        self.as4_url = ""
        self.as4_port = 0  # any that is free
        self.signals: list[Purpose] = []  # the tests and path switches that have come

    @contextlib.asynccontextmanager
    async def running(self, port: int = 0) -> AsyncIterator[Self]:
        application = web.Application(client_max_size=_MAX_BYTES)
        application.router.add_post("/{path:.*}", self._receive_as4)
        runner = web.AppRunner(application, access_log=None, shutdown_timeout=0.1)
        await runner.setup()
        try:
            await web.TCPSite(
                runner, "127.0.0.1", self.as4_port, ssl_context=self.keys.server_context
            ).start()
            self.as4_url = f"https://localhost:{runner.addresses[0][1]}/as4"
            async with super().running(port):
                yield self
        finally:
            await runner.cleanup()

    async def post(self, url: str, content: bytes) -> None:
        """Send the MSB an EDIFACT file. Raises SendError unless its receipt comes."""
        assert self._https, "the partner must be running"
        unb, _ = interchange.peek(content)
        message_id = signals.message_id(self._mp_id, unb.reference)
        head = Header(message_id, self._mp_id, unb.recipient, Purpose.FILE, f"file-{message_id}")
        written = header.write(head, self._clock.now(), messages.properties_of(content))
        route = client.Route(url, files.load_certificates(self._pki / f"{unb.recipient}-enc.pem")[0])
        message = client.Message(self._mp_id, written, gzip.compress(content, mtime=0))
        await client.post(self._https, self.keys, route, message, 10)

    async def _receive_as4(self, request: web.Request) -> web.Response:
        body, claimed_id = Body(request.headers.get("Content-Type", ""), await request.read()), ""
        signer, now = self.keys.signer(self._mp_id), self._clock.now()
        try:
            arrival = messages.Arrival(body)
            claimed_id = arrival.claimed_id
            message = arrival.open(self.keys.decryption_keys, self.keys.distrust, _MAX_BYTES)
            received = _received(message, body) if message.content else None
            self.attempts += [received] if received else []
            if (response := await self._misbehave()) is not None:
                return response
            if received is None:
                self.signals.append(message.header.purpose)
            else:
                self._accept("edifact", received)
            answer = signals.receipt(message, signer, now)
        except FormatError as error:
            fault = error if isinstance(error, Fault) else Fault(Code.OTHER, str(error))
            answer = signals.error(fault, claimed_id, signer, now)
        return web.Response(body=answer.data, headers={"Content-Type": answer.content_type})


def _received(message: messages.Opened, body: Body) -> Received:
    named = _FILE_NAME.search(body.data)
    headers = {"Content-Disposition": named[1].decode()} if named else {}
    return Received(interchange.peek(message.content)[0].reference, headers, message.content)
