"""The reference of the settings, from the types, defaults and descriptions in gateway/config.py."""

import ast
import inspect
import itertools
import json
import typing

import msgspec

from gateway.config import Config

HEAD = """\
# Settings

`make docs` generates this page from `gateway/config.py`. It lists each key of `gateway.toml` with its default, if it
has one, and its range. Paths are relative to that file, an unknown key is an error, and changes need a restart.
"""

EXPLAINED_IN = {
    "tls": "site.md#certificates",
    "broker": "../guides/brokers.md",
    "readings": "payloads.md",
    "gateways": "gateways.md",
    "as4": "as4.md",
    "gaps": "plausibility.md#gaps",
    "forwarding": "forwarding.md",
    "inbox": "acknowledgements.md#reading",
    "deadlines": "acknowledgements.md#deadlines",
    "nb_role": "nb-role.md",
    "console": "console.md",
    "alarms": "../guides/runbook.md",
    "retention": "../guides/backups.md#delete-old-data",
    "api": "steuerbefehle.md#the-api",
    "control": "steuerbefehle.md",
    "market": "market.md",
}


def page():
    return "\n".join([HEAD, *(_section(each.name, each.type) for each in msgspec.structs.fields(Config))])


def _section(name, section):
    title = f"[{name}]({EXPLAINED_IN[name]})" if name in EXPLAINED_IN else name
    described = _descriptions(section)
    entries = []
    for field in msgspec.structs.fields(section):
        assert field.name in described, (
            f"{name}.{field.name} needs a description: a string on the line below it"
        )
        entries.append(f"- {_key(field)}{_range(field.type)}: {described[field.name]}\n")
    return f"## {title}\n\n{''.join(entries)}"


def _descriptions(section):
    """Maps each key to the string below it. Python drops such strings, so they are read from the source."""
    [definition] = ast.parse(inspect.getsource(section)).body
    return {
        key.target.id: " ".join(below.value.value.split())
        for key, below in itertools.pairwise(definition.body)
        if isinstance(key, ast.AnnAssign) and isinstance(below, ast.Expr)
    }


def _key(field):
    if field.required:
        return f"`{field.name}` (required)"
    if field.default in (None, "", ()):
        return f"`{field.name}`"
    return f"`{field.name} = {json.dumps(field.default, default=str)}`"


def _range(annotation):
    if isinstance(annotation, msgspec.Meta) and annotation.le is not None:
        return f" ({annotation.ge}–{annotation.le})"
    if typing.get_origin(annotation) is tuple:
        return " (list)"
    return "".join(_range(part) for part in typing.get_args(annotation))
