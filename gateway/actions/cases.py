"""The cases of the market processes.

Each action imports the processes only once it has found them switched on, which saves other sites the time and memory.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct, field
from sqlalchemy import Connection

from gateway.actions.action import Context, NotFoundError, Role, in_steps, reads
from gateway.actions.shapes import MAX_NAME, Id, Input, Number, Page, Paged, Text
from gateway.case_views import CaseChoice, CaseDetail, CaseSummary
from gateway.runtime.errors import UserError
from protocols.phrases import phrase

Values = Annotated[
    dict[Id, Text], Meta(max_length=30, description="By the names of the fields, as people type them")
]


def _require_market(context: Context) -> None:
    market = context.config.market
    try:
        market.require()
    except UserError as error:
        raise NotFoundError(str(error)) from None


class CaseFilter(Paged):
    state: Literal["task", "waiting", "running", "closed", "all"] | None = None
    location: Id | None = None


@reads(Role.VIEWER)
def list_cases(context: Context, connection: Connection, given: CaseFilter) -> Page[CaseSummary]:
    """The newest first. Without a filter, those that wait for a person or a partner."""
    _require_market(context)
    from gateway.market import views

    location = given.location.strip().upper() if given.location else None
    found = list(islice(views.listing(connection, given.state, location, given.cursor), given.page_size + 1))
    shown = found[: given.page_size]
    return Page(shown, shown[-1].id if len(found) > len(shown) else None)


@in_steps(Role.VIEWER, audit=None)
async def list_use_cases(context: Context, given: Input) -> Page[CaseChoice]:
    """Those that an operator can start, with their fields."""
    _require_market(context)
    from gateway.market import views

    return Page(views.starts(), None)


class OfCase(Input):
    id: Number


@reads(Role.VIEWER)
def show_case(context: Context, connection: Connection, given: OfCase) -> CaseDetail:
    """What has happened in a case and why, and how it can be answered."""
    _require_market(context)
    from gateway.market import views

    try:
        return views.detail(connection, given.id)
    except UserError as error:
        raise NotFoundError(str(error)) from None


class CaseAnswer(OfCase):
    choice: Id
    values: Values = field(default_factory=dict)


@in_steps(Role.OPERATOR, audit="cases answer")
async def answer_case(context: Context, given: CaseAnswer) -> CaseDetail:
    """Answer a task. The gateway administration reports its results here."""
    _require_market(context)
    from gateway.market import office, views  # before the transaction, which holds up other writers

    def write(connection: Connection) -> CaseDetail:
        name = context.who.name[:MAX_NAME]
        office.answer(connection, given.id, given.choice, given.values, name, context.now, context.config)
        context.audit(connection, f"case {given.id}", phrase("{word}", word=given.choice))
        return views.detail(connection, given.id)

    return await context.host.write(write)


class CaseStart(Input):
    use_case: Id
    values: Values = field(default_factory=dict)


@in_steps(Role.OPERATOR, audit="cases start")
async def start_case(context: Context, given: CaseStart) -> CaseDetail:
    """Open a case of our own."""
    _require_market(context)
    from gateway.market import office, views  # before the transaction, which holds up other writers

    def write(connection: Connection) -> CaseDetail:
        name = context.who.name[:MAX_NAME]
        number = office.start(connection, given.use_case, given.values, name, context.now, context.config)
        context.audit(connection, f"case {number}", given.use_case)
        return views.detail(connection, number)

    return await context.host.write(write)


class Definition(Struct):
    party: str
    kind: str
    code: str
    valid_from: int
    version: int
    valid_until: int
    case_id: int


@reads(Role.VIEWER)
def list_definitions(context: Context, connection: Connection, given: Input) -> Iterator[Definition]:
    """Every version of the partners' definitions."""
    _require_market(context)
    from gateway.market.power.common import library

    return (msgspec.convert(row, Definition, from_attributes=True) for row in library.listing(connection))


class Configuration(Struct):
    """`items` are the products that were ordered, each with its details."""

    case_id: int
    party: str
    location: str
    kind: str
    valid_from: int
    valid_until: int
    items: list[dict[str, Any]]


@reads(Role.VIEWER)
def list_configurations(context: Context, connection: Connection, given: Input) -> Iterator[Configuration]:
    """The confirmed configurations."""
    _require_market(context)
    from gateway.market.power.common import configurations

    return (Configuration(**msgspec.to_builtins(each)) for each in configurations.select(connection))
