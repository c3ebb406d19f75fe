"""Another MSB orders its part of a configuration from us (GPKE Teil 3, 1.3.3)."""

from gateway.market.case import Case
from gateway.market.due import NONE, within
from gateway.market.finders import continues
from gateway.market.power import ordering, running
from gateway.market.power.common import places, replies, trees
from gateway.market.power.common.assessment import Assessment, is_lf
from gateway.market.power.common.trees import FurtherOrderAnswer
from gateway.market.steps import Given, Market, Ours, Task, Theirs, UseCase
from protocols.edifact.codes import Party, Pid, Ref, StatusCode
from protocols.edifact.market.document import Document
from protocols.phrases import phrase


def _on_order(case: Case, order: Document) -> None:
    case.set(date=places.start_of(case.run, order))
    case.remember(items=order.items, order=order, owner=order.parties.get(Party.OTHER, case.partner))
    assessment = Assessment(case, case.data["owner"])
    case.remember(is_balancing=assessment.changes_balancing)
    facts = assessment.facts()
    decision = trees.ON_FURTHER_ORDER.decide(case, facts)
    replies.to_order(case, order, decision, facts[trees.OTHER_FAULT])
    if decision.code == FurtherOrderAnswer.FEASIBLE:
        case.expect("set up")
    else:
        case.close(phrase("refused with {code}", code=decision.code))


def _report(case: Case, *, is_done: bool) -> None:
    decision = trees.ON_RESULT.decide(case, {trees.SET_UP: is_done, trees.OTHER_FAULT: False})
    state = StatusCode.CONFIRMED if is_done else StatusCode.REFUSED
    order = ordering.order_of(case)
    sent = case.send(replies.status(Pid.CONFIGURATION_RESULT, order, state, case.date, decision))
    case.remember(confirmation=[sent.number, sent.transaction])
    if is_done:
        case.expect("Gesamtvorgang")
    else:
        case.close(phrase("failed"))


def _set_up(case: Case, given: Given) -> None:
    _report(case, is_done=given["choice"] == "done")


def _too_late(case: Case) -> None:
    _report(case, is_done=False)
    case.expect("roll back")


def _on_outcome(case: Case, outcome: Document) -> None:
    """Begin or roll back, as the whole has ended. That may come before our report, if another location has failed."""
    if case.outcome:
        return
    if outcome.status == StatusCode.SUCCEEDED and "confirmation" in case.data:
        case.close(ordering.CONFIRMED)
        running.begin(case, case.partner, is_of_lf=is_lf(case, case.data["owner"]))
    else:
        case.close(phrase("rolled back"))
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
            ordering.BETWEEN_MSBS,
            NONE,
            ordering.AT_LOCATION,
            _on_order,
            when=lambda it: not replies.ends_zaehlzeit(it),
        ),
        Ours(
            "Mitteilung", "MSB", (Pid.CONFIGURATION_ORDER_ANSWER, Pid.CONFIGURATION_CHANGE_ANSWER), within(1)
        ),
        Task(
            "set up",
            ordering.SET_UP,
            ordering.FURTHER_ANSWER,
            ordering.OUTCOMES,
            _set_up,
            missed=_too_late,
            is_for_gwa=True,
        ),
        Ours("result", "MSB", Pid.CONFIGURATION_RESULT, ordering.FURTHER_ANSWER),
        Theirs(
            "Gesamtvorgang",
            "MSB",
            Pid.CONFIGURATION_RESULT,
            ordering.ANSWER,
            continues(Ref.APPLICATION),
            _on_outcome,
            is_unasked=True,
        ),
        replies.ROLL_BACK,
    ],
)
USE_CASES = (AS_FURTHER_MSB,)
