"""A route: one action behind one method and path, and how a request becomes that action's input."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, get_origin
from urllib.parse import unquote

import msgspec
from msgspec.structs import FieldInfo

from gateway.actions.action import Action, NotFoundError, Who
from gateway.actions.hosts import Host
from gateway.actions.shapes import is_cli_only
from gateway.runtime.errors import UserError
from protocols.phrases import phrase

_PLACEHOLDER = re.compile(r"{(\w+)}")
_BLANKS = re.compile("[\n\r\t\u00a0\u202f\u200b\ufeff]")


class Done(msgspec.Struct):
    """`count` is how many things it concerned, and `id` what it has made. Unless `is_complete`, some are left."""

    message: str
    count: int | None = None
    id: int | None = None
    is_complete: bool = True


@cache
def published_fields(struct: type[msgspec.Struct]) -> dict[str, FieldInfo]:
    """The fields of an input or a result that the console knows, by name."""
    return {each.name: each for each in msgspec.structs.fields(struct) if not is_cli_only(each)}


def _is_text(value: object) -> bool:
    """Whether all text in a field is printable. What is pasted brings blanks of several kinds."""
    if isinstance(value, dict):
        return _is_text([*value, *value.values()])
    if isinstance(value, list):
        return all(map(_is_text, value))
    return not isinstance(value, str) or _BLANKS.sub("", value).isprintable()


@dataclass(frozen=True)
class Route:
    """`name` is the route's operationId in the API. With a slash for the dot, it is the name of its template.

    A route with `done` has no template. It answers with what `done` makes of the action's result, and `about_done`
    explains that in the API's document. With `keeps_empty`, an empty field of a form counts, since it clears something.
    """

    method: str
    path: str
    name: str
    action: Action[Any, Any]
    done: Callable[[Any], Done] | None = None
    about_done: str | None = None
    keeps_empty: bool = False

    @property
    def template(self) -> str:
        return self.name.replace(".", "/")

    @property
    def summary(self) -> str | None:
        text = self.action.function.__doc__
        return f"{text} {self.about_done}" if self.about_done else text

    @property
    def answer_type(self) -> Any:
        return Done if self.done else self.action.result_type

    @cached_property
    def input_type(self) -> Any:
        return self.action.input_type

    @property
    def fields(self) -> dict[str, FieldInfo]:
        return published_fields(self.input_type)

    @property
    def path_fields(self) -> list[str]:
        return _PLACEHOLDER.findall(self.path)

    def match(self, raw_path: str) -> dict[str, str] | None:
        """The fields in a path, if it is this route's."""
        found = re.fullmatch(_PLACEHOLDER.sub(r"(?P<\1>[^/]+)", self.path), raw_path)
        return {name: unquote(value) for name, value in found.groupdict().items()} if found else None

    def typed(self, in_path: Mapping[str, str]) -> dict[str, object]:
        """The fields in a path as JSON would have them."""
        try:
            return {
                name: msgspec.convert(text, self.fields[name].type, strict=False)
                for name, text in in_path.items()
            }
        except msgspec.ValidationError:
            raise NotFoundError(phrase("nothing has such an ID")) from None

    def input_from_json(self, fields: Mapping[str, object]) -> Any:
        self._check(fields)
        return msgspec.convert(fields, self.input_type)

    def input_from_text(self, fields: Mapping[str, object]) -> Any:
        """Text comes from a URL or a form, where a number is written out and an empty field is none.

        There, a field `values.x` is the entry x of `values`, and a list has an item on each line.
        """
        self._check(fields)
        given: dict[str, Any] = {}
        for name, value in fields.items():
            field, dot, key = name.partition(".")
            if dot and self._container(field) is dict:
                if value != "" or self.keeps_empty:
                    given.setdefault(field, {})[key] = value
            elif value != "" and name not in given:
                given[name] = str(value).splitlines() if self._container(name) is list else value
        return msgspec.convert(given, self.input_type, strict=False)

    def _container(self, name: str) -> object:
        """`dict` or `list`, for a field that is one."""
        kind = self.fields[name].type if name in self.fields else None
        return get_origin(getattr(kind, "__origin__", kind))

    def _check(self, fields: Mapping[str, object]) -> None:
        for name, value in fields.items():
            if not (_is_text(name) and _is_text(value)):
                raise UserError(phrase("{name} has a character that is not text", name=name[:40]))
        for name in fields:
            if name in self.input_type.__struct_fields__ and name not in self.fields:
                raise msgspec.ValidationError(f"Object contains unknown field `{name}`")  # as for any other

    async def answer(self, host: Host, who: Who, given: Any) -> Any:
        result = await self.action(host, who, given)
        return self.done(result) if self.done else result
