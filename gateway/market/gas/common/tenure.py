"""Changes the registry when our time at a Messlokation begins or ends. Each change is settled in a case's name."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from gateway.market.case import Case
from gateway.market.gas.common import places
from gateway.registry import meters, periods, settlements
from gateway.registry.meters import Assignment, Change, Series
from gateway.registry.periods import FOREVER
from gateway.registry.settlements import Kind, Settlement
from gateway.runtime.errors import UserError
from gateway.values import catching_up, master_data
from gateway.values.forwarding import agenda, comparison
from gateway.values.forwarding.differences import Cause
from gateway.values.forwarding.entitlements import Form
from gateway.values.forwarding.exchanges import EXCHANGE
from gateway.values.ledger import readings
from protocols import obis, times
from protocols.phrases import phrase

TAKEOVER, END = "Geräteübernahme", "Ende Messstellenbetrieb"

_SPANS_AT_ONCE = 20


class Ending(msgspec.Struct):
    """What the settlement of an end stores. `ends` are the ends of periods that it has moved, by series and start."""

    is_final: bool = False
    successor: str = ""
    ends: dict[str, int] = {}
    is_assigned: bool = False  # the NB has named the successor's first day
    dropped: dict[int, list[Assignment]] = {}  # the periods after it, by series


class SettledEnd(NamedTuple):
    """The end of our time at a Messlokation that holds at present."""

    settlement: Settlement
    details: Ending

    @property
    def at(self) -> int:
        return self.settlement.valid_from

    @property
    def case_id(self) -> int:
        return self.settlement.case_id

    @property
    def is_final(self) -> bool:
        return self.details.is_final

    @property
    def successor(self) -> str:
        return self.details.successor

    @property
    def is_assigned(self) -> bool:
        return self.details.is_assigned


def ending(case: Case) -> SettledEnd | None:
    for each in settlements.of(case.connection, [case.location], Kind.NOT_OURS):
        if each.valid_until == FOREVER:
            return SettledEnd(each, msgspec.json.decode(each.value, type=Ending))
    return None


def final_ending(case: Case) -> SettledEnd | None:
    """The settled end, unless it is only provisional."""
    found = ending(case)
    return found if found and found.is_final else None


def began(case: Case) -> int:
    """When a process last made us the MSB there, or 0."""
    found = settlements.of(case.connection, [case.location], Kind.NOT_OURS)
    return max((each.valid_until for each in found if each.valid_until < FOREVER), default=0)


def last(case: Case) -> int:
    """Until when the registry has a meter of ours there."""
    here = places.assignments(case.connection, case.location)
    return max((each.valid_until for each in here if each.valid_from < each.valid_until), default=0)


def _save(case: Case, changes: list[Change]) -> None:
    changes = [each for each in changes if each.before != each.after]
    meters.save(case.connection, [each.after for each in changes])
    master_data.follow(case.connection, changes, case.now, case.run.config.nb_role.id)


def _change(case: Case, change: Callable[[Series, Assignment], list[Assignment]]) -> None:
    """Replace each period at the Messlokation by those that `change` returns for it."""

    def after(series: Series) -> Series:
        parts = (
            change(series, each) if each.melo_id == case.location else [each] for each in series.assignments
        )
        return replace(series, assignments=[each for part in parts for each in part])

    _save(case, [Change(each, after(each)) for each in meters.by_melo(case.connection, [case.location])])


def owe_reading(case: Case, time: int, trigger: str | None) -> None:
    """Owe the NB a reading for this time or, without a trigger, no longer.

    Nothing is added where a reading of that gas day is owed anyway. That of a Gerätewechsel is told apart by its
    own time.
    """
    for series in meters.by_melo(case.connection, [case.location]):
        is_here = any(each.melo_id == case.location for each in series.at(time))
        if not (is_here and obis.is_market_reading(series.obis)):
            continue
        if trigger == EXCHANGE:
            _save(case, [Change(series, replace(series, events=(series.events or {}) | {time: trigger}))])
            readings.mark_due(case.connection, [(series.id, time)])
        else:
            with suppress(UserError):
                master_data.request_reading(
                    case.connection, series, time, trigger, case.now, case.run.config.nb_role.id
                )


def _catch_up(case: Case) -> bool:
    """Begin on what the changed registry means for the past, so that the case's history shows it.

    Returns whether the NB has hours from us for a time that is another MSB's.
    """
    connection, config = case.connection, case.run.config
    catching_up.work_off_backlog(connection, case.now, config)
    has_surplus_hours = False
    for span in agenda.COMPARISON.take(connection, case.now, _SPANS_AT_ONCE, case.location):
        result = comparison.run(connection, span, case.now, config)
        has_surplus_hours |= Cause.OTHER_MSB in result.differing.values()
        for shelf, held in result.taken_back:
            if held.form == Form.ZAEHLERSTAND:
                case.note(
                    phrase(
                        "the reading of {meter} for {time} is cancelled",
                        meter=shelf.meter,
                        time=times.shown(held.time),
                    )
                )
    return has_surplus_hours


def _next_start(series: Series, each: Assignment) -> int:
    """The start of the next period, which may be at another Messlokation."""
    return min((e.valid_from for e in series.assignments if e.valid_from > each.valid_from), default=FOREVER)


def _undo_end(case: Case) -> None:
    """Give the periods back what the settled end has cut off or dropped."""
    if (found := ending(case)) is None:
        return
    settled, details = found
    dropped = [each for group in details.dropped.values() for each in group]
    # A period that an import or a Turnus has begun since then lasts until the next one, or as long as any did.
    starts = [each.valid_from for each in (*places.assignments(case.connection, case.location), *dropped)]
    later = (start for start in starts if start >= settled.valid_from)
    otherwise = min(later, default=max(details.ends.values(), default=settled.valid_from))

    def restored(series: Series, each: Assignment) -> list[Assignment]:
        if each.valid_until != settled.valid_from:
            return [each]
        until = details.ends.get(f"{series.id} {each.valid_from}", max(otherwise, each.valid_until))
        return [replace(each, valid_until=min(until, _next_start(series, each)))]

    owe_reading(case, settled.valid_from, None)
    settlements.end(case.connection, settled.case_id, Kind.NOT_OURS, settled.valid_from)
    _change(case, restored)
    changes = []
    for series in meters.by_id(case.connection, details.dropped).values():
        kept = [each for each in series.assignments if each.valid_from < each.valid_until]
        back = (part for each in details.dropped[series.id] for part in periods.uncovered(each, kept))
        changes.append(Change(series, replace(series, assignments=periods.by_start([*kept, *back]))))
    _save(case, changes)


def resume(case: Case) -> None:
    """Go on at the Messlokation, since the end that was settled does not come about."""
    if ending(case):
        _undo_end(case)
        _catch_up(case)
        case.note(phrase("our time there has no end any more"))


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
    """End our time at the Messlokation, in place of any end that was settled before.

    With `can_extend`, it also takes the place of an earlier end that was imported.

    A series cannot be without a period. One whose whole time lies after the end keeps a period of no length, a
    second off the minute, where no reading is owed.
    """
    details = Ending(is_final=is_final, successor=successor, is_assigned=is_assigned)

    def moved(series: Series, each: Assignment) -> list[Assignment]:
        is_extended = can_extend and each.valid_until == imported < at
        if each.valid_from == each.valid_until or (each.valid_until <= at and not is_extended):
            return [each]
        if each.valid_from >= at:
            details.dropped.setdefault(series.id, []).append(each)
            empty = replace(each, valid_from=each.valid_from + 1, valid_until=each.valid_from + 1)
            return [empty] if each is series.assignments[0] else []
        details.ends[f"{series.id} {each.valid_from}"] = each.valid_until
        return [replace(each, valid_until=min(at, _next_start(series, each)))]

    _undo_end(case)
    imported = last(case)
    _change(case, moved)
    owe_reading(case, at, trigger)
    value = msgspec.json.encode(details).decode()
    settlements.add(case.connection, settlements.from_on(case.location, Kind.NOT_OURS, case.id, at, value))
    has_surplus_hours = _catch_up(case)
    case.note(
        phrase("our values end at {time}", time=times.shown(at))
        if is_final
        else phrase("our values end provisionally at {time}", time=times.shown(at))
    )
    if has_surplus_hours:
        case.notify(
            phrase(
                "the NB has hours of {location} from us for the time after {time}, "
                "which no message can cancel; tell it",
                location=case.location,
                time=times.shown(at),
            )
        )


def assign(case: Case, successor: str) -> None:
    """Note that the NB has assigned a successor from the end that is settled."""
    if found := ending(case):
        value = msgspec.json.encode(replace(found.details, successor=successor, is_assigned=True)).decode()
        settlements.end(case.connection, found.case_id, Kind.NOT_OURS, found.at)
        settlements.add(case.connection, replace(found.settlement, value=value))


def planned(case: Case, meter: str) -> list[places.Register]:
    """The registers of a meter that have been imported for the time after the change."""
    here = places.registers(case.connection, case.location)
    return [
        each for each in here if each.series.meter == meter and each.assignment.valid_until > case.opened_at
    ]


def begin(case: Case, at: int, trigger: str, meter: str, new: dict[str, Assignment]) -> None:
    """Begin our time at the Messlokation or, if this case has begun it already, move the beginning.

    `new` are the meter's registers by OBIS code, unless it has been imported.
    """
    _move_beginning(case, at, meter, new)
    owe_reading(case, at, trigger)
    case.remember(begun=at, trigger=trigger, meter=meter)
    _catch_up(case)
    case.note(
        phrase("our values begin at {time}", time=times.shown(at))
        if meter
        else phrase("our time there begins at {time}", time=times.shown(at))
    )


def _move_beginning(case: Case, at: int, meter: str, new: dict[str, Assignment]) -> None:
    imported = planned(case, meter)
    _end_earlier_settlements(case, at)
    _start_registers(case, at, meter, imported, new)
    here = places.registers(case.connection, case.location)
    if any(each.series.meter != meter and _lasts_beyond(each.assignment, at) for each in here):
        raise UserError(
            phrase(
                "another meter is imported for {location} at that time; end it, or `meters remove` it",
                location=case.location,
            )
        )
    since = max((each.valid_until for _, each in here if each.valid_until <= at), default=0)
    if since < at:
        settlements.add(case.connection, Settlement(since, at, case.location, Kind.NOT_OURS, case.id))


def _lasts_beyond(period: Assignment, time: int) -> bool:
    return period.valid_until > max(time, period.valid_from)


def _end_earlier_settlements(case: Case, at: int) -> None:
    connection = case.connection
    if "begun" in case.data:
        owe_reading(case, case.data["begun"], None)
    else:
        for earlier in settlements.of(connection, [case.location], Kind.TURNUS):
            settlements.end(connection, earlier.case_id, Kind.TURNUS, at)
    settlements.end(connection, case.id, Kind.NOT_OURS)
    for earlier in settlements.of(connection, [case.location], Kind.NOT_OURS):
        settlements.end(connection, earlier.case_id, Kind.NOT_OURS, at)


def _start_registers(
    case: Case, at: int, meter: str, imported: list[places.Register], new: dict[str, Assignment]
) -> None:
    """Let the meter's imported registers start at this time or, if there are none, the new ones."""
    stored = meters.by_meter(case.connection, [meter]).get(meter, [])
    replaced = [each.assignment for each in imported]
    changes = []
    for code in {each.series.obis for each in imported} or new:
        ours = [each.assignment for each in imported if each.series.obis == code] or [new[code]]
        before = meters.register(stored, code)
        others = [each for each in before.assignments if each not in replaced] if before else []
        assignments = periods.overlay(others, _starting_at(at, ours))
        after = replace(before, assignments=assignments) if before else Series(0, meter, code, assignments)
        changes.append(Change(before, after))
    _save(case, changes)


def _starting_at(at: int, ours: list[Assignment]) -> list[Assignment]:
    """The periods from this time on. If all are over by then, the last one goes on for ever."""
    first, *rest = [each for each in ours if _lasts_beyond(each, at)] or [
        replace(ours[-1], valid_until=FOREVER)
    ]
    return [replace(first, valid_from=at), *rest]


def set_turnus(case: Case, since: int, anchor: str) -> None:
    """Set the day of the Turnus, as MMDD. One that has been settled for a later day still takes over then."""
    settlements.add(case.connection, settlements.from_on(case.location, Kind.TURNUS, case.id, since, anchor))
    settled = settlements.of(case.connection, [case.location], Kind.TURNUS)
    _change(case, lambda _, each: settlements.enforce([each], settled))


def set_nb(case: Case, former: str) -> None:
    """Let the case's partner follow an NB from the case's date on, also in what is imported later."""
    settled = settlements.from_on(case.location, Kind.NB, case.id, case.date, f"{former} {case.partner}")
    settlements.add(case.connection, settled)
    _change(case, partial(_under, settled))


def undo_nb(case: Case) -> None:
    for settled in list(settlements.listing(case.connection, case.id)):
        settlements.end(case.connection, case.id, Kind.NB)
        back = replace(settled, value=" ".join(reversed(settled.value.split())))
        _change(case, partial(_under, back))


def _under(settled: settlements.Settlement, _: Series, assignment: Assignment) -> list[Assignment]:
    return settlements.enforce([assignment], [settled])
