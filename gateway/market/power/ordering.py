"""An NB or LF orders a configuration, free or through an offer (GPKE Teil 3, 1.3.3)."""

import msgspec

from gateway.market import fields
from gateway.market.case import Case
from gateway.market.due import Due, end_of, within
from gateway.market.engine import CLOSED_BY_HAND
from gateway.market.finders import BY_LOCATION, answers, opens
from gateway.market.power import running
from gateway.market.power.common import configurations, places, replies, trees
from gateway.market.power.common.assessment import ORDER, REQUEST, Assessment
from gateway.market.power.common.trees import (
    AnyAnswer,
    Decision,
    FurtherOrderAnswer,
    OrderAnswer,
    RequestAnswer,
)
from gateway.market.steps import Given, Market, Ours, RefusedError, Task, Theirs, Timer, UseCase
from gateway.registry import prices
from protocols.edifact.codes import (
    AperakError,
    CharacteristicClass,
    Date,
    Feature,
    Party,
    Pid,
    Ref,
    StatusCode,
    ValueCode,
    ValueDetail,
)
from protocols.edifact.market.document import Document, Item
from protocols.phrases import phrase

CONFIRMED, FEASIBLE = phrase("confirmed"), phrase("feasible")
BETWEEN_MSBS = (Pid.CONFIGURATION_ORDER, Pid.CONFIGURATION_CHANGE_ORDER)  # the orders to a further MSB
# What an order for a Messprodukt tells a further MSB if the order to us had no details.
_DEFAULT_DETAILS = (
    f"CCI+{CharacteristicClass.REQUIRED_VALUE}",
    f"CAV+{ValueCode.SECOND_MEASUREMENT}:::{ValueDetail.ABSENT}",
    f"CAV+{ValueCode.NB}:::{ValueDetail.ABSENT}",
)


def _on_request(case: Case, request: Document) -> None:
    case.set(date=places.start_of(case.run, request))
    case.remember(items=request.items)
    if Ref.CONFIRMATION_MESSAGE in request.refs:
        key = f"{request.ref(Ref.CONFIRMATION_MESSAGE)}/{request.ref(Ref.CONFIRMATION_TRANSACTION)}"
        if (old := next(case.run.cited(case.partner, key), None)) is None:
            raise RefusedError(AperakError.CASE_NOT_FOUND, key)
        case.remember(replaces=old.id)
    assessment = Assessment(case, case.partner)
    facts = assessment.facts(is_request=True)
    decision = trees.ON_REQUEST.decide(case, facts)
    if decision.code == RequestAnswer.OFFER:
        _offer(case, request, assessment.priced())
    else:
        _refuse_request(case, request, decision, str(facts[trees.OTHER_FAULT]))


def _refuse_request(case: Case, request: Document, decision: Decision, fault: str) -> None:
    refusal = Document(
        pid=Pid.CONFIGURATION_REQUEST_REFUSED,
        location=case.location,
        status=StatusCode.REFUSED,
        codes=[decision.code],
        code_list=decision.tree_number,
        refs={Ref.REQUEST: request.number},
        remark=fault if decision.code == AnyAnswer.OTHER_REFUSAL else "",
    )
    case.send(refusal)
    case.close(phrase("refused with {code}", code=decision.code))


def _without_texts(item: Item) -> Item:
    """Leave out the addresses and certificates, which an offer does not repeat."""
    return msgspec.structs.replace(
        item, details=[each for each in item.details if not each.startswith("FTX")]
    )


def _offer(case: Case, request: Document, items: list[Item]) -> None:
    offer = Document(
        pid=Pid.CONFIGURATION_OFFER,
        location=case.location,
        refs={Ref.REQUEST: request.number},
        features=[Feature.CHANGED_CONFIGURATION if "replaces" in case.data else Feature.NEW_CONFIGURATION],
        items=[_without_texts(each) for each in items],
    )
    case.send(offer)
    until = max(end_of(case.run.since, 3), end_of(case.now, 1))  # a late offer can still be ordered
    case.remember(items=items, offer_until=until, price_sheet=_price_sheet(case))
    case.expect("order of the offer")


def _price_sheet(case: Case) -> int:
    sheet = prices.valid_at(prices.sheets(case.connection), case.date)
    return sheet.version if sheet else 0


def _offer_holds(case: Case) -> bool:
    """Tell whether we have made an offer that has not lapsed, and whose prices have not changed."""
    if case.run.since > case.data.get("offer_until", 0):
        return False
    return bool(case.data["price_sheet"] == _price_sheet(case))


def _on_order(case: Case, order: Document) -> None:
    if order.pid != Pid.CONFIGURATION_OFFER_ORDER:
        case.set(date=places.start_of(case.run, order))
        case.remember(items=order.items)
    elif "offer_until" not in case.data:
        raise RefusedError(AperakError.CASE_NOT_FOUND, order.ref(Ref.OFFER))
    assessment = Assessment(case, case.partner)
    is_first = "order" not in case.data
    facts = assessment.facts() | {trees.OFFER_HOLDS: _offer_holds(case) and is_first}
    decision = trees.ON_ORDER.decide(case, facts)
    replies.to_order(case, order, decision, facts[trees.OTHER_FAULT])
    if not is_first:
        return
    case.remember(order=order, is_balancing=assessment.changes_balancing)
    if decision.code != OrderAnswer.FEASIBLE:
        case.close(phrase("refused with {code}", code=decision.code))
        return
    case.set(outcome=FEASIBLE)
    for melo_id, msb in assessment.further_msbs.items():
        _pass_on(case.open(AT_FURTHER_MSB, msb, melo_id), assessment)
    if any(each.kind not in configurations.CONTROLLING for each in assessment.items):
        case.remember(needs_gwa=True)
        case.expect("set up")
    case.remind("last call", (ANSWER.of(case) or 0) - _MARGIN)
    _conclude(case)


def order_of(case: Case) -> Document:
    """Return the order that counts: the first, should an offer have been ordered twice."""
    return msgspec.convert(case.data["order"], Document)


def _pass_on(case: Case, assessment: Assessment) -> None:
    """Order its part from a further MSB."""
    items = assessment.items_at(case.location)
    is_type_2 = items[0].kind in configurations.KINDS
    parties: dict[str, str] = {}
    if not is_type_2:
        parties[Party.OTHER] = case.parent.partner
        for each in items:
            each.details = each.details or list(_DEFAULT_DETAILS)
    case.send(
        Document(
            pid=Pid.CONFIGURATION_ORDER if is_type_2 else Pid.CONFIGURATION_CHANGE_ORDER,
            location=case.location,
            dates={Date.EXECUTION: case.date},
            parties=parties,
            items=items,
        )
    )
    case.remember(is_balancing=case.parent.data["is_balancing"])
    case.expect("Mitteilung")
    case.expect("result")


def _set_up(case: Case, given: Given) -> None:
    case.remember(is_set_up=given["choice"] == "done")
    _conclude(case, has_failed=given["choice"] != "done")


def _is_pending(case: Case, parts: list[Case]) -> bool:
    """Tell whether the gateway administration or a further MSB has yet to report."""
    return "set up" in case.waits() or any(not each.outcome for each in parts)


def _can_begin(case: Case, parts: list[Case]) -> bool:
    if case.data.get("needs_gwa") and not case.data.get("is_set_up"):
        return False
    if any(each.outcome not in ("set up", "in place") for each in parts):
        return False
    if case.now >= case.date:  # it cannot hold, or be billed, for time that has passed
        return False
    return places.served_until(case.connection, case.location, case.partner, case.date) != case.date


def _conclude(case: Case, *, has_failed: bool = False) -> None:
    """Answer once every location is set up, or any has failed."""
    parts = case.children(AT_FURTHER_MSB.name)
    if case.outcome != FEASIBLE:
        return
    if not has_failed and _is_pending(case, parts):
        return
    is_done = not has_failed and _can_begin(case, parts)
    decision = trees.ON_RESULT.decide(case, {trees.SET_UP: is_done, trees.OTHER_FAULT: False})
    state = StatusCode.CONFIRMED if is_done else StatusCode.REFUSED
    case.send(replies.status(Pid.CONFIGURATION_RESULT, order_of(case), state, case.date, decision))
    for part in parts:
        if part.outcome in ("", "set up", CLOSED_BY_HAND):
            _conclude_part(part, case.date, decision, is_done=is_done)
    case.close(CONFIRMED if is_done else phrase("failed"))
    if is_done:
        running.begin(case, case.partner, is_of_lf=case.role == "LF", replaces=case.data.get("replaces"))
    elif case.data.get("is_set_up", case.data.get("needs_gwa")):  # it has been set up, or may have been
        case.expect("roll back")


def _conclude_part(part: Case, date: int, decision: Decision, *, is_done: bool) -> None:
    """Tell a further MSB how the whole has ended."""
    state = StatusCode.SUCCEEDED if is_done else StatusCode.FAILED
    part.send(replies.status(Pid.CONFIGURATION_RESULT, part.message(*BETWEEN_MSBS), state, date, decision))
    part.close(CONFIRMED if is_done else phrase("rolled back"))


def _on_mitteilung(case: Case, answer: Document) -> None:
    if answer.code == FurtherOrderAnswer.ALREADY_IN_PLACE:
        case.close(phrase("in place"))
        _conclude(case.parent)
    elif answer.code != FurtherOrderAnswer.FEASIBLE:
        case.close(phrase("refused with {code}", code=answer.code))
        _conclude(case.parent, has_failed=True)


def _on_result(case: Case, result: Document) -> None:
    is_done = result.status == StatusCode.CONFIRMED
    case.remember(confirmation=[result.number, result.transaction])
    case.close(phrase("set up") if is_done else phrase("failed with {code}", code=result.code))
    _conclude(case.parent, has_failed=not is_done)


def _before(count: int) -> Due:
    """Count back from the start. A change of the Bilanzierungsverfahren needs five Werktage more."""
    longer = count + 5

    def of(case: Case) -> int:
        return end_of(case.date, -longer if case.data.get("is_balancing") else -count)

    return Due(f"{count} WT before the start; Bilanzierungsverfahren {longer} WT †", of)


ANSWER, FURTHER_ANSWER = _before(2), _before(3)
_MARGIN = 3600  # so that a refusal is still in time
_LEAD = Due(
    "16 to 6 WT before the start; Zählzeit on kME 41 to 31; Bilanzierungsverfahren 21 to 11 †; 17121 one WT earlier"
)
AT_LOCATION = opens(BY_LOCATION, places.identify)
SET_UP = "Have the gateway administration set it up, and report how that went"
OUTCOMES = {"done": (), "failed": (fields.REMARK.optional,)}

CONFIGURATION = UseCase(
    "configuration",
    "B9",
    "Bestellung einer Konfiguration",
    Market.POWER,
    [
        Theirs(
            "request",
            "NB LF",
            Pid.CONFIGURATION_REQUEST,
            REQUEST.due("the start"),
            AT_LOCATION,
            _on_request,
        ),
        Ours(
            "offer or refusal",
            "NB LF",
            (Pid.CONFIGURATION_OFFER, Pid.CONFIGURATION_REQUEST_REFUSED),
            within(2),
        ),
        Theirs(
            "order of the offer",
            "NB LF",
            Pid.CONFIGURATION_OFFER_ORDER,
            Due("+3 WT after the request", lambda case: case.data["offer_until"]),
            answers(Ref.OFFER),
            _on_order,
            missed=lambda case: case.close(phrase("the offer has lapsed")),
            is_unasked=True,
        ),
        Theirs(
            "order by the NB",
            "NB",
            (Pid.CONFIGURATION_ORDER, Pid.CHANGE_ORDER),
            _LEAD,
            AT_LOCATION,
            _on_order,
        ),
        Theirs(
            "order by the LF",
            "LF",
            (Pid.CONFIGURATION_ORDER, Pid.ZAEHLZEIT_CHANGE_ORDER),
            ORDER.due("the start"),
            AT_LOCATION,
            _on_order,
            when=lambda it: not replies.ends_zaehlzeit(it),
        ),
        Ours(
            "Mitteilung",
            "NB LF",
            (Pid.CONFIGURATION_ORDER_ANSWER, Pid.CHANGE_ANSWER, Pid.ZAEHLZEIT_CHANGE_ANSWER),
            within(1),
        ),
        Task("set up", SET_UP, ANSWER, OUTCOMES, _set_up, is_for_gwa=True),
        Timer("last call", lambda case: _conclude(case, has_failed=True)),
        Ours("answer", "NB LF", Pid.CONFIGURATION_RESULT, ANSWER),
        replies.ROLL_BACK,
    ],
)
AT_FURTHER_MSB = UseCase(
    "order-to-further-msb",
    "B9",
    "Bestellung beim weiteren MSB",
    Market.POWER,
    [
        Ours("order", "MSB", BETWEEN_MSBS, Due("with our Mitteilung")),
        Theirs(
            "Mitteilung",
            "MSB",
            (Pid.CONFIGURATION_ORDER_ANSWER, Pid.CONFIGURATION_CHANGE_ANSWER),
            within(1),
            answers(Ref.ORDER),
            _on_mitteilung,
        ),
        Theirs(
            "result", "MSB", Pid.CONFIGURATION_RESULT, FURTHER_ANSWER, answers(Ref.APPLICATION), _on_result
        ),
        Ours("Gesamtvorgang", "MSB", Pid.CONFIGURATION_RESULT, Due("with our answer")),
    ],
)
USE_CASES = (CONFIGURATION, AT_FURTHER_MSB)
