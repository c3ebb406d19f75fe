"""HTTPS servers whose callers are known by their certificates. A partner is the MP-ID in its own."""

import asyncio
import contextlib
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from functools import lru_cache

from aiohttp import web
from cryptography import x509

from certs import trust
from gateway.runtime.clock import Clock
from gateway.runtime.logs import log
from gateway.runtime.rate import RateLimit
from gateway.runtime.service import OutageError
from gateway.transport.listener import Crowd, Listener
from protocols import times
from protocols.phrases import phrase

CALLS_PER_SECOND, BURST = 500, 5000
BODY_TIMEOUT = 60.0

Answerer = Callable[[web.BaseRequest], Awaitable[web.Response]]
Handler = Callable[[web.BaseRequest, str, float], Awaitable[None]]  # request, sender, time of arrival


class Rebuff(Exception):
    """A call is not accepted. The cause goes to the caller and into the log."""

    def __init__(self, status: int, cause: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(cause)
        self.status = status
        self.headers = headers

    def response(self) -> web.Response:
        return web.Response(status=self.status, headers=self.headers, text=f"{self}\n")


async def read_body(request: web.BaseRequest, limit: int) -> bytes:
    body = bytearray()
    try:
        async with asyncio.timeout(BODY_TIMEOUT):
            while len(body) <= limit and (request.content_length or 0) <= limit:
                if not (chunk := await request.content.readany()):
                    return bytes(body)
                body += chunk
    except (TimeoutError, ConnectionError, web.RequestPayloadError):
        raise Rebuff(400, phrase("the body did not arrive whole")) from None
    raise Rebuff(413, phrase("the body is larger than {limit} bytes", limit=limit))


_certificate = lru_cache(maxsize=256)(x509.load_der_x509_certificate)


def certificate_of(request: web.BaseRequest) -> bytes:
    tls = request.get_extra_info("ssl_object")
    if tls is None:
        raise Rebuff(400, phrase("the connection was closed"))
    return bytes(tls.getpeercert(True))


def caller_of(request: web.BaseRequest) -> x509.Certificate:
    return _certificate(certificate_of(request))


def sender_of(request: web.BaseRequest, now: float) -> str:
    certificate = caller_of(request)
    if not trust.is_current(certificate, times.utc(now)):  # a connection can outlast its certificate
        raise Rebuff(401, phrase("the TLS certificate has expired"))
    if (sender := trust.mp_id(certificate)) is None:
        raise Rebuff(401, phrase("the TLS certificate names no MP-ID in its OU"))
    return sender


@contextlib.asynccontextmanager
async def answering(
    host: str, port: int, tls: ssl.SSLContext, clock: Clock, answer: Answerer, crowd: Crowd | None = None
) -> AsyncIterator[None]:
    """Listen on a port. Bodies are handed over as they came, whatever their Content-Encoding says."""
    listener = Listener(clock, tls, crowd)

    async def serve(request: web.BaseRequest) -> web.Response:
        with listener.in_use(request):
            return await answer(request)

    server = web.Server(serve, access_log=None, auto_decompress=False)
    runner = web.ServerRunner(server, shutdown_timeout=1)
    await runner.setup()
    try:
        async with listener.listening(host, port, server):
            yield
    finally:
        await runner.cleanup()


def serving(
    host: str, port: int, tls: ssl.SSLContext, clock: Clock, handler: Handler
) -> contextlib.AbstractAsyncContextManager[None]:
    """The partners' API. It answers 202 whenever the handler returns."""
    rate = RateLimit(CALLS_PER_SECOND, BURST)

    async def answer(request: web.BaseRequest) -> web.Response:
        now, sender = clock.now(), None
        try:
            sender = sender_of(request, now)
            if not rate.allows(sender, clock.monotonic()):
                return web.Response(status=429, headers={"Retry-After": "1"}, text="too many calls\n")
            await handler(request, sender, now)
        except Rebuff as rebuff:
            log.warning("call refused", sender=sender, status=rebuff.status, cause=str(rebuff))
            return rebuff.response()
        except OutageError as error:
            log.error("call not stored", sender=sender, cause=str(error))
            return web.Response(status=500, text="the call could not be stored; try again\n")
        return web.Response(status=202)

    return answering(host, port, tls, clock, answer)
