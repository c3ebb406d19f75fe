"""What a change of the master data means for the readings."""

from collections.abc import Sequence

from sqlalchemy import Connection

from gateway import alarms
from gateway.errors import UserError
from gateway.registry import meters
from gateway.registry.meter_import import Change
from gateway.registry.periods import FOREVER
from gateway.store import bulk
from gateway.values import intake, ledger, progress, tables
from gateway.values.plausibility import Dial


def follow(connection: Connection, changes: Sequence[Change], now: float) -> None:
    """Watch new meters from now on. For known ones, someone else may be owed their readings, or owed more."""
    states = progress.load(connection, [after.id for _, after in changes], now)
    spans = []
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
        if vars(Dial(before)) != vars(Dial(after)):
            intake.rejudge(connection, after, state, 0, FOREVER, now)
        state.expected = after.next_slot(state.anchor_time)
        state.touch(0 if changed and state.latest else FOREVER, FOREVER, int(now))
    # The last reading of a meter becomes a removal reading once its successor is known.
    places = {each.melo_id for before, after in changes if before is None for each in after.assignments}
    spans += [(series, time, time) for series, time in meters.ends_at(connection, places)]
    ledger.mark_spans_due(connection, spans)
    progress.save(connection, states.values())


def remove_meter(connection: Connection, meter: str, now: float) -> int:
    """Take back a meter that was imported by mistake. Returns the number of its registers."""
    registers = meters.by_meter(connection, [meter]).get(meter, [])
    if not registers:
        raise UserError(f"meter {meter} is not in the master data")
    if any(next(ledger.walk(connection, series.id, 0, backwards=False), None) for series in registers):
        raise UserError(f"meter {meter} has readings, so it can only be ended with valid_until")
    series_ids = [series.id for series in registers]
    for table in (tables.progress, tables.gaps, tables.due):
        connection.execute(table.delete().where(bulk.among(table.c.series_id, series_ids)))
    for series in registers:
        alarms.clear(connection, alarms.Kind.METER_SILENT, f"{meter} {series.obis}", now)
    meters.remove(connection, series_ids)
    return len(registers)
