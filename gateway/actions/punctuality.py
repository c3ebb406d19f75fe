"""The share of a month's values and commands that were on time, by partner.

Nothing is stored for it: each value is judged as the list of deadlines judges it, so a late rejection counts too. For a
large fleet that takes minutes, and so it is done in the background, a few meters at a time.
"""

import asyncio
from collections import Counter, defaultdict
from datetime import date, datetime, timedelta
from functools import partial
from typing import Annotated

import sqlalchemy as sa
from msgspec import Meta, Struct
from sqlalchemy import Connection

from gateway.actions.action import Context, NotFoundError, Role, in_steps
from gateway.actions.background import Tally
from gateway.actions.shapes import Input
from gateway.config import Config
from gateway.control import records, timeline
from gateway.control.commands import Kind
from gateway.control.tables import commands
from gateway.control.timeline import Verdict
from gateway.registry import meters
from gateway.registry import tables as registry
from gateway.store import bulk
from gateway.values.deadlines import watch
from gateway.values.deadlines.obligations import Obligation, State, Survey
from gateway.values.ledger import progress
from protocols import gasday, times
from protocols.phrases import phrase

_SERIES_AT_ONCE, _COMMANDS_AT_ONCE = 5, 200
_WITHOUT_A_REST = 50  # series
_Counts = Counter[tuple[str, Verdict]]  # by partner


class Share(Struct):
    """`percent` is that of `on_time` among on time, late and failed. It is rounded down, so that 100 means all.

    A value has `failed` if the partner still lacks it after its deadline, and is `open` until then. `uncounted` are
    commands that were refused by the rules, or called off. The partner `operator` stands for our own commands.
    """

    partner: str
    on_time: int
    late: int
    failed: int
    open: int
    uncounted: int
    percent: str | None


class Figures(Struct):
    as_of: datetime
    values: list[Share]
    commands: list[Share]


class Punctuality(Struct):
    """While `counting`, which is a share from 0 to 1, `figures` are those of the count before, if any. Ask again."""

    month: date
    month_before: date
    month_after: date
    counting: float | None
    figures: Figures | None


class OfMonth(Input):
    day: Annotated[date, Meta(description="Any day of the month; by default today")] | None = None


def _verdict(owed: Obligation) -> Verdict:
    if owed.state is State.MISSED:
        return Verdict.LATE if owed.sent_at else Verdict.FAILED
    return Verdict.ON_TIME if owed.sent_at or owed.state is State.MET else Verdict.OPEN


def _count_values(
    connection: Connection, series_ids: list[int], month: range, now: float, config: Config
) -> _Counts:
    """A value belongs to the gas month of its hour or its reading. Deadlines from before its import do not count."""
    registers = list(meters.by_id(connection, series_ids).values())
    starts = {key: each.watched_from for key, each in progress.load(connection, series_ids, now).items()}
    since = {each.id: max(month.start, watch.lead_in(each, starts[each.id])) for each in registers}
    survey, counts = Survey(connection, registers, since, now, config, until=month.stop), _Counts()
    for series in registers:
        for owed in survey.of(series):
            belongs_at = owed.last if owed.first == owed.last else owed.last - 1
            if belongs_at in month and owed.due >= starts[series.id]:
                counts[owed.partner, _verdict(owed)] += owed.count
    return counts


def _count_commands(connection: Connection, numbers: list[int], now: float) -> _Counts:
    found = list(records.select(connection, bulk.among(commands.c.id, numbers)))
    timelines = timeline.of_many(connection, found)
    return Counter(
        (each.issuer if each.is_scheduled else each.party, timeline.verdict(each, timelines[each.id], now))
        for each in found
    )


def _shares(counts: _Counts) -> list[Share]:
    by_partner: dict[str, Counter[Verdict]] = defaultdict(Counter)
    for (partner, verdict), count in sorted(counts.items()):
        by_partner[partner][verdict] = count
    shares = []
    for partner, own in by_partner.items():
        on_time, late, failed = own[Verdict.ON_TIME], own[Verdict.LATE], own[Verdict.FAILED]
        judged = on_time + late + failed
        percent = f"{1000 * on_time // judged / 10:.1f}" if judged else None
        shares.append(
            Share(partner, on_time, late, failed, own[Verdict.OPEN], own[Verdict.UNCOUNTED], percent)
        )
    return shares


async def _count(context: Context, first: date, after: date, tally: Tally[Figures]) -> Figures:
    host, now = context.host, context.now
    month = range(gasday.start_of(first), gasday.start_of(after))
    start, end = (times.from_german(each, times.MIDNIGHT) for each in (first, after))
    period = registry.assignments.c
    in_service = sa.select(period.series_id).where(
        period.valid_from < month.stop, period.valid_until >= month.start
    )
    begun = sa.select(commands.c.id).where(
        commands.c.start.between(start, end - 1), commands.c.kind != Kind.FAILSAFE
    )
    series_ids = await host.read(lambda connection: sorted(set(connection.scalars(in_service))))
    numbers = await host.read(lambda connection: list(connection.scalars(begun)))
    of_values, of_commands = _Counts(), _Counts()
    for at in range(0, len(numbers), _COMMANDS_AT_ONCE):
        await host.give_way()
        of_commands += await host.read(
            partial(_count_commands, numbers=numbers[at : at + _COMMANDS_AT_ONCE], now=now)
        )
    for at in range(0, len(series_ids), _SERIES_AT_ONCE):
        await host.give_way()
        chunk, started = series_ids[at : at + _SERIES_AT_ONCE], asyncio.get_running_loop().time()
        of_values += await host.read(
            partial(_count_values, series_ids=chunk, month=month, now=now, config=context.config)
        )
        tally.done = (at + len(chunk)) / len(series_ids)
        if at >= _WITHOUT_A_REST:  # it leaves half of the time to the daemon
            await asyncio.sleep(asyncio.get_running_loop().time() - started)
    return Figures(times.utc(int(now)), _shares(of_values), _shares(of_commands))


@in_steps(Role.VIEWER, audit=None)
async def show_punctuality(context: Context, given: OfMonth) -> Punctuality:
    """How many of a month's values and commands were on time, by partner."""
    first = (given.day or gasday.containing(int(context.now))).replace(day=1)
    if not 2000 <= first.year <= 2999:
        raise NotFoundError(phrase("the day is out of range"))
    after = (first + timedelta(days=31)).replace(day=1)
    tally: Tally[Figures] = await context.host.background.tally(first, partial(_count, context, first, after))
    before = (first - timedelta(days=1)).replace(day=1)
    return Punctuality(first, before, after, round(tally.done, 3) if tally.task else None, tally.result)
