"""Turns a Schaltzeit or a Leistungskurve into limits for the scheduler, an hour ahead.

They have a party of their own, so each combines with any Steuerbefehl as the lower of the two.
"""

from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from typing import NamedTuple

from gateway.control import intake, records
from gateway.control.commands import SCHEDULE
from gateway.market.case import Case
from gateway.market.power.common import configurations, library, places
from protocols.control.api import Order
from protocols.edifact.codes import Characteristic, Date, ItemKind
from protocols.edifact.market.document import Item
from protocols.phrases import phrase
from protocols.times import DAY, HOUR

AHEAD = HOUR
_STRETCHES_PER_PLAN = 20
_LOWEST_WATTS = 1


class Stretch(NamedTuple):
    """A span in which a definition has one value."""

    start: int
    until: int
    value: str | None  # None without a definition


def items(case: Case) -> list[Item]:
    """Return the Schaltzeiten and Leistungskurven of a running configuration."""
    return [each for each in configurations.of(case.parent).items if each.kind in configurations.SCHEDULED]


def _stretches(case: Case, item: Item, first: int, last: int) -> Iterator[Stretch]:
    """Yield the stretches of a span, but only until another version of the definition takes over."""
    if first >= last:
        return
    key = (case.connection, case.partner, configurations.KINDS[item.kind], item.definition)
    last = min(last, library.next_start(*key, first))
    if (definition := library.at(*key, first)) is None:
        yield Stretch(first, last, None)
        return
    last = min(last, definition.dates.get(Date.DEFINITION_END, last))
    start, value = first, ""
    for each in library.changes(definition, first - DAY, last):
        if each.at >= last:
            break
        if each.at > start and each.value != value:
            yield Stretch(start, each.at, value)
            start = each.at
        value = each.value
    yield Stretch(start, last, value)


def _watts(item: Item, value: str, rated_kw: str) -> int | None:
    """Return the limit that a definition's value means, or None if it means no limit."""
    if item.kind == ItemKind.SCHALTZEIT_PRODUCT:
        return 0 if value == Characteristic.POWER_OFF else None
    share = library.percent(value)
    if share is None or share == 100:
        return None
    return int(Decimal(rated_kw) * share * 10)  # one percent of a kW is 10 W


def _party(case: Case, item: Item) -> str:
    return f"{SCHEDULE}{case.id} {item.kind}"


def _order(case: Case, item: Item, location: str, order: Order) -> None:
    kind = configurations.KINDS[item.kind]
    why, party = f"{kind} {item.definition}", _party(case, item)
    command = intake.from_operator(
        case.connection, location, order, case.now, case.run.config, by=case.partner, why=why, party=party
    )
    if command.cause:
        case.notify(
            phrase(
                "command {command} for the {kind} {definition} was refused: {cause}",
                command=command.id,
                kind=kind,
                definition=item.definition,
                cause=command.cause,
            )
        )


def _carry_out(case: Case, item: Item, place: places.Place, stretch: Stretch) -> None:
    lacks_rating = item.kind == ItemKind.LEISTUNGSKURVE_PRODUCT and not place.facts.rated_kw
    if stretch.value is None or not place.resource or lacks_rating:
        case.notify(
            phrase(
                "{definition} cannot be carried out: its definition, the resource or its rated_kw is missing",
                definition=item.definition,
            )
        )
        return
    watts = _watts(item, stretch.value, place.facts.rated_kw)
    if watts is None:
        return
    if watts == 0 and place.resource.zero_kw == "unable":
        watts = _LOWEST_WATTS
        case.notify(
            phrase(
                "{definition} asks for 0 kW, which the box cannot do; it gets {watts} W",
                definition=item.definition,
                watts=watts,
            )
        )
    _order(case, item, place.controlled, Order(stretch.start, watts, stretch.until))
    case.remember(controlled=sorted({place.controlled, *case.data.get("controlled", ())}))


def plan(case: Case) -> int:
    """Order the limits that begin soon. Returns until when all is planned."""
    configuration = configurations.of(case.parent)
    reached = dict(case.data.get("planned", {}))
    for item in items(case):
        start = reached[item.kind] = max(reached.get(item.kind, 0), configuration.valid_from, case.now)
        place = places.at(case.connection, configuration.location, start)
        change = places.next_change(case.connection, configuration.location, place.controlled, start)
        last = min(start + DAY, configuration.valid_until, change)
        for stretch in islice(_stretches(case, item, start, last), _STRETCHES_PER_PLAN):
            if stretch.start > case.now + AHEAD:
                break
            _carry_out(case, item, place, stretch)
            reached[item.kind] = stretch.until
    case.remember(planned=reached)
    return min(reached.values(), default=configuration.valid_until)


def withdraw(case: Case, since: int) -> None:
    """Take back what is planned from a time on."""
    since = max(since, case.now)
    commands = records.open_commands(case.connection, case.data.get("controlled", ()))
    held = {(each.location, each.party) for each in commands if (each.until or 0) > since}
    for item in items(case):
        for location in sorted(name for name, party in held if party == _party(case, item)):
            _order(case, item, location, Order(since, None, None))
    case.remember(planned={kind: min(time, since) for kind, time in case.data.get("planned", {}).items()})
