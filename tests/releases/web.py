"""A small HTTP client for the daemon on loopback. It keeps cookies and follows no redirect."""

import http.client
import re
import ssl
from contextlib import closing
from dataclasses import dataclass
from urllib.parse import urlencode, urlsplit


@dataclass(frozen=True)
class Response:
    status: int
    text: str

    @property
    def is_routed(self) -> bool:
        """Whether the route exists, whatever it made of the request."""
        return self.status not in (404, 405) and self.status < 500


class Client:
    def __init__(self, url: str, *, tls: ssl.SSLContext | None = None, token: str | None = None) -> None:
        self._address = urlsplit(url).netloc
        self._tls = tls
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._cookies: dict[str, str] = {}

    def get(self, path: str) -> Response:
        return self._request("GET", path, None, {})

    def post(self, path: str, body: bytes, headers: dict[str, str] | None = None) -> Response:
        return self._request("POST", path, body, headers or {})

    def submit(self, path: str, page: str, **fields: str) -> Response:
        """Send a form of the console, with the CSRF token that `page` has."""
        csrf = re.findall(r'name="csrf" value="([^"]+)"', self.get(page).text)[0]
        body = urlencode(fields | {"csrf": csrf}).encode()
        return self._request("POST", path, body, {"Content-Type": "application/x-www-form-urlencoded"})

    def _request(self, method: str, path: str, body: bytes | None, headers: dict[str, str]) -> Response:
        if self._tls:
            connection = http.client.HTTPSConnection(self._address, timeout=60, context=self._tls)
        else:
            connection = http.client.HTTPConnection(self._address, timeout=60)
        cookies = {"Cookie": "; ".join(self._cookies.values())} if self._cookies else {}
        with closing(connection):
            connection.request(method, path, body, self._headers | headers | cookies)
            response = connection.getresponse()
            for cookie in response.headers.get_all("Set-Cookie", ()):
                self._cookies[cookie.partition("=")[0]] = cookie.partition(";")[0]
            return Response(response.status, response.read().decode(errors="replace"))
