"""Lists obligations for operators, and keeps an alarm up while any is about to be missed."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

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
from gateway.values.deadlines.totals import totals
from gateway.values.ledger import progress, readings
from gateway.values.ledger.tables import deadline_watch
from protocols.gasday import Period
from protocols.phrases import phrase
from protocols.times import DAY, HOUR, MINUTE

LOOK_BACK = 62 * DAY
CHUNK = 50
_LONGEST_DEADLINE = 25 * DAY


class Watch(msgspec.Struct, gc=False):
    """What the last look at a series has found. The counts are of values that have not been sent."""

    series_id: int
    clear_until: int  # all that was owed before this has been sent
    check_at: int
    at_risk: int = 0
    missed: int = 0


def _starts(connection: Connection, series: Iterable[Series], now: float) -> dict[int, int]:
    """From when the deadlines of each series are ours: from its import or its first reading, whichever is earlier."""
    starts = {}
    for series_id, state in progress.load(connection, [each.id for each in series], now).items():
        first = readings.first_time(connection, series_id)
        starts[series_id] = state.watched_from if first is None else min(state.watched_from, first)
    return starts


def listing(
    connection: Connection, now: float, config: Config, *, meter: str | None = None, since: int | None = None
) -> Iterator[Obligation]:
    """The obligations, meter by meter. Without `since`, those of the last 62 days that were ours."""
    for chunk in _chunks(connection, meter):
        starts = _starts(connection, chunk, now) if since is None else {each.id: since for each in chunk}
        reach = {each.id: since or _survey_from(each, starts[each.id], now) for each in chunk}
        survey = Survey(connection, chunk, reach, now, config)
        for series in chunk:
            yield from (each for each in survey.of(series) if each.due >= starts[series.id])


def lead_in(series: Series, start: int) -> int:
    """From when to survey a series so as to find the deadlines after `start`. An SLP reading is due weeks later."""
    return start if series.assignments[-1].metering == RLM else start - _LONGEST_DEADLINE


def _survey_from(series: Series, start: int, now: float) -> int:
    return max(int(now) - LOOK_BACK, lead_in(series, start))


def _chunks(connection: Connection, meter: str | None) -> Iterator[list[Series]]:
    if meter is not None:
        yield meters.by_meter(connection, [meter]).get(meter, [])
        return
    after = 0
    while ids := meters.ids_after(connection, after, 200):
        yield sorted(meters.by_id(connection, ids).values(), key=lambda each: each.id)
        after = ids[-1]


def watch_anew(connection: Connection, series_ids: Iterable[int], at: float) -> None:
    """Have these series surveyed from the start at a time, because what they owe has changed."""
    _save(connection, [Watch(each, clear_until=0, check_at=int(at)) for each in series_ids])


def _save(connection: Connection, watches: Iterable[Watch]) -> None:
    rows = [msgspec.structs.astuple(each) for each in watches]
    bulk.insert(connection, deadline_watch, rows, on_conflict="replace")


def is_due(connection: Connection, now: float) -> bool:
    return bool(connection.scalar(sa.select(sa.exists().where(deadline_watch.c.check_at <= int(now)))))


def unsent(
    connection: Connection, clear_until: Mapping[int, int], now: float, config: Config
) -> Iterator[tuple[Series, list[Obligation]]]:
    """For each of these series, what it has owed since that time and has not sent."""
    series = meters.by_id(connection, clear_until)
    watched = {key: state.watched_from for key, state in progress.load(connection, series, now).items()}
    since = {
        key: max(time, _survey_from(series[key], watched[key], now)) for key, time in clear_until.items()
    }
    survey = Survey(connection, list(series.values()), since, now, config)
    for key in clear_until:
        owed = (each for each in survey.of(series[key]) if each.due >= watched[key])
        yield series[key], [each for each in owed if each.sent_at is None and each.state is not State.MET]


def sweep(connection: Connection, now: float, config: Config) -> None:
    """Survey one chunk of the series that are due. After the last chunk, bring the alarm up to date."""
    query = (
        sa.select(deadline_watch)
        .where(deadline_watch.c.check_at <= int(now))
        .order_by(deadline_watch.c.check_at)
    )
    watches = [Watch(*row) for row in connection.execute(query.limit(CHUNK))]
    found = unsent(connection, {each.series_id: each.clear_until for each in watches}, now, config)
    for watch, (series, waiting) in zip(watches, found, strict=True):
        watch.at_risk = sum(each.count for each in waiting if each.state is State.AT_RISK)
        watch.missed = sum(each.count for each in waiting if each.state is State.MISSED)
        watch.clear_until = min([int(now) - HOUR, *(each.first for each in waiting)])
        watch.check_at = min([_next_owed_at_risk(series, now, config), *_further_looks(series, waiting, now)])
    _save(connection, watches)
    if len(watches) < CHUNK or not is_due(connection, now):
        report(connection, now)


def _next_owed_at_risk(series: Series, now: float, config: Config) -> int:
    """The earliest time at which something that a series does not owe yet can be at risk."""
    starts = [each.valid_from for each in series.assignments if each.valid_from > now]
    next_owed = min([series.next_slot(int(now)), *starts])
    return min(next_owed + config.deadlines.hourly_minutes * MINUTE // 2, FOREVER)


def _further_looks(series: Series, waiting: Sequence[Obligation], now: float) -> list[int]:
    """The times at which what a series has not sent, or the end of its month, needs another look."""
    looks = [each.at_risk_from for each in waiting if each.state is State.DUE]
    if any(each.state in (State.AT_RISK, State.MISSED) for each in waiting):
        age = int(now) - min(each.last for each in waiting)
        looks.append(int(now) + min(max(age // 100, MINUTE), HOUR))  # the older the trouble, the less often
    if series.assignments[0].valid_from < now < series.assignments[-1].valid_until + 32 * DAY:
        _, month_end = Period.MONTH.around(int(now))
        looks.append(month_end + HOUR)
    return looks


def report(connection: Connection, now: float) -> None:
    """Raise the alarm while any value is at risk or overdue, and clear it otherwise."""
    at_risk, missed = totals(connection)
    if at_risk or missed:
        detail = phrase(
            "{at_risk} values are at risk and {missed} are overdue; see `deadlines list`",
            at_risk=at_risk,
            missed=missed,
        )
        alarms.raise_(connection, alarms.Kind.DEADLINE_AT_RISK, "values", detail, now)
    else:
        alarms.clear(connection, alarms.Kind.DEADLINE_AT_RISK, "values", now)
