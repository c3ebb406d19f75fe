"""The cases of the market processes, which are imported only where they are switched on."""

from itertools import islice
from typing import Annotated, Literal

from msgspec import Meta, field
from sqlalchemy import Connection

from gateway.case_views import CaseChoice, CaseDetail, CaseSummary
from gateway.console.operation import (
    PAGE,
    Context,
    Done,
    Id,
    Input,
    NotFoundError,
    Number,
    Page,
    Paged,
    Text,
    operation,
)
from gateway.runtime.errors import UserError

Values = Annotated[
    dict[Id, Text], Meta(max_length=30, description="By the names of the fields, as people type them")
]


def _require(context: Context) -> None:
    try:
        context.config.market.require()
    except UserError as error:
        raise NotFoundError(str(error)) from None


class CaseFilter(Paged):
    state: Literal["task", "waiting", "running", "closed", "all"] | None = None
    location: Id | None = None


@operation("GET", "/cases")
async def list_cases(context: Context, given: CaseFilter) -> Page[CaseSummary]:
    """The newest first. Without a filter, those that wait for a person or a partner."""
    _require(context)
    from gateway.market import views

    location = given.location and given.location.strip().upper()
    found = await context.read(
        lambda c: list(islice(views.listing(c, given.state, location, given.cursor), PAGE + 1))
    )
    return Page(found[:PAGE], found[PAGE - 1].id if len(found) > PAGE else None)


@operation("GET", "/use-cases")
async def list_use_cases(context: Context, given: Input) -> Page[CaseChoice]:
    """Those that an operator can start, with their fields."""
    _require(context)
    from gateway.market import views

    return Page(views.starts(), None)


class OfCase(Input):
    id: Number


@operation("GET", "/cases/{id}")
async def show_case(context: Context, given: OfCase) -> CaseDetail:
    """What has happened in a case and why, and how it can be answered."""
    _require(context)
    from gateway.market import views

    try:
        return await context.read(lambda connection: views.detail(connection, given.id))
    except UserError as error:
        raise NotFoundError(str(error)) from None


class CaseAnswer(OfCase):
    choice: Id
    values: Values = field(default_factory=dict)


@operation("POST", "/cases/{id}/answer")
async def answer_case(context: Context, given: CaseAnswer) -> Done:
    """Answer a task. The gateway administration reports its results here."""
    _require(context)
    from gateway.market import office

    def write(connection: Connection) -> Done:
        office.answer(
            connection, given.id, given.choice, given.values, context.who.name, context.now, context.config
        )
        context.audit(connection, "cases answer", f"case {given.id}", given.choice)
        return Done("Answered.")

    return await context.write(write)


class CaseStart(Input):
    use_case: Id
    values: Values = field(default_factory=dict)


@operation("POST", "/cases")
async def start_case(context: Context, given: CaseStart) -> Done:
    """Open a case of our own. `id` is its number."""
    _require(context)
    from gateway.market import office

    def write(connection: Connection) -> Done:
        number = office.start(
            connection, given.use_case, given.values, context.who.name, context.now, context.config
        )
        context.audit(connection, "cases start", f"case {number}", given.use_case)
        return Done("Started.", id=number)

    return await context.write(write)
