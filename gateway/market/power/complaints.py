"""A configuration does not work as ordered (GPKE Teil 3, 1.3.4)."""

import msgspec

from gateway.market import fields
from gateway.market.case import Case
from gateway.market.due import NONE, within
from gateway.market.finders import answers, follows
from gateway.market.power import ordering
from gateway.market.power.common import configurations, replies, trees
from gateway.market.steps import Given, Market, Ours, RefusedError, Start, Task, Theirs, UseCase
from gateway.runtime.errors import UserError
from protocols.edifact.market.document import Document


def _on_complaint(case: Case, complaint: Document) -> None:
    if not (found := configurations.select(case.connection, case_id=case.parent.id)):
        raise RefusedError("Z33", complaint.ref("Z42"))
    case.remember(items=found[0].items)
    if found[0].valid_from <= case.run.since:
        case.expect("look into it", "; ".join(f"{each.complaint} {each.text}" for each in complaint.items))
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
    code, tree = trees.ON_COMPLAINT.decide(case, facts)
    dates = {"292": given["until"]} if "until" in given else {}
    replies.to_order(case, case.message("17128"), code, tree, given.get("remark", ""), **dates)
    case.close(f"answered with {code}")


def _start(case: Case, given: Given) -> None:
    order = case.parent
    if order.use_case is not ordering.AT_FURTHER_MSB or order.outcome != ordering.CONFIRMED:
        raise UserError(f"case {order.id} is no confirmed {ordering.AT_FURTHER_MSB.name}")
    refs = dict(zip(("Z42", "Z43"), order.data["confirmation"], strict=True))
    items = [
        msgspec.structs.replace(each, complaint=given["fault"], text=given["remark"])
        for each in order.message("17130 17118").items
        if each.kind in configurations.KINDS
    ]
    if not items:
        raise UserError("values of Typ 1 are complained about under WiM Strom, not as a configuration")
    case.send(Document(pid="17128", refs=refs, items=items))
    case.expect("Bearbeitungsstand")


def _answered(case: Case, answer: Document) -> None:
    case.close(f"answered with {answer.code}")
    if answer.code != "A05":
        case.notify(f"the further MSB has not corrected it: {answer.code_list} {answer.code} {answer.remark}")


_CITES = follows("Z42 Z43", "configuration configuration-as-further-msb")
RECEIVED = UseCase(
    "configuration-complaint",
    "B10",
    "Reklamation einer Konfiguration",
    Market.POWER,
    [
        Theirs("Reklamation", "NB LF MSB", "17128", NONE, _CITES, _on_complaint),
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
        Ours("Bearbeitungsstand", "NB LF MSB", "19130", within(3)),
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
                fields.one_of("fault", {"no-effect": "Z19", "partial": "Z20", "wrong-values": "Z21"}),
                fields.REMARK,
            ],
            _start,
        ),
        Ours("Reklamation", "MSB", "17128"),
        Theirs("Bearbeitungsstand", "MSB", "19130", within(3), answers("ON"), _answered),
    ],
)
USE_CASES = (RECEIVED, SENT)
