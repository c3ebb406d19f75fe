"""A chargeable configuration is billed after each calendar month, and at its end (GPKE Teil 3, 3.5)."""

from typing import Any

from gateway.market import fields, invoicing
from gateway.market.case import Case, Wait
from gateway.market.due import ASSUMED, AT_ONCE, Due, before, day_of, end_of, midnight, months_on
from gateway.market.finders import answers
from gateway.market.power.common import charges, configurations
from gateway.market.power.common.configurations import Configuration
from gateway.market.steps import Field, Given, Market, Ours, Start, Task, Theirs, Timer, UseCase
from gateway.registry import sheet
from gateway.runtime.errors import UserError
from protocols.edifact.market.billing import DUE
from protocols.edifact.market.document import Document


def period_end(first: int, it: Configuration) -> int:
    return min(midnight(months_on(day_of(first).replace(day=1), 1)), it.valid_until)


def open_for(order: Case, first: int, last: int) -> None:
    case = order.open(INVOICE)
    case.remember(first=first, last=last)
    case.remind("write it", case.now)


def beyond(order: Case, end: int) -> list[Case]:
    """The invoices that stand, and reach past a time."""
    sent = ((each, each.last("31009")) for each in reversed(order.children(INVOICE.name)))
    return [e for e, it in sent if it and it.date("156") > end and e.outcome != invoicing.CANCELLED]


def _write(case: Case) -> None:
    it = configurations.of(case.parent)
    first, last = case.data["first"], min(case.data["last"], it.valid_until)
    if items := list(charges.positions(case.connection, it, first, last)) if first < last else []:
        invoicing.issue(
            case, "31009", "KON", case.parent.data["order"]["number"], items, {"155": first, "156": last}
        )
    else:
        case.close("nothing to bill")


def _on_advice(case: Case, advice: Document) -> None:
    case.drop("judge the refusal", "settle it")
    if case.outcome == invoicing.CANCELLED:
        case.notify("a payment advice has come for the cancelled invoice")
    elif cause := invoicing.objection(advice, case.message("31009")):
        case.set(outcome="disputed")
        case.expect(
            "settle it" if case.last("29001") or advice.pid == "33001" else "judge the refusal", cause
        )
    else:
        case.close(invoicing.PAID_OUTCOME)


def _judged(case: Case, given: Given) -> None:
    if given["choice"] != "uphold":
        _cancel(case, is_reissued=given["choice"] == "reissue")
        return
    invoice, tree = case.message("31009"), "E_0516" if case.role == "NB" else "E_0520"
    said: dict[str, Any] = {"codes": ["A99"], "code_list": tree, "remark": given["remark"]}
    case.send(Document(pid="29001", refs={"DOC": invoice.number}, amounts={DUE: invoice.amount(DUE)}, **said))
    case.wait("payment advice", Wait.PARTNER, _ZAHLUNGSZIEL.of(case))


def _cancel(case: Case, *, is_reissued: bool) -> None:
    was_paid = case.last("33001") is not None
    invoicing.cancel(case, case.message("31009"))
    if was_paid:
        case.expect("answer to the Storno")
    if is_reissued:
        _reissue(case)


def _reissue(case: Case) -> None:
    if case.data.get("is_reissued"):
        raise UserError(f"the period of case {case.id} has been billed again already")
    case.remember(is_reissued=True)
    open_for(case.parent, case.data["first"], case.data["last"])


def _start_storno(case: Case, given: Given) -> None:
    if case.parent.use_case is not INVOICE:
        raise UserError(f"case {case.parent.id} is no {INVOICE.name}")
    stands = case.parent.last("31009") and case.parent.outcome != invoicing.CANCELLED
    if given["reissue"] and not stands:
        case.parent.drop("write it")
        _reissue(case.parent)
    else:
        _cancel(case.parent, is_reissued=bool(given["reissue"]))
    case.close("sent")


_ZAHLUNGSZIEL = Due("by the Zahlungsziel", lambda case: end_of(case.date, 0))
_CANCEL: dict[str, tuple[Field, ...]] = {"cancel": (), "reissue": ()}
INVOICE = UseCase(
    "invoice",
    "B15",
    "Abrechnung Preisblatt A",
    Market.POWER,
    [
        Timer("write it", _write),
        Ours("invoice", "NB LF", "31009", AT_ONCE),
        Theirs(
            "payment advice",
            "NB LF",
            "33001 33002 33003 33004",  # 33002 is not foreseen here, but a vendor sends it
            Due("4 WT before the Zahlungsziel; after our COMDIS, by it", before(4).of),
            answers("DOC"),
            _on_advice,
            when=lambda it: not invoicing.is_about_storno(it),
            is_unasked=True,
        ),
        Task(
            "judge the refusal",
            "Is the invoice right? If not, cancel it, or issue it again from the master data",
            before(2, "the Zahlungsziel"),
            {"uphold": (fields.REMARK,)} | _CANCEL,
            _judged,
        ),
        Ours("the invoice was right", "NB LF", "29001", before(2, "the Zahlungsziel")),
        Task("settle it", "Settle the dispute with the partner", _ZAHLUNGSZIEL, _CANCEL, _judged),
        Ours("Storno", "NB LF", "31004", AT_ONCE),
        Theirs(
            "answer to the Storno",
            "NB LF",
            "33001 33002",
            Due("at once, if it had been paid", ASSUMED.of),
            answers("DOC"),
            invoicing.storno_answered,
            when=invoicing.is_about_storno,
            is_unasked=True,
        ),
    ],
)
STORNO = UseCase(
    "invoice-storno",
    "B15",
    "Storno einer Rechnung",
    Market.POWER,
    [
        Start(
            "start",
            [fields.CASE, Field("reissue", sheet.yes_or_no, "yes to issue it again", False)],
            _start_storno,
        ),
    ],
)
USE_CASES = (INVOICE, STORNO)
