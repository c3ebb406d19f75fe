"""A configuration does not work as ordered (GPKE Teil 3, 1.3.4)."""

import msgspec

from gateway.market import fields
from gateway.market.case import Case
from gateway.market.due import NONE, within
from gateway.market.finders import answers, follows
from gateway.market.power import ordering
from gateway.market.power.common import configurations, replies, trees
from gateway.market.power.common.trees import ComplaintAnswer
from gateway.market.steps import Given, Market, Ours, RefusedError, Start, Task, Theirs, UseCase
from gateway.runtime.errors import UserError
from protocols.edifact.codes import AperakError, Complaint, Date, Pid, Ref
from protocols.edifact.market.document import Document
from protocols.phrases import phrase


def _on_complaint(case: Case, complaint: Document) -> None:
    if not (found := configurations.select(case.connection, case_id=case.parent.id)):
        raise RefusedError(AperakError.CASE_NOT_FOUND, complaint.ref(Ref.CONFIRMATION_MESSAGE))
    case.remember(items=found[0].items)
    if found[0].valid_from <= case.run.since:
        said = "; ".join(f"{each.complaint} {each.text}" for each in complaint.items)
        case.expect("look into it", phrase("{theirs}", theirs=said))
    else:
        _answer(case, {trees.HAS_BEGUN: False}, {})


def _judged(case: Case, given: Given) -> None:
    choice = given["choice"]
    facts = {
        trees.JUSTIFIED: choice != "unfounded",
        trees.CORRECTABLE: choice != "impossible",
        trees.AT_ONCE: choice == "corrected",
    }
    _answer(case, facts | {trees.HAS_BEGUN: True}, given)


def _answer(case: Case, facts: dict[str, bool], given: Given) -> None:
    decision = trees.ON_COMPLAINT.decide(case, facts)
    dates: dict[str, int] = {Date.PLANNED_COMPLETION: given["until"]} if "until" in given else {}
    complaint = case.message(Pid.CONFIGURATION_COMPLAINT)
    replies.to_order(case, complaint, decision, given.get("remark", ""), dates)
    case.close(phrase("answered with {code}", code=decision.code))


def _start(case: Case, given: Given) -> None:
    order = case.parent
    if order.use_case is not ordering.AT_FURTHER_MSB or order.outcome != ordering.CONFIRMED:
        raise UserError(phrase("case {case} is no confirmed order-to-further-msb", case=order.id))
    refs = replies.citing(order.data["confirmation"])
    items = [
        msgspec.structs.replace(each, complaint=given["fault"], text=given["remark"])
        for each in order.message(*ordering.BETWEEN_MSBS).items
        if each.kind in configurations.KINDS
    ]
    if not items:
        raise UserError(
            phrase("values of Typ 1 are complained about under WiM Strom, not as a configuration")
        )
    case.send(Document(pid=Pid.CONFIGURATION_COMPLAINT, refs=refs, items=items))
    case.expect("Bearbeitungsstand")


def _answered(case: Case, answer: Document) -> None:
    case.close(phrase("answered with {code}", code=answer.code))
    if answer.code != ComplaintAnswer.CORRECTED_AT_ONCE:
        case.notify(
            phrase(
                "the further MSB has not corrected it: {code_list} {code} {theirs}",
                code_list=answer.code_list,
                code=answer.code,
                theirs=answer.remark,
            )
        )


_CITES = follows(
    (Ref.CONFIRMATION_MESSAGE, Ref.CONFIRMATION_TRANSACTION), "configuration configuration-as-further-msb"
)
RECEIVED = UseCase(
    "configuration-complaint",
    "B10",
    "Reklamation einer Konfiguration",
    Market.POWER,
    [
        Theirs("Reklamation", "NB LF MSB", Pid.CONFIGURATION_COMPLAINT, NONE, _CITES, _on_complaint),
        Task(
            "look into it",
            "Find out whether it is set up as ordered",
            within(3),
            {
                "unfounded": (),
                "corrected": (),
                "later": (fields.moment("until", "when it will be corrected"),),
                "impossible": (fields.REMARK,),
            },
            _judged,
            is_for_gwa=True,
        ),
        Ours("Bearbeitungsstand", "NB LF MSB", Pid.CONFIGURATION_COMPLAINT_ANSWER, within(3)),
    ],
)
SENT = UseCase(
    "complaint-to-further-msb",
    "B10",
    "Reklamation beim weiteren MSB",
    Market.POWER,
    [
        Start(
            "start",
            [
                fields.CASE,
                fields.one_of(
                    "fault",
                    {
                        "no-effect": Complaint.NO_EFFECT,
                        "partial": Complaint.PARTIAL_EFFECT,
                        "wrong-values": Complaint.WRONG_VALUES,
                    },
                ),
                fields.REMARK,
            ],
            _start,
        ),
        Ours("Reklamation", "MSB", Pid.CONFIGURATION_COMPLAINT),
        Theirs(
            "Bearbeitungsstand",
            "MSB",
            Pid.CONFIGURATION_COMPLAINT_ANSWER,
            within(3),
            answers(Ref.ORDER),
            _answered,
        ),
    ],
)
USE_CASES = (RECEIVED, SENT)
