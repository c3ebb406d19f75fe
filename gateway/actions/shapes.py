"""The parts that inputs and results are made of, and the paging of listings.

The limits in `Meta` hold where a view converts text or JSON to an input. Docstrings of the Structs that the JSON API
uses are published in its OpenAPI document.
"""

from collections.abc import AsyncGenerator, Callable, Sequence
from datetime import datetime
from typing import Annotated, Any, Generic, TypeVar
from urllib.parse import quote

import sqlalchemy as sa
from msgspec import Meta, Struct
from msgspec.structs import FieldInfo
from sqlalchemy import Connection

from gateway.registry.periods import FOREVER
from protocols import times

T = TypeVar("T")

PAGE = 50
MAX_NAME = 100  # of whoever has acknowledged, settled or answered something
Id = Annotated[str, Meta(min_length=1, max_length=100)]
Text = Annotated[str, Meta(max_length=500)]
Number = Annotated[int, Meta(ge=0, le=2**53)]
Time = Annotated[
    str, Meta(min_length=1, max_length=40, description="ISO 8601, or German time as people type it")
]

# Marks a field that only the command line gives or shows. The console refuses it in a request, and leaves it out of
# its JSON and its OpenAPI document. In an input it needs a default.
CLI_ONLY = "x-cli-only"
_CLI_ONLY_MARK = Meta(extra_json_schema={CLI_ONLY: True})
CliOnly = Annotated[T, _CLI_ONLY_MARK]


def is_cli_only(field: FieldInfo) -> bool:
    return any(each is _CLI_ONLY_MARK for each in getattr(field.type, "__metadata__", ()))


class Input(Struct, forbid_unknown_fields=True):
    pass


class Paged(Input, kw_only=True):
    cursor: Annotated[Number, Meta(description="The `next` of the page before")] | None = None
    page_size: CliOnly[int] = PAGE
    oldest_first: CliOnly[bool] = False


class Page(Struct, Generic[T]):
    items: list[T]
    next: int | None


class Count(Struct):
    """How many things an action has concerned."""

    count: int


class Bytes(Struct):
    """A file, exactly as it is kept."""

    content: bytes


class Download(Struct):
    """A file that is made while it is being sent."""

    name: str
    content_type: str
    chunks: AsyncGenerator[bytes, None]


def page(
    connection: Connection,
    query: sa.Select[Any],
    key: sa.ColumnElement[int],
    given: Paged,
    make: Callable[[Any], T],
) -> Page[T]:
    """One page of a query, in the order of a key that must be its first column."""
    if given.cursor is not None:
        query = query.where(key > given.cursor if given.oldest_first else key < given.cursor)
    query = query.order_by(key if given.oldest_first else key.desc())
    rows: Sequence[Any] = connection.execute(query.limit(given.page_size + 1)).all()
    shown = rows[: given.page_size]
    return Page([make(row) for row in shown], shown[-1][0] if len(rows) > len(shown) else None)


def equal(*pairs: tuple[sa.ColumnElement[Any], object]) -> list[sa.ColumnElement[bool]]:
    """Conditions for those filters that are set."""
    return [column == value for column, value in pairs if value is not None]


def part(text: object) -> str:
    """An ID as a part of a path or a query."""
    return quote(str(text), safe=":")


def starting(column: sa.ColumnElement[str], text: str) -> sa.ColumnElement[bool]:
    """A condition that an index can answer."""
    return (column >= text) & (column < text + "\U0010ffff")


def moment(instant: float | None) -> datetime | None:
    """A stored time as results have it. One that is unset or an open end is None."""
    return times.utc(instant) if instant and instant < FOREVER else None
