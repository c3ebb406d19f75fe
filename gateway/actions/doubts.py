"""Doubtful readings beside their neighbours, and deciding about one of them or many."""

from datetime import datetime
from itertools import islice, takewhile
from typing import Annotated, Any, Literal

import sqlalchemy as sa
from msgspec import Meta, Struct, field
from sqlalchemy import Connection

from gateway.actions import names
from gateway.actions.action import Context, Role, reads, writes
from gateway.actions.meters import OfMeter
from gateway.actions.shapes import Id, Input, Number, Page, Text, Time, moment
from gateway.actions.values import Hint, typed_value
from gateway.registry import meters
from gateway.registry.meters import Series
from gateway.runtime.errors import UserError
from gateway.values import reviewing
from gateway.values.ledger import readings, suspects, tables
from gateway.values.ledger.readings import History
from protocols import gasday, obis, times
from protocols.codes import Status
from protocols.phrases import phrase
from protocols.times import DAY, MINUTE

MAX_READINGS = 400  # in one review; a form of a browser has two fields for each
NEIGHBOURS = 6  # on each side
_REGISTERS, _LISTED_READINGS = 10, 24  # on a page of the list


class Reviewed(Struct):
    """`measured` is what came, if another value has taken its place. `cause` says why that is unusable."""

    time: datetime
    value: str
    status: Status
    measured: str | None
    cause: str | None
    is_doubtful: bool
    is_inside: bool  # the span; the others are its neighbours


class Review(Struct):
    """At `substituted_at`, a substitute takes the place of the first doubtful value. `more` is where the next begin."""

    meter: str
    obis: str
    unit: str | None
    location: str
    name: str | None
    readings: list[Reviewed]
    substituted_at: datetime | None
    more: datetime | None
    substitute_reasons: list[str]
    correction_reasons: list[str]


class OfSpan(OfMeter, kw_only=True):
    first: Time | None = None
    last: Time | None = None

    def span(self) -> tuple[int, int] | None:
        """Both ends are included. With only `first`, it is that one reading."""
        if self.first is None:
            return None
        first, last = (
            times.parse_typed(each, gasday.START) for each in (self.first, self.last or self.first)
        )
        if last < first:
            raise UserError(phrase("the period ends before it begins"))
        return first, last


def open_times(context: Context) -> sa.Subquery:
    """The series and the time of each reading that waits for an operator."""
    review = context.config.gaps.review_minutes * MINUTE
    waiting = sa.select(tables.suspects.c.series_id, tables.suspects.c.time).where(
        suspects.is_waiting(recorded_after=context.now - review)
    )
    return sa.union(sa.select(tables.doubts.c.series_id, tables.doubts.c.time), waiting).subquery()


def _next_open(context: Context, connection: Connection, series: Series, after: int) -> int | None:
    column = open_times(context).c
    query: sa.Select[Any] = sa.select(sa.func.min(column.time))
    found: int | None = connection.scalar(query.where(column.series_id == series.id, column.time > after))
    return found


def _doubtful_run(connection: Connection, series: Series, first: int) -> list[History]:
    """The readings from a time on, up to the last doubtful one that follows closely."""
    run: list[History] = []
    end = 1
    for history in islice(readings.walk(connection, series.id, first, backwards=False), MAX_READINGS):
        run.append(history)
        if reviewing.is_doubtful(history):
            end = len(run)
        elif len(run) - end >= NEIGHBOURS:
            break
    return run[:end]


def _between(connection: Connection, series: Series, first: int, last: int, limit: int) -> list[History]:
    onwards = readings.walk(connection, series.id, first, backwards=False)
    return list(islice(takewhile(lambda each: each[0].time <= last, onwards), limit))


def _reviewed(history: History, *, is_inside: bool) -> Reviewed:
    current, claim = history[-1], readings.supplied(history)
    return Reviewed(
        time=times.utc(current.time),
        value=current.value,
        status=current.status,
        measured=claim.value if claim and claim is not current else None,
        cause=(claim or current).cause,
        is_doubtful=reviewing.is_doubtful(history),
        is_inside=is_inside,
    )


def with_neighbours(connection: Connection, series_id: int, inside: list[History]) -> list[Reviewed]:
    if not inside:
        return []
    before = islice(readings.walk(connection, series_id, inside[0][0].time - 1, backwards=True), NEIGHBOURS)
    after = islice(readings.walk(connection, series_id, inside[-1][0].time + 1, backwards=False), NEIGHBOURS)
    return [
        *(_reviewed(each, is_inside=False) for each in reversed(list(before))),
        *(_reviewed(each, is_inside=True) for each in inside),
        *(_reviewed(each, is_inside=False) for each in after),
    ]


def _chosen(
    context: Context, connection: Connection, series: Series, span: tuple[int, int] | None
) -> list[History]:
    if span:
        return _between(connection, series, *span, MAX_READINGS)
    if (first := _next_open(context, connection, series, -1)) is not None:
        return _doubtful_run(connection, series, first)
    return list(islice(readings.walk(connection, series.id, int(context.now) + DAY, backwards=True), 24))[
        ::-1
    ]


@reads(Role.VIEWER)
def show_review(context: Context, connection: Connection, given: OfSpan) -> Review:
    """Up to 400 readings with their neighbours. Without a span, the first that wait for you, or else the latest."""
    series = given.series(connection)
    return _review(context, connection, series, _chosen(context, connection, series, given.span()))


class ReviewPage(Input):
    cursor: Number | None = None


@reads(Role.VIEWER)
def list_reviews(context: Context, connection: Connection, given: ReviewPage) -> Page[Review]:
    """The registers with readings that wait for you, ten to a page, the oldest reading first."""
    column, start = open_times(context).c, given.cursor or 0
    query = (
        sa.select(column.series_id)
        .group_by(column.series_id)
        .order_by(sa.func.min(column.time), column.series_id)
    )
    found = list(connection.scalars(query.offset(start).limit(_REGISTERS + 1)))
    series = meters.by_id(connection, found)
    reviews = [
        _review(
            context,
            connection,
            series[key],
            _chosen(context, connection, series[key], None)[:_LISTED_READINGS],
        )
        for key in found[:_REGISTERS]
        if key in series
    ]
    return Page(reviews, start + _REGISTERS if len(found) > _REGISTERS else None)


def _review(context: Context, connection: Connection, series: Series, inside: list[History]) -> Review:
    settings = context.config.gaps
    waiting = [each[-1] for each in inside if each[-1].origin is readings.Origin.SUSPECT]
    ripe = min((each.recorded_at + settings.review_minutes * MINUTE for each in waiting), default=0)
    location = series.assignments[-1].melo_id
    return Review(
        meter=series.meter,
        obis=series.obis,
        unit=obis.unit(series.obis),
        location=location,
        name=names.of_locations(connection, [location], context.now).get(location),
        readings=with_neighbours(connection, series.id, inside),
        substituted_at=times.utc(ripe) if settings.fill and ripe > context.now else None,
        more=moment(_next_open(context, connection, series, inside[-1][0].time)) if inside else None,
        substitute_reasons=reviewing.SUBSTITUTE_REASONS,
        correction_reasons=reviewing.CORRECTION_REASONS,
    )


class Decision(OfSpan, kw_only=True):
    """To confirm or substitute, name the readings in `times`, or the doubtful ones of a span by `first` and `last`.

    To correct, give `values` by their times. `reason` is for substitutes, and `correction_reason` for a correction.
    """

    decision: Literal["confirm", "correct", "substitute"]
    times: Annotated[list[Time], Meta(max_length=MAX_READINGS + 2 * NEIGHBOURS)] = field(default_factory=list)
    values: Annotated[dict[Time, Id], Meta(max_length=MAX_READINGS + 2 * NEIGHBOURS)] = field(
        default_factory=dict
    )
    decimal_mark: Literal[".", ","] = "."
    hint: Hint | None = None
    reason: Id | None = None
    correction_reason: Id | None = None
    note: Text | None = None
    is_sure: Annotated[bool, Meta(description="Take corrections even if they are implausible")] = False


class Decided(Struct):
    """`count` of the `chosen` readings were confirmed, changed or given a substitute."""

    decision: str
    chosen: int
    count: int


def _instants(connection: Connection, series: Series, given: Decision) -> set[int]:
    if given.values:
        raise UserError(phrase("you have typed values, so choose to correct, or take them out"))
    found = {times.parse_typed(each, gasday.START) for each in given.times}
    if span := given.span():
        inside = _between(connection, series, *span, MAX_READINGS + 1)
        if len(inside) > MAX_READINGS:
            raise UserError(phrase("a span may have {most} readings at most", most=MAX_READINGS))
        found |= {each[0].time for each in inside if reviewing.is_doubtful(each)}
    if not found:
        raise UserError(phrase("no reading is chosen"))
    return found


@writes(Role.OPERATOR, audit="values {decision}")
def decide(context: Context, connection: Connection, given: Decision) -> Decided:
    """Confirm, correct or substitute readings of one register, all or none."""
    series = given.series(connection)
    reviewer = reviewing.Reviewer(
        connection, series, context.who.name, given.note, context.now, context.config
    )
    if given.decision == "correct":
        values = {
            times.parse_typed(time, gasday.START): typed_value(text, given.decimal_mark, series.obis)
            for time, text in given.values.items()
        }
        if not values:
            raise UserError(phrase("type the right value beside each reading that is to be corrected"))
        chosen, count = set(values), reviewer.correct(values, given.correction_reason, is_sure=given.is_sure)
    elif given.decision == "confirm":
        chosen = _instants(connection, series, given)
        count = reviewer.confirm(chosen, given.hint)
    else:
        chosen = _instants(connection, series, given)
        count = reviewer.substitute(chosen, given.reason)
    first, last = times.iso(min(chosen)), times.iso(max(chosen))
    detail = phrase("{count} readings from {first} to {last}", count=len(chosen), first=first, last=last)
    context.audit(connection, series.meter, detail)
    return Decided(given.decision, len(chosen), count)
