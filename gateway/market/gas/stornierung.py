"""A request is taken back (WiM Gas 2.0, 2.6). Once it has been answered, that needs both sides' consent."""

from typing import Any

from gateway.market import fields
from gateway.market.case import Case
from gateway.market.due import ASSUMED, NOT_FOUND
from gateway.market.finders import answers, follows
from gateway.market.steps import Given, Market, Ours, Start, Task, Theirs, UseCase
from gateway.runtime.errors import UserError
from protocols.edifact.market.document import Document

CANCELLED = "cancelled"


def request(case: Case) -> None:
    original = case.parent.last("44039 44042 44051")
    if (
        original is None
        or original.recipient != case.partner
        or case.parent.outcome.startswith((CANCELLED, "refused"))
    ):
        raise UserError(
            f"case {case.parent.id} has no Kündigung, Anmeldung or Abmeldung of ours that still stands"
        )
    case.send(
        Document(pid="44022", purpose=original.purpose, reason="E05", refs={"ACW": original.transaction})
    )
    case.expect("answer")


def _cancel(case: Case) -> None:
    if not case.parent.outcome.startswith(CANCELLED):
        if case.parent.use_case.undo:
            case.parent.use_case.undo(case.parent)
        case.parent.close(f"{CANCELLED} in case {case.id}")
    case.close("confirmed")


def _on_answer(case: Case, answer: Document) -> None:
    if answer.pid == "44023":
        _cancel(case)
    else:
        case.close(f"refused with {answer.code}")
        case.notify(f"the Stornierung of case {case.parent.id} is refused: {answer.code} {answer.remark}")


def _on_request(case: Case, _: Document) -> None:
    is_done = case.parent.last("44040 44169") or "begun" in case.parent.data
    if is_done and not case.parent.outcome.startswith(CANCELLED):
        case.expect("agree or refuse")
    else:
        _answer(case, {"choice": "agree"})


def _answer(case: Case, given: Given) -> None:
    it, agrees = case.message("44022"), given["choice"] == "agree"
    pid, code, codes = ("44023", "E15", "G_0004") if agrees else ("44024", "E14", "G_0003")
    said: dict[str, Any] = {"codes": [code], "code_list": codes, "remark": given.get("remark", "")}
    case.send(Document(pid=pid, purpose=it.purpose, reason="E05", refs={"TN": it.transaction}, **said))
    if agrees:
        _cancel(case)
    else:
        case.close("refused")


SENT = UseCase(
    "stornierung",
    "A13",
    "Stornierung unserer Anfrage",
    Market.GAS,
    [
        Start("start", [fields.CASE], lambda case, _: request(case)),
        Ours("Anfrage", "NB MSB", "44022", NOT_FOUND),
        Theirs("answer", "NB MSB", "44023 44024", ASSUMED, answers("TN"), _on_answer),
    ],
)
RECEIVED = UseCase(
    "stornierung-received",
    "A13",
    "Stornierung durch den Partner",
    Market.GAS,
    [
        Theirs(
            "Anfrage",
            "NB MSB",
            "44022",
            NOT_FOUND,
            follows("ACW", "kuendigung-as-old verpflichtungsanfrage verpflichtung"),
            _on_request,
        ),
        Task(
            "agree or refuse",
            "We have confirmed the request already. Is it to be undone?",
            ASSUMED,
            {"agree": (), "refuse": (fields.REMARK,)},
            _answer,
        ),
        Ours("answer", "NB MSB", "44023 44024", ASSUMED),
    ],
)
USE_CASES = (SENT, RECEIVED)
