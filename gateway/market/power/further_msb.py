"""Another MSB orders its part of a configuration from us (GPKE Teil 3, 1.3.3)."""

from gateway.market.case import Case
from gateway.market.due import NONE, within
from gateway.market.finders import continues
from gateway.market.power import ordering, running
from gateway.market.power.common import places, replies, trees
from gateway.market.power.common.assessment import Assessment, is_lf
from gateway.market.steps import Given, Market, Ours, Task, Theirs, UseCase
from protocols.edifact.market import reports
from protocols.edifact.market.document import Document


def _on_order(case: Case, order: Document) -> None:
    case.set(date=places.start_of(case.run, order))
    case.remember(items=order.items, order=order, owner=order.parties.get("VY", case.partner))
    it = Assessment(case, case.data["owner"])
    case.remember(is_balancing=it.changes_balancing)
    code, tree = trees.ON_FURTHER_ORDER.decide(case, facts := it.facts())
    replies.to_order(case, order, code, tree, facts[trees.OTHER_FAULT])
    if code == "A03":
        case.expect("set up")
    else:
        case.close(f"refused with {code}")


def _report(case: Case, *, is_done: bool) -> None:
    code, tree = trees.ON_RESULT.decide(case, {trees.SET_UP: is_done, trees.OTHER_FAULT: False})
    state = reports.CONFIRMED if is_done else reports.REFUSED
    sent = case.send(replies.status("21043", ordering.order_of(case), state, case.date, code, tree))
    case.remember(confirmation=[sent.number, sent.transaction])
    if is_done:
        case.expect("Gesamtvorgang")
    else:
        case.close("failed")


def _set_up(case: Case, given: Given) -> None:
    _report(case, is_done=given["choice"] == "done")


def _too_late(case: Case) -> None:
    _report(case, is_done=False)
    case.expect("roll back")


def _on_outcome(case: Case, outcome: Document) -> None:
    """It may come early, if another location has failed."""
    if case.outcome:
        return
    if outcome.status == reports.SUCCEEDED and "confirmation" in case.data:
        case.close(ordering.CONFIRMED)
        running.begin(case, case.partner, is_of_lf=is_lf(case, case.data["owner"]))
    else:
        case.close("rolled back")
        case.expect("roll back")


AS_FURTHER_MSB = UseCase(
    "configuration-as-further-msb",
    "B9",
    "Konfiguration als weiterer MSB",
    Market.POWER,
    [
        Theirs(
            "order",
            "MSB",
            "17130 17118",
            NONE,
            ordering.AT_LOCATION,
            _on_order,
            when=lambda it: not replies.ends_zaehlzeit(it),
        ),
        Ours("Mitteilung", "MSB", "19132 19127", within(1)),
        Task(
            "set up",
            ordering.SET_UP,
            ordering.FURTHER_ANSWER,
            ordering.OUTCOMES,
            _set_up,
            _too_late,
            is_for_gwa=True,
        ),
        Ours("result", "MSB", "21043", ordering.FURTHER_ANSWER),
        Theirs(
            "Gesamtvorgang", "MSB", "21043", ordering.ANSWER, continues("AGI"), _on_outcome, is_unasked=True
        ),
        replies.ROLL_BACK,
    ],
)
USE_CASES = (AS_FURTHER_MSB,)
