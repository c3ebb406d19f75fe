"""What a change of the master data means for the readings."""

from collections.abc import Sequence

import msgspec
from sqlalchemy import Connection

from gateway import alarms
from gateway.registry import meters
from gateway.registry.meter_import import Change
from gateway.registry.meters import Series
from gateway.registry.periods import FOREVER
from gateway.runtime.errors import UserError
from gateway.store import bulk
from gateway.values.checks import admission
from gateway.values.checks.plausibility import Dial
from gateway.values.deadlines import watch
from gateway.values.forwarding import billing_agenda, entitlements
from gateway.values.ledger import progress, readings, tables
from protocols import obis, times
from protocols.gasday import Period
from protocols.times import MINUTE

MAX_EVENTS = 500
_FIRST_LOOK = 30 * MINUTE  # time for a new meter's readings to follow it


def follow(connection: Connection, changes: Sequence[Change], now: float, nb_role: str | None = None) -> None:
    """Watch new meters from now on. For known ones, someone else may be owed their readings, or owed more."""
    states = progress.load(connection, [after.id for _, after in changes], now)
    spans = []
    billed: list[billing_agenda.Span] = []
    for before, after in changes:
        state = states[after.id]
        if before is None:
            state.check_at = after.next_slot(int(now))
            continue
        changed = [
            each for each in after.assignments if each not in before.assignments or before.obis != after.obis
        ]
        # A period that was only cut short at one end is owed to the same partners as before.
        fresh = [
            each
            for each in changed
            if before.obis != after.obis or not any(old.contains(each) for old in before.assignments)
        ]
        spans += [(after.id, each.valid_from, each.valid_until) for each in fresh]
        spans += [(after.id, each.valid_until, each.valid_until) for each in changed]
        if nb_role:  # a Marktlokation that it has left, or an LF that has gone, may have too much
            billed += (
                span
                for one, other in ((before, after), (after, before))
                for each in one.assignments
                if each not in other.assignments
                for span in billing_agenda.spans_of(one, nb_role, each.valid_from, each.valid_until)
            )
        if vars(Dial(before)) != vars(Dial(after)):
            admission.rejudge(connection, after, state, 0, FOREVER, now)
        state.expected = after.next_slot(state.anchor_time)
        state.touch(0 if changed and state.latest else FOREVER, FOREVER, int(now))
    # The last reading of a meter becomes a removal reading once its successor is known.
    places = {each.melo_id for before, after in changes if before is None for each in after.assignments}
    spans += [(series, time, time) for series, time in meters.ends_at(connection, places)]
    readings.mark_spans_due(connection, spans)
    progress.save(connection, states.values())
    billing_agenda.add(connection, billed)
    watch.watch_anew(connection, (after.id for before, after in changes if before), now + MINUTE)
    watch.watch_anew(connection, (after.id for before, after in changes if not before), now + _FIRST_LOOK)


def request_reading(
    connection: Connection, series: Series, time: int, trigger: str | None, now: float, nb_role: str | None
) -> None:
    """Owe partners an extra reading, or with no trigger no longer."""
    if not series.at(time) or not obis.is_market_reading(series.obis):
        raise UserError(f"meter {series.meter} has no Zählerstand to send for {times.shown(time)}")
    day = Period.DAY.around(time)
    if trigger and (
        others := [
            slot
            for run in series.slots(day[0] - 1, day[1] - 1)
            for slot in run
            if slot != time and entitlements.owners(series, slot, is_exchange=False)
        ]
    ):
        # Both would go out with the start of the gas day as their Nutzungszeitpunkt.
        raise UserError(
            f"the reading of {times.shown(others[0])} is owed already, and a gas day has only one"
        )
    events = {at: name for at, name in ((series.events or {}) | {time: trigger}).items() if name}
    if len(events) > MAX_EVENTS:
        raise UserError(f"meter {series.meter} has {MAX_EVENTS} extra readings already")
    after = msgspec.structs.replace(series, events=events or None)
    meters.save(connection, [after])
    follow(connection, [Change(series, after)], now, nb_role)
    state = progress.load(connection, [series.id], now)[series.id]
    state.touch(time, time, int(now))
    progress.save(connection, [state])
    readings.mark_due(connection, [(series.id, time)])


def remove_meter(connection: Connection, meter: str, now: float) -> int:
    """Take back a meter that was imported by mistake. Returns the number of its registers."""
    registers = meters.by_meter(connection, [meter]).get(meter, [])
    if not registers:
        raise UserError(f"meter {meter} is not in the master data")
    if any(next(readings.walk(connection, series.id, 0, backwards=False), None) for series in registers):
        raise UserError(f"meter {meter} has readings, so it can only be ended with valid_until")
    series_ids = [series.id for series in registers]
    for table in (tables.progress, tables.gaps, tables.due, tables.deadline_watch):
        connection.execute(table.delete().where(bulk.among(table.c.series_id, series_ids)))
    for series in registers:
        alarms.clear(connection, alarms.Kind.METER_SILENT, f"{meter} {series.obis}", now)
    meters.remove(connection, series_ids)
    watch.report(connection, now)
    return len(registers)
