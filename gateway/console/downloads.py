"""Sends a file while it is being made."""

import asyncio
from contextlib import aclosing

from aiohttp import web

from gateway.actions.shapes import Download
from gateway.runtime.logs import log
from gateway.runtime.service import OutageError
from protocols.phrases import phrase

AT_ONCE = 3
_STALLED_SECONDS = 30
_running: set[int] = set()


async def send(request: web.Request, download: Download) -> web.StreamResponse:
    """If it fails midway, the connection is cut, so that nobody takes a part for the whole."""
    if len(_running) >= AT_ONCE:
        raise OutageError(
            phrase("{count} files are being made already; try again in a moment", count=AT_ONCE)
        )
    response = web.StreamResponse(headers={"Content-Disposition": f'attachment; filename="{download.name}"'})
    response.content_type = download.content_type
    _running.add(id(download))
    try:
        await response.prepare(request)
        async with aclosing(download.chunks) as chunks:
            async for chunk in chunks:
                async with asyncio.timeout(_STALLED_SECONDS):
                    await response.write(chunk)
        await response.write_eof()
    except (OutageError, OSError) as error:
        log.warning("download cut off", cause=type(error).__name__)
        if request.transport:
            request.transport.abort()
    finally:
        _running.discard(id(download))
    return response
