"""The answers that orders and terminations share."""

from gateway.market.case import Case
from gateway.market.due import within
from gateway.market.power.common.trees import AnyAnswer, ComplaintAnswer, Decision
from gateway.market.steps import Task
from protocols.edifact.codes import Date, Feature, Pid, Ref
from protocols.edifact.market.document import Document
from protocols.phrases import phrase

_ANSWERS: dict[str, Pid] = {
    Pid.CONFIGURATION_CHANGE_ORDER: Pid.CONFIGURATION_CHANGE_ANSWER,
    Pid.CHANGE_ORDER: Pid.CHANGE_ANSWER,
    Pid.ZAEHLZEIT_CHANGE_ORDER: Pid.ZAEHLZEIT_CHANGE_ANSWER,
    Pid.CONFIGURATION_COMPLAINT: Pid.CONFIGURATION_COMPLAINT_ANSWER,
    Pid.CONFIGURATION_END_ORDER: Pid.CONFIGURATION_END_ANSWER,
}


def _admits_remark(order: Document, code: str) -> bool:
    if order.pid == Pid.CONFIGURATION_COMPLAINT and code == ComplaintAnswer.CANNOT_BE_CORRECTED:
        return True
    return code == AnyAnswer.OTHER_REFUSAL


def to_order(
    case: Case, order: Document, decision: Decision, remark: object = "", dates: dict[str, int] | None = None
) -> None:
    """Send the ORDRSP to an order. The remark is left out where the handbook admits none with the code."""
    case.send(
        Document(
            pid=_ANSWERS.get(order.pid, Pid.CONFIGURATION_ORDER_ANSWER),
            purpose=order.purpose,
            refs={Ref.ORDER: order.number},
            codes=[decision.code],
            code_list=decision.tree_number,
            remark=str(remark) if _admits_remark(order, decision.code) else "",
            dates=dates or {},
        )
    )


def status(pid: str, order: Document, state: str, at: int, decision: Decision | None = None) -> Document:
    """Return an IFTSTA that tells how an order stands."""
    return Document(
        pid=pid,
        status=state,
        codes=[decision.code] if decision else [],
        code_list=decision.tree_number if decision else "",
        refs={Ref.APPLICATION: order.number},
        dates={Date.STATUS_CHANGED: at},
    )


def citing(confirmation: list[str]) -> dict[str, str]:
    """Return the references by which a message names a configuration: the numbers of its confirmation."""
    number, transaction = confirmation
    return {Ref.CONFIRMATION_MESSAGE: number, Ref.CONFIRMATION_TRANSACTION: transaction}


def ends_zaehlzeit(order: Document) -> bool:
    """Tell an order that ends a Zählzeit from one that sets it up. They have the same Prüfidentifikatoren."""
    if order.pid not in (Pid.CONFIGURATION_CHANGE_ORDER, Pid.ZAEHLZEIT_CHANGE_ORDER):
        return False
    return Feature.ZAEHLZEIT_CANCELLED in order.features or Feature.MESSPRODUKT_CANCELLED in order.features


ROLL_BACK = Task(
    "roll back",
    "Have the gateway administration restore what was there before",
    within(1),
    {"restored": ()},
    lambda case, _: case.note(phrase("the earlier state is restored")),
    is_for_gwa=True,
)
