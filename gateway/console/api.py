"""The JSON API: it checks the token, makes an action's input of the request, and answers with the result."""

from typing import Any

import msgspec
from aiohttp import web

from gateway.actions import accounts
from gateway.actions.action import ForbiddenError, NotFoundError, Who
from gateway.actions.hosts import Host
from gateway.actions.shapes import Download
from gateway.console import downloads
from gateway.console.route import published_fields
from gateway.console.routes import Match
from gateway.runtime.errors import UserError
from gateway.runtime.rate import RateLimit
from gateway.runtime.service import OutageError
from protocols.errors import FormatError
from protocols.phrases import as_english

PREFIX = "/api/v1"
REQUESTS_PER_SECOND, BURST = 100, 1000
_NOT_TEXT = (
    "cursor",
    "day",
    "kind",
    "code",
    "state",
    "first",
    "last",
    "read_before",
    "row",
)  # so `null` cannot be meant as their value


class Problem(msgspec.Struct):
    error: str


class _MalformedError(Exception):
    """The request does not fit the API's document."""


# The status for each refusal. The first that fits counts.
_STATUSES: dict[type[Exception], int] = {
    _MalformedError: 400,
    msgspec.DecodeError: 400,
    msgspec.ValidationError: 400,
    UnicodeError: 400,
    RecursionError: 400,
    OutageError: 503,
    ForbiddenError: 403,
    NotFoundError: 404,
    UserError: 409,
    FormatError: 409,
}
REFUSALS = tuple(_STATUSES)


def status_of(refusal: Exception) -> int:
    return next(status for kind, status in _STATUSES.items() if isinstance(refusal, kind))


def problem(status: int, text: str) -> web.Response:
    headers = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}}.get(status)
    body = msgspec.json.encode(Problem(text.encode(errors="replace").decode()))
    return web.Response(status=status, body=body, content_type="application/json", headers=headers)


async def bearer(host: Host, request: web.Request) -> Who | None:
    """Whose token the request carries."""
    scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "bearer":
        return None
    return await host.read(lambda connection: accounts.by_token(connection, secret.strip()))


def _input_from_query(request: web.Request, match: Match) -> Any:
    if len(request.query) != len(set(request.query)):
        raise _MalformedError("a parameter is repeated")
    for name, text in request.query.items():
        if not text or (text.lower() == "null" and name in _NOT_TEXT):
            raise _MalformedError("a parameter is empty or null; leave it out")
    return match.route.input_from_text({**request.query, **match.route.typed(match.in_path)})


async def _input_from_body(request: web.Request, match: Match) -> Any:
    body = msgspec.json.decode(await request.read() or b"{}", type=dict[str, Any])
    if repeated := body.keys() & match.in_path.keys():
        raise _MalformedError(f"{repeated.pop()} belongs in the path")
    for name, value in body.items():
        if isinstance(value, float) and value.is_integer():  # to JSON Schema, 1.0 is an integer
            body[name] = int(value)
    return match.route.input_from_json(body | match.route.typed(match.in_path))


def _published(value: object) -> object:
    """A result without the fields that are only for the command line."""
    if isinstance(value, msgspec.Struct):
        fields = published_fields(type(value)).values()
        return {field.encode_name: _published(getattr(value, field.name)) for field in fields}
    if isinstance(value, list):
        return [_published(each) for each in value]
    return value


class Api:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._rate = RateLimit(REQUESTS_PER_SECOND, BURST)

    async def serve(self, request: web.Request, match: Match) -> web.StreamResponse:
        try:
            return await self._serve(request, match)
        except web.HTTPRequestEntityTooLarge:
            return problem(413, "the request is too large")
        except REFUSALS as refusal:
            return problem(status_of(refusal), str(refusal))

    async def _serve(self, request: web.Request, match: Match) -> web.StreamResponse:
        route, who = match.route, await bearer(self._host, request)
        if who is None:
            return problem(401, "send `Authorization: Bearer` with a token from `msb-gateway tokens create`")
        if not self._rate.allows(who.name, self._host.clock.monotonic()):
            return problem(429, f"more than {REQUESTS_PER_SECOND} requests a second")
        if not route.action.allows(who):  # before the body is read
            return problem(403, f"this needs a token with the role {route.action.role}")
        if route.method == "GET":
            given = _input_from_query(request, match)
        else:
            given = await _input_from_body(request, match)
        answer = await route.answer(self._host, who, given)
        if isinstance(answer, Download):
            return await downloads.send(request, answer)
        return web.Response(
            body=msgspec.json.encode(_published(answer), enc_hook=as_english), content_type="application/json"
        )
