"""Liveness and readiness, by plain HTTP on loopback."""

import contextlib
from collections.abc import AsyncIterator, Callable

from aiohttp import web


@contextlib.asynccontextmanager
async def serving(port: int, obstacle: Callable[[], str | None]) -> AsyncIterator[None]:
    """`obstacle` tells why the daemon is not ready, if it is not."""

    async def live(_: web.Request) -> web.Response:
        return web.Response(text="live\n")

    async def ready(_: web.Request) -> web.Response:
        cause = obstacle()
        return web.Response(status=503 if cause else 200, text=f"{cause or 'ready'}\n")

    application = web.Application()
    application.add_routes([web.get("/health/live", live), web.get("/health/ready", ready)])
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        await web.TCPSite(runner, "127.0.0.1", port).start()
        yield
    finally:
        await runner.cleanup()
