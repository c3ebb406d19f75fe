"""Lists obligations for operators, and keeps an alarm up while any is about to be missed."""

from collections.abc import Iterable, Iterator, Mapping

import msgspec
import sqlalchemy as sa
from sqlalchemy import Connection

from gateway import alarms
from gateway.config import Config
from gateway.registry import meters
from gateway.registry.meters import RLM, Series
from gateway.registry.periods import FOREVER
from gateway.store import bulk
from gateway.values.deadlines.obligations import Obligation, State, Survey
from gateway.values.ledger import progress, readings
from gateway.values.ledger.tables import deadline_watch
from protocols.gasday import Period
from protocols.times import DAY, HOUR, MINUTE

LOOK_BACK = 62 * DAY
CHUNK = 50
_LONGEST_DEADLINE = 25 * DAY


class Watch(msgspec.Struct, gc=False):
    """The counts are of values that have not been sent."""

    series_id: int
    clear_until: int  # all that was owed before this has been sent
    check_at: int
    at_risk: int = 0
    missed: int = 0


def _starts(connection: Connection, series: Iterable[Series], now: float) -> dict[int, int]:
    """A deadline that had passed before a meter was imported, and before its first reading, was not ours."""
    ids = [each.id for each in series]
    states = progress.load(connection, ids, now)
    firsts = {each: next(readings.walk(connection, each, 0, backwards=False), None) for each in ids}
    return {
        each: min(states[each].watched_from, first[0].time if first else FOREVER)
        for each, first in firsts.items()
    }


def listing(
    connection: Connection, now: float, config: Config, *, meter: str | None = None, since: int | None = None
) -> Iterator[Obligation]:
    """Meter by meter. Without `since`, those of the last 62 days that were ours."""
    for chunk in _chunks(connection, meter):
        starts = _starts(connection, chunk, now) if since is None else {each.id: since for each in chunk}
        reach = {s.id: since or max(int(now) - LOOK_BACK, starts[s.id] - _lead_in(s)) for s in chunk}
        survey = Survey(connection, chunk, reach, now, config)
        yield from (each for series in chunk for each in survey.of(series) if each.due >= starts[series.id])


def _lead_in(series: Series) -> int:
    return 0 if series.assignments[-1].metering == RLM else _LONGEST_DEADLINE


def _chunks(connection: Connection, meter: str | None) -> Iterator[list[Series]]:
    if meter is not None:
        yield meters.by_meter(connection, [meter]).get(meter, [])
        return
    ids = [0]
    while ids := meters.ids_after(connection, ids[-1], 200):
        yield sorted(meters.by_id(connection, ids).values(), key=lambda each: each.id)


def watch_anew(connection: Connection, series_ids: Iterable[int], at: float) -> None:
    """What these series owe has changed."""
    rows = [(each, 0, int(at), 0, 0) for each in series_ids]
    bulk.insert(connection, deadline_watch, rows, on_conflict="replace")


def is_due(connection: Connection, now: float) -> bool:
    return bool(connection.scalar(sa.select(sa.exists().where(deadline_watch.c.check_at <= int(now)))))


def totals(connection: Connection) -> tuple[int, int]:
    """Values at risk, and values missed and still not sent, as last seen."""
    column = deadline_watch.c
    at_risk, missed = connection.execute(
        sa.select(sa.func.sum(column.at_risk), sa.func.sum(column.missed))
    ).one()
    return int(at_risk or 0), int(missed or 0)


def unsent(
    connection: Connection, clear_until: Mapping[int, int], now: float, config: Config
) -> Iterator[tuple[Series, list[Obligation]]]:
    """For each of these series, what it has owed since that time and has not sent."""
    series = meters.by_id(connection, clear_until)
    watched = {key: state.watched_from for key, state in progress.load(connection, series, now).items()}
    since = {
        key: max(time, int(now) - LOOK_BACK, watched[key] - _lead_in(series[key]))
        for key, time in clear_until.items()
    }
    survey = Survey(connection, list(series.values()), since, now, config)
    for key in clear_until:
        owed = (each for each in survey.of(series[key]) if each.due >= watched[key])
        yield series[key], [each for each in owed if each.sent_at is None and each.state is not State.MET]


def sweep(connection: Connection, now: float, config: Config) -> None:
    query = (
        sa.select(deadline_watch)
        .where(deadline_watch.c.check_at <= int(now))
        .order_by(deadline_watch.c.check_at)
    )
    watches = [Watch(*row) for row in connection.execute(query.limit(CHUNK))]
    found = unsent(connection, {each.series_id: each.clear_until for each in watches}, now, config)
    for watch, (owner, waiting) in zip(watches, found, strict=True):
        watch.at_risk, watch.missed = (
            sum(e.count for e in waiting if e.state is state) for state in (State.AT_RISK, State.MISSED)
        )
        oldest = min((each.last for each in waiting), default=int(now))
        watch.clear_until = min([int(now) - HOUR, *(each.first for each in waiting)])
        upcoming = [each.at_risk_from for each in waiting if each.state is State.DUE]
        if watch.at_risk or watch.missed:  # the older the trouble, the less often
            upcoming.append(int(now) + min(max((int(now) - oldest) // 100, MINUTE), HOUR))
        if owner.assignments[0].valid_from < now < owner.assignments[-1].valid_until + 32 * DAY:
            upcoming.append(Period.MONTH.around(int(now))[1] + HOUR)
        next_owed = min(
            [owner.next_slot(int(now)), *(e.valid_from for e in owner.assignments if e.valid_from > now)]
        )
        watch.check_at = min(
            [min(next_owed + config.deadlines.hourly_minutes * MINUTE // 2, FOREVER), *upcoming]
        )
    bulk.insert(
        connection, deadline_watch, [msgspec.structs.astuple(each) for each in watches], on_conflict="replace"
    )
    if len(watches) < CHUNK or not is_due(connection, now):
        report(connection, now)


def report(connection: Connection, now: float) -> None:
    at_risk, missed = totals(connection)
    if at_risk or missed:
        detail = f"{at_risk} values are at risk and {missed} are overdue; see `deadlines list`"
        alarms.raise_(connection, alarms.Kind.DEADLINE_AT_RISK, "values", detail, now)
    else:
        alarms.clear(connection, alarms.Kind.DEADLINE_AT_RISK, "values", now)
