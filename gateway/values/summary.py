"""A statement for sums alone, in which calm hours share a line. Going through a year hour by hour takes too long.

An hour is calm if it lies between two true readings that were never changed, and the partner was given just those.
All other hours go through `Statement`, which has the rules.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal

import sqlalchemy as sa
from sqlalchemy import Connection

from gateway.registry.meters import RLM, Assignment, Series
from gateway.values import statement
from gateway.values.forwarding import entitlements, given, shelves
from gateway.values.forwarding.entitlements import Form
from gateway.values.forwarding.given import Given
from gateway.values.ledger import tables
from gateway.values.statement import Line
from protocols.codes import Status
from protocols.times import DAY, HOUR

Period = tuple[int, int]
_TRUE_LETTER = Status.WAHR[0]


def _only_assignment(
    melo_id: str, registers: Sequence[Series], period: Period
) -> tuple[Series, Assignment] | None:
    """That of an hourly meter, if nothing begins, ends or happens in the period."""
    start, end = period
    found = [
        (series, each)
        for series in registers
        for each in series.assignments
        if each.valid_from <= end and each.valid_until >= start
    ]
    if len(found) != 1:
        return None
    [(series, each)] = found
    is_plain = each.melo_id == melo_id and each.metering == RLM and not each.radio_id
    has_events = any(start <= time <= end for time in series.events or ())
    return (
        found[0]
        if is_plain and not has_events and each.valid_from < start and end < each.valid_until
        else None
    )


def _is_being_compared(connection: Connection, melo_id: str) -> bool:
    """After a change of master data, what a partner was given may be out of date although the readings are not."""
    waits = sa.exists().where(tables.comparison_due.c.melo_id == melo_id)
    return bool(connection.scalar(sa.select(waits | sa.exists().select_from(tables.backlog))))


def _never_changed(connection: Connection, series: Series, period: Period) -> dict[int, Decimal]:
    """The true readings that have only one version, and need no rounding."""
    column = tables.readings.c
    query = sa.select(column.time, column.value, column.version, column.status).where(
        column.series_id == series.id, column.time.between(*period)
    )
    rows = connection.execute(query).all()
    changed = {time for time, _, version, status in rows if version > 1 or status != _TRUE_LETTER}
    return {
        time: Decimal(value)
        for time, value, _, _ in rows
        if time not in changed and len(value.partition(".")[2]) <= 3
    }


def _given(
    connection: Connection, series: Series, assignment: Assignment, partner: str, period: Period
) -> dict[int, Given]:
    """By the end of each hour: what the NB was given for it, or the LF for the reading there."""
    is_nb = partner == assignment.nb
    shelf = (entitlements.shelf_of_intervals if is_nb else entitlements.shelf_of_readings)(series, assignment)
    known = shelves.at(connection, [assignment.melo_id])
    book = given.Book(connection, [(each, *period) for each in known.values()])
    lanes = book.lanes(int(partner))
    own = lanes.pop((known.get(shelf, 0), Form.LASTGANG if is_nb else Form.JSON), {})
    if lanes:  # it has had another role here
        return {}
    return {time + HOUR: each for time, each in own.items()} if is_nb else own


def _stretches(hours: Sequence[int]) -> Iterator[Period]:
    """Periods that cover the hours with these ends. Those within a day of each other share one."""
    start = end = hours[0]
    for hour in hours:
        if hour > end + DAY:
            yield start - HOUR, end
            start = hour
        end = hour
    yield start - HOUR, end


def lines(
    connection: Connection,
    melo_id: str,
    registers: Sequence[Series],
    partner: str,
    listening: set[str],
    period: Period,
    exact: Callable[[Period], list[Line]],
) -> list[Line]:
    """Lines with the same sums as `exact(period)` gives. The period begins at a full hour."""
    start, end = period
    found = _only_assignment(melo_id, registers, period)
    if not found or end % HOUR or end == start or _is_being_compared(connection, melo_id):
        return exact(period)
    series, assignment = found
    if (partner == assignment.nb) == (partner == assignment.lf and partner in listening):
        return exact(period)
    values = _never_changed(connection, series, period)
    held = _given(connection, series, assignment, partner, period)

    def is_calm(hour: int) -> bool:
        first, last, sent = values.get(hour - HOUR), values.get(hour), held.get(hour)
        return first is not None and last is not None and first <= last and sent is not None and sent.is_first

    ends = range(start + HOUR, end + 1, HOUR)
    # The first hour goes the long way, since it may bring the reading at its start along.
    stretches = list(_stretches([ends[0], *(hour for hour in ends if not is_calm(hour))]))
    result: list[Line] = []
    for (first, last), (following, _) in zip(stretches, [*stretches[1:], (end, end)], strict=True):
        result += exact((first, last))
        if last < following:
            amount = values[following] - values[last]
            result.append(Line(last, following, series.meter, amount, Status.WAHR))
            result += _held_between(connection, series, held, last, following)
    return result


def _held_between(
    connection: Connection, series: Series, held: dict[int, Given], start: int, end: int
) -> list[Line]:
    """A line without a quantity for each message, which counts its values."""
    sent = [held[hour] for hour in range(start + HOUR, end + 1, HOUR)]
    counts = Counter([(each.delivery_id, each.message) for each in sent])
    handed = [
        (Line(end, end, series.meter, count=count), Given(0, delivery_id, message))
        for (delivery_id, message), count in counts.items()
    ]
    statement.look_up_deliveries(connection, handed)
    return [line for line, _ in handed]
