"""The names that a program can rely on, taken from whichever msb-gateway is on the import path.

A name is a path of words, such as `command values list --status =wahr` or `api GET /api/v1/cases query state`.
Its last word may say something about the name before it:

    =wahr       one of its choices
    :string     one of its types
    :always     no answer lacks this field
    :required   a program must give it

A later release may add any name but one: `:required`, where a program could do without it before.
"""

import enum
import inspect
import json
import re
import typing
from collections.abc import Iterable, Iterator
from importlib import metadata
from pathlib import Path
from typing import Any
from unittest import mock

import msgspec.inspect
import pytest

from gateway import config
from gateway.cli.app import command
from protocols import tables
from tests.releases import web
from tests.releases.site import Site

REQUIRED = ":required"
Schema = dict[str, Any]

# The partners' server has no list of its routes, so these are tried. Add those of a new release before you pin it.
_STEUERBEFEHL_OPERATIONS = (
    "konfiguration",
    "initialZustand",
    "vorlaeufigePositiveAntwort",
    "vorlaeufigeNegativeAntwort",
    "positiveAntwort",
    "negativeAntwort",
    "informationAnweisung",
    "information",
)
_PARTNER_ROUTES = (
    "/edifact",
    *(f"/steuerbefehl/{each}" for each in _STEUERBEFEHL_OPERATIONS),
    *(f"/[Post]/steuerbefehl/{each}/" for each in _STEUERBEFEHL_OPERATIONS),
)
_OPEN_ROUTES = ("/health/live", "/health/ready", "/metrics", "/openapi.json", "/api/v1/openapi.json")
_JSON_TYPES = {str: "string", int: "integer", bool: "boolean", type(None): "null"}


def collect(request: pytest.FixtureRequest) -> set[str]:
    """All names. Those of the daemon come from the one that the fixture `msb_gateway` runs."""
    gateway = request.getfixturevalue("msb_gateway")
    site = Site(gateway.directory)
    console = web.Client(gateway.console_url)
    partner = web.Client(gateway.api_url, tls=site.tls(request.getfixturevalue("msb_nb").mp_id))
    return {
        *_command("command", command()),
        *_config("config", msgspec.inspect.type_info(config.Config)),
        *_api(json.loads(console.get("/openapi.json").text)),
        *(f"route GET {path}" for path in _OPEN_ROUTES if console.get(path).status == 200),
        *(f"partner POST {path}" for path in _PARTNER_ROUTES if partner.post(path, b"").is_routed),
        *_metrics(console.get("/metrics").text),
        *_topics((site.path / "mosquitto.acl").read_text()),
        *_import_columns(Site(request.getfixturevalue("tmp_path"))),
        *_fixtures(request),
    }


def missing(then: set[str], now: set[str]) -> list[str]:
    """What a release had and today's code lacks. Of a name that is gone, the names below it are left out."""
    have_choices = {_parent(name) for name in now if _is_choice(name)}
    lost = {name for name in then - now if not name.endswith(REQUIRED)}
    # What has no choices any more takes every value.
    lost = {name for name in lost if not _is_choice(name) or _parent(name) in have_choices}
    return sorted(name for name in lost if _parent(name) not in lost)


def newly_required(then: set[str], now: set[str]) -> list[str]:
    """What must be given today to a command, section or request that the release took without it."""
    demanded = (_parent(name) for name in now - then if name.endswith(REQUIRED))
    return sorted(name for name in demanded if _parent(name) in then)


def _parent(name: str) -> str:
    return name.rpartition(" ")[0]


def _is_choice(name: str) -> bool:
    return name.rpartition(" ")[2].startswith("=")


def _command(name: str, node: Any) -> Iterator[str]:
    """An argument is named by its place, since that is all that a caller knows of it."""
    yield name
    arguments = [each for each in node.params if each.param_type_name == "argument"]
    for parameter in node.params:
        if parameter in arguments:
            spellings, kind = [f"<{arguments.index(parameter) + 1}>"], None
        else:
            spellings = [*parameter.opts, *parameter.secondary_opts]
            kind = ":flag" if parameter.is_flag else ":value"
        facts = [kind, *(f"={choice}" for choice in _choices(parameter.type_descriptor.annotation))]
        if parameter.multiple or parameter.nargs == -1:
            facts.append(":many")
        for spelling in spellings:
            yield f"{name} {spelling}"
            yield from (f"{name} {spelling} {fact}" for fact in facts if fact)
        if parameter.required:
            yield f"{name} {spellings[0]} {REQUIRED}"
    for word, child in getattr(node, "commands", {}).items():
        yield from _command(f"{name} {word}", child)


def _choices(annotation: Any) -> list[object]:
    if isinstance(annotation, enum.EnumType):
        return [member.value for member in annotation]
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [choice for part in typing.get_args(annotation) for choice in _choices(part)]


def _config(name: str, kind: msgspec.inspect.Type) -> Iterator[str]:
    yield name
    for option in getattr(kind, "types", ()):
        yield from _config(name, option)
    for field in getattr(kind, "fields", ()):
        yield from _config(f"{name} {field.encode_name}", field.type)
        if field.required:
            yield f"{name} {field.encode_name} {REQUIRED}"


def _fields(
    name: str, schema: Schema, document: Schema, *, is_input: bool, above: tuple[str, ...] = ()
) -> Iterator[str]:
    """The names in a JSON schema. Those of its types are no part of the interface."""
    yield name

    def below(name: str, part: Schema, above: tuple[str, ...] = above) -> Iterator[str]:
        return _fields(name, part, document, is_input=is_input, above=above)

    if (reference := schema.get("$ref")) and reference not in above:
        target = document
        for key in reference.split("/")[1:]:
            target = target[key]
        yield from below(name, target, (*above, reference))
    for option in (*schema.get("anyOf", ()), *schema.get("oneOf", ())):
        yield from below(name, option)
    if "type" in schema:
        yield f"{name} :{schema['type']}"
    for choice in schema.get("enum", ()):
        yield f"{name} :{_JSON_TYPES[type(choice)]}"
        yield f"{name} ={str(choice).replace(' ', '+')}"
    for key in ("items", "additionalProperties"):
        if isinstance(schema.get(key), dict):
            yield from below(f"{name} *", schema[key])
    for place, part in enumerate(schema.get("prefixItems", ())):
        yield from below(f"{name} {place}", part)
    for field, part in schema.get("properties", {}).items():
        yield from below(f"{name} {field}", part)
    for field in schema.get("required", ()):
        yield f"{name} {field} {REQUIRED if is_input else ':always'}"


def _api(document: Schema) -> Iterator[str]:
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            name = f"api {method.upper()} {re.sub(r'{[^}]*}', '{}', path)}"
            yield from (name, f"{name} query")
            for parameter in operation.get("parameters", ()):
                if parameter["in"] == "query":
                    field = f"{name} query {parameter['name']}"
                    yield from _fields(field, parameter["schema"], document, is_input=True)
                    if parameter.get("required"):
                        yield f"{field} {REQUIRED}"
            yield from _fields(
                f"{name} body", _json_of(operation.get("requestBody")), document, is_input=True
            )
            for status, label in (("200", "answer"), ("400", "refusal")):
                answer = _json_of(operation["responses"].get(status))
                yield from _fields(f"{name} {label}", answer, document, is_input=False)


def _json_of(message: Schema | None) -> Schema:
    return (message or {}).get("content", {}).get("application/json", {}).get("schema", {})


def _metrics(text: str) -> Iterator[str]:
    for metric, labels in re.findall(r"^(msb_\w+)(?:{(.*)})? ", text, re.MULTILINE):
        yield f"metric {metric}"
        for label, value in re.findall(r'(\w+)="([^"]*)"', labels):
            yield f"metric {metric} {label}"
            if label != "name":  # which is that of one of the site's certificates
                yield f"metric {metric} {label} ={value}"


def _topics(acl: str) -> Iterator[str]:
    """The broker lets nothing else through, so its rules name every topic."""
    for who, access, topic in re.findall(r"^(pattern|topic) (\w+) (\S+)$", acl, re.MULTILINE):
        for each in ("read", "write"):
            if each in access:
                yield f"topic {topic} {'device' if who == 'pattern' else 'daemon'} {each}"


def _import_columns(site: Site) -> Iterator[str]:
    """Each import is given a table, and shows which columns it asks the table reader for."""
    site.cli("init", site.path, "--gas-id", "9800999000017", "--test-pki", "--market")
    site.configure("nb_role", id=site.setting("operator", "gas_id"))
    (table := site.path / "table.csv").write_text("meter;time;value\n1;2;3\n")
    for kind in command().commands["import"].commands:
        with mock.patch.object(tables, "read", wraps=tables.read) as read:
            site.try_cli("import", kind, table)
        yield f"import {kind}"
        for call in read.call_args_list[:1]:
            asked = inspect.signature(tables.read).bind(*call.args, **call.kwargs).arguments
            named = (asked.get("aliases") or {}, asked.get("loose") or {})
            aliases = [each for names in named for others in names.values() for each in others]
            for column in (*asked["required"], *asked["optional"], *aliases):
                yield f"import {kind} {column.replace(' ', '+')}"
            yield from (f"import {kind} {column} {REQUIRED}" for column in asked["required"])


def _fixtures(request: pytest.FixtureRequest) -> Iterator[str]:
    plugin = metadata.entry_points(group="pytest11")["msb_gateway"].load()
    for fixture in (each for each in vars(plugin) if each.startswith("msb_")):
        yield f"fixture {fixture}"
        given = request.getfixturevalue(fixture)
        for attribute in (each for each in dir(given) if not each.startswith("_")):
            yield (name := f"fixture {fixture} {attribute}")
            if callable(value := getattr(given, attribute)):
                yield from _parameters(name, inspect.signature(value).parameters.values())


def _parameters(name: str, parameters: Iterable[inspect.Parameter]) -> Iterator[str]:
    for place, each in enumerate(parameters, 1):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            yield f"{name} {'*' if each.kind is each.VAR_POSITIONAL else '**'}"
            continue
        yield f"{name} {each.name}"
        if each.kind is not each.KEYWORD_ONLY:
            yield f"{name} {each.name} :place-{place}"
        if each.default is each.empty:
            yield f"{name} {each.name} {REQUIRED}"


def save(names: set[str], path: Path) -> None:
    path.write_text("".join(f"{name}\n" for name in sorted(names)), encoding="utf-8")


def load(path: Path) -> set[str]:
    return set(path.read_text(encoding="utf-8").splitlines())
