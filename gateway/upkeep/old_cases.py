"""Deletes the closed cases of the market processes, also where those are off: they may once have been on."""

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.market.tables import cases, configurations, definitions, events
from gateway.registry.tables import settlements
from gateway.store import bulk

_CLOSED = "closed"


def _is_over(table: sa.FromClause, cutoff: int) -> sa.ColumnElement[bool]:
    """Closed, with its date and its last event before the cutoff."""
    is_recent = sa.exists().where(events.c.case_id == table.c.id, events.c.at >= cutoff)
    return (table.c.state == _CLOSED) & (table.c.date < cutoff) & (table.c.opened_at < cutoff) & ~is_recent


def delete(connection: Connection, cutoff: int, after: int, limit: int) -> tuple[list[int], int]:
    """Delete some cases with numbers above `after`, and return the numbers that it has looked at and how many went.

    A case stays whole while its parent or a child is not over, or what it has ordered or defined holds. So does the
    last of each kind with a partner that is about no location, since it says what the partner has been sent. Of one
    that has settled something in the master data, the bare record stays.
    """
    other = cases.alias()
    is_kin = (other.c.id == cases.c.parent_id) | (other.c.parent_id == cases.c.id)
    is_later = (
        (other.c.use_case == cases.c.use_case)
        & (other.c.partner == cases.c.partner)
        & (other.c.id > cases.c.id)
    )
    query = sa.select(cases.c.id).where(
        cases.c.id > after,
        _is_over(cases, cutoff),
        ~sa.exists().where(is_kin, ~_is_over(other, cutoff)),
        (cases.c.location != "") | (cases.c.use_case == "other-message") | sa.exists().where(is_later),
        *(
            cases.c.id.not_in(sa.select(table.c.case_id).where(table.c.valid_until >= cutoff))
            for table in (configurations, definitions)
        ),
    )
    numbers = list(connection.scalars(query.order_by(cases.c.id).limit(limit)))
    for table in (events, configurations, definitions):
        connection.execute(table.delete().where(bulk.among(table.c.case_id, numbers)))
    has_settled = cases.c.id.in_(sa.select(settlements.c.case_id))
    return numbers, connection.execute(
        cases.delete().where(bulk.among(cases.c.id, numbers), ~has_settled)
    ).rowcount
