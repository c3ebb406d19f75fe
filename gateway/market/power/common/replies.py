"""The answers that orders and terminations share."""

from gateway.market.case import Case
from gateway.market.due import within
from gateway.market.steps import Task
from protocols.edifact.market.document import Document

_ANSWERS = {"17118": "19127", "17121": "19120", "17123": "19124", "17128": "19130", "17129": "19131"}


def to_order(case: Case, order: Document, code: str, tree: str, remark: object = "", **dates: int) -> None:
    """The handbook admits a remark only with some codes."""
    has_remark = code == "A99" or (order.pid, code) == ("17128", "A04")
    case.send(
        Document(
            pid=_ANSWERS.get(order.pid, "19132"),
            purpose=order.purpose,
            refs={"ON": order.number},
            codes=[code],
            code_list=tree,
            remark=str(remark) * has_remark,
            dates=dates,
        )
    )


def status(pid: str, order: Document, state: str, at: int, code: str = "", tree: str = "") -> Document:
    return Document(
        pid=pid,
        status=state,
        codes=[code] * bool(code),
        code_list=tree,
        refs={"AGI": order.number},
        dates={"334": at},
    )


def ends_zaehlzeit(order: Document) -> bool:
    return order.pid in ("17118", "17123") and bool({"Z57", "Z60"} & set(order.features))


ROLL_BACK = Task(
    "roll back",
    "Have the gateway administration restore what was there before",
    within(1),
    {"restored": ()},
    lambda case, _: case.note("the earlier state is restored"),
    is_for_gwa=True,
)
