"""Invoices for continued operation, devices and extra readings, issued and received (WiM Gas 2.0, 4.7)."""

from decimal import Decimal

import msgspec

from gateway.market import fields, invoicing
from gateway.market.case import Case, Event, Run, State
from gateway.market.due import Due, after, day_of, end_of
from gateway.market.finders import answers, follows
from gateway.market.gas import invoice_check
from gateway.market.gas.common import tenure
from gateway.market.steps import (
    Finder,
    Given,
    Market,
    Ours,
    Start,
    Task,
    Theirs,
    Timer,
    UseCase,
)
from gateway.market.tables import events
from gateway.runtime.errors import UserError
from protocols import gasday
from protocols.edifact.codes import (
    Amount,
    CodeList,
    Date,
    DocumentKind,
    Feature,
    InvoiceAnswerCode,
    Pid,
    Ref,
)
from protocols.edifact.market.document import Document, Item
from protocols.phrases import phrase


def open_for(service: Case, order: str, dates: dict[str, int], items: list[Item]) -> None:
    """Open the case of an invoice whose prices have been agreed, which is then written by itself."""
    case = service.open(ISSUED, date=max(dates.values()))
    case.remember(order=order, dates=dates, positions=items)
    case.remind("write it", case.now)


def propose(service: Case, order: str, dates: dict[str, int]) -> None:
    """Open the case of an invoice for which a person has to name the price, since no message has."""
    case = service.open(ISSUED, date=max(dates.values()))
    case.remember(order=order, dates=dates)
    case.expect("price it")


def _start(case: Case, given: Given) -> None:
    """Issue an invoice for an extra reading, or in place of one that has been cancelled."""
    if case.parent.use_case is ISSUED:
        _start_again(case, given)
        return
    if case.parent.use_case.name != "value-request" or case.parent.outcome != "answered from the ledger":
        raise UserError(phrase("case {case} is no value-request that has been answered", case=case.parent.id))
    if any(
        each.last(Pid.WIM_INVOICE) and each.outcome != invoicing.CANCELLED
        for each in case.parent.children(ISSUED.name)
    ):
        raise UserError(phrase("that reading has been billed already"))
    case.remember(
        order=case.parent.message(Pid.VALUES_REQUEST).number, dates={Date.EXECUTION: case.parent.date}
    )
    _priced(case, given)


def _stands(case: Case) -> bool:
    """Whether the case's invoice has been sent and not cancelled, or is yet to be sent."""
    if case.last(Pid.WIM_INVOICE):
        return case.outcome != invoicing.CANCELLED
    return case.state != State.CLOSED


def _start_again(case: Case, given: Given) -> None:
    old = case.parent
    case.set(parent_id=old.parent_id)
    for each in old.parent.children(ISSUED.name):
        if each.data.get("dates") == old.data["dates"] and _stands(each):
            raise UserError(phrase("that is billed in case {case}", case=each.id))
    case.remember(order=old.data["order"], dates=old.data["dates"])
    _priced(case, given)


def _priced(case: Case, given: Given) -> None:
    dates, found = case.data["dates"], tenure.ending(case)
    if given.get("choice") == "bill" and found:  # the successor may have reported an earlier day since
        dates = dates | {
            Date.BILLED_UNTIL: min(dates[Date.BILLED_UNTIL], gasday.start_of(gasday.containing(found.at)))
        }
        if dates[Date.BILLED_UNTIL] <= dates[Date.BILLED_FROM]:
            raise UserError(phrase("our time there ended before the first of these days; answer `free`"))
    if given.get("choice") == "free":
        case.close(phrase("not billed"))
    else:
        case.remember(dates=dates, positions=[Item(articles=[given["article"]], price=given["price"])])
        _write(case)


def _write(case: Case) -> None:
    dates, items = case.data["dates"], msgspec.convert(case.data["positions"], list[Item])
    for each in items:
        each.quantity, each.dates = "1", dates
        each.days = (
            str((day_of(dates[Date.BILLED_UNTIL]) - day_of(dates[Date.BILLED_FROM])).days)
            if Date.BILLED_FROM in dates
            else ""
        )
    invoicing.issue(case, Pid.WIM_INVOICE, Feature.WIM_INVOICE, case.data["order"], items, dates)


def _on_advice(case: Case, advice: Document) -> None:
    if case.outcome == invoicing.CANCELLED:
        case.notify(phrase("a payment advice has come for the cancelled invoice"))
    elif cause := invoicing.objection(advice, case.message(Pid.WIM_INVOICE)):
        case.set(outcome=phrase("disputed"))
        case.expect("settle it", cause)
    else:
        case.close(invoicing.PAID_OUTCOME)


def _cancel(case: Case, given: Given) -> None:
    """Send the Storno and, if a price is given, a corrected invoice in the same file."""
    invoicing.cancel(case, case.message(Pid.WIM_INVOICE))
    case.expect("answer to the Storno")
    if given.get("price"):
        new = case.parent.open(ISSUED)
        items = [each | {"price": given["price"]} for each in case.data["positions"]]
        new.remember(order=case.data["order"], dates=case.data["dates"], positions=items)
        _write(new)


def _start_storno(case: Case, given: Given) -> None:
    if case.parent.use_case is not ISSUED:
        raise UserError(phrase("case {case} is no service-invoice", case=case.parent.id))
    _cancel(case.parent, given)
    case.close(phrase("sent"))


def _earlier(case: Case, invoice: Document) -> list[Document]:
    """The partner's other invoices for the same order, or with the same number, that still stand."""
    others = {
        *case.parent.children(RECEIVED.name),
        *case.run.cited(case.partner, invoice.number, events.c.pid == Pid.WIM_INVOICE),
    }
    found = ((each, each.message(Pid.WIM_INVOICE)) for each in others if each is not case)
    return [
        earlier
        for each, earlier in found
        if earlier.number == invoice.number or each.outcome in ("", invoicing.PAID_OUTCOME)
    ]


def _advise(case: Case, about: Document, code: str = "", remark: str = "") -> None:
    """Send the REMADV that accepts an invoice or a Storno or, with a code, refuses it."""
    due, is_storno = about.amount(Amount.DUE), about.pid == Pid.INVOICE_STORNO
    case.send(
        Document(
            pid=Pid.INVOICE_REFUSED if code else Pid.INVOICE_ACCEPTED,
            status=DocumentKind.INVOICE_STORNO if is_storno else DocumentKind.INVOICE,
            refs={Ref.DOCUMENT: about.number},
            dates={Date.REFERENCE: about.date(Date.CREATED)},
            amounts={Amount.DUE: due, Amount.PAID: "0" if code else due},
            codes=[code] if code else [],
            code_list=CodeList.INVOICE_STORNO_REFUSED if is_storno else CodeList.INVOICE_REFUSED,
            remark=remark,
        )
    )


def _has_come_about(takeover: Case) -> bool:
    if takeover.outcome not in ("confirmed", "taken over"):
        return False
    return not takeover.parent.outcome.startswith(("failed", "aborted", invoicing.CANCELLED))


def _on_invoice(case: Case, invoice: Document) -> None:
    case.set(date=invoice.date(Date.PAYMENT_DUE))
    if objection := invoice_check.objection(case, invoice, _earlier(case, invoice)):
        case.note(phrase("E_2015: {why}; so {code}", why=objection.why, code=objection.code), Event.DECIDED)
        _judged(case, {"choice": "refuse", "code": objection.code})
    else:
        case.note(phrase("E_2015: it agrees with the offer and the order"), Event.DECIDED)
        warning = "" if _has_come_about(case.parent) else phrase(", although the takeover has not come about")
        case.expect(
            "pay it",
            phrase(
                "{amount} € for invoice {number}{warning}",
                amount=invoice.amount(Amount.DUE),
                number=invoice.number,
                warning=warning,
            ),
        )


def _judged(case: Case, given: Given) -> None:
    code = given.get("code", "")
    _advise(case, case.message(Pid.WIM_INVOICE), code, given.get("remark") or "")
    case.close(phrase("refused with {code}", code=code) if code else invoicing.PAID_OUTCOME)


def _cancelled_invoice(run: Run, storno: Document, use_case: UseCase) -> Case:
    """The case of the first invoice with the cited number, since any later one was refused as a duplicate."""
    number = storno.ref(Ref.ORIGINAL_INVOICE)
    is_invoice, is_theirs = events.c.pid == Pid.WIM_INVOICE, events.c.kind == Event.RECEIVED
    if found := list(run.cited(storno.sender, number, is_invoice, is_theirs)):
        return found[-1]
    return run.open(use_case, storno.sender, storno.location)  # Z33 is not for invoices (APERAK AHB 1.1, 4.3)


def _on_storno(case: Case, storno: Document) -> None:
    if case.last(Pid.WIM_INVOICE) is None:
        _advise(case, storno, InvoiceAnswerCode.OTHER, "Die Ursprungsrechnung ist nicht bekannt.")
        case.close(phrase("refused"))
    elif case.outcome == invoicing.CANCELLED:
        _advise(case, storno, InvoiceAnswerCode.OTHER, "Die Rechnung ist bereits storniert.")
    elif Decimal(storno.amount(Amount.DUE)) != -Decimal(case.message(Pid.WIM_INVOICE).amount(Amount.DUE)):
        _advise(case, storno, InvoiceAnswerCode.OTHER, "Der Betrag ist nicht der der Ursprungsrechnung.")
    else:
        _advise(case, storno)
        if case.outcome == invoicing.PAID_OUTCOME:
            case.notify(phrase("an invoice that we have paid is cancelled"))
        case.close(invoicing.CANCELLED)


_ZAHLUNGSZIEL = Due("by the Zahlungsziel", lambda case: max(end_of(case.date, 0), end_of(case.now, 1)))
_REFUSAL_CODE = fields.code_of(
    InvoiceAnswerCode.WRONG_PRICE_OR_CALCULATION,
    InvoiceAnswerCode.WRONG_PERIOD,
    InvoiceAnswerCode.UNKNOWN_LOCATION,
    InvoiceAnswerCode.BILLED_TWICE,
    InvoiceAnswerCode.WRONG_START,
    InvoiceAnswerCode.WRONG_END,
    InvoiceAnswerCode.ARTICLE_NOT_AGREED,
    InvoiceAnswerCode.NUMBER_USED_BEFORE,
    InvoiceAnswerCode.WRONG_REVERSE_CHARGE,
    InvoiceAnswerCode.INVALID_DATE,
)
_NEW_PRICE = fields.PRICE._replace(help="to issue it again at this net price")
ISSUED = UseCase(
    "service-invoice",
    "A12",
    "Rechnung für Dienstleistungen",
    Market.GAS,
    [
        Start("start", [fields.CASE, fields.ARTICLE, fields.PRICE], _start),
        Task(
            "price it",
            "What does a day of continued operation cost?",
            after(20, "the service"),
            {"bill": (fields.ARTICLE, fields.PRICE), "free": ()},
            _priced,
        ),
        Timer("write it", _write),
        Ours("invoice", "NB MSB", Pid.WIM_INVOICE, after(20, "the service")),
        Theirs(
            "payment advice",
            "NB MSB",
            (Pid.INVOICE_ACCEPTED, Pid.INVOICE_REFUSED),
            _ZAHLUNGSZIEL,
            answers(Ref.DOCUMENT),
            _on_advice,
            when=lambda it: not invoicing.is_about_storno(it),
            is_unasked=True,
        ),
        Task(
            "settle it",
            "Settle the dispute with the partner",
            _ZAHLUNGSZIEL,
            {"cancel": (_NEW_PRICE.optional,)},
            _cancel,
        ),
        Ours("Storno", "NB MSB", Pid.INVOICE_STORNO, _ZAHLUNGSZIEL),
        Theirs(
            "answer to the Storno",
            "NB MSB",
            (Pid.INVOICE_ACCEPTED, Pid.INVOICE_REFUSED),
            _ZAHLUNGSZIEL,
            answers(Ref.DOCUMENT),
            invoicing.storno_answered,
            when=invoicing.is_about_storno,
        ),
    ],
)
OWN_STORNO = UseCase(
    "service-invoice-storno",
    "A12",
    "Storno einer Rechnung für Dienstleistungen",
    Market.GAS,
    [
        Start("start", [fields.CASE, _NEW_PRICE.optional], _start_storno),
    ],
)
RECEIVED = UseCase(
    "service-invoice-received",
    "A12",
    "Rechnung des MSBA",
    Market.GAS,
    [
        Theirs(
            "invoice",
            "MSB",
            Pid.WIM_INVOICE,
            after(20, "the takeover"),
            follows(Ref.RELATED_DOCUMENT, "takeover"),
            _on_invoice,
        ),
        Task(
            "pay it",
            "The invoice is right. Is it being paid?",
            _ZAHLUNGSZIEL,
            {"pay": (), "refuse": (_REFUSAL_CODE, fields.REMARK.optional)},
            _judged,
        ),
        Theirs(
            "Storno",
            "MSB",
            Pid.INVOICE_STORNO,
            _ZAHLUNGSZIEL,
            Finder(f"`RFF+{Ref.ORIGINAL_INVOICE}`", _cancelled_invoice),
            _on_storno,
            is_unasked=True,
        ),
        Ours("payment advice", "MSB", (Pid.INVOICE_ACCEPTED, Pid.INVOICE_REFUSED), _ZAHLUNGSZIEL),
    ],
)
USE_CASES = (ISSUED, OWN_STORNO, RECEIVED)
