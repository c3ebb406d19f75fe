"""What a change of the master data means for the readings."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import msgspec
from sqlalchemy import Connection

from gateway import alarms
from gateway.registry import meters
from gateway.registry.meters import LONGEST_PAUSE, Assignment, Change, Series
from gateway.registry.periods import FOREVER
from gateway.runtime.errors import UserError
from gateway.store import bulk
from gateway.values.catching_up import moving, retrying
from gateway.values.checks import judging
from gateway.values.checks.dial import Dial
from gateway.values.deadlines import watch
from gateway.values.forwarding import agenda, entitlements
from gateway.values.gaps import filling
from gateway.values.ledger import backlog, doubts, progress, readings, tables
from gateway.values.ledger.backlog import Kind, Work
from protocols import obis, times
from protocols.gasday import Period
from protocols.phrases import phrase
from protocols.times import DAY, HOUR, MINUTE

MAX_EVENTS = 500
_FIRST_LOOK = 30 * MINUTE  # time for a new meter's readings to follow it

_Span = tuple[int, int]  # both ends are included


def follow(connection: Connection, changes: Sequence[Change], now: float, nb_role: str | None = None) -> int:
    """Note what has to be judged, compared and billed again, for `catching_up` and the other services.

    It reads no readings, so its cost does not grow with the history. Returns how many rejects get another try.
    """
    states = progress.load(connection, [after.id for _, after in changes], now)
    work, moved, compared, billed = [], [], [], []
    for before, after in changes:
        state, spans = states[after.id], _differing_spans(before, after)
        moved += [(after, first, last) for first, last in spans]
        if before is None:
            state.check_at = after.next_slot(int(now))
            continue
        if state.latest:
            work += [Work(Kind.REJUDGE, after.id, *span) for span in _spans_to_judge(before, after)]
        for first, last in spans:
            compared += _spans_to_compare(before, after, first, last)
            state.touch(first, last, int(now))
        if nb_role:  # a Marktlokation that it has left, or an LF that has gone, may have too much
            billed += [each for span in spans for each in _spans_to_bill(before, after, nb_role, *span)]
        state.expected = after.next_slot(state.anchor_time)
        state.check_at = int(now)

    progress.save(connection, states.values())
    backlog.add(connection, work)
    moving.note(connection, moved)
    agenda.COMPARISON.add(connection, [*compared, *_exchanges_near(connection, changes)])
    agenda.BILLING.add(connection, billed)
    watch.watch_anew(connection, (after.id for before, after in changes if before), now + MINUTE)
    watch.watch_anew(connection, (after.id for before, after in changes if not before), now + _FIRST_LOOK)
    return retrying.note(connection, [after for _, after in changes])


def _edges(*series: Series | None) -> set[int]:
    assignments = [each for one in series if one for each in one.assignments]
    return {time for each in assignments for time in (each.valid_from, each.valid_until)}


def _terms_at(series: Series | None, time: int) -> tuple[str, Assignment] | None:
    """All that the master data say about a time, except for how long it holds and what the meter can pass."""
    for each in series.assignments if series else ():
        if series and each.holds_at(time):
            return series.obis, msgspec.structs.replace(each, valid_from=0, valid_until=0, size=None)
    return None


def _differing_spans(before: Series | None, after: Series) -> list[_Span]:
    """The times for which a series may owe something else, or owe it to someone else."""
    if before is None:
        return [(each.valid_from, each.valid_until) for each in after.assignments]
    pieces = pairwise(sorted(_edges(before, after)))
    spans = [(start, end) for start, end in pieces if _terms_at(before, start) != _terms_at(after, start)]
    old_events, new_events = (before.events or {}).items(), (after.events or {}).items()
    instants = {time for time, _ in old_events ^ new_events} | (_edges(before) ^ _edges(after))
    return spans + [
        (time, time) for time in instants if not any(start <= time <= end for start, end in spans)
    ]


def _spans_to_judge(before: Series, after: Series) -> list[_Span]:
    """All, if the register's digits, size or range have changed. Otherwise where readings gain or lose their vote."""
    if Dial(before) != Dial(after):
        return [(0, FOREVER)]
    pieces = pairwise(sorted(_edges(before, after)))
    return [
        (start, end)
        for start, end in pieces
        if bool(_terms_at(before, start)) != bool(_terms_at(after, start))
    ]


def _spans_to_compare(before: Series, after: Series, first: int, last: int) -> list[agenda.Span]:
    """A span at each Messlokation that it concerns, with the gas day before it and the period that it ends in."""
    ends = [series.next_slot(last) for series in (before, after)]
    until = min(max([last + DAY, *(end for end in ends if end < FOREVER)]), FOREVER)
    assignments = (*before.assignments, *after.assignments)
    places = {each.melo_id for each in assignments if each.valid_from <= until and first <= each.valid_until}
    return [agenda.Span(melo_id, max(first - DAY, 0), until) for melo_id in places]


def _spans_to_bill(
    before: Series, after: Series, nb_role: str, first: int, last: int
) -> Iterator[agenda.Span]:
    for series in (before, after):
        end = series.next_slot(last)
        yield from agenda.billed_spans(series, nb_role, first - HOUR, end if end < FOREVER else last)


def _exchanges_near(connection: Connection, changes: Sequence[Change]) -> Iterator[agenda.Span]:
    """The first and last readings of the other meters at a Messlokation, where a meter comes or goes.

    They become the readings of an exchange by having a successor or a predecessor, or cease to be that.
    """
    changed: dict[str, set[int]] = {}
    for before, after in changes:
        for melo_id, time in _placed_edges(before) ^ _placed_edges(after):
            changed.setdefault(melo_id, set()).add(time)
    for melo_id, time in meters.edges_of_shared_places(connection, changed):
        if time < FOREVER and any(abs(time - each) <= LONGEST_PAUSE for each in changed[melo_id]):
            yield agenda.Span(melo_id, time - HOUR, time)


def _placed_edges(series: Series | None) -> set[tuple[str, int]]:
    assignments = series.assignments if series else ()
    return {(each.melo_id, time) for each in assignments for time in (each.valid_from, each.valid_until)}


def rejudge(connection: Connection, chosen: Sequence[Series], first: int, last: int, now: float) -> None:
    """Have a span of some series judged by today's rules, its gaps looked at, and what partners hold compared."""
    backlog.add(connection, [Work(Kind.REJUDGE, series.id, first, last) for series in chosen])
    places = {each.melo_id for series in chosen for each in series.assignments}
    agenda.COMPARISON.add(connection, [(melo_id, first, last) for melo_id in places])
    states = progress.load(connection, [series.id for series in chosen], now).values()
    for state in states:
        state.touch(first, last, int(now))
    progress.save(connection, states)


def request_reading(
    connection: Connection, series: Series, time: int, trigger: str | None, now: float, nb_role: str | None
) -> None:
    """Owe partners an extra reading at a time. Without a trigger, take that back."""
    if not series.at(time) or not obis.is_market_reading(series.obis):
        raise UserError(
            phrase(
                "meter {meter} has no Zählerstand to send for {time}",
                meter=series.meter,
                time=times.shown(time),
            )
        )
    if trigger and (other := _other_owed_on_gas_day(series, time)) is not None:
        # Both would go out with the start of the gas day as their Nutzungszeitpunkt.
        raise UserError(
            phrase(
                "the reading of {time} is owed already, and a gas day has only one", time=times.shown(other)
            )
        )
    events = dict(series.events or {})
    if trigger:
        events[time] = trigger
    else:
        events.pop(time, None)
    if len(events) > MAX_EVENTS:
        raise UserError(
            phrase("meter {meter} has {count} extra readings already", meter=series.meter, count=MAX_EVENTS)
        )
    after = msgspec.structs.replace(series, events=events or None)
    meters.save(connection, [after])
    follow(connection, [Change(series, after)], now, nb_role)


def _other_owed_on_gas_day(series: Series, time: int) -> int | None:
    """The first other reading that a partner is owed on the gas day of a time."""
    day_start, day_end = Period.DAY.around(time)
    for run in series.slots(day_start - 1, day_end - 1):
        for slot in run:
            if slot != time and entitlements.owners(series, slot, is_exchange=False):
                return slot
    return None


def remove_mistyped_meter(connection: Connection, meter: str, now: float) -> None:
    """Take back a meter that has never existed, with the readings that an operator has typed for it."""
    if any(not is_typed(each) for each in readings.listing(connection, meter=meter, history=True)):
        raise UserError(phrase("meter {meter} has sent readings, so its number is not a slip", meter=meter))
    series_ids = [each.id for each in meters.by_meter(connection, [meter])[meter]]
    doubts.forget(connection, bulk.among(tables.doubts.c.series_id, series_ids), now)
    for table in (tables.readings, tables.suspects):
        connection.execute(table.delete().where(bulk.among(table.c.series_id, series_ids)))
    remove_meter(connection, meter, now)


def is_typed(entry: readings.Entry) -> bool:
    """Whether no device stands behind it: an operator has given it, or it rests on what one has."""
    return entry.actor.startswith("operator ") or entry.actor in (filling.ACTOR, judging.ACTOR)


def remove_meter(connection: Connection, meter: str, now: float) -> int:
    """Take back a meter that was imported by mistake. Returns the number of its registers."""
    registers = meters.by_meter(connection, [meter]).get(meter, [])
    if not registers:
        raise UserError(phrase("meter {meter} is not in the master data", meter=meter))
    if any(readings.first_time(connection, series.id) is not None for series in registers):
        raise UserError(
            phrase("meter {meter} has readings, so it can only be ended with valid_until", meter=meter)
        )
    series_ids = [series.id for series in registers]
    for table in (tables.progress, tables.gaps, tables.due, tables.deadline_watch):
        connection.execute(table.delete().where(bulk.among(table.c.series_id, series_ids)))
    for series in registers:
        alarms.clear(connection, alarms.Kind.METER_SILENT, f"{meter} {series.obis}", now)
    gone = [Change(series, msgspec.structs.replace(series, assignments=[])) for series in registers]
    agenda.COMPARISON.add(connection, _exchanges_near(connection, gone))
    meters.remove(connection, series_ids)
    watch.report(connection, now)
    return len(registers)
