"""The JSON API, and its OpenAPI document. Both are made from the operations."""

import re
from functools import cache
from importlib import metadata
from typing import Any

import msgspec
from aiohttp import web

from gateway.actions import accounts, cases, control, exchange, master_data, meters, overview, rejects  # noqa: F401
from gateway.actions.accounts import Role, Who
from gateway.console.operation import OPERATIONS, Context, NotFoundError, Operation, Runtime
from gateway.runtime.errors import UserError
from gateway.runtime.rate import RateLimit
from gateway.runtime.service import OutageError
from protocols.errors import FormatError

PREFIX = "/api/v1"
REQUESTS_PER_SECOND, BURST = 100, 1000
_NOT_TEXT = ("cursor", "day", "kind", "code", "state")
_PROBLEMS = {
    400: "The request does not fit this document",
    401: "No valid token",
    403: "The token has the role viewer",
    404: "There is no such thing",
    409: "The rules refuse it",
    413: "The request is too large",
    429: "Too many requests",
    503: "The store is unavailable",
}


class Problem(msgspec.Struct):
    error: str


def problem(status: int, text: str) -> web.Response:
    headers = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}}.get(status)
    body = msgspec.json.encode(Problem(text.encode(errors="replace").decode()))
    return web.Response(status=status, body=body, content_type="application/json", headers=headers)


def status_of(error: Exception) -> int:
    if isinstance(error, msgspec.DecodeError | msgspec.ValidationError | UnicodeError | RecursionError):
        return 400
    return 503 if isinstance(error, OutageError) else 404 if isinstance(error, NotFoundError) else 409


REFUSALS = (
    UserError,
    FormatError,
    OutageError,
    msgspec.DecodeError,
    msgspec.ValidationError,
    UnicodeError,
    RecursionError,
)


async def bearer(runtime: Runtime, request: web.Request) -> Who | None:
    scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "bearer":
        return None
    return await runtime.store.read(
        lambda connection: accounts.by_token(connection, secret.strip()), aside=True
    )


class Api:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._rate = RateLimit(REQUESTS_PER_SECOND, BURST)

    async def call(self, operation: Operation, request: web.Request, in_path: dict[str, str]) -> web.Response:
        try:
            if (who := await bearer(self._runtime, request)) is None:
                return problem(
                    401, "send `Authorization: Bearer` with a token from `msb-gateway tokens create`"
                )
            if not self._rate.allows(who.name, self._runtime.clock.monotonic()):
                return problem(429, f"more than {REQUESTS_PER_SECOND} requests a second")
            if operation.method == "GET":
                if len(request.query) != len(set(request.query)):
                    return problem(400, "a parameter is repeated")
                if any(
                    not text or (text.lower() == "null" and name in _NOT_TEXT)
                    for name, text in request.query.items()
                ):
                    return problem(400, "a parameter is empty or null; leave it out")
                given = operation.convert({**request.query, **operation.typed(in_path)}, is_text=True)
            elif who.role != Role.OPERATOR:
                return problem(403, "this needs a token with the role operator")
            else:
                body = msgspec.json.decode(await request.read() or b"{}", type=dict[str, Any])
                if repeated := body.keys() & in_path.keys():
                    return problem(400, f"{repeated.pop()} belongs in the path")
                body = {
                    key: int(v) if isinstance(v, float) and v.is_integer() else v for key, v in body.items()
                }
                given = operation.convert({**body, **operation.typed(in_path)}, is_text=False)
            result = await operation.run(Context(self._runtime, who), given)
        except web.HTTPRequestEntityTooLarge:
            return problem(413, "the request is too large")
        except REFUSALS as error:
            return problem(status_of(error), str(error))
        return web.Response(body=msgspec.json.encode(result), content_type="application/json")


def _plain(schema: dict[str, Any]) -> dict[str, Any]:
    """A parameter is left out rather than null."""
    options = [each for each in schema.get("anyOf", [schema]) if each.get("type") != "null"]
    return {key: value for key, value in options[0].items() if key != "default"}


@cache
def document() -> bytes:
    types = [Problem, *(each.result for each in OPERATIONS), *(each.input for each in OPERATIONS)]
    (problem_schema, *schemas), components = msgspec.json.schema_components(
        types, ref_template="#/components/schemas/{name}"
    )

    def content(schema: object) -> dict[str, object]:
        return {"application/json": {"schema": schema}}

    paths: dict[str, dict[str, object]] = {}
    for each, result, given in zip(OPERATIONS, schemas, schemas[len(OPERATIONS) :], strict=False):
        source, in_path = components[given["$ref"].rpartition("/")[2]], re.findall(r"{(\w+)}", each.path)
        fields, required = source["properties"], source["required"]
        described: dict[str, object] = {
            "operationId": f"{each.run.__module__.rpartition('.')[2]}.{each.run.__name__}",
            "summary": each.run.__doc__,
            "parameters": [
                {
                    "name": name,
                    "in": "path" if name in in_path else "query",
                    "required": name in required,
                    "schema": _plain(schema),
                }
                for name, schema in fields.items()
                if name in in_path or each.method == "GET"
            ],
            "responses": {"200": {"description": "Done", "content": content(result)}}
            | {
                str(code): {"description": text, "content": content(problem_schema)}
                for code, text in _PROBLEMS.items()
            },
        }
        if each.method == "POST" and (
            rest := {name: schema for name, schema in fields.items() if name not in in_path}
        ):
            needed = [name for name in required if name in rest]
            described["requestBody"] = {
                "required": bool(needed),
                "content": content(source | {"properties": rest, "required": needed}),
            }
        paths.setdefault(PREFIX + each.path, {})[each.method.lower()] = described
    return msgspec.json.encode(
        {
            "openapi": "3.1.0",
            "info": {"title": "msb-gateway", "version": metadata.version("msb-gateway")},
            "security": [{"token": []}],
            "paths": paths,
            "components": {
                "schemas": components,
                "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
            },
        }
    )
