"""An operation has a typed input and a typed result. The pages and the JSON API both call it."""

import re
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any, Generic, TypeVar, get_type_hints
from urllib.parse import unquote

import msgspec
import sqlalchemy as sa
from msgspec import Meta
from sqlalchemy import Connection

from gateway.actions.accounts import Who
from gateway.audit import Audit
from gateway.config import Config
from gateway.registry.periods import FOREVER
from gateway.runtime.clock import Clock
from gateway.runtime.errors import UserError
from gateway.store.committer import Committer
from protocols import times

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Awaitable[Any]])

PAGE = 50
Id = Annotated[str, Meta(min_length=1, max_length=100)]
Text = Annotated[str, Meta(max_length=500)]
Number = Annotated[int, Meta(ge=0, le=2**53)]
Time = Annotated[
    str, Meta(min_length=1, max_length=40, description="ISO 8601, or German time as people type it")
]


class NotFoundError(UserError):
    pass


class Input(msgspec.Struct, forbid_unknown_fields=True):
    pass


class Paged(Input, kw_only=True):
    cursor: Annotated[Number, Meta(description="The `next` of the page before")] | None = None


class Page(msgspec.Struct, Generic[T]):
    items: list[T]
    next: int | None


class Done(msgspec.Struct):
    """`count` is how many things it concerned, and `id` what it has made."""

    message: str
    count: int | None = None
    id: int | None = None


@dataclass(frozen=True)
class Runtime:
    """What the console has of the daemon."""

    clock: Clock
    store: Committer
    config: Callable[[], Config]
    obstacle: Callable[[], str | None]
    on_action: Callable[[], None]


@dataclass(frozen=True)
class Context:
    runtime: Runtime
    who: Who

    @property
    def config(self) -> Config:
        return self.runtime.config()

    @property
    def now(self) -> float:
        return self.runtime.clock.now()

    async def read(self, job: Callable[[Connection], T]) -> T:
        return await self.runtime.store.read(job, aside=True)

    async def write(self, job: Callable[[Connection], T], *, bulk: bool = False) -> T:
        result = await self.runtime.store.write(job, bulk=bulk)
        self.runtime.on_action()
        return result

    def audit(self, connection: Connection, action: str, subject: str = "", detail: str = "") -> None:
        Audit(self.config.store.audit_key).record(
            connection, self.now, self.who.name, action, subject, detail
        )


@dataclass(frozen=True)
class Operation:
    """A POST needs the role operator."""

    method: str
    path: str
    run: Callable[[Context, Any], Awaitable[Any]]
    input: type[Input]
    result: Any

    def match(self, raw_path: str) -> dict[str, str] | None:
        found = re.fullmatch(re.sub(r"{(\w+)}", r"(?P<\1>[^/]+)", self.path), raw_path)
        return {name: unquote(value) for name, value in found.groupdict().items()} if found else None

    def typed(self, in_path: Mapping[str, str]) -> dict[str, object]:
        """The parts of a path as JSON would have them."""
        types = {each.name: each.type for each in msgspec.structs.fields(self.input)}
        try:
            return {name: msgspec.convert(text, types[name], strict=False) for name, text in in_path.items()}
        except msgspec.ValidationError:
            raise NotFoundError("nothing has such an ID") from None

    def convert(self, fields: Mapping[str, object], *, is_text: bool) -> Input:
        """Text comes from a URL or a form, where a number is written out and an empty field is none.

        There, a field `values.x` is the entry x of `values`.
        """
        given = {name: value for name, value in fields.items() if not (is_text and value == "")}
        for name, value in given.items():
            if (
                isinstance(value, str)
                and not value.replace("\n", "").replace("\r", "").replace("\t", "").isprintable()
            ):
                raise UserError(f"{name[:40]} has a character that is not text")
        if inner := {
            name[7:]: given.pop(name) for name in list(given) if is_text and name.startswith("values.")
        }:
            given["values"] = inner
        return msgspec.convert(given, self.input, strict=not is_text)


OPERATIONS: list[Operation] = []


def operation(method: str, path: str) -> Callable[[F], F]:
    def register(run: F) -> F:
        _, given, result = get_type_hints(run, include_extras=True).values()
        OPERATIONS.append(Operation(method, path, run, given, result))
        return run

    return register


def find(method: str, raw_path: str) -> tuple[Operation, dict[str, str]] | None:
    found = ((each, each.match(raw_path)) for each in OPERATIONS if each.method == method)
    return next(((each, in_path) for each, in_path in found if in_path is not None), None)


def newest_first(
    connection: Connection,
    query: sa.Select[Any],
    key: sa.ColumnElement[int],
    cursor: int | None,
    make: Callable[[Any], T],
) -> Page[T]:
    """The key must be the query's first column."""
    query = query if cursor is None else query.where(key < cursor)
    rows: Sequence[Any] = connection.execute(query.order_by(key.desc()).limit(PAGE + 1)).all()
    return Page([make(row) for row in rows[:PAGE]], rows[PAGE - 1][0] if len(rows) > PAGE else None)


def equal(*pairs: tuple[sa.ColumnElement[Any], object]) -> list[sa.ColumnElement[bool]]:
    """Conditions for those filters that are set."""
    return [column == value for column, value in pairs if value is not None]


def moment(instant: float | None) -> datetime | None:
    return times.utc(instant) if instant and instant < FOREVER else None
