"""Reads the bodies of requests, within a limit on the memory that all of them take together."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

from aiohttp import HttpVersion11, web
from aiohttp.http import HttpProcessingError

from gateway.transport.server import Rebuff
from protocols.phrases import phrase

STALL_SECONDS = 15.0  # without a byte
TOTAL_SECONDS = 300.0
RETRY_AFTER = {"Retry-After": "30"}


class Bodies:
    def __init__(self, max_bytes: int, max_bytes_together: int) -> None:
        self._max_bytes = max_bytes
        self._room = max(max_bytes_together, 2 * max_bytes)

    @contextlib.asynccontextmanager
    async def of(self, request: web.BaseRequest) -> AsyncIterator[bytes]:
        """The body, which counts until the block ends."""
        chunks: list[bytes] = []
        try:
            await self._read(request, chunks)
            chunks[:] = [b"".join(chunks)]
            yield chunks[0]
        finally:
            self._room += sum(map(len, chunks))

    async def _read(self, request: web.BaseRequest, chunks: list[bytes]) -> None:
        self._check(request.content_length or 0, request.content_length or 0)
        size = 0
        try:
            if (
                request.headers.get("Expect", "").lower() == "100-continue"
                and request.version == HttpVersion11
            ):
                await request.writer.write(b"HTTP/1.1 100 Continue\r\n\r\n")
                request.writer.output_size = 0
            async with asyncio.timeout(TOTAL_SECONDS):
                while chunk := await asyncio.wait_for(request.content.readany(), STALL_SECONDS):
                    size += len(chunk)
                    self._check(size, len(chunk))
                    self._room -= len(chunk)
                    chunks.append(chunk)
        except (TimeoutError, OSError, web.RequestPayloadError, HttpProcessingError):
            raise Rebuff(408, phrase("the body did not arrive whole")) from None

    def _check(self, size: int, more: int) -> None:
        if size > self._max_bytes:
            raise Rebuff(413, phrase("the body is larger than {limit:,} bytes", limit=self._max_bytes))
        if more > self._room:
            raise Rebuff(503, phrase("too much is being received at once"), RETRY_AFTER)
