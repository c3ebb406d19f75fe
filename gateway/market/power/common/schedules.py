"""Turns a Schaltzeit or a Leistungskurve into limits for the scheduler, an hour ahead.

They have a party of their own, so each combines with any Steuerbefehl as the lower of the two.
"""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from gateway.control import intake, records
from gateway.control.commands import SCHEDULE
from gateway.market.case import Case
from gateway.market.power.common import configurations, library, places
from protocols.control.api import Order
from protocols.edifact.market import orders, utilts
from protocols.edifact.market.document import Item
from protocols.times import DAY, HOUR

AHEAD = HOUR
_AT_ONCE = 20
_LOWEST_WATTS = 1


class Stretch(NamedTuple):
    start: int
    until: int
    value: str | None  # None without a definition


def items(case: Case) -> list[Item]:
    return [
        each
        for each in configurations.of(case.parent).items
        if each.kind in (orders.SCHALTZEIT, orders.LEISTUNGSKURVE)
    ]


def _stretches(case: Case, item: Item, first: int, last: int) -> Iterator[Stretch]:
    key = (case.connection, case.partner, configurations.KINDS[item.kind], item.definition)
    last = min(last, library.next_start(*key, first))
    if (definition := library.at(*key, first)) is None:
        yield Stretch(first, last, None)
        return
    last, start, value = min(last, definition.dates.get("Z35", last)), first, ""
    for each in library.changes(definition, first - DAY, last):
        if each.at >= last:
            break
        if each.at > start and each.value != value:
            yield Stretch(start, each.at, value)
            start = each.at
        value = each.value
    yield Stretch(start, last, value)


def _watts(item: Item, value: str, rated_kw: str) -> int | None:
    if item.kind == orders.SCHALTZEIT:
        return 0 if value == utilts.OFF else None
    share = library.percent(value)
    return None if share is None or share == 100 else int(Decimal(rated_kw) * share * 10)


def _order(case: Case, item: Item, location: str, order: Order) -> None:
    why, party = f"{configurations.KINDS[item.kind]} {item.definition}", f"{SCHEDULE}{case.id} {item.kind}"
    command = intake.from_operator(
        case.connection, location, order, case.now, case.run.config, by=case.partner, why=why, party=party
    )
    if command.cause:
        case.notify(f"command {command.id} for the {why} was refused: {command.cause}")


def plan(case: Case) -> int:
    """Order the limits that begin soon. Returns until when all is planned."""
    it, reached = configurations.of(case.parent), dict(case.data.get("planned", {}))
    for item in items(case):
        start = reached[item.kind] = max(reached.get(item.kind, 0), it.valid_from, case.now)
        place = places.at(case.connection, it.location, start)
        change = places.next_change(case.connection, it.location, place.controlled, start)
        last = min(start + DAY, it.valid_until, change)
        for count, each in enumerate(_stretches(case, item, start, last) if start < last else ()):
            if each.start > case.now + AHEAD or count == _AT_ONCE:
                break
            if (
                each.value is None
                or not place.resource
                or (item.kind == orders.LEISTUNGSKURVE and not place.facts.rated_kw)
            ):
                case.notify(
                    f"{item.definition} cannot be carried out: its definition, the resource or its rated_kw is missing"
                )
            elif (watts := _watts(item, each.value, place.facts.rated_kw)) is not None:
                if watts == 0 and place.resource.zero_kw == "unable":
                    watts = _LOWEST_WATTS
                    case.notify(
                        f"{item.definition} asks for 0 kW, which the box cannot do; it gets {watts} W"
                    )
                _order(case, item, place.controlled, Order(each.start, watts, each.until))
                case.remember(controlled=sorted({place.controlled, *case.data.get("controlled", ())}))
            reached[item.kind] = each.until
    case.remember(planned=reached)
    return min(reached.values(), default=it.valid_until)


def withdraw(case: Case, since: int) -> None:
    """Take back what is planned from a time on."""
    since = max(since, case.now)
    commands = records.open_commands(case.connection, case.data.get("controlled", ()))
    held = {(e.location, e.party) for e in commands if (e.until or 0) > since}
    for item in items(case):
        for location in sorted(name for name, party in held if party == f"{SCHEDULE}{case.id} {item.kind}"):
            _order(case, item, location, Order(since, None, None))
    case.remember(planned={kind: min(time, since) for kind, time in case.data.get("planned", {}).items()})
