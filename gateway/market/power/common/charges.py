"""The positions that a configuration has earned in a period, which lies within one calendar year.

The zones of a price count the days or Steuerbefehle of one configuration, and begin anew on 1 January.
"""

from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from itertools import groupby, pairwise
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.control import tables as control
from gateway.control.commands import Step
from gateway.market.due import day_of, midnight
from gateway.market.power.common.configurations import Configuration
from gateway.registry import prices
from gateway.runtime.errors import UserError
from protocols.edifact.codes import Date, ItemKind
from protocols.edifact.market.document import Item
from protocols.phrases import phrase


class Unit(NamedTuple):
    """One day or one Steuerbefehl that is charged for."""

    start: int
    price: str


def _steuerbefehle(connection: Connection, configuration: Configuration, first: int, last: int) -> list[int]:
    """Return the starts of the party's Steuerbefehle that we confirmed, and did not then report as failed."""
    column, steps = control.commands.c, control.steps.c
    query = sa.select(column.start).where(
        column.location == configuration.location,
        column.party == configuration.party,
        column.transaction_key.is_not(None),
        column.start.between(first, last - 1),
        column.reason.is_(None),
        sa.exists().where(steps.command_id == column.id, steps.step == Step.SET_UP),
    )
    return list(connection.scalars(query.order_by(column.start)))


def _days(first: int, last: int) -> list[int]:
    return [midnight(day_of(first) + timedelta(days=n)) for n in range((day_of(last) - day_of(first)).days)]


def _runs(units: Iterable[Unit]) -> list[list[Unit]]:
    """Group the units that follow each other at one price."""
    return [list(run) for _, run in groupby(units, key=lambda each: each.price)]


def _by_day(units: Sequence[Unit], end: int) -> Iterator[Item]:
    runs = _runs(units)
    ends = [run[0].start for run in runs[1:]] + [end]
    for run, until in zip(runs, ends, strict=True):
        yield Item(
            quantity="1",
            days=str(len(run)),
            price=run[0].price,
            dates={Date.BILLED_FROM: run[0].start, Date.BILLED_UNTIL: until},
        )


def _by_piece(units: Sequence[Unit], start: int, end: int) -> Iterator[Item]:
    """Bill Steuerbefehle, with a position for each price.

    Periods of one article must not overlap (E_0515), so a day with two prices is billed by Ausführungsdatum.
    """
    edges = {start, end}
    for earlier, later in pairwise(units):
        if earlier.price != later.price:
            day = day_of(later.start)
            edges |= {midnight(day), midnight(day + timedelta(days=1))}
    for first, last in pairwise(sorted(edges)):
        runs = _runs(each for each in units if first <= each.start < last)
        for run in runs:
            dates: dict[str, int]
            if len(runs) == 1:
                dates = {Date.BILLED_FROM: first, Date.BILLED_UNTIL: last}
            else:
                dates = {Date.EXECUTION: run[0].start // 60 * 60}
            yield Item(quantity=str(len(run)), price=run[0].price, dates=dates)


def _priced(starts: Sequence[int], zones: Sequence[prices.Zone], since: int) -> list[Unit]:
    """Price each by its place among the starts, and keep those from a time on."""
    return [Unit(start, prices.price_of(zones, n)) for n, start in enumerate(starts, 1) if start >= since]


def _of_article(
    connection: Connection,
    configuration: Configuration,
    charge: str,
    zones: Sequence[prices.Zone],
    start: int,
    end: int,
) -> Iterator[Item]:
    if charge == prices.SET_UP:
        if start == configuration.valid_from:
            yield Item(quantity="1", price=zones[0].price, dates={Date.EXECUTION: start})
        return
    since = max(configuration.valid_from, midnight(day_of(start).replace(month=1, day=1)))
    if charge == prices.OPERATION:
        yield from _by_day(_priced(_days(since, end), zones, start), end)
    else:
        yield from _by_piece(
            _priced(_steuerbefehle(connection, configuration, since, end), zones, start), start, end
        )


def positions(connection: Connection, configuration: Configuration, first: int, last: int) -> Iterator[Item]:
    """Yield the positions of an invoice: the articles that were offered, for as long as each is on the Preisblatt."""
    versions, charges = prices.sheets(connection), prices.charges(connection)
    changes = {
        sheet.valid_from
        for sheet in versions
        if first < sheet.valid_from < last and prices.valid_at(versions, sheet.valid_from) is sheet
    }
    offered = [(item.kind, article) for item in configuration.items for article in item.articles]
    for kind, article in offered:
        for start, end in pairwise(sorted({first, last, *changes})):
            valid = prices.valid_at(versions, start)
            if not valid or article not in valid.prices:
                continue
            if article not in charges:
                raise UserError(
                    phrase(
                        "no product says any more what {article} is for; run `import products`",
                        article=article,
                    )
                )
            if charges[article] == prices.TRANSACTION and kind != ItemKind.STEUERKANAL_PRODUCT:
                continue  # a Steuerbefehl is no transaction of another product
            for each in _of_article(
                connection, configuration, charges[article], valid.prices[article], start, end
            ):
                each.articles = [article]
                yield each
