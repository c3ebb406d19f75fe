"""A request is taken back (WiM Gas 2.0, 2.6). Once it has been answered, that needs both sides' consent."""

from gateway.market import fields
from gateway.market.case import Case
from gateway.market.due import ASSUMED, NOT_FOUND
from gateway.market.finders import answers, follows
from gateway.market.steps import Given, Market, Ours, Start, Task, Theirs, UseCase
from gateway.runtime.errors import UserError
from protocols.edifact.codes import AnswerCode, CodeList, Pid, Ref, TransactionReason
from protocols.edifact.market.document import Document
from protocols.phrases import phrase

CANCELLED = "cancelled"


def request(case: Case) -> None:
    """Ask the partner to take back the request that we have sent in the parent case."""
    original = case.parent.last(Pid.KUENDIGUNG, Pid.ANMELDUNG, Pid.ABMELDUNG)
    if (
        original is None
        or original.recipient != case.partner
        or case.parent.outcome.startswith((CANCELLED, "refused"))
    ):
        raise UserError(
            phrase(
                "case {case} has no Kündigung, Anmeldung or Abmeldung of ours that still stands",
                case=case.parent.id,
            )
        )
    case.send(
        Document(
            pid=Pid.STORNIERUNG,
            purpose=original.purpose,
            reason=TransactionReason.STORNIERUNG,
            refs={Ref.PREVIOUS_MESSAGE: original.transaction},
        )
    )
    case.expect("answer")


def _cancel(case: Case) -> None:
    if not case.parent.outcome.startswith(CANCELLED):
        if case.parent.use_case.undo:
            case.parent.use_case.undo(case.parent)
        case.parent.close(phrase("cancelled in case {case}", case=case.id))
    case.close(phrase("confirmed"))


def _on_answer(case: Case, answer: Document) -> None:
    if answer.pid == Pid.STORNIERUNG_CONFIRMED:
        _cancel(case)
    else:
        case.close(phrase("refused with {code}", code=answer.code))
        case.notify(
            phrase(
                "the Stornierung of case {case} is refused: {code} {theirs}",
                case=case.parent.id,
                code=answer.code,
                theirs=answer.remark,
            )
        )


def _on_request(case: Case, _: Document) -> None:
    is_done = (
        case.parent.last(Pid.KUENDIGUNG_CONFIRMED, Pid.VERPFLICHTUNG_CONFIRMED) or "begun" in case.parent.data
    )
    if is_done and not case.parent.outcome.startswith(CANCELLED):
        case.expect("agree or refuse")
    else:
        _answer(case, {"choice": "agree"})


def _answer(case: Case, given: Given) -> None:
    asked, agrees = case.message(Pid.STORNIERUNG), given["choice"] == "agree"
    case.send(
        Document(
            pid=Pid.STORNIERUNG_CONFIRMED if agrees else Pid.STORNIERUNG_REFUSED,
            purpose=asked.purpose,
            reason=TransactionReason.STORNIERUNG,
            refs={Ref.TRANSACTION: asked.transaction},
            codes=[AnswerCode.AGREED if agrees else AnswerCode.OTHER_REFUSAL],
            code_list=CodeList.STORNIERUNG_CONFIRMED if agrees else CodeList.STORNIERUNG_REFUSED,
            remark=given.get("remark", ""),
        )
    )
    if agrees:
        _cancel(case)
    else:
        case.close(phrase("refused"))


SENT = UseCase(
    "stornierung",
    "A13",
    "Stornierung unserer Anfrage",
    Market.GAS,
    [
        Start("start", [fields.CASE], lambda case, _: request(case)),
        Ours("Anfrage", "NB MSB", Pid.STORNIERUNG, NOT_FOUND),
        Theirs(
            "answer",
            "NB MSB",
            (Pid.STORNIERUNG_CONFIRMED, Pid.STORNIERUNG_REFUSED),
            ASSUMED,
            answers(Ref.TRANSACTION),
            _on_answer,
        ),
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
            Pid.STORNIERUNG,
            NOT_FOUND,
            follows(Ref.PREVIOUS_MESSAGE, "kuendigung-as-old verpflichtungsanfrage verpflichtung"),
            _on_request,
        ),
        Task(
            "agree or refuse",
            "We have confirmed the request already. Is it to be undone?",
            ASSUMED,
            {"agree": (), "refuse": (fields.REMARK,)},
            _answer,
        ),
        Ours("answer", "NB MSB", (Pid.STORNIERUNG_CONFIRMED, Pid.STORNIERUNG_REFUSED), ASSUMED),
    ],
)
USE_CASES = (SENT, RECEIVED)
