"""Changes the registry when our time at a Messlokation begins or ends. Each change is settled in a case's name."""

from collections.abc import Callable
from contextlib import suppress

import msgspec
from msgspec.structs import replace

from gateway.errors import UserError
from gateway.market.case import Case
from gateway.market.gas import places
from gateway.registry import meters, periods, settlements
from gateway.registry.meter_import import Change
from gateway.registry.meters import Assignment, Series
from gateway.registry.periods import FOREVER
from gateway.registry.settlements import Kind, Settlement
from gateway.values import master_data, payloads, rejects
from protocols import obis, times
from protocols.readings.model import RejectCode

TAKEOVER, END = "Geräteübernahme", "Ende Messstellenbetrieb"


class Ending(msgspec.Struct):
    """The value of the settlement. `ends` are those that it has moved, by series and start."""

    is_final: bool = False
    successor: str = ""
    ends: dict[str, int] = {}


def ending(case: Case) -> tuple[Settlement, Ending] | None:
    found = settlements.of(case.connection, [case.location], Kind.NOT_OURS)
    return next(
        ((e, msgspec.json.decode(e.value, type=Ending)) for e in found if e.valid_until == FOREVER), None
    )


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
    """Unless a reading of that gas day is owed anyway."""
    for series in meters.by_melo(case.connection, [case.location]):
        if any(each.melo_id == case.location for each in series.at(time)) and obis.is_market_reading(
            series.obis
        ):
            with suppress(UserError):
                master_data.request_reading(
                    case.connection, series, time, trigger, case.now, case.run.config.nb_role.id
                )


def _take_refused(case: Case) -> None:
    """Readings that came before the registry knew that they are ours."""
    config, opener = case.run.config, None
    for meter in {series.meter for series, _ in places.registers(case.connection, case.location)}:
        for code in (RejectCode.UNKNOWN_METER, RejectCode.NOT_ASSIGNED):
            selection = rejects.Selection((), code, meter)
            for number in rejects.payload_ids(case.connection, selection):
                opener = opener or payloads.Opener.of(config)
                payloads.retry(case.connection, number, selection, opener, case.now, config, case.subject)


def _lift(case: Case) -> None:
    if (found := ending(case)) is None:
        return
    (settled, it), latest = found, max(found[1].ends.values(), default=FOREVER)

    def restored(series: Series, each: Assignment) -> list[Assignment]:
        is_cut = each.valid_until == max(each.valid_from, settled.valid_from)
        return [
            replace(each, valid_until=it.ends.get(f"{series.id} {each.valid_from}", latest))
            if is_cut
            else each
        ]

    owe_reading(case, settled.valid_from, None)
    settlements.end(case.connection, settled.case_id, Kind.NOT_OURS, settled.valid_from)
    if it.ends:
        _change(case, restored)


def resume(case: Case) -> None:
    """The end that was settled does not come about."""
    if ending(case):
        _lift(case)
        _take_refused(case)
        case.note("our time there has no end any more")


def end(case: Case, at: int, trigger: str | None, *, is_final: bool, successor: str = "") -> None:
    """In place of any end that was settled before. A period that lies wholly after it stays, with no length."""
    _lift(case)
    it = Ending(is_final, successor, {})

    def shortened(series: Series, each: Assignment) -> list[Assignment]:
        if each.valid_until <= at:
            return [each]
        it.ends[f"{series.id} {each.valid_from}"] = each.valid_until
        return [replace(each, valid_until=max(each.valid_from, at))]

    _change(case, shortened)
    value = msgspec.json.encode(it).decode()
    settlements.add(case.connection, settlements.from_on(case.location, Kind.NOT_OURS, case.id, at, value))
    owe_reading(case, at, trigger)
    _take_refused(case)
    case.note(f"our values end {'' if is_final else 'provisionally '}at {times.shown(at)}")


def planned(case: Case, meter: str) -> list[places.Register]:
    """What has been imported for the time after the change."""
    here = places.registers(case.connection, case.location)
    return [(s, a) for s, a in here if s.meter == meter and a.valid_until > case.opened_at]


def begin(case: Case, at: int, trigger: str, meter: str, new: dict[str, Assignment]) -> None:
    """`new` are the meter's registers, unless it has been imported. Calling this again moves the beginning."""
    connection, known = case.connection, planned(case, meter)
    if "begun" in case.data:
        owe_reading(case, case.data["begun"], None)
    settlements.end(connection, case.id, Kind.NOT_OURS)
    if found := ending(case):
        settlements.end(connection, found[0].case_id, Kind.NOT_OURS, at)
    stored, changes = meters.by_meter(connection, [meter]).get(meter, []), []
    for code in {series.obis for series, _ in known} or new:
        before = meters.register(stored, code)
        ours = [each for series, each in known if series.obis == code] or [new[code]]
        ours = [each for each in ours if each.valid_until > at] or [replace(ours[-1], valid_until=FOREVER)]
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
    case.remember(begun=at)
    owe_reading(case, at, trigger)
    _take_refused(case)
    case.note(f"our values begin at {times.shown(at)}")


def set_turnus(case: Case, since: int, anchor: str) -> None:
    settled = settlements.from_on(case.location, Kind.TURNUS, case.id, since, anchor)
    settlements.add(case.connection, settled)

    def changed(_: Series, each: Assignment) -> list[Assignment]:
        return settlements.enforce([each], [replace(settled, valid_from=max(since, each.valid_from))])

    _change(case, changed)
