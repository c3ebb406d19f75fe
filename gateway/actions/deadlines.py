"""What is owed to partners, and by when."""

from collections.abc import Iterator
from datetime import datetime

import sqlalchemy as sa
from msgspec import Struct
from sqlalchemy import Connection

from gateway.actions.action import Context, Role, reads
from gateway.actions.shapes import Input, Page, Paged
from gateway.case_views import CaseSummary
from gateway.values.deadlines import watch
from gateway.values.deadlines.obligations import Obligation
from gateway.values.deadlines.obligations import State as Outlook
from gateway.values.ledger.tables import deadline_watch
from protocols import times

_REGISTERS = 10  # on one page


class Deadline(Struct):
    state: Outlook
    due: datetime
    duty: str
    partner: str
    meter: str
    first: datetime
    last: datetime
    detail: str


def _deadline(owed: Obligation) -> Deadline:
    return Deadline(
        state=owed.state,
        due=times.utc(owed.due),
        duty=owed.duty,
        partner=owed.partner,
        meter=owed.series.meter,
        first=times.utc(owed.first),
        last=times.utc(owed.last),
        detail=owed.detail,
    )


@reads(Role.VIEWER)
def list_deadlines(context: Context, connection: Connection, given: Paged) -> Page[Deadline]:
    """Values that are at risk or overdue and still not sent, for ten registers a page."""
    column = deadline_watch.c
    query = sa.select(column.series_id, column.clear_until).where(
        column.at_risk + column.missed > 0, column.series_id > (given.cursor or 0)
    )
    rows = connection.execute(query.order_by(column.series_id).limit(_REGISTERS + 1)).all()
    shown = rows[:_REGISTERS]
    clear_until = {row.series_id: row.clear_until for row in shown}
    items = []
    for _, unsent in watch.unsent(connection, clear_until, context.now, context.config):
        items += [_deadline(each) for each in unsent if each.state is not Outlook.DUE]
    return Page(items, shown[-1].series_id if len(rows) > len(shown) else None)


class ObligationFilter(Input):
    """Without `since`, it is the last 62 days. Without a state, those that were met come only `with_met`."""

    meter: str | None = None
    state: Outlook | None = None
    since: int | None = None
    with_met: bool = False

    def admits(self, state: Outlook) -> bool:
        if self.state:
            return state is self.state
        return self.with_met or state is not Outlook.MET


class DueTask(Struct):
    """A task of a market process that has a deadline."""

    state: Outlook
    case: CaseSummary


def _due_tasks(connection: Connection, now: float) -> Iterator[DueTask]:
    """A task is at risk on its last day."""
    from gateway.market import views

    for case in views.listing(connection, "task"):
        if case.due is None:
            continue
        if case.due.timestamp() < now:
            yield DueTask(Outlook.MISSED, case)
        elif case.due.timestamp() < now + times.DAY:
            yield DueTask(Outlook.AT_RISK, case)
        else:
            yield DueTask(Outlook.DUE, case)


@reads(Role.VIEWER)
def list_obligations(
    context: Context, connection: Connection, given: ObligationFilter
) -> Iterator[Obligation | DueTask]:
    """All that is owed: the values, meter by meter, and then the tasks. Unlike `list_deadlines`, it surveys all."""
    owed = watch.listing(connection, context.now, context.config, meter=given.meter, since=given.since)
    yield from (each for each in owed if given.admits(each.state))
    if context.config.market.enabled and not given.meter:
        yield from (each for each in _due_tasks(connection, context.now) if given.admits(each.state))
