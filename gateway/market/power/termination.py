"""A configuration ends: as ordered, by our decision, or because its NB or LF has gone (GPKE Teil 3, 1.3.5, 1.3.6)."""

from collections.abc import Callable

from gateway.market import fields
from gateway.market.case import Case, Run
from gateway.market.due import Due, Window, before, day_of, end_of, midnight, within
from gateway.market.finders import answers, follows, location_of
from gateway.market.power import further_msb, ordering, running
from gateway.market.power.common import configurations, replies, trees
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
from protocols.edifact.market import reports
from protocols.edifact.market.document import Document

ORDERED, PASSED_ON, OWN = running.ORDERED, Window(14, 3), running.NOTICE


def _order(case: Case) -> Case:
    """The case of the configuration. A further MSB cites its own part of it."""
    return case.parent.parent if case.parent.use_case is ordering.AT_FURTHER_MSB else case.parent


def _find_zaehlzeit(run: Run, document: Document, use_case: UseCase) -> Case:
    for each in configurations.holding(run.connection, location_of(document), document.date("203") - 1):
        if (each.party, each.kind) == (document.sender, configurations.LF_ZAEHLZEIT):
            return run.case(each.case_id).open(use_case)
    raise RefusedError("Z33", document.location)


def _on_order(case: Case, document: Document) -> None:
    case.set(date=document.date("203"))
    order = _order(case)
    if not (found := configurations.select(case.connection, case_id=order.id)):
        raise RefusedError("Z33", document.refs.get("Z42", ""))
    it, window = found[0], PASSED_ON if order.use_case is further_msb.AS_FURTHER_MSB else ORDERED
    fault = "Das Ende ist nicht 00:00 Uhr." * (case.date != midnight(day_of(case.date)))
    fault = fault or "Die Konfiguration endet bereits früher." * (it.valid_until < case.date)
    facts = {
        trees.IN_TIME: window.holds(case.run.since, case.date),
        trees.CHARGEABLE: it.is_chargeable,
        trees.CAN_END: it.kind != configurations.MESSPRODUKT,
        trees.OTHER_FAULT: fault,
    }
    code, tree = trees.ON_TERMINATION.decide(case, facts)
    # 19124 admits only the tree for orders, with its own codes.
    as_order = {"A03": "A07", "A04": "A08"}.get(code, trees.ON_ORDER.other_refusal(case))
    said = (as_order, "E_0533") if document.pid == "17123" else (code, tree)
    replies.to_order(case, document, *said, fault or "Die Konfiguration kann nicht beendet werden.")
    if code != "A03":
        case.close(f"refused with {code}")
        return
    if it.valid_until == case.date and _is_settled(case):
        case.close("ended")
        return
    running.end(order, case.date, f"ordered in case {case.id}")
    _tell_the_others(case)


def _is_settled(case: Case) -> bool:
    """Whether all have been told of this end already, in another case."""
    order = _order(case)
    parents = (order, *order.children(ordering.AT_FURTHER_MSB.name))
    others = (each for parent in parents for each in case.run.find(parent_id=parent.id, date=case.date))
    return any(each.outcome == "ended" for each in others)


def _tell_the_others(case: Case) -> None:
    order = _order(case)
    if case.use_case is BY_US or case.partner != order.partner:
        case.send(replies.status("21044", ordering.order_of(order), reports.ENDED, case.date), order.partner)
    for each in order.children(ordering.AT_FURTHER_MSB.name):
        if each.outcome == ordering.CONFIRMED:
            _order_end(case.open(AT_ANOTHER_MSB, each.partner, each.location), each)
    case.set(outcome="ended")
    if configurations.of(order).needs_gwa:
        case.remember(items=configurations.of(order).items)
        case.expect("take down")


def _order_end(case: Case, order: Case) -> None:
    sent = order.message("17130 17118")
    if sent.pid == "17118" and order.use_case is ordering.AT_FURTHER_MSB:
        case.send(
            Document(
                pid="17118",
                location=case.location,
                dates={"203": case.date},
                features=["Z60"],
                parties=sent.parties,
            )
        )
    else:
        cited = order.data["confirmation"]
        case.send(
            Document(
                pid="17129", dates={"203": case.date}, refs=dict(zip(("Z42", "Z43"), cited, strict=True))
            )
        )
    case.expect("answer")


def _answered(case: Case, answer: Document) -> None:
    case.close("ended" if answer.code == "A03" else f"refused with {answer.code}")
    if answer.code != "A03":
        case.notify(f"the other MSB does not end it: {answer.code_list} {answer.code} {answer.remark}")
    elif case.parent.use_case is further_msb.AS_FURTHER_MSB:
        running.end(case.parent, case.date, f"confirmed in case {case.id}")
        case.remember(items=configurations.of(case.parent).items)
        case.expect("take down")


def _check(case: Case, use_case: UseCase, window: Window) -> None:
    it = configurations.of(case.parent)
    if case.parent.use_case is not use_case or it.kind == configurations.MESSPRODUKT:
        raise UserError(
            f"case {case.parent.id} is no {use_case.name} that can be ended; Messprodukte can only be changed"
        )
    if it.valid_until <= case.date:
        raise UserError(f"it ends at {times.shown(it.valid_until)} already")
    if end_of(case.date, -window.latest) < case.now:
        raise UserError(f"the partners must be told {window.latest} Werktage before the end")


def _start_own(case: Case, _: Given) -> None:
    _check(case, ordering.CONFIGURATION, OWN)
    running.end_by_us(case, "our decision")


def _start_as_further(case: Case, _: Given) -> None:
    _check(case, further_msb.AS_FURTHER_MSB, ORDERED)
    running.order_end_in_time(case)


def _unless_overtaken(then: Callable[[Case], None]) -> Callable[[Case], None]:
    def step(case: Case) -> None:
        it = configurations.of(case.parent)
        if it.valid_until < max(case.date, it.valid_from):
            case.close("it ends earlier")
        elif _is_settled(case):
            case.close("its end has been ordered")
        else:
            then(case)

    return step


_TAKE_DOWN = Task(
    "take down",
    "Have the gateway administration end it on that date",
    before(1, "the end"),
    {"done": ()},
    lambda case, _: case.note("its end is set up"),
    is_for_gwa=True,
)
_END = [fields.CASE, fields.day("date", "the day at whose beginning it ends")]
_CITES = follows("Z42 Z43", "configuration order-to-further-msb configuration-as-further-msb")

BY_ORDER = UseCase(
    "termination-order",
    "B11",
    "Bestellung Beendigung einer Konfiguration",
    Market.POWER,
    [
        Theirs("order", "NB LF MSB", "17129", ORDERED.due("the end"), _CITES, _on_order),
        Theirs(
            "order for a Zählzeit",
            "LF MSB",
            "17123 17118",
            ORDERED.due("the end").unconfirmed,
            Finder("`LOC+172`", _find_zaehlzeit, True),
            _on_order,
            when=replies.ends_zaehlzeit,
        ),
        Ours("answer", "NB LF MSB", "19131 19124 19127", within(1)),
        Ours("information", "NB LF", "21044", Due("with the answer to a further MSB")),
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
        Ours("information", "NB LF", "21044", OWN.due("the end")),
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
            "17129 17118",
            Due(
                "with our answer or information; as the further MSB, 14 to 4 WT before the end",
                is_confirmed=False,
            ),
        ),
        Theirs("answer", "MSB", "19131 19127", within(1), answers("ON"), _answered),
        _TAKE_DOWN,
    ],
)
USE_CASES = (BY_ORDER, BY_US, AT_ANOTHER_MSB)
