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
from protocols.edifact.market.document import Device, Document, Item
from protocols.edifact.market.orders import METER_ARTICLE

_SALE, _RENT = "Z07", "Z08"
_BILL_SALE, _BILL_RENT = "bill", "bill the rent"


def request(case: Case) -> None:
    case.send(Document(pid="35001", location=case.location, dates={"76": case.date}, items=[Item()]))
    case.expect("offer")


def _take_date(case: Case, said: Document, qualifier: str) -> None:
    """The old MSB stops on the day that it names, so we begin then."""
    if qualifier in said.dates and (date := dates.day(said, qualifier)) != case.date:
        if is_possible := dates.in_corridor(date, case.parent.date):
            case.set(date=date)
        result = (
            "which now holds" if is_possible else "which is outside the corridor; settle it with the old MSB"
        )
        case.notify(f"the old MSB names {day_of(date):%d.%m.%Y} for the takeover, {result}")


def _on_offer(case: Case, offer: Document) -> None:
    _take_date(case, offer, "76")
    unit = " a day" * (_RENT in offer.features)
    offered = [
        f"{number}: {each.device.number if each.device else each.articles} for {each.price} €{unit}"
        for number, each in enumerate(offer.items, 1)
        if each.price
    ]
    if offered:
        case.expect("order it", "; ".join(offered))
    else:
        case.close("nothing is offered")
        case.notify("the old MSB offers no device")


def _order(case: Case, given: Given) -> None:
    if given["choice"] == "decline":
        case.close("declined")
        return
    offer = case.message("15001")
    offered = [str(number) for number, each in enumerate(offer.items, 1) if each.price]
    wanted = list(dict.fromkeys(given["positions"] or offered))
    if not set(wanted) <= set(offered):
        raise UserError(f"the positions on offer are {' '.join(offered)}")
    items = [Item(position=each) for each in wanted]
    case.send(Document(pid="17001", dates={"203": case.date}, refs={"AAG": offer.number}, items=items))
    case.remember(bought=[offer.items[int(each) - 1] for each in wanted])
    case.expect("confirmation")


def _on_confirmation(case: Case, answer: Document) -> None:
    if answer.pid == "19002":
        case.close(f"refused with {answer.code}")
        case.notify(f"the old MSB has refused our order with {answer.code}")
    else:
        _take_date(case, answer, "203")
        case.set(outcome="confirmed")
        case.expect("operate it")


def _operate(case: Case, given: Given) -> None:
    """The NB knows the meter's registers, and the offer says which meter it is."""
    items = msgspec.convert(case.data["bought"], list[Item])
    bought = [each.device or Device() for each in items if METER_ARTICLE in each.articles]
    known, numbers = completion.meters_of(case.parent), {each.number for each in bought} - {""}
    device = next((each for each in (*known, *bought) if each.number in numbers or not numbers), Device())
    if not (bought and device.number):
        raise UserError("no meter is among the devices that we have taken over; exchange it")
    if given["obis"]:
        device.registers = [given["obis"]]
    elif len(known) == 1:
        device.registers = known[0].registers
    device.number = ids.meter_id(device.number)
    completion.complete(case.parent, case.date, tenure.TAKEOVER, device, given)
    case.close("taken over")


def _on_request(case: Case, it: Document) -> None:
    """No answer could refuse it, so an APERAK does."""
    case.set(date=it.date("76"))
    change = succession.expected(case)
    if not change or change.successor not in ("", case.partner):
        raise RefusedError("Z17", case.location)
    if not (gasday.is_start(case.date) and dates.in_corridor(case.date, change.date)):
        raise RefusedError(
            "Z41", segment="DTM+76", text="Der Termin ist nicht 06:00 Uhr im Realisierungskorridor."
        )
    case.expect("name a price", change.caution)


def _offer(case: Case, given: Given) -> None:
    items = [Item(articles=[METER_ARTICLE])]
    if given["choice"] != "keep":
        devices = places.devices(case, min(case.date - 1, case.now))
        if not all(each.built and each.calibrated_until for each in devices):
            raise UserError(
                f"built and calibrated_until of {case.location} are needed; run `import locations`"
            )
        for each in devices:
            each.type = "MME" if each.type == "NMG" else each.type  # QUOTES has another code for it
        items = [Item(articles=[METER_ARTICLE], device=each, price=given["price"]) for each in devices]
        case.expect("order")
    features, refs = [_RENT if given["choice"] == "rent" else _SALE], {"AAV": case.message("35001").number}
    case.send(
        Document(
            pid="15001",
            location=case.location,
            dates={"76": case.date},
            features=features,
            refs=refs,
            items=items,
        )
    )
    case.set(outcome="not offered" * (given["choice"] == "keep"))


def _on_order(case: Case, order: Document) -> None:
    offer = case.message("15001")
    offered = {
        str(number): each for number, each in enumerate(offer.items, 1) if each.price and case.outcome == ""
    }
    wanted = {each.position.lstrip("0") for each in order.items}
    change, found = succession.expected(case), tenure.ending(case)
    if change and "203" in order.dates and dates.in_corridor(date := dates.day(order, "203"), change.date):
        case.set(date=date if offered else case.date)
    is_covered = bool(wanted) and wanted <= offered.keys()
    pid, code, codes = ("19001", "Z13", "G_0061") if is_covered else ("19002", "Z32", "G_0074")
    case.note(
        f"E_2011: on offer are the positions {' '.join(offered) or 'none any more'}; so {code}", Event.DECIDED
    )
    case.send(
        Document(
            pid=pid,
            purpose="Z10",
            dates={"203": case.date},
            refs={"ON": order.number},
            codes=[code],
            code_list=codes,
        )
    )
    if not is_covered:
        case.set(outcome=case.outcome or "refused with Z32")
        return
    if not (found and found[1].is_final and found[0].valid_from <= min(case.date, case.now)):
        succession.hand_over(case, case.date, tenure.TAKEOVER, case.partner)
    for earlier in case.run.find(use_case=AS_OLD.name, location=case.location, partner=case.partner):
        if (
            earlier is not case
            and earlier.waits().keys() & {_BILL_SALE, _BILL_RENT}
            and not earlier.children(service_invoices.ISSUED.name)
        ):
            earlier.close(f"replaced by case {case.id}")
    case.remember(sold=[offered[each] for each in sorted(wanted)], order=order.number, billed=case.date)
    case.set(outcome="confirmed")
    if _RENT in offer.features:
        _await_rent(case)
    else:
        case.remind(_BILL_SALE, case.date)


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
    _bill(case, {"155": case.data["billed"], "156": (until := _rent_due(case))})
    case.remember(billed=until)
    _await_rent(case)


def _end_rent(case: Case, _: Given) -> None:
    rent = case.parent
    if rent.use_case is not AS_OLD or _BILL_RENT not in rent.waits():
        raise UserError(f"case {rent.id} bills no rent")
    if case.date < rent.data["billed"]:
        raise UserError(f"the rent can end on {day_of(rent.data['billed']):%d.%m.%Y} at the earliest")
    rent.remember(rented_until=case.date)
    rent.note(f"the rent ends on {day_of(case.date):%d.%m.%Y}, by case {case.id}")
    _await_rent(rent)
    case.close("ended")


AS_NEW = UseCase(
    "takeover",
    "A7",
    "Geräteübernahme, als MSBN",
    Market.GAS,
    [
        Ours("request", "MSB", "35001"),
        Theirs("offer", "MSB", "15001", within(4), answers("AAV"), _on_offer),
        Task(
            "order it",
            "Do we take the offer?",
            within(3),
            {"order": (Field("positions", str.split, "if not all", False),), "decline": ()},
            _order,
        ),
        Ours("order", "MSB", "17001", within(3)),
        Theirs("confirmation", "MSB", "19001 19002", within(2), answers("ON"), _on_confirmation),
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
        Theirs("request", "MSB", "35001", NONE, places.FROM_ANYONE, _on_request),
        Task(
            "name a price",
            "Do we sell the meter, rent it out by the day, or keep it?",
            within(4),
            {"sell": (fields.PRICE,), "rent": (fields.PRICE,), "keep": ()},
            _offer,
        ),
        Ours("offer", "MSB", "15001", within(4)),
        Theirs(
            "order",
            "MSB",
            "17001",
            within(3),
            answers("AAG"),
            _on_order,
            lambda case: case.close("the offer has lapsed"),
            is_unasked=True,
        ),
        Ours("confirmation", "MSB", "19001 19002", within(2)),
        Timer(_BILL_SALE, lambda case: _bill(case, {"203": case.date}), can_be_stopped=True),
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
