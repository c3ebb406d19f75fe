"""The positions that a configuration has earned in a period, which lies within one calendar year.

The zones of a price count the days or Steuerbefehle of one configuration, and begin anew on 1 January.
"""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from itertools import groupby, pairwise

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.control import tables as control
from gateway.control.commands import Step
from gateway.market.due import day_of, midnight
from gateway.market.power.common.configurations import Configuration
from gateway.registry import prices
from gateway.runtime.errors import UserError
from protocols.edifact.market import orders
from protocols.edifact.market.document import Item

Unit = tuple[int, str]  # the start of a day or of a Steuerbefehl, and its price


def _steuerbefehle(connection: Connection, it: Configuration, first: int, last: int) -> list[int]:
    """The starts of the party's own that we confirmed, and did not then report as failed."""
    column, steps = control.commands.c, control.steps.c
    query = sa.select(column.start).where(
        column.location == it.location,
        column.party == it.party,
        column.transaction_key.is_not(None),
        column.start.between(first, last - 1),
        column.reason.is_(None),
        sa.exists().where(steps.command_id == column.id, steps.step == Step.SET_UP),
    )
    return list(connection.scalars(query.order_by(column.start)))


def _days(first: int, last: int) -> list[int]:
    return [midnight(day_of(first) + timedelta(days=n)) for n in range((day_of(last) - day_of(first)).days)]


def _by_day(units: Sequence[Unit], end: int) -> Iterator[Item]:
    runs = [(price, [start for start, _ in run]) for price, run in groupby(units, key=lambda each: each[1])]
    for (price, days), until in zip(runs, [*(days[0] for _, days in runs[1:]), end], strict=True):
        yield Item(quantity="1", days=str(len(days)), price=price, dates={"155": days[0], "156": until})


def _by_piece(units: Sequence[Unit], start: int, end: int) -> Iterator[Item]:
    """Periods of one article must not overlap (E_0515), so a day with two prices is billed by Ausführungsdatum."""
    changes = [day_of(later[0]) for earlier, later in pairwise(units) if earlier[1] != later[1]]
    edges = {midnight(day + timedelta(days=n)) for day in changes for n in (0, 1)}
    for first, last in pairwise(sorted({start, end, *edges})):
        inside = (each for each in units if first <= each[0] < last)
        runs = [list(run) for _, run in groupby(inside, key=lambda each: each[1])]
        for run in runs:
            dates = {"155": first, "156": last} if len(runs) == 1 else {"203": run[0][0] // 60 * 60}
            yield Item(quantity=str(len(run)), price=run[0][1], dates=dates)


def _of_article(
    connection: Connection, it: Configuration, charge: str, zones: Sequence[prices.Zone], start: int, end: int
) -> Iterator[Item]:
    if charge == prices.SET_UP:
        if start == it.valid_from:
            yield Item(quantity="1", price=zones[0].price, dates={"203": start})
        return
    since = max(it.valid_from, midnight(day_of(start).replace(month=1, day=1)))
    counted = _days(since, end) if charge == prices.OPERATION else _steuerbefehle(connection, it, since, end)
    units = [(time, prices.price_of(zones, n)) for n, time in enumerate(counted, 1) if time >= start]
    yield from _by_day(units, end) if charge == prices.OPERATION else _by_piece(units, start, end)


def positions(connection: Connection, it: Configuration, first: int, last: int) -> Iterator[Item]:
    """Only articles that were offered, each for as long as it is on the Preisblatt."""
    versions, charges = prices.sheets(connection), prices.charges(connection)
    changes = {
        e.valid_from
        for e in versions
        if first < e.valid_from < last and prices.valid_at(versions, e.valid_from) is e
    }
    for kind, article in ((item.kind, article) for item in it.items for article in item.articles):
        for start, end in pairwise(sorted({first, last, *changes})):
            valid = prices.valid_at(versions, start)
            if not valid or article not in valid.prices:
                continue
            if article not in charges:
                raise UserError(f"no product says any more what {article} is for; run `import products`")
            if charges[article] == prices.TRANSACTION and kind != orders.STEUERKANAL:
                continue  # a Steuerbefehl is no transaction of another product
            for each in _of_article(connection, it, charges[article], valid.prices[article], start, end):
                each.articles = [article]
                yield each
