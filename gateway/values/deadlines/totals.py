"""The sums of what `watch.py` has last found. They stand apart, so that `status` need not load the rules."""

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.values.ledger.tables import deadline_watch


def totals(connection: Connection) -> tuple[int, int]:
    """Values at risk, and values missed and still not sent, as last seen."""
    column = deadline_watch.c
    at_risk, missed = connection.execute(
        sa.select(sa.func.sum(column.at_risk), sa.func.sum(column.missed))
    ).one()
    return int(at_risk or 0), int(missed or 0)
