"""The JSON API's OpenAPI document, made from the routes and the types of their actions."""

from functools import cache
from importlib import metadata
from typing import Any

import msgspec

from gateway.actions.shapes import CLI_ONLY, Download
from gateway.console.api import PREFIX, Problem
from gateway.console.route import Route
from gateway.console.routes import ROUTES
from protocols.tables import writing

Schema = dict[str, Any]

_COMPONENTS = "#/components/schemas/"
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


def _published(schema: Schema) -> Schema:
    """A type's schema without the fields that are only for the command line."""
    if "properties" not in schema:
        return schema
    fields = {name: each for name, each in schema["properties"].items() if CLI_ONLY not in each}
    return schema | {
        "properties": fields,
        "required": [name for name in schema["required"] if name in fields],
    }


def _content(schema: Schema) -> Schema:
    return {"application/json": {"schema": schema}}


def _without_null(schema: Schema) -> Schema:
    """A parameter is left out rather than null."""
    options = [each for each in schema.get("anyOf", [schema]) if each.get("type") != "null"]
    return {key: value for key, value in options[0].items() if key != "default"}


def _parameters(route: Route, given: Schema) -> list[Schema]:
    return [
        {
            "name": name,
            "in": "path" if name in route.path_fields else "query",
            "required": name in given["required"],
            "schema": _without_null(schema),
        }
        for name, schema in given["properties"].items()
        if name in route.path_fields or route.method == "GET"
    ]


def _request_body(route: Route, given: Schema) -> Schema | None:
    fields = {name: schema for name, schema in given["properties"].items() if name not in route.path_fields}
    if route.method == "GET" or not fields:
        return None
    required = [name for name in given["required"] if name in fields]
    return {
        "required": bool(required),
        "content": _content(given | {"properties": fields, "required": required}),
    }


def _operation(route: Route, given: Schema, answer: Schema, problem: Schema) -> Schema:
    content = _content(answer)
    if route.answer_type is Download:
        content = {each: {} for each in writing.CONTENT_TYPES.values()}
    responses = {"200": {"description": "Done", "content": content}}
    for status, text in _PROBLEMS.items():
        responses[str(status)] = {"description": text, "content": _content(problem)}
    operation: Schema = {
        "operationId": route.name,
        "summary": route.summary,
        "parameters": _parameters(route, given),
        "responses": responses,
    }
    if body := _request_body(route, given):
        operation["requestBody"] = body
    return operation


@cache
def document() -> bytes:
    answers = [route.answer_type for route in ROUTES]
    types = [
        Problem,
        *(each for each in answers if each is not Download),
        *(route.input_type for route in ROUTES),
    ]
    references, components = msgspec.json.schema_components(types, ref_template=_COMPONENTS + "{name}")
    reference_to = dict(zip(types, references, strict=True))
    schemas = {name: _published(schema) for name, schema in components.items()}
    paths: dict[str, Schema] = {}
    for route in ROUTES:
        given = schemas[reference_to[route.input_type]["$ref"].removeprefix(_COMPONENTS)]
        operation = _operation(route, given, reference_to.get(route.answer_type, {}), reference_to[Problem])
        paths.setdefault(PREFIX + route.path, {})[route.method.lower()] = operation
    return msgspec.json.encode(
        {
            "openapi": "3.1.0",
            "info": {"title": "msb-gateway", "version": metadata.version("msb-gateway")},
            "security": [{"token": []}],
            "paths": paths,
            "components": {
                "schemas": schemas,
                "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
            },
        }
    )
