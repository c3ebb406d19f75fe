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
from protocols.edifact.codes import ItemKind
from protocols.edifact.market import utilts
from protocols.phrases import phrase

NOTICE = Window(13, 3)  # the lead time of an end that we decide
ORDERED = Window(14, 4)  # of one that is ordered


def _competes(new: Configuration, old: Configuration) -> bool:
    """Tell whether only one of two configurations at a location can hold at a time."""
    if old.kind != new.kind:
        return False
    if old.party != new.party and new.kind != configurations.MESSPRODUKT:
        return False
    if new.kind.startswith("values"):
        return old.items[0].product == new.items[0].product
    return True


def begin(order: Case, party: str, *, is_of_lf: bool, replaces: int | None = None) -> None:
    """Store a confirmed configuration, and set its timers.

    It takes the place of the party's configuration of the same kind. Messprodukte replace anyone's.
    """
    items = configurations.items_of(order)
    kind = configurations.kind_of(items, is_of_lf=is_of_lf)
    new = Configuration(order.id, party, order.location, kind, order.date, FOREVER, items)
    for old in configurations.holding(order.connection, order.location, order.date):
        competes = _competes(new, old)
        if competes and old.valid_from > order.date and old.case_id != replaces:
            new = msgspec.structs.replace(new, valid_until=min(new.valid_until, old.valid_from))
        elif competes or old.case_id == replaces:
            end(order.run.case(old.case_id), order.date, phrase("replaced by case {case}", case=order.id))
    configurations.save(order.connection, new)
    if any(each.kind == ItemKind.STEUERKANAL_PRODUCT for each in items):
        _permit_control(order, new)
    if new.is_chargeable or any(each.kind in configurations.SCHEDULED for each in items):
        _set_timers(order.open(RUNNING))
    end_if_unserved(order)


def _permit_control(order: Case, configuration: Configuration) -> None:
    permission = settlements.Settlement(
        configuration.valid_from,
        configuration.valid_until,
        configuration.location,
        settlements.Kind.PERMISSION,
        order.id,
        configuration.party,
    )
    settlements.add(order.connection, permission)
    intake.follow_master_data(order.connection, [configuration.location], order.now)


def end_if_unserved(order: Case) -> None:
    """End a configuration when we leave its location or what it controls.

    Unless it is a Messprodukt, it also ends when its NB or LF leaves. The use cases of `termination` build on this
    module, so they are looked up by name.
    """
    configuration = configurations.of(order)
    is_messprodukt = configuration.kind == configurations.MESSPRODUKT
    is_further = order.role == "MSB"
    party = "" if is_messprodukt or is_further else configuration.party
    names = {configuration.location}
    if any(each.kind in configurations.CONTROLLING for each in configuration.items):
        names.add(
            places.at(order.connection, configuration.location, configuration.valid_from).controlled
            or configuration.location
        )
    until = min(
        places.served_until(order.connection, each, party, configuration.valid_from) for each in names
    )
    if until >= configuration.valid_until:
        return
    date, why = midnight(day_of(until)), phrase("the master data say so")
    if is_messprodukt:
        end(order, date, why)  # no message can end one
    elif is_further:
        case = order.open(order.run.use_cases["termination-at-other-msb"], date=date)
        end(order, date, phrase("{why}, in case {case}", why=why, case=case.id))
        order_end_in_time(case)
    else:
        end_by_us(order.open(order.run.use_cases["termination"], date=date), why)


def order_end_in_time(case: Case) -> None:
    case.remind("order the end", midnight(werktage.shifted(day_of(case.date), -ORDERED.earliest)))


def end_by_us(case: Case, why: str) -> None:
    end(case.parent, case.date, phrase("{why}, in case {case}", why=why, case=case.id))
    case.remind("tell the partners", midnight(werktage.shifted(day_of(case.date), -NOTICE.earliest)))


def end(order: Case, at: int, why: str) -> None:
    """Let a configuration end at a time, with its Steuererlaubnis, its limits and its billing."""
    configuration = configurations.of(order)
    configurations.save(
        order.connection,
        msgspec.structs.replace(
            configuration, valid_until=max(min(at, configuration.valid_until), configuration.valid_from)
        ),
    )
    order.note(phrase("it ends at {time}: {why}", time=times.shown(at), why=why))
    settlements.end(order.connection, order.id, settlements.Kind.PERMISSION, at)
    intake.follow_master_data(order.connection, [configuration.location], order.now)
    for case in order.children(RUNNING.name):
        schedules.withdraw(case, at)
        _set_timers(case)
    for case in invoices.beyond(order, at):
        case.notify(
            phrase(
                "it bills beyond the end; run `cases start invoice-storno case={case} reissue=yes`",
                case=case.id,
            )
        )


def follow_definition(run: Run, party: str, kind: utilts.Kind, code: str) -> None:
    """Plan anew the limits that come from a definition, since a new version of it holds at once."""
    for case in run.find(use_case=RUNNING.name, partner=party):
        used = [(configurations.KINDS[each.kind], each.definition) for each in schedules.items(case)]
        is_used = (kind.name, code) in used
        if is_used and configurations.of(case.parent).valid_until > run.now:
            _plan_anew(case)


def follow_master_data(run: Run, locations: Collection[str]) -> None:
    """End what has lost its partner, and plan limits anew: the box or the rated power may have changed."""
    for configuration in configurations.among(
        run.connection, places.around(run.connection, locations), run.now
    ):
        order = run.case(configuration.case_id)
        end_if_unserved(order)
        for case in order.children(RUNNING.name):
            if schedules.items(case):
                _plan_anew(case)


def _plan_anew(case: Case) -> None:
    """Withdraw the limits and plan them again in one go, so that the box is not released in between."""
    schedules.withdraw(case, case.now)
    case.drop("plan limits")
    _plan(case)


def _set_timers(case: Case) -> None:
    configuration = configurations.of(case.parent)
    if schedules.items(case):
        case.remind("plan limits", max(case.now, configuration.valid_from - schedules.AHEAD))
    billed = case.data.get("billed", configuration.valid_from)
    if configuration.is_chargeable and billed < configuration.valid_until:
        case.remind("bill", invoices.period_end(billed, configuration))
    else:
        case.drop("bill")


def _plan(case: Case) -> None:
    if (reached := schedules.plan(case)) < configurations.of(case.parent).valid_until:
        case.remind("plan limits", max(reached - schedules.AHEAD, case.now + times.MINUTE))


def _bill(case: Case) -> None:
    configuration = configurations.of(case.parent)
    first = case.data.get("billed", configuration.valid_from)
    last = invoices.period_end(first, configuration)
    invoices.open_for(case.parent, first, last)
    case.remember(billed=last)
    if last < configuration.valid_until:
        case.remind("bill", invoices.period_end(last, configuration))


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
