"""Changes the registry when our time at a Messlokation begins or ends. Each change is settled in a case's name."""

from collections.abc import Callable
from contextlib import suppress

import msgspec
from msgspec.structs import replace

from gateway.market.case import Case
from gateway.market.gas.common import places, withdrawal
from gateway.registry import meters, periods, settlements
from gateway.registry.meter_import import Change
from gateway.registry.meters import Assignment, Series
from gateway.registry.periods import FOREVER
from gateway.registry.settlements import Kind, Settlement
from gateway.runtime.errors import UserError
from gateway.values import master_data
from gateway.values.forwarding import given
from gateway.values.forwarding.entitlements import Form
from gateway.values.forwarding.exchanges import EXCHANGE
from gateway.values.intake import payloads
from gateway.values.ledger import readings, rejects
from protocols import obis, times
from protocols.readings.model import RejectCode

TAKEOVER, END = "Geräteübernahme", "Ende Messstellenbetrieb"


class Ending(msgspec.Struct):
    """The value of the settlement. `ends` are those that it has moved, by series and start."""

    is_final: bool = False
    successor: str = ""
    ends: dict[str, int] = {}
    is_assigned: bool = False  # the NB has named the successor's first day
    dropped: dict[int, list[Assignment]] = {}  # the periods after it, by series


def ending(case: Case) -> tuple[Settlement, Ending] | None:
    found = settlements.of(case.connection, [case.location], Kind.NOT_OURS)
    return next(
        ((e, msgspec.json.decode(e.value, type=Ending)) for e in found if e.valid_until == FOREVER), None
    )


def began(case: Case) -> int:
    """When a process last made us the MSB there, or 0."""
    found = settlements.of(case.connection, [case.location], Kind.NOT_OURS)
    return max((each.valid_until for each in found if each.valid_until < FOREVER), default=0)


def last(case: Case) -> int:
    """Until when the registry has a meter of ours there."""
    here = places.registers(case.connection, case.location)
    return max((each.valid_until for _, each in here if each.valid_from < each.valid_until), default=0)


def _save(case: Case, changes: list[Change]) -> None:
    changes = [each for each in changes if each.before != each.after]
    meters.save(case.connection, [each.after for each in changes])
    master_data.follow(case.connection, changes, case.now, case.run.config.nb_role.id)


def _change(case: Case, change: Callable[[Series, Assignment], list[Assignment]]) -> None:
    def after(series: Series) -> Series:
        parts = (
            change(series, each) if each.melo_id == case.location else [each] for each in series.assignments
        )
        return replace(series, assignments=[each for part in parts for each in part])

    _save(case, [Change(each, after(each)) for each in meters.by_melo(case.connection, [case.location])])


def owe_reading(case: Case, time: int, trigger: str | None) -> None:
    """Unless a reading of that gas day is owed anyway. That of a Gerätewechsel is told apart by its own time."""
    for series in meters.by_melo(case.connection, [case.location]):
        if not (
            any(each.melo_id == case.location for each in series.at(time))
            and obis.is_market_reading(series.obis)
        ):
            continue
        if trigger == EXCHANGE:
            _save(case, [Change(series, replace(series, events=(series.events or {}) | {time: trigger}))])
            readings.mark_due(case.connection, [(series.id, time)])
        else:
            with suppress(UserError):
                master_data.request_reading(
                    case.connection, series, time, trigger, case.now, case.run.config.nb_role.id
                )


def _take_refused(case: Case) -> None:
    """Readings that came before the registry knew that they are ours."""
    config, decoder = case.run.config, None
    for meter in {series.meter for series, _ in places.registers(case.connection, case.location)}:
        for code in (RejectCode.UNKNOWN_METER, RejectCode.NOT_ASSIGNED):
            selection = rejects.Selection((), code, meter)
            for number in rejects.payload_ids(case.connection, selection):
                decoder = decoder or payloads.PayloadDecoder.of(config)
                payloads.retry(case.connection, number, selection, decoder, case.now, config, case.subject)


def _room(series: Series, each: Assignment) -> int:
    """The start of the next period, which may be at another Messlokation."""
    return min((e.valid_from for e in series.assignments if e.valid_from > each.valid_from), default=FOREVER)


def _lift(case: Case) -> None:
    if (found := ending(case)) is None:
        return
    settled, it = found
    dropped = [each for group in it.dropped.values() for each in group]
    # A period that an import or a Turnus has begun since then lasts until the next one, or as long as any did.
    starts = [each.valid_from for _, each in places.registers(case.connection, case.location)]
    later = (t for t in (*starts, *(each.valid_from for each in dropped)) if t >= settled.valid_from)
    otherwise = min(later, default=max(it.ends.values(), default=settled.valid_from))

    def restored(series: Series, each: Assignment) -> list[Assignment]:
        if each.valid_until != settled.valid_from:
            return [each]
        until = it.ends.get(f"{series.id} {each.valid_from}", max(otherwise, each.valid_until))
        return [replace(each, valid_until=min(until, _room(series, each)))]

    owe_reading(case, settled.valid_from, None)
    settlements.end(case.connection, settled.case_id, Kind.NOT_OURS, settled.valid_from)
    _change(case, restored)
    changes = []
    for series in meters.by_id(case.connection, it.dropped).values():
        kept = [each for each in series.assignments if each.valid_from < each.valid_until]
        back = (part for each in it.dropped[series.id] for part in periods.uncovered(each, kept))
        changes.append(Change(series, replace(series, assignments=periods.by_start([*kept, *back]))))
    _save(case, changes)


def resume(case: Case) -> None:
    """The end that was settled does not come about."""
    if ending(case):
        with withdrawal.of_wrong_readings(case):
            _lift(case)
        _take_refused(case)
        case.note("our time there has no end any more")


def end(
    case: Case,
    at: int,
    trigger: str | None,
    *,
    is_final: bool,
    successor: str = "",
    is_assigned: bool = False,
    can_extend: bool = False,
) -> None:
    """In place of any end that was settled before. With `can_extend`, also in place of an earlier imported one.

    A series cannot be without a period. One whose whole time lies after the end keeps a period of no length, a
    second off the minute, where no reading is owed.
    """
    it, lost = Ending(is_final, successor, {}, is_assigned, {}), list[tuple[int, int, int]]()

    def moved(series: Series, each: Assignment) -> list[Assignment]:
        is_extended = can_extend and each.valid_until == imported < at
        if each.valid_from == each.valid_until or (each.valid_until <= at and not is_extended):
            return [each]
        lost.append((series.id, max(at, each.valid_from), min(each.valid_until, case.now)))
        if each.valid_from >= at:
            it.dropped.setdefault(series.id, []).append(each)
            empty = replace(each, valid_from=each.valid_from + 1, valid_until=each.valid_from + 1)
            return [empty] * (each is series.assignments[0])
        it.ends[f"{series.id} {each.valid_from}"] = each.valid_until
        return [replace(each, valid_until=min(at, _room(series, each)))]

    with withdrawal.of_wrong_readings(case):
        _lift(case)
        imported = last(case)
        _change(case, moved)
        owe_reading(case, at, trigger)
    value = msgspec.json.encode(it).decode()
    settlements.add(case.connection, settlements.from_on(case.location, Kind.NOT_OURS, case.id, at, value))
    _take_refused(case)
    case.note(f"our values end {'' if is_final else 'provisionally '}at {times.shown(at)}")
    sent = given.Book(case.connection, [each for each in lost if each[1] < each[2]]).items()
    if any(slot[2] == Form.LASTGANG for slot, _ in sent):
        case.notify(
            f"the NB has hours of {case.location} from us for the time after {times.shown(at)}, "
            "which no message can cancel; tell it"
        )


def assign(case: Case, successor: str) -> None:
    """The NB agrees with the end that is settled."""
    if found := ending(case):
        value = msgspec.json.encode(replace(found[1], successor=successor, is_assigned=True)).decode()
        settlements.end(case.connection, found[0].case_id, Kind.NOT_OURS, found[0].valid_from)
        settlements.add(case.connection, replace(found[0], value=value))


def planned(case: Case, meter: str) -> list[places.Register]:
    """What has been imported for the time after the change."""
    here = places.registers(case.connection, case.location)
    return [(s, a) for s, a in here if s.meter == meter and a.valid_until > case.opened_at]


def begin(case: Case, at: int, trigger: str, meter: str, new: dict[str, Assignment]) -> None:
    """`new` are the meter's registers, unless it has been imported. Calling this again moves the beginning."""
    with withdrawal.of_wrong_readings(case):
        _move_beginning(case, at, meter, new)
        owe_reading(case, at, trigger)
    case.remember(begun=at, trigger=trigger, meter=meter)
    _take_refused(case)
    case.note(f"our {'values begin' if meter else 'time there begins'} at {times.shown(at)}")


def _move_beginning(case: Case, at: int, meter: str, new: dict[str, Assignment]) -> None:
    connection, known = case.connection, planned(case, meter)
    if "begun" in case.data:
        owe_reading(case, case.data["begun"], None)
    else:
        for earlier in settlements.of(connection, [case.location], Kind.TURNUS):
            settlements.end(connection, earlier.case_id, Kind.TURNUS, at)
    settlements.end(connection, case.id, Kind.NOT_OURS)
    for earlier in settlements.of(connection, [case.location], Kind.NOT_OURS):
        settlements.end(connection, earlier.case_id, Kind.NOT_OURS, at)
    stored, changes = meters.by_meter(connection, [meter]).get(meter, []), []
    for code in {series.obis for series, _ in known} or new:
        before = meters.register(stored, code)
        ours = [each for series, each in known if series.obis == code] or [new[code]]
        ours = [each for each in ours if each.valid_until > max(at, each.valid_from)] or [
            replace(ours[-1], valid_until=FOREVER)
        ]
        others = [each for each in before.assignments if each not in (a for _, a in known)] if before else []
        assignments = periods.overlay(others, [replace(ours[0], valid_from=at), *ours[1:]])
        changes.append(
            Change(
                before,
                replace(before, assignments=assignments) if before else Series(0, meter, code, assignments),
            )
        )
    _save(case, changes)
    here = [each for series, each in places.registers(connection, case.location) if series.meter != meter]
    if any(each.valid_until > max(at, each.valid_from) for each in here):
        raise UserError(
            f"another meter is imported for {case.location} at that time; end it, or `meters remove` it"
        )
    ends = (
        each.valid_until for _, each in places.registers(connection, case.location) if each.valid_until <= at
    )
    if (since := max(ends, default=0)) < at:
        settlements.add(connection, Settlement(since, at, case.location, Kind.NOT_OURS, case.id))


def set_turnus(case: Case, since: int, anchor: str) -> None:
    """One that has been settled for a later day still takes over then."""
    settlements.add(case.connection, settlements.from_on(case.location, Kind.TURNUS, case.id, since, anchor))
    settled = settlements.of(case.connection, [case.location], Kind.TURNUS)
    _change(case, lambda _, each: settlements.enforce([each], settled))
