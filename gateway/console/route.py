"""A route: one action behind one method and path, and how a request becomes that action's input."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any
from urllib.parse import unquote

import msgspec
from msgspec.structs import FieldInfo

from gateway.actions.action import Action, NotFoundError, Who
from gateway.actions.hosts import Host
from gateway.actions.shapes import is_cli_only
from gateway.runtime.errors import UserError

_PLACEHOLDER = re.compile(r"{(\w+)}")
_ENTRY_OF_VALUES = "values."


class Done(msgspec.Struct):
    """`count` is how many things it concerned, and `id` what it has made."""

    message: str
    count: int | None = None
    id: int | None = None


@cache
def published_fields(struct: type[msgspec.Struct]) -> dict[str, FieldInfo]:
    """The fields of an input or a result that the console knows, by name."""
    return {each.name: each for each in msgspec.structs.fields(struct) if not is_cli_only(each)}


def _is_text(value: str) -> bool:
    return re.sub(r"[\n\r\t]", "", value).isprintable()


@dataclass(frozen=True)
class Route:
    """`name` is the route's operationId in the API. With a slash for the dot, it is the name of its template.

    A route with `done` has no template. It answers with what `done` makes of the action's result, and `about_done`
    explains that in the API's document.
    """

    method: str
    path: str
    name: str
    action: Action[Any, Any]
    done: Callable[[Any], Done] | None = None
    about_done: str | None = None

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
            raise NotFoundError("nothing has such an ID") from None

    def input_from_json(self, fields: Mapping[str, object]) -> Any:
        self._check(fields)
        return msgspec.convert(fields, self.input_type)

    def input_from_text(self, fields: Mapping[str, object]) -> Any:
        """Text comes from a URL or a form, where a number is written out and an empty field is none.

        There, a field `values.x` is the entry x of `values`.
        """
        given = {name: value for name, value in fields.items() if value != ""}
        self._check(given)
        entries = [name for name in given if name.startswith(_ENTRY_OF_VALUES)]
        if entries:
            given["values"] = {name.removeprefix(_ENTRY_OF_VALUES): given.pop(name) for name in entries}
        return msgspec.convert(given, self.input_type, strict=False)

    def _check(self, fields: Mapping[str, object]) -> None:
        for name, value in fields.items():
            if isinstance(value, str) and not _is_text(value):
                raise UserError(f"{name[:40]} has a character that is not text")
        for name in fields:
            if name in self.input_type.__struct_fields__ and name not in self.fields:
                raise msgspec.ValidationError(f"Object contains unknown field `{name}`")  # as for any other

    async def answer(self, host: Host, who: Who, given: Any) -> Any:
        result = await self.action(host, who, given)
        return self.done(result) if self.done else result
