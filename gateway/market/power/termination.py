"""A configuration ends: as ordered, by our decision, or because its NB or LF has gone (GPKE Teil 3, 1.3.5, 1.3.6)."""

from collections.abc import Callable

from gateway.market import fields
from gateway.market.case import Case, Run
from gateway.market.due import Due, Window, before, day_of, end_of, midnight, within
from gateway.market.finders import BY_LOCATION, answers, follows, location_of
from gateway.market.power import further_msb, ordering, running
from gateway.market.power.common import configurations, replies, trees
from gateway.market.power.common.configurations import Configuration
from gateway.market.power.common.trees import Decision, OrderAnswer, TerminationAnswer, TreeNumber
from gateway.market.steps import (
    Finder,
    Given,
    Market,
    Ours,
    RefusedError,
    Start,
    Task,
    Theirs,
    Timer,
    UseCase,
)
from gateway.runtime.errors import UserError
from protocols import times
from protocols.edifact.codes import AperakError, Date, Feature, Pid, Ref, StatusCode
from protocols.edifact.market.document import Document
from protocols.phrases import phrase

# The lead times of an end.
ORDERED = running.ORDERED
PASSED_ON = Window(14, 3)  # it is ordered from us as a further MSB
OWN = running.NOTICE

_AS_ORDER_ANSWER: dict[str, str] = {
    TerminationAnswer.CONFIRMED: OrderAnswer.FEASIBLE,
    TerminationAnswer.LEAD_TIME_NOT_KEPT: OrderAnswer.LEAD_TIME_NOT_KEPT,
}


def _order_case(case: Case) -> Case:
    """Return the case of the configuration that is to end. A further MSB cites its own part of it."""
    return case.parent.parent if case.parent.use_case is ordering.AT_FURTHER_MSB else case.parent


def _find_zaehlzeit(run: Run, document: Document, use_case: UseCase) -> Case:
    location, end = location_of(document), document.date(Date.EXECUTION)
    for each in configurations.holding(run.connection, location, end - 1):
        if (each.party, each.kind) == (document.sender, configurations.LF_ZAEHLZEIT):
            return run.case(each.case_id).open(use_case)
    raise RefusedError(AperakError.CASE_NOT_FOUND, document.location)


def _other_fault(configuration: Configuration, end: int) -> str:
    """Say what else is wrong with an end. It is in German, since the partner reads it."""
    if end != midnight(day_of(end)):
        return "Das Ende ist nicht 00:00 Uhr."
    if configuration.valid_until < end:
        return "Die Konfiguration endet bereits früher."
    return ""


def _reply(case: Case, order: Document, decision: Decision, fault: str) -> None:
    if (
        order.pid == Pid.ZAEHLZEIT_CHANGE_ORDER
    ):  # its answer admits only the tree for orders, with that tree's codes
        code = _AS_ORDER_ANSWER.get(decision.code, trees.ON_ORDER.other_refusal(case))
        decision = Decision(code, TreeNumber.ORDER_OF_LF)
    replies.to_order(case, order, decision, fault or "Die Konfiguration kann nicht beendet werden.")


def _on_order(case: Case, document: Document) -> None:
    case.set(date=document.date(Date.EXECUTION))
    order = _order_case(case)
    if not (found := configurations.select(case.connection, case_id=order.id)):
        raise RefusedError(AperakError.CASE_NOT_FOUND, document.refs.get(Ref.CONFIRMATION_MESSAGE, ""))
    configuration = found[0]
    window = PASSED_ON if order.use_case is further_msb.AS_FURTHER_MSB else ORDERED
    fault = _other_fault(configuration, case.date)
    facts: dict[str, object] = {
        trees.IN_TIME: window.holds(case.run.since, case.date),
        trees.CHARGEABLE: configuration.is_chargeable,
        trees.CAN_END: configuration.kind != configurations.MESSPRODUKT,
        trees.OTHER_FAULT: fault,
    }
    decision = trees.ON_TERMINATION.decide(case, facts)
    _reply(case, document, decision, fault)
    if decision.code != TerminationAnswer.CONFIRMED:
        case.close(phrase("refused with {code}", code=decision.code))
        return
    if configuration.valid_until == case.date and _is_settled(case):
        case.close(phrase("ended"))
        return
    running.end(order, case.date, phrase("ordered in case {case}", case=case.id))
    _tell_the_others(case)


def _is_settled(case: Case) -> bool:
    """Tell whether all have been told of this end already, in another case."""
    order = _order_case(case)
    parents = (order, *order.children(ordering.AT_FURTHER_MSB.name))
    for parent in parents:
        if any(each.outcome == "ended" for each in case.run.find(parent_id=parent.id, date=case.date)):
            return True
    return False


def _tell_the_others(case: Case) -> None:
    order = _order_case(case)
    if case.use_case is BY_US or case.partner != order.partner:
        case.send(
            replies.status(Pid.CONFIGURATION_ENDED, ordering.order_of(order), StatusCode.ENDED, case.date),
            order.partner,
        )
    for each in order.children(ordering.AT_FURTHER_MSB.name):
        if each.outcome == ordering.CONFIRMED:
            _order_end(case.open(AT_ANOTHER_MSB, each.partner, each.location), each)
    case.set(outcome=phrase("ended"))
    if configurations.of(order).needs_gwa:
        case.remember(items=configurations.of(order).items)
        case.expect("take down")


def _order_end(case: Case, order: Case) -> None:
    """Order the end from another MSB. A Messprodukt that we have ordered is cancelled the way it was ordered."""
    sent = order.message(*ordering.BETWEEN_MSBS)
    if sent.pid == Pid.CONFIGURATION_CHANGE_ORDER and order.use_case is ordering.AT_FURTHER_MSB:
        document = Document(
            pid=Pid.CONFIGURATION_CHANGE_ORDER,
            location=case.location,
            dates={Date.EXECUTION: case.date},
            features=[Feature.MESSPRODUKT_CANCELLED],
            parties=sent.parties,
        )
    else:
        document = Document(
            pid=Pid.CONFIGURATION_END_ORDER,
            dates={Date.EXECUTION: case.date},
            refs=replies.citing(order.data["confirmation"]),
        )
    case.send(document)
    case.expect("answer")


def _answered(case: Case, answer: Document) -> None:
    is_confirmed = answer.code == TerminationAnswer.CONFIRMED
    case.close(phrase("ended") if is_confirmed else phrase("refused with {code}", code=answer.code))
    if not is_confirmed:
        case.notify(
            phrase(
                "the other MSB does not end it: {code_list} {code} {theirs}",
                code_list=answer.code_list,
                code=answer.code,
                theirs=answer.remark,
            )
        )
    elif case.parent.use_case is further_msb.AS_FURTHER_MSB:
        running.end(case.parent, case.date, phrase("confirmed in case {case}", case=case.id))
        case.remember(items=configurations.of(case.parent).items)
        case.expect("take down")


def _check_can_end(case: Case, use_case: UseCase, window: Window) -> None:
    configuration = configurations.of(case.parent)
    if case.parent.use_case is not use_case or configuration.kind == configurations.MESSPRODUKT:
        raise UserError(
            phrase(
                "case {case} is no {use_case} that can be ended; Messprodukte can only be changed",
                case=case.parent.id,
                use_case=use_case.name,
            )
        )
    if configuration.valid_until <= case.date:
        raise UserError(phrase("it ends at {time} already", time=times.shown(configuration.valid_until)))
    if end_of(case.date, -window.latest) < case.now:
        raise UserError(
            phrase("the partners must be told {count} Werktage before the end", count=window.latest)
        )


def _start_own(case: Case, _: Given) -> None:
    _check_can_end(case, ordering.CONFIGURATION, OWN)
    running.end_by_us(case, phrase("our decision"))


def _start_as_further(case: Case, _: Given) -> None:
    _check_can_end(case, further_msb.AS_FURTHER_MSB, ORDERED)
    running.order_end_in_time(case)


def _unless_overtaken(then: Callable[[Case], None]) -> Callable[[Case], None]:
    """Wrap a timer's step, so that it is left out if another case has ended the configuration meanwhile."""

    def step(case: Case) -> None:
        configuration = configurations.of(case.parent)
        if configuration.valid_until < max(case.date, configuration.valid_from):
            case.close(phrase("it ends earlier"))
        elif _is_settled(case):
            case.close(phrase("its end has been ordered"))
        else:
            then(case)

    return step


_TAKE_DOWN = Task(
    "take down",
    "Have the gateway administration end it on that date",
    before(1, "the end"),
    {"done": ()},
    lambda case, _: case.note(phrase("its end is set up")),
    is_for_gwa=True,
)
_END = [fields.CASE, fields.day("date", "the day at whose beginning it ends")]
_CITES = follows(
    (Ref.CONFIRMATION_MESSAGE, Ref.CONFIRMATION_TRANSACTION),
    "configuration order-to-further-msb configuration-as-further-msb",
)

BY_ORDER = UseCase(
    "termination-order",
    "B11",
    "Bestellung Beendigung einer Konfiguration",
    Market.POWER,
    [
        Theirs("order", "NB LF MSB", Pid.CONFIGURATION_END_ORDER, ORDERED.due("the end"), _CITES, _on_order),
        Theirs(
            "order for a Zählzeit",
            "LF MSB",
            (Pid.ZAEHLZEIT_CHANGE_ORDER, Pid.CONFIGURATION_CHANGE_ORDER),
            ORDERED.due("the end").unconfirmed,
            Finder(BY_LOCATION, _find_zaehlzeit, opens=True),
            _on_order,
            when=replies.ends_zaehlzeit,
        ),
        Ours(
            "answer",
            "NB LF MSB",
            (Pid.CONFIGURATION_END_ANSWER, Pid.ZAEHLZEIT_CHANGE_ANSWER, Pid.CONFIGURATION_CHANGE_ANSWER),
            within(1),
        ),
        Ours("information", "NB LF", Pid.CONFIGURATION_ENDED, Due("with the answer to a further MSB")),
        _TAKE_DOWN,
    ],
)
BY_US = UseCase(
    "termination",
    "B12",
    "Beendigung einer Konfiguration vom MSB",
    Market.POWER,
    [
        Start("start", _END, _start_own),
        Timer("tell the partners", _unless_overtaken(_tell_the_others)),
        Ours("information", "NB LF", Pid.CONFIGURATION_ENDED, OWN.due("the end")),
        _TAKE_DOWN,
    ],
)
AT_ANOTHER_MSB = UseCase(
    "termination-at-other-msb",
    "B11, B12",
    "Beendigung beim anderen MSB",
    Market.POWER,
    [
        Start("start", _END, _start_as_further),
        Timer("order the end", _unless_overtaken(lambda case: _order_end(case, case.parent))),
        Ours(
            "order",
            "MSB",
            (Pid.CONFIGURATION_END_ORDER, Pid.CONFIGURATION_CHANGE_ORDER),
            Due(
                "with our answer or information; as the further MSB, 14 to 4 WT before the end",
                is_confirmed=False,
            ),
        ),
        Theirs(
            "answer",
            "MSB",
            (Pid.CONFIGURATION_END_ANSWER, Pid.CONFIGURATION_CHANGE_ANSWER),
            within(1),
            answers(Ref.ORDER),
            _answered,
        ),
        _TAKE_DOWN,
    ],
)
USE_CASES = (BY_ORDER, BY_US, AT_ANOTHER_MSB)
