"""What a confirmed configuration does from its first day to its end."""

from collections.abc import Collection

import msgspec

from gateway.control import intake
from gateway.market.case import Case, Run
from gateway.market.due import Window, day_of, midnight
from gateway.market.power import invoices
from gateway.market.power.common import configurations, places, schedules
from gateway.market.power.common.configurations import Configuration
from gateway.market.steps import Market, Timer, UseCase
from gateway.registry import settlements
from gateway.registry.periods import FOREVER
from protocols import times, werktage
from protocols.edifact.market import orders, utilts

NOTICE = Window(13, 3)  # of an end that we decide
ORDERED = Window(14, 4)  # of one that is ordered


def begin(order: Case, party: str, *, is_of_lf: bool, replaces: int | None = None) -> None:
    """It takes the place of the party's configuration of the same kind. Messprodukte replace anyone's."""
    items = configurations.items_of(order)
    it = Configuration(
        order.id,
        party,
        order.location,
        configurations.kind_of(items, is_of_lf=is_of_lf),
        order.date,
        FOREVER,
        items,
    )
    for old in configurations.holding(order.connection, order.location, order.date):
        is_same = old.kind == it.kind and (old.party == party or it.kind == configurations.MESSPRODUKT)
        is_same &= not it.kind.startswith("values") or old.items[0].product == items[0].product
        if is_same and old.valid_from > order.date and old.case_id != replaces:
            it = msgspec.structs.replace(it, valid_until=min(it.valid_until, old.valid_from))
        elif is_same or old.case_id == replaces:
            end(order.run.case(old.case_id), order.date, f"replaced by case {order.id}")
    configurations.save(order.connection, it)
    if any(each.kind == orders.STEUERKANAL for each in items):
        permission = (
            it.valid_from,
            it.valid_until,
            it.location,
            settlements.Kind.PERMISSION,
            order.id,
            party,
        )
        settlements.add(order.connection, settlements.Settlement(*permission))
        intake.follow_master_data(order.connection, [it.location], order.now)
    if it.is_chargeable or any(each.kind in (orders.SCHALTZEIT, orders.LEISTUNGSKURVE) for each in items):
        _remind(order.open(RUNNING))
    end_if_unserved(order)


def end_if_unserved(order: Case) -> None:
    """It ends when we leave its location or what it controls. Unless a Messprodukt, also when its NB or LF does."""
    it = configurations.of(order)
    is_messprodukt, is_further = it.kind == configurations.MESSPRODUKT, order.role == "MSB"
    names, party = {it.location}, "" if is_messprodukt or is_further else it.party
    if any(each.kind in configurations.CONTROLLING for each in it.items):
        names.add(places.at(order.connection, it.location, it.valid_from).controlled or it.location)
    until = min(places.served_until(order.connection, each, party, it.valid_from) for each in names)
    if until >= it.valid_until:
        return
    date, why = midnight(day_of(until)), "the master data say so"
    if is_messprodukt:
        end(order, date, why)  # no message can end one
    elif is_further:
        case = order.open(order.run.use_cases["termination-at-other-msb"], date=date)
        end(order, date, f"{why}, in case {case.id}")
        order_end_in_time(case)
    else:
        end_by_us(order.open(order.run.use_cases["termination"], date=date), why)


def order_end_in_time(case: Case) -> None:
    case.remind("order the end", midnight(werktage.shifted(day_of(case.date), -ORDERED.earliest)))


def end_by_us(case: Case, why: str) -> None:
    end(case.parent, case.date, f"{why}, in case {case.id}")
    case.remind("tell the partners", midnight(werktage.shifted(day_of(case.date), -NOTICE.earliest)))


def end(order: Case, at: int, why: str) -> None:
    it = configurations.of(order)
    configurations.save(
        order.connection, msgspec.structs.replace(it, valid_until=max(min(at, it.valid_until), it.valid_from))
    )
    order.note(f"it ends at {times.shown(at)}: {why}")
    settlements.end(order.connection, order.id, settlements.Kind.PERMISSION, at)
    intake.follow_master_data(order.connection, [it.location], order.now)
    for case in order.children(RUNNING.name):
        schedules.withdraw(case, at)
        _remind(case)
    for case in invoices.beyond(order, at):
        case.notify(f"it bills beyond the end; run `cases start invoice-storno case={case.id} reissue=yes`")


def follow_definition(run: Run, party: str, kind: utilts.Kind, code: str) -> None:
    """A new version holds at once."""
    for case in run.find(use_case=RUNNING.name, partner=party):
        is_used = any(
            (configurations.KINDS[e.kind], e.definition) == (kind.name, code) for e in schedules.items(case)
        )
        if is_used and configurations.of(case.parent).valid_until > run.now:
            _plan_anew(case)


def follow_master_data(run: Run, locations: Collection[str]) -> None:
    """End what has lost its partner, and plan limits anew: the box or the rated power may have changed."""
    for it in configurations.among(run.connection, places.around(run.connection, locations), run.now):
        end_if_unserved(order := run.case(it.case_id))
        for case in filter(schedules.items, order.children(RUNNING.name)):
            _plan_anew(case)


def _plan_anew(case: Case) -> None:
    """In one go, so that the box is not released between the old limit and the new."""
    schedules.withdraw(case, case.now)
    case.drop("plan limits")
    _plan(case)


def _remind(case: Case) -> None:
    it = configurations.of(case.parent)
    if schedules.items(case):
        case.remind("plan limits", max(case.now, it.valid_from - schedules.AHEAD))
    billed = case.data.get("billed", it.valid_from)
    if it.is_chargeable and billed < it.valid_until:
        case.remind("bill", invoices.period_end(billed, it))
    else:
        case.drop("bill")


def _plan(case: Case) -> None:
    if (reached := schedules.plan(case)) < configurations.of(case.parent).valid_until:
        case.remind("plan limits", max(reached - schedules.AHEAD, case.now + times.MINUTE))


def _bill(case: Case) -> None:
    it = configurations.of(case.parent)
    first = case.data.get("billed", it.valid_from)
    invoices.open_for(case.parent, first, last := invoices.period_end(first, it))
    case.remember(billed=last)
    if last < it.valid_until:
        case.remind("bill", invoices.period_end(last, it))


RUNNING = UseCase(
    "running-configuration",
    "B9",
    "Laufende Konfiguration",
    Market.POWER,
    [
        Timer("plan limits", _plan),
        Timer("bill", _bill),
    ],
)
USE_CASES = (RUNNING,)
