"""A Messlokation's day, week, month or year: its sums, and what a partner was given."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import partial
from itertools import pairwise
from typing import Annotated, Literal

from msgspec import Meta, Struct
from sqlalchemy import Connection

from gateway.actions import names
from gateway.actions.action import Context, NotFoundError, Role, reads
from gateway.actions.shapes import Id, Input, moment
from gateway.registry import meters, partners
from gateway.registry.meters import Series
from gateway.values import statement, summary
from gateway.values.forwarding import entitlements
from gateway.values.ledger import progress
from gateway.values.statement import Holding, Line, Statement
from protocols import codes, gasday, obis, times
from protocols.codes import Status
from protocols.phrases import phrase
from protocols.times import HOUR

_Period = Literal["day", "week", "month", "year"]
_WORST_LAST = {each: number for number, each in enumerate(Holding)}


class OfPeriod(Input):
    location: Annotated[Id, Meta(description="A Messlokation")]
    period: _Period = "month"
    day: Annotated[date, Meta(description="Any gas day in it; by default today")] | None = None
    obis: Annotated[Id, Meta(description="One of the result's `registers`; by default the first")] | None = (
        None
    )
    partner: Annotated[Id, Meta(description="Whose holdings to show; by default the NB's")] | None = None


def _next_month(day: date) -> date:
    return (day.replace(day=28) + timedelta(days=4)).replace(day=1)


def _days(period: _Period, day: date) -> list[date]:
    """The first day of each bar of a period, and the day after it."""
    if period == "year":
        return [date(day.year + month // 12, month % 12 + 1, 1) for month in range(13)]
    if period == "month":
        first = day.replace(day=1)
        return [first + timedelta(days=n) for n in range((_next_month(day) - first).days + 1)]
    if period == "week":
        return [day + timedelta(days=n - day.weekday()) for n in range(8)]
    return [day, day + timedelta(days=1)]


@dataclass(frozen=True)
class Question:
    """What is asked for, with the defaults filled in. `edges` are those of the bars."""

    melo_id: str
    choices: dict[str, list[Series]]  # by the code of the last register of each quantity
    code: str
    partners: list[str]
    partner: str
    listening: set[str]
    days: list[date]
    edges: list[int]
    now: int

    def pieces(self) -> Iterator[tuple[int, int]]:
        """The part of the period that has begun, in pieces of a month at most."""
        edges = self.edges if len(self.edges) == 13 else [self.edges[0], self.edges[-1]]
        return ((start, min(end, self.now)) for start, end in pairwise(edges) if start <= self.now)

    def lines(self, connection: Connection, piece: tuple[int, int]) -> list[Line]:
        is_first = piece[0] == self.edges[0]
        made = Statement(
            connection, self.melo_id, self.choices[self.code], self.partner, piece, is_first=is_first
        )
        return made.lines(self.listening)

    def lines_for_sums(self, connection: Connection, piece: tuple[int, int]) -> list[Line]:
        exact = partial(self.lines, connection)
        registers = self.choices[self.code]
        return summary.lines(connection, self.melo_id, registers, self.partner, self.listening, piece, exact)


def question(connection: Connection, given: OfPeriod, now: float) -> Question:
    melo_id, day = "".join(given.location.upper().split()), given.day or gasday.containing(int(now))
    if not 2000 <= day.year <= 2999:
        raise NotFoundError(phrase("the day is out of range"))
    counting: dict[str, list[Series]] = {}
    for series in meters.by_melo(connection, [melo_id]):
        if not obis.mean_over(series.obis):
            counting.setdefault(statement.quantity_of(series), []).append(series)
    choices = {registers[-1].obis: registers for registers in counting.values()}
    code = given.obis or next(iter(choices), "")
    if code not in choices:
        raise NotFoundError(phrase("{location} has no such meter or register", location=given.location))
    days = _days(given.period, day)
    edges = [gasday.start_of(each) for each in days]
    if given.period == "day":
        edges = list(range(edges[0], edges[-1] + 1, HOUR))
    periods = [each for series in choices[code] for each in series.assignments if each.melo_id == melo_id]
    periods.sort(key=lambda each: each.valid_from)
    begun = [each for each in periods if each.valid_from < min(edges[-1], now)] or periods[:1]
    known = partners.load(connection)
    if given.partner and given.partner not in known:
        raise NotFoundError(phrase("there is no partner {partner}", partner=given.partner))
    partner = given.partner or begun[-1].nb
    involved = {partner, *(name for each in periods for name in (each.nb, each.lf) if name)}
    listening = {partner} if known[partner].values_url else set()
    return Question(melo_id, choices, code, sorted(involved), partner, listening, days, edges, int(now))


class Sum(Struct):
    """What was used from `start` to `end`, with the weakest status in it. `missing` counts hours without a value.

    `held` counts the partner's values by what it has of them, and `holding` is the worst of those.
    """

    start: datetime
    end: datetime
    day: date
    amount: str | None
    status: Status | None
    missing: int
    meters: list[str]
    held: dict[Holding, int]
    holding: Holding | None
    last_sent: datetime | None


def _sum(lines: Sequence[Line], start: int, end: int) -> Sum:
    """Of lines that end in a time. A quantity that has begun before it belongs to no part of it."""
    inside = [each for each in lines if start <= each.start < each.end]
    amounts = [each.amount for each in inside if each.amount is not None]
    statuses = {each.status for each in inside if each.status and each.amount is not None}
    held: Counter[Holding] = Counter()
    for line in lines:
        if line.holding:
            held[line.holding] += line.count
    return Sum(
        start=times.utc(start),
        end=times.utc(end),
        day=gasday.containing(start),
        amount=entitlements.written(sum(amounts, Decimal(0))) if amounts else None,
        status=min(statuses, key=codes.STRENGTH.__getitem__, default=None),
        missing=len(inside) - len(amounts),
        meters=list({each.meter: None for each in inside}),
        held=dict(held),
        holding=max(held, key=_WORST_LAST.__getitem__, default=None),
        last_sent=moment(max([each.sending.sent_at or 0 for each in lines if each.sending], default=0)),
    )


class Handed(Struct):
    """A quantity, or with the same `start` and `end` a reading, and the delivery in which the partner last got it."""

    start: datetime
    end: datetime
    meter: str
    amount: str | None
    status: Status | None
    holding: Holding | None
    reference: str | None
    sent: datetime | None
    acknowledged: datetime | None
    has_receipt: bool


def _handed(line: Line) -> Handed:
    sending = line.sending
    return Handed(
        start=times.utc(line.start),
        end=times.utc(line.end),
        meter=line.meter,
        amount=None if line.amount is None else entitlements.written(line.amount),
        status=line.status,
        holding=line.holding,
        reference=sending.reference if sending else None,
        sent=moment(sending.sent_at) if sending else None,
        acknowledged=moment(sending.answered_at) if sending else None,
        has_receipt=bool(sending and sending.has_receipt),
    )


class Parcel(Struct):
    """The values of the period that a partner last got in one delivery, and that fare alike."""

    reference: str
    first: datetime
    last: datetime
    count: int
    holding: Holding | None
    sent: datetime | None
    acknowledged: datetime | None
    has_receipt: bool


def _parcels(values: Sequence[Handed]) -> list[Parcel]:
    found: dict[tuple[str, Holding | None], Parcel] = {}
    for each in values:
        if each.reference:
            new = Parcel(
                each.reference,
                each.start,
                each.end,
                0,
                each.holding,
                each.sent,
                each.acknowledged,
                each.has_receipt,
            )
            parcel = found.setdefault((each.reference, each.holding), new)
            parcel.last, parcel.count = each.end, parcel.count + 1
    return list(found.values())


class Consumption(Struct):
    """`sums` are by hour, gas day or gas month. A year has no `values` or `deliveries`; its file has them.

    Nothing is missed from before `watched_from`, the import or what is pruned. `known_from` and `known_until` bound
    what `total` covers, and `by_status` splits it.
    """

    location: str
    name: str | None
    obis: str
    registers: list[str]
    unit: str | None
    partner: str
    partners: list[str]
    period: _Period
    day: date
    day_before: date
    day_after: date
    today: date
    total: Sum
    watched_from: datetime
    known_from: datetime | None
    known_until: datetime | None
    by_status: dict[Status, str]
    sums: list[Sum]
    values: list[Handed]
    deliveries: list[Parcel]


@reads(Role.VIEWER)
def show_consumption(context: Context, connection: Connection, given: OfPeriod) -> Consumption:
    """A period with its sums, across any meter exchange, and what a partner was given of it."""
    asked = question(connection, given, context.now)
    lines_of = asked.lines_for_sums if given.period == "year" else asked.lines
    lines = [each for piece in asked.pieces() for each in lines_of(connection, piece)]
    by_bar: list[list[Line]] = [[] for _ in asked.edges[1:]]
    for line in lines:
        by_bar[max(bisect_left(asked.edges, line.end) - 1, 0)].append(line)
    known = [each for each in lines if each.amount is not None and asked.edges[0] <= each.start < each.end]
    by_status: dict[Status, Decimal] = {}
    for line in known:
        if line.status and line.amount is not None:
            by_status[line.status] = by_status.get(line.status, 0) + line.amount
    states = progress.load(connection, [each.id for each in asked.choices[asked.code]], context.now)
    values = [] if given.period == "year" else [_handed(each) for each in lines]
    return Consumption(
        location=asked.melo_id,
        name=names.of_locations(connection, [asked.melo_id], context.now).get(asked.melo_id),
        obis=asked.code,
        registers=list(asked.choices),
        unit=obis.unit(asked.code),
        partner=asked.partner,
        partners=asked.partners,
        period=given.period,
        day=asked.days[0],
        day_before=asked.days[0] - timedelta(days=1),
        day_after=asked.days[-1],
        today=gasday.containing(asked.now),
        total=_sum(lines, asked.edges[0], asked.edges[-1]),
        watched_from=times.utc(min(each.watched_from for each in states.values())),
        known_from=times.utc(known[0].start) if known else None,
        known_until=times.utc(known[-1].end) if known else None,
        by_status={status: entitlements.written(amount) for status, amount in by_status.items()},
        sums=[_sum(each, *edges) for each, edges in zip(by_bar, pairwise(asked.edges), strict=True)],
        values=values,
        deliveries=_parcels(values),
    )
