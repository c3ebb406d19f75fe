"""Calls to partners, over mutual TLS."""

import io
import re
import ssl
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from datetime import UTC
from email.utils import parsedate_to_datetime
from typing import NamedTuple

import aiohttp
from yarl import URL

from gateway.runtime.clock import Clock
from protocols.errors import quoted
from protocols.phrases import phrase

MAX_RETRY_AFTER = 86_400.0
_STREAMED_FROM = 2**20  # aiohttp warns of larger bodies that come as bytes
_ADDRESS = re.compile(r" ssl:<[^>]*>")  # of our context, which aiohttp puts into its errors

# These say that the content itself is refused, so that sending it again cannot help. Any other answer may be
# a passing fault or a fault of the set-up.
_FINAL = frozenset({400, 413, 415, 422})


class SendError(Exception):
    """A call has failed. `brief` is the cause without what the partner said, and so is fit for the log."""

    def __init__(self, cause: str, *, is_final: bool = False, retry_after: float = 0) -> None:
        super().__init__(cause)
        self.brief = cause
        if cause.startswith("HTTP"):
            self.brief = cause.partition(" '")[0].partition(' "')[0]
        self.is_final = is_final
        self.retry_after = retry_after


def retry_after(header: str, now: float) -> float:
    """The seconds that a Retry-After header asks for, in either of its forms (RFC 9110, 10.2.3)."""
    header = header.strip()
    try:
        if header.isascii() and header.isdigit():
            seconds = float(header)
        else:
            moment = parsedate_to_datetime(header)
            seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() - now
    except (ValueError, OverflowError):
        return 0
    return min(max(seconds, 0), MAX_RETRY_AFTER)


def signed_address(url: str) -> str:
    """A URL as its recipient rebuilds it from the Host header: in lower case and without the default port."""
    scheme, _, host, rest = url.split("/", 3)
    return f"{scheme.lower()}//{host.lower().removesuffix(':443')}/{rest}"


class Answer(NamedTuple):
    status: int
    content_type: str
    body: bytes
    retry_after: float


class HttpsClient:
    def __init__(self, clock: Clock, tls: ssl.SSLContext) -> None:
        self._clock = clock
        self._session = aiohttp.ClientSession(
            # No shared limit on connections: partners that hang must not use it up for the others.
            connector=aiohttp.TCPConnector(ssl=tls, limit=0),
            cookie_jar=aiohttp.DummyCookieJar(),
            headers={"User-Agent": "msb-gateway", "Accept-Encoding": "identity"},
            skip_auto_headers=["Content-Type"],
            auto_decompress=False,
        )

    async def close(self) -> None:
        await self._session.close()

    async def post(self, url: str, body: bytes, headers: Mapping[str, str], timeout: float) -> None:
        """Return if the answer is 2xx, else raise SendError."""
        async with self._posting(url, body, headers, timeout) as response:
            if not 200 <= response.status < 300:
                said = (await response.content.read(300)).decode(errors="replace").strip()
                raise SendError(
                    f"HTTP {response.status} {quoted(said, 200) if said else ''}".strip(),
                    is_final=response.status in _FINAL,
                    retry_after=self._retry_after(response),
                )

    async def ask(
        self, url: str, body: bytes, content_type: str, tls: ssl.SSLContext, timeout: float, max_bytes: int
    ) -> Answer:
        """Post on a connection of its own, and return the answer whatever its status. A longer one is cut."""
        headers = {"Content-Type": content_type, "Connection": "close"}
        sent = body if len(body) < _STREAMED_FROM else io.BytesIO(body)
        async with self._posting(url, sent, headers, timeout, tls) as response:
            data = bytearray()
            while chunk := await response.content.read(max_bytes - len(data)):
                data += chunk
            kind = response.headers.get("Content-Type", "")
            return Answer(response.status, kind, bytes(data), self._retry_after(response))

    @asynccontextmanager
    async def _posting(
        self,
        url: str,
        body: bytes | io.BytesIO,
        headers: Mapping[str, str],
        timeout: float,
        tls: ssl.SSLContext | None = None,
    ) -> AsyncIterator[aiohttp.ClientResponse]:
        """A failure on the way, also while the answer is read, raises SendError. Redirects are not followed."""
        try:
            async with self._session.post(
                URL(url, encoded=True),
                data=body,
                headers=headers,
                ssl=tls or True,  # True stands for the client's own context
                allow_redirects=False,
                timeout=aiohttp.ClientTimeout(total=timeout),
            ) as response:
                yield response
        except TimeoutError:
            raise SendError(phrase("no answer within {seconds:g} s", seconds=timeout)) from None
        except (aiohttp.ClientError, OSError, ValueError) as error:
            failure, said = type(error).__name__, quoted(_ADDRESS.sub("", str(error)), 300)
            raise SendError(phrase("{failure}: {theirs}", failure=failure, theirs=said)) from None

    def _retry_after(self, response: aiohttp.ClientResponse) -> float:
        return retry_after(response.headers.get("Retry-After", ""), self._clock.now())
