"""A chargeable configuration is billed after each calendar month, and at its end (GPKE Teil 3, 3.5)."""

from gateway.market import fields, invoicing
from gateway.market.case import Case, Wait
from gateway.market.due import ASSUMED, AT_ONCE, Due, before, day_of, end_of, midnight, months_on
from gateway.market.finders import answers
from gateway.market.power.common import charges, configurations
from gateway.market.power.common.configurations import Configuration
from gateway.market.power.common.trees import RefusedInvoiceAnswer, TreeNumber
from gateway.market.steps import Field, Given, Market, Ours, Start, Task, Theirs, Timer, UseCase
from gateway.registry.files import parsers
from gateway.runtime.errors import UserError
from protocols.edifact.codes import Amount, Date, Feature, Pid, Ref
from protocols.edifact.market.document import Document
from protocols.phrases import phrase


def period_end(first: int, configuration: Configuration) -> int:
    """Return where the billing period that begins at `first` ends."""
    return min(midnight(months_on(day_of(first).replace(day=1), 1)), configuration.valid_until)


def open_for(order: Case, first: int, last: int) -> None:
    case = order.open(INVOICE)
    case.remember(first=first, last=last)
    case.remind("write it", case.now)


def beyond(order: Case, end: int) -> list[Case]:
    """Return the invoices that are not cancelled and reach past a time, the oldest first."""
    found = []
    for case in reversed(order.children(INVOICE.name)):
        invoice = case.last(Pid.MSB_INVOICE)
        if invoice and invoice.date(Date.BILLED_UNTIL) > end and case.outcome != invoicing.CANCELLED:
            found.append(case)
    return found


def _write(case: Case) -> None:
    configuration = configurations.of(case.parent)
    first, last = case.data["first"], min(case.data["last"], configuration.valid_until)
    items = list(charges.positions(case.connection, configuration, first, last)) if first < last else []
    if not items:
        case.close(phrase("nothing to bill"))
        return
    order = case.parent.data["order"]["number"]
    period: dict[str, int] = {Date.BILLED_FROM: first, Date.BILLED_UNTIL: last}
    invoicing.issue(case, Pid.MSB_INVOICE, Feature.CONFIGURATION_INVOICE, order, items, period)


def _on_advice(case: Case, advice: Document) -> None:
    case.drop("judge the refusal", "settle it")
    if case.outcome == invoicing.CANCELLED:
        case.notify(phrase("a payment advice has come for the cancelled invoice"))
    elif cause := invoicing.objection(advice, case.message(Pid.MSB_INVOICE)):
        case.set(outcome=phrase("disputed"))
        if case.last(Pid.INVOICE_UPHELD) or advice.pid == Pid.INVOICE_ACCEPTED:
            case.expect("settle it", cause)
        else:
            case.expect("judge the refusal", cause)
    else:
        case.close(invoicing.PAID_OUTCOME)


def _judged(case: Case, given: Given) -> None:
    if given["choice"] != "uphold":
        _cancel(case, is_reissued=given["choice"] == "reissue")
        return
    invoice = case.message(Pid.MSB_INVOICE)
    tree = TreeNumber.REFUSED_INVOICE_OF_NB if case.role == "NB" else TreeNumber.REFUSED_INVOICE_OF_LF
    case.send(
        Document(
            pid=Pid.INVOICE_UPHELD,
            refs={Ref.DOCUMENT: invoice.number},
            amounts={Amount.DUE: invoice.amount(Amount.DUE)},
            codes=[RefusedInvoiceAnswer.INVOICE_IS_RIGHT],
            code_list=tree,
            remark=given["remark"],
        )
    )
    case.wait("payment advice", Wait.PARTNER, _ZAHLUNGSZIEL.of(case))


def _cancel(case: Case, *, is_reissued: bool) -> None:
    was_paid = case.last(Pid.INVOICE_ACCEPTED) is not None
    invoicing.cancel(case, case.message(Pid.MSB_INVOICE))
    if was_paid:
        case.expect("answer to the Storno")
    if is_reissued:
        _reissue(case)


def _reissue(case: Case) -> None:
    if case.data.get("is_reissued"):
        raise UserError(phrase("the period of case {case} has been billed again already", case=case.id))
    case.remember(is_reissued=True)
    open_for(case.parent, case.data["first"], case.data["last"])


def _start_storno(case: Case, given: Given) -> None:
    if case.parent.use_case is not INVOICE:
        raise UserError(phrase("case {case} is no invoice", case=case.parent.id))
    stands = case.parent.last(Pid.MSB_INVOICE) and case.parent.outcome != invoicing.CANCELLED
    if given["reissue"] and not stands:
        case.parent.drop("write it")
        _reissue(case.parent)
    else:
        _cancel(case.parent, is_reissued=bool(given["reissue"]))
    case.close(phrase("sent"))


_ZAHLUNGSZIEL = Due("by the Zahlungsziel", lambda case: end_of(case.date, 0))
_CANCEL: dict[str, tuple[Field, ...]] = {"cancel": (), "reissue": ()}
INVOICE = UseCase(
    "invoice",
    "B15",
    "Abrechnung Preisblatt A",
    Market.POWER,
    [
        Timer("write it", _write),
        Ours("invoice", "NB LF", Pid.MSB_INVOICE, AT_ONCE),
        Theirs(
            "payment advice",
            "NB LF",
            (
                Pid.INVOICE_ACCEPTED,
                Pid.INVOICE_REFUSED,  # it is not foreseen here, but a vendor sends it
                Pid.INVOICE_HEAD_OR_SUM_REFUSED,
                Pid.INVOICE_ITEM_REFUSED,
            ),
            Due("4 WT before the Zahlungsziel; after our COMDIS, by it", before(4).of),
            answers(Ref.DOCUMENT),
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
        Ours("the invoice was right", "NB LF", Pid.INVOICE_UPHELD, before(2, "the Zahlungsziel")),
        Task("settle it", "Settle the dispute with the partner", _ZAHLUNGSZIEL, _CANCEL, _judged),
        Ours("Storno", "NB LF", Pid.INVOICE_STORNO, AT_ONCE),
        Theirs(
            "answer to the Storno",
            "NB LF",
            (Pid.INVOICE_ACCEPTED, Pid.INVOICE_REFUSED),
            Due("at once, if it had been paid", ASSUMED.of),
            answers(Ref.DOCUMENT),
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
            [fields.CASE, Field("reissue", parsers.yes_or_no, "yes to issue it again").optional],
            _start_storno,
        ),
    ],
)
USE_CASES = (INVOICE, STORNO)
