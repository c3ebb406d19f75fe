"""The new MSB buys or rents the old one's meter (WiM Gas 2.0, 4.2)."""

import msgspec

from gateway.market import fields
from gateway.market.case import Case, Event
from gateway.market.due import NONE, Due, day_of, months_on, within
from gateway.market.finders import answers
from gateway.market.gas import completion, service_invoices, succession
from gateway.market.gas.common import dates, places, tenure
from gateway.market.steps import Field, Given, Market, Ours, RefusedError, Start, Task, Theirs, Timer, UseCase
from gateway.registry.periods import FOREVER
from gateway.runtime.errors import UserError
from protocols import gasday, ids
from protocols.edifact.codes import (
    AperakError,
    CodeList,
    Date,
    Feature,
    OrderAnswerCode,
    Pid,
    Purpose,
    Ref,
    ValueCode,
)
from protocols.edifact.market.document import Device, Document, Item
from protocols.edifact.market.orders import METER_ARTICLE
from protocols.phrases import joined, phrase

_BILL_SALE, _BILL_RENT = "bill", "bill the rent"
_NOT_IN_CORRIDOR = "Der Termin ist nicht 06:00 Uhr im Realisierungskorridor."  # for the APERAK


def request(case: Case) -> None:
    case.send(
        Document(
            pid=Pid.TAKEOVER_REQUEST,
            location=case.location,
            dates={Date.PLANNED_START: case.date},
            items=[Item()],
        )
    )
    case.expect("offer")


def _take_date(case: Case, said: Document, qualifier: Date) -> None:
    """Move the takeover to the day that the old MSB names, since it stops then."""
    if qualifier not in said.dates:
        return
    date = dates.day(said, qualifier)
    if date == case.date:
        return
    if dates.in_corridor(date, case.parent.date):
        case.set(date=date)
        result = phrase("which now holds")
    else:
        result = phrase("which is outside the corridor; settle it with the old MSB")
    case.notify(
        phrase("the old MSB names {day:%d.%m.%Y} for the takeover, {result}", day=day_of(date), result=result)
    )


def _priced(offer: Document) -> dict[str, Item]:
    """The positions of an offer that have a price, by their numbers."""
    return {str(number): each for number, each in enumerate(offer.items, 1) if each.price}


def _on_offer(case: Case, offer: Document) -> None:
    _take_date(case, offer, Date.PLANNED_START)
    unit = phrase(" a day") if Feature.RENT in offer.features else ""
    offered = [
        phrase(
            "{position}: {device} for {price} €{unit}",
            position=number,
            device=each.device.number if each.device else each.articles,
            price=each.price,
            unit=unit,
        )
        for number, each in _priced(offer).items()
    ]
    if offered:
        case.expect("order it", joined("; ", offered))
    else:
        case.close(phrase("nothing is offered"))
        case.notify(phrase("the old MSB offers no device"))


def _order(case: Case, given: Given) -> None:
    if given["choice"] == "decline":
        case.close(phrase("declined"))
        return
    offer = case.message(Pid.TAKEOVER_OFFER)
    offered = _priced(offer)
    wanted = list(dict.fromkeys(given["positions"] or offered))
    if not set(wanted) <= set(offered):
        raise UserError(phrase("the positions on offer are {positions}", positions=" ".join(offered)))
    items = [Item(position=each) for each in wanted]
    case.send(
        Document(
            pid=Pid.TAKEOVER_ORDER,
            dates={Date.EXECUTION: case.date},
            refs={Ref.OFFER: offer.number},
            items=items,
        )
    )
    case.remember(bought=[offered[each] for each in wanted])
    case.expect("confirmation")


def _on_confirmation(case: Case, answer: Document) -> None:
    if answer.pid == Pid.TAKEOVER_REFUSED:
        case.close(phrase("refused with {code}", code=answer.code))
        case.notify(phrase("the old MSB has refused our order with {code}", code=answer.code))
    else:
        _take_date(case, answer, Date.EXECUTION)
        case.set(outcome=phrase("confirmed"))
        case.expect("operate it")


def _operate(case: Case, given: Given) -> None:
    """Put the meter into operation. The NB knows its registers, and the offer says which meter it is."""
    items = msgspec.convert(case.data["bought"], list[Item])
    bought = [each.device or Device() for each in items if METER_ARTICLE in each.articles]
    known, numbers = completion.meters_of(case.parent), {each.number for each in bought} - {""}
    device = next((each for each in (*known, *bought) if each.number in numbers or not numbers), Device())
    if not (bought and device.number):
        raise UserError(phrase("no meter is among the devices that we have taken over; exchange it"))
    if given["obis"]:
        device.registers = [given["obis"]]
    elif len(known) == 1:
        device.registers = known[0].registers
    device.number = ids.meter_id(device.number)
    completion.complete(case.parent, case.date, tenure.TAKEOVER, device, given)
    case.close(phrase("taken over"))


def _on_request(case: Case, asked: Document) -> None:
    """Take a request for an offer. No business answer could refuse it, so an APERAK does."""
    case.set(date=asked.date(Date.PLANNED_START))
    change = succession.expected(case)
    if not change or change.successor not in ("", case.partner):
        raise RefusedError(AperakError.SENDER_NOT_ASSIGNED, case.location)
    if not (gasday.is_start(case.date) and dates.in_corridor(case.date, change.date)):
        raise RefusedError(
            AperakError.IMPLAUSIBLE_TIME, segment=f"DTM+{Date.PLANNED_START}", text=_NOT_IN_CORRIDOR
        )
    case.expect("name a price", change.caution)


def _offer(case: Case, given: Given) -> None:
    items = [Item(articles=[METER_ARTICLE])]
    if given["choice"] != "keep":
        devices = places.devices(case, min(case.date - 1, case.now))
        if not all(each.built and each.calibrated_until for each in devices):
            raise UserError(
                phrase(
                    "built and calibrated_until of {location} are needed; run `import locations`",
                    location=case.location,
                )
            )
        for each in devices:
            if each.type == ValueCode.NEW_GAS_METER:  # QUOTES has another code for it
                each.type = ValueCode.MODERN_METER
        items = [Item(articles=[METER_ARTICLE], device=each, price=given["price"]) for each in devices]
        case.expect("order")
    case.send(
        Document(
            pid=Pid.TAKEOVER_OFFER,
            location=case.location,
            dates={Date.PLANNED_START: case.date},
            features=[Feature.RENT if given["choice"] == "rent" else Feature.PURCHASE],
            refs={Ref.REQUEST: case.message(Pid.TAKEOVER_REQUEST).number},
            items=items,
        )
    )
    case.set(outcome=phrase("not offered") if given["choice"] == "keep" else "")


def _on_order(case: Case, order: Document) -> None:
    offer = case.message(Pid.TAKEOVER_OFFER)
    offered = {} if case.outcome else _priced(offer)
    wanted = {each.position.lstrip("0") for each in order.items}
    change = succession.expected(case)
    if change and Date.EXECUTION in order.dates:
        date = dates.day(order, Date.EXECUTION)
        if offered and dates.in_corridor(date, change.date):
            case.set(date=date)
    is_covered = bool(wanted) and wanted <= offered.keys()
    _answer_order(case, order, offered, is_covered=is_covered)
    if not is_covered:
        case.set(
            outcome=case.outcome or phrase("refused with {code}", code=OrderAnswerCode.MORE_THAN_OFFERED)
        )
        return
    final = tenure.final_ending(case)
    if not (final and final.at <= min(case.date, case.now)):
        succession.hand_over(case, case.date, tenure.TAKEOVER, case.partner)
    _replace_unbilled(case)
    case.remember(sold=[offered[each] for each in sorted(wanted)], order=order.number, billed=case.date)
    case.set(outcome=phrase("confirmed"))
    if Feature.RENT in offer.features:
        _await_rent(case)
    else:
        case.remind(_BILL_SALE, case.date)


def _answer_order(case: Case, order: Document, offered: dict[str, Item], *, is_covered: bool) -> None:
    code = OrderAnswerCode.AGREED if is_covered else OrderAnswerCode.MORE_THAN_OFFERED
    positions = " ".join(offered) or phrase("none any more")
    case.note(
        phrase("E_2011: on offer are the positions {positions}; so {code}", positions=positions, code=code),
        Event.DECIDED,
    )
    case.send(
        Document(
            pid=Pid.TAKEOVER_CONFIRMED if is_covered else Pid.TAKEOVER_REFUSED,
            purpose=Purpose.TAKEOVER,
            dates={Date.EXECUTION: case.date},
            refs={Ref.ORDER: order.number},
            codes=[code],
            code_list=CodeList.TAKEOVER_CONFIRMED if is_covered else CodeList.TAKEOVER_REFUSED,
        )
    )


def _replace_unbilled(case: Case) -> None:
    """Close the partner's earlier takeovers at this Messlokation that still wait for their first invoice."""
    for earlier in case.run.find(use_case=AS_OLD.name, location=case.location, partner=case.partner):
        is_to_be_billed = earlier.waits().keys() & {_BILL_SALE, _BILL_RENT}
        if earlier is not case and is_to_be_billed and not earlier.children(service_invoices.ISSUED.name):
            earlier.close(phrase("replaced by case {case}", case=case.id))


def _bill(case: Case, period: dict[str, int]) -> None:
    items = [
        Item(articles=each.articles, price=each.price)
        for each in msgspec.convert(case.data["sold"], list[Item])
    ]
    service_invoices.open_for(case, case.data["order"], period, items)


def _rent_due(case: Case) -> int:
    """Rent is billed after each month, and at its end."""
    month_end = gasday.start_of(months_on(day_of(case.data["billed"]).replace(day=1), 1))
    return min(month_end, int(case.data.get("rented_until", FOREVER)))


def _await_rent(case: Case) -> None:
    if (due := _rent_due(case)) > case.data["billed"]:
        case.remind(_BILL_RENT, due)
    else:
        case.drop(_BILL_RENT)


def _bill_rent(case: Case) -> None:
    until = _rent_due(case)
    _bill(case, {Date.BILLED_FROM: case.data["billed"], Date.BILLED_UNTIL: until})
    case.remember(billed=until)
    _await_rent(case)


def _end_rent(case: Case, _: Given) -> None:
    rent = case.parent
    if rent.use_case is not AS_OLD or _BILL_RENT not in rent.waits():
        raise UserError(phrase("case {case} bills no rent", case=rent.id))
    if case.date < rent.data["billed"]:
        raise UserError(
            phrase("the rent can end on {day:%d.%m.%Y} at the earliest", day=day_of(rent.data["billed"]))
        )
    rent.remember(rented_until=case.date)
    rent.note(phrase("the rent ends on {day:%d.%m.%Y}, by case {case}", day=day_of(case.date), case=case.id))
    _await_rent(rent)
    case.close(phrase("ended"))


AS_NEW = UseCase(
    "takeover",
    "A7",
    "Geräteübernahme, als MSBN",
    Market.GAS,
    [
        Ours("request", "MSB", Pid.TAKEOVER_REQUEST),
        Theirs("offer", "MSB", Pid.TAKEOVER_OFFER, within(4), answers(Ref.REQUEST), _on_offer),
        Task(
            "order it",
            "Do we take the offer?",
            within(3),
            {"order": (Field("positions", str.split, "if not all", False),), "decline": ()},
            _order,
        ),
        Ours("order", "MSB", Pid.TAKEOVER_ORDER, within(3)),
        Theirs(
            "confirmation",
            "MSB",
            (Pid.TAKEOVER_CONFIRMED, Pid.TAKEOVER_REFUSED),
            within(2),
            answers(Ref.ORDER),
            _on_confirmation,
        ),
        Task(
            "operate it",
            "Say how the meter will reach us",
            Due("by the day of the takeover", lambda case: case.date),
            {"ready": completion.OPERATION},
            _operate,
        ),
    ],
)
AS_OLD = UseCase(
    succession.TAKEOVER_AS_OLD,
    "A7",
    "Geräteübernahme, als MSBA",
    Market.GAS,
    [
        Theirs("request", "MSB", Pid.TAKEOVER_REQUEST, NONE, places.FIRST_MESSAGE, _on_request),
        Task(
            "name a price",
            "Do we sell the meter, rent it out by the day, or keep it?",
            within(4),
            {"sell": (fields.PRICE,), "rent": (fields.PRICE,), "keep": ()},
            _offer,
        ),
        Ours("offer", "MSB", Pid.TAKEOVER_OFFER, within(4)),
        Theirs(
            "order",
            "MSB",
            Pid.TAKEOVER_ORDER,
            within(3),
            answers(Ref.OFFER),
            _on_order,
            lambda case: case.close(phrase("the offer has lapsed")),
            is_unasked=True,
        ),
        Ours("confirmation", "MSB", (Pid.TAKEOVER_CONFIRMED, Pid.TAKEOVER_REFUSED), within(2)),
        Timer(_BILL_SALE, lambda case: _bill(case, {Date.EXECUTION: case.date}), can_be_stopped=True),
        Timer(_BILL_RENT, _bill_rent),
    ],
)
RENT_END = UseCase(
    "rent-end",
    "A7",
    "Ende der Gerätemiete",
    Market.GAS,
    [Start("start", [fields.CASE, fields.gas_day("date", "the first day without rent")], _end_rent)],
)
USE_CASES = (AS_NEW, AS_OLD, RENT_END)
