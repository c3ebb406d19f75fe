"""What a change of the master data means for the readings."""

from collections.abc import Sequence

import msgspec
from sqlalchemy import Connection

from gateway import alarms
from gateway.registry import meters
from gateway.registry.meter_import import Change
from gateway.registry.meters import Assignment, Series
from gateway.registry.periods import FOREVER
from gateway.runtime.errors import UserError
from gateway.store import bulk
from gateway.values.checks import admission
from gateway.values.checks.plausibility import Dial
from gateway.values.deadlines import watch
from gateway.values.forwarding import billing_agenda, entitlements
from gateway.values.ledger import progress, readings, tables
from gateway.values.ledger.readings import Span
from protocols import obis, times
from protocols.gasday import Period
from protocols.times import MINUTE

MAX_EVENTS = 500
_FIRST_LOOK = 30 * MINUTE  # time for a new meter's readings to follow it


def follow(connection: Connection, changes: Sequence[Change], now: float, nb_role: str | None = None) -> None:
    """Have readings judged, forwarded and billed again where the master data have changed.

    New meters are watched from now on. For known ones, someone else may be owed their readings, or owed more.
    """
    states = progress.load(connection, [after.id for _, after in changes], now)
    added = [change.after for change in changes if change.before is None]
    for series in added:
        states[series.id].check_at = series.next_slot(int(now))

    to_forward: list[Span] = []
    to_bill: list[billing_agenda.Span] = []
    for before, after in changes:
        if before is None:
            continue
        changed = _changed_assignments(before, after)
        to_forward += _spans_to_forward(before, after, changed)
        if nb_role:  # a Marktlokation that it has left, or an LF that has gone, may have too much
            to_bill += _spans_to_bill(before, after, nb_role) + _spans_to_bill(after, before, nb_role)
        state = states[after.id]
        if vars(Dial(before)) != vars(Dial(after)):  # the register's digits, size or range
            admission.rejudge(connection, after, state, 0, FOREVER, now)
        state.expected = after.next_slot(state.anchor_time)
        # The gap watcher looks at the whole past if a period has changed, and otherwise only at the end.
        state.touch(0 if changed and state.latest else FOREVER, FOREVER, int(now))

    readings.mark_spans_due(connection, to_forward + _removal_readings(connection, added))
    progress.save(connection, states.values())
    billing_agenda.add(connection, to_bill)
    watch.watch_anew(connection, (after.id for before, after in changes if before), now + MINUTE)
    watch.watch_anew(connection, (series.id for series in added), now + _FIRST_LOOK)


def _changed_assignments(before: Series, after: Series) -> list[Assignment]:
    """The assignments that are not as they were. With another OBIS code, that is all of them."""
    if before.obis != after.obis:
        return after.assignments
    return [each for each in after.assignments if each not in before.assignments]


def _spans_to_forward(before: Series, after: Series, changed: Sequence[Assignment]) -> list[Span]:
    """The readings that the changed assignments may owe to other partners than before."""
    # A period that was only cut short at one end is owed to the same partners as before.
    fresh = [
        each
        for each in changed
        if before.obis != after.obis or not any(old.contains(each) for old in before.assignments)
    ]
    periods = [Span(after.id, each.valid_from, each.valid_until) for each in fresh]
    ends = [Span(after.id, each.valid_until, each.valid_until) for each in changed]
    return periods + ends


def _spans_to_bill(series: Series, other: Series, nb_role: str) -> list[billing_agenda.Span]:
    """The spans of Marktlokationen under those assignments of a series that its other state does not have."""
    spans: list[billing_agenda.Span] = []
    for each in series.assignments:
        if each not in other.assignments:
            spans += billing_agenda.spans_of(series, nb_role, each.valid_from, each.valid_until)
    return spans


def _removal_readings(connection: Connection, added: Sequence[Series]) -> list[Span]:
    """The last readings of the meters where new ones are. Each becomes a removal reading by having a successor."""
    melo_ids = {each.melo_id for series in added for each in series.assignments}
    return [Span(series_id, time, time) for series_id, time in meters.ends_at(connection, melo_ids)]


def request_reading(
    connection: Connection, series: Series, time: int, trigger: str | None, now: float, nb_role: str | None
) -> None:
    """Owe partners an extra reading at a time. Without a trigger, take that back."""
    if not series.at(time) or not obis.is_market_reading(series.obis):
        raise UserError(f"meter {series.meter} has no Zählerstand to send for {times.shown(time)}")
    if trigger and (other := _other_owed_on_gas_day(series, time)) is not None:
        # Both would go out with the start of the gas day as their Nutzungszeitpunkt.
        raise UserError(f"the reading of {times.shown(other)} is owed already, and a gas day has only one")
    events = dict(series.events or {})
    if trigger:
        events[time] = trigger
    else:
        events.pop(time, None)
    if len(events) > MAX_EVENTS:
        raise UserError(f"meter {series.meter} has {MAX_EVENTS} extra readings already")
    after = msgspec.structs.replace(series, events=events or None)
    meters.save(connection, [after])
    follow(connection, [Change(series, after)], now, nb_role)
    state = progress.load(connection, [series.id], now)[series.id]
    state.touch(time, time, int(now))
    progress.save(connection, [state])
    readings.mark_due(connection, [(series.id, time)])


def _other_owed_on_gas_day(series: Series, time: int) -> int | None:
    """The first other reading that a partner is owed on the gas day of a time."""
    day_start, day_end = Period.DAY.around(time)
    for run in series.slots(day_start - 1, day_end - 1):
        for slot in run:
            if slot != time and entitlements.owners(series, slot, is_exchange=False):
                return slot
    return None


def remove_meter(connection: Connection, meter: str, now: float) -> int:
    """Take back a meter that was imported by mistake. Returns the number of its registers."""
    registers = meters.by_meter(connection, [meter]).get(meter, [])
    if not registers:
        raise UserError(f"meter {meter} is not in the master data")
    if any(readings.first_time(connection, series.id) is not None for series in registers):
        raise UserError(f"meter {meter} has readings, so it can only be ended with valid_until")
    series_ids = [series.id for series in registers]
    for table in (tables.progress, tables.gaps, tables.due, tables.deadline_watch):
        connection.execute(table.delete().where(bulk.among(table.c.series_id, series_ids)))
    for series in registers:
        alarms.clear(connection, alarms.Kind.METER_SILENT, f"{meter} {series.obis}", now)
    meters.remove(connection, series_ids)
    watch.report(connection, now)
    return len(registers)
