"""The console's HTTP server: plain on loopback, and with TLS wherever else it is asked for."""

import contextlib
import ssl
from collections.abc import AsyncIterator, Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

from aiohttp import web

from gateway.actions.action import Role, Who
from gateway.actions.hosts import DaemonHost
from gateway.actions.shapes import Input
from gateway.actions.site_status import site_status
from gateway.runtime.service import OutageError
from gateway.transport.listener import Listener

if TYPE_CHECKING:
    from gateway.console.router import Router

MAX_REQUEST = 3 * 2**20
_MAX_FIELDS = 1100  # of a form; a group has a box to tick for each of its locations
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; "
    "connect-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Server": "msb-gateway",
}


class Console:
    def __init__(
        self,
        host: DaemonHost,
        readings: Mapping[str, int],
        expiries: Callable[[], Mapping[str, float]],
        posts: Mapping[int, int],
    ) -> None:
        self._host = host
        self._readings = readings
        self._expiries = expiries
        self._posts = posts
        self._ports = contextlib.AsyncExitStack()
        self._listeners: dict[bool, Listener] = {}  # by whether it has TLS
        application = web.Application(client_max_size=MAX_REQUEST, client_max_fields=_MAX_FIELDS)
        application.router.add_get("/health/live", self._live)
        application.router.add_get("/health/ready", self._ready)
        application.router.add_get("/metrics", self._metrics)
        application.router.add_route("*", "/{path:(?s:.*)}", self._route)
        application.on_response_prepare.append(_secure)
        self._runner = web.AppRunner(application, access_log=None, shutdown_timeout=1, auto_decompress=False)

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        await self._runner.setup()
        try:
            async with self._ports:
                yield
        finally:
            await self._runner.cleanup()
            await self._host.background.close()

    async def listen(self, address: str, port: int, tls: ssl.SSLContext | None = None) -> None:
        assert self._runner.server
        listener = self._listeners[tls is not None] = Listener(self._host.clock, tls)
        await self._ports.enter_async_context(listener.listening(address, port, self._runner.server))

    @cached_property
    def _router(self) -> "Router":
        from gateway.console.router import Router  # a site whose console nobody opens does not load it

        return Router(self._host)

    async def _route(self, request: web.Request) -> web.StreamResponse:
        with self._listeners[request.secure].in_use(request):
            return await self._router.route(request)

    async def _live(self, _: web.Request) -> web.Response:
        is_hung = self._host.store.is_hung()
        return web.Response(status=503 if is_hung else 200, text="the store hangs\n" if is_hung else "live\n")

    async def _ready(self, _: web.Request) -> web.Response:
        cause = self._host.obstacle()
        return web.Response(status=503 if cause else 200, text=f"{cause or 'ready'}\n")

    async def _metrics(self, request: web.Request) -> web.Response:
        from gateway.console import api
        from gateway.monitoring import metrics

        status = None
        with contextlib.suppress(OutageError):  # on loopback, the other metrics are served without the store
            if request.secure and await api.bearer(self._host, request) is None:
                return api.problem(401, "outside loopback, metrics need a token")
            status = await site_status(self._host, Who("metrics", Role.VIEWER), Input())
        if request.secure and status is None:
            return api.problem(503, "the store is unavailable")
        snapshot = metrics.Snapshot(
            self._host.obstacle() is None, status, self._readings, self._expiries(), self._posts
        )
        return web.Response(body=snapshot.text(), headers={"Content-Type": metrics.CONTENT_TYPE})


async def _secure(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")
    if request.secure:
        response.headers["Strict-Transport-Security"] = "max-age=31536000"
