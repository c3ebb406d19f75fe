"""Invoices for continued operation, devices and extra readings, issued and received (WiM Gas 2.0, 4.7)."""

from collections import Counter
from datetime import date
from decimal import Decimal

import msgspec
from msgspec.structs import replace

from gateway.market import fields, invoicing
from gateway.market.case import Case, Event, Run
from gateway.market.due import Due, after, day_of, end_of
from gateway.market.finders import answers, follows
from gateway.market.gas.common import tenure
from gateway.market.steps import (
    Finder,
    Given,
    Market,
    Ours,
    RefusedError,
    Start,
    Task,
    Theirs,
    Timer,
    UseCase,
)
from gateway.market.tables import events
from gateway.runtime.errors import UserError
from protocols import gasday
from protocols.edifact.market.billing import DUE, INVOICE, NET, PAID, STORNO, TAX, TOTAL
from protocols.edifact.market.document import Document, Item


def open_for(service: Case, order: str, dates: dict[str, int], items: list[Item]) -> None:
    case = service.open(ISSUED, date=max(dates.values()))
    case.remember(order=order, dates=dates, positions=items)
    case.remind("write it", case.now)


def propose(service: Case, order: str, dates: dict[str, int]) -> None:
    """No price has been agreed in a message, so a person has to name it."""
    case = service.open(ISSUED, date=max(dates.values()))
    case.remember(order=order, dates=dates)
    case.expect("price it")


def _start(case: Case, given: Given) -> None:
    """For an extra reading, or in place of an invoice that has been cancelled."""
    if case.parent.use_case is ISSUED:
        _start_again(case, given)
        return
    if case.parent.use_case.name != "value-request" or case.parent.outcome != "answered from the ledger":
        raise UserError(f"case {case.parent.id} is no value-request that has been answered")
    if any(
        each.last("31003") and each.outcome != invoicing.CANCELLED
        for each in case.parent.children(ISSUED.name)
    ):
        raise UserError("that reading has been billed already")
    case.remember(order=case.parent.message("17004").number, dates={"203": case.parent.date})
    _priced(case, given)


def _start_again(case: Case, given: Given) -> None:
    old = case.parent
    case.set(parent_id=old.parent_id)
    for each in old.parent.children(ISSUED.name):
        if each.data.get("dates") == old.data["dates"] and (
            each.state != "closed" if not each.last("31003") else each.outcome != invoicing.CANCELLED
        ):
            raise UserError(f"that is billed in case {each.id}")
    case.remember(order=old.data["order"], dates=old.data["dates"])
    _priced(case, given)


def _priced(case: Case, given: Given) -> None:
    dates, found = case.data["dates"], tenure.ending(case)
    if given.get("choice") == "bill" and found:  # the successor may have reported an earlier day since
        dates = dates | {"156": min(dates["156"], gasday.start_of(gasday.containing(found[0].valid_from)))}
        if dates["156"] <= dates["155"]:
            raise UserError("our time there ended before the first of these days; answer `free`")
    if given.get("choice") == "free":
        case.close("not billed")
    else:
        case.remember(dates=dates, positions=[Item(articles=[given["article"]], price=given["price"])])
        _write(case)


def _write(case: Case) -> None:
    dates, items = case.data["dates"], msgspec.convert(case.data["positions"], list[Item])
    for each in items:
        each.quantity, each.dates = "1", dates
        each.days = str((day_of(dates["156"]) - day_of(dates["155"])).days) if "155" in dates else ""
    invoicing.issue(case, "31003", "WIM", case.data["order"], items, dates)


def _on_advice(case: Case, advice: Document) -> None:
    if case.outcome == invoicing.CANCELLED:
        case.notify("a payment advice has come for the cancelled invoice")
    elif cause := invoicing.objection(advice, case.message("31003")):
        case.set(outcome="disputed")
        case.expect("settle it", cause)
    else:
        case.close(invoicing.PAID_OUTCOME)


def _cancel(case: Case, given: Given) -> None:
    """A corrected invoice goes in the same file."""
    invoicing.cancel(case, case.message("31003"))
    case.expect("answer to the Storno")
    if given.get("price"):
        new = case.parent.open(ISSUED)
        items = [each | {"price": given["price"]} for each in case.data["positions"]]
        new.remember(order=case.data["order"], dates=case.data["dates"], positions=items)
        _write(new)


def _start_storno(case: Case, given: Given) -> None:
    if case.parent.use_case is not ISSUED:
        raise UserError(f"case {case.parent.id} is no {ISSUED.name}")
    _cancel(case.parent, given)
    case.close("sent")


def _earlier(case: Case, invoice: Document) -> list[Document]:
    """The partner's other invoices for the same order, or with the same number, that still stand."""
    others = {
        *case.parent.children(RECEIVED.name),
        *case.run.cited(case.partner, invoice.number, events.c.pid == "31003"),
    }
    found = ((each, each.message("31003")) for each in others if each is not case)
    return [
        it
        for each, it in found
        if it.number == invoice.number or each.outcome in ("", invoicing.PAID_OUTCOME)
    ]


def _days(invoice: Document, item: Item) -> tuple[date, date]:
    """From the first day of a position up to the day after its last."""
    found = invoice.dates | item.dates
    first = day_of(found.get("155") or found.get("203") or invoice.date("137"))
    return first, day_of(found["156"]) if "156" in found else first


def _is_billed(invoice: Document, earlier: Document, *, is_rent: bool) -> bool:
    """A device is sold once, and each day of its rent is owed once."""
    return any(
        one.articles == other.articles
        and (
            not is_rent
            or max(_days(invoice, one)[0], _days(earlier, other)[0])
            < min(_days(invoice, one)[1], _days(earlier, other)[1])
        )
        for one in invoice.items
        for other in earlier.items
    )


def _fault(case: Case, invoice: Document) -> tuple[str, str] | None:
    """The first reason of list G_0084 that applies."""
    bought = msgspec.convert(case.parent.data.get("bought", []), list[Item]) * (
        case.parent.last("19001") is not None
    )
    period = {key: each for key, each in invoice.dates.items() if key in ("155", "156", "203")}
    earlier, percent = _earlier(case, invoice), next((each.vat_percent for each in invoice.items), "") or "0"
    offer = case.parent.last("15001")
    is_rent = bool(offer and "Z08" in offer.features)
    spans = [_days(invoice, each) for each in invoice.items]
    # The offer's price is for a day of rent, in whatever unit the invoice states the time.
    owed = [
        replace(each, days=str((last - first).days) * is_rent)
        for each, (first, last) in zip(invoice.items, spans, strict=True)
    ]
    right = invoicing.totals(owed, percent)
    checks = (
        ("Z43", "it is dated in the future", invoice.date("137") > case.run.since + 300),
        (
            "53",
            "it has come before",
            any(e.items == invoice.items and period.items() <= e.dates.items() for e in earlier),
        ),
        ("Z08", "its number has been used before", any(each.number == invoice.number for each in earlier)),
        ("14", "it is for another location", invoice.location != case.location),
        (
            "Z01",
            "it begins before the takeover",
            any(
                first < day_of(case.parent.date)
                for first in (*map(day_of, period.values()), *(e[0] for e in spans))
            ),
        ),
        ("9", "a rent has no days", is_rent and any(first >= last for first, last in spans)),
        (
            "Z06",
            "we have not ordered an article",
            not invoice.items
            or Counter(a for e in invoice.items for a in e.articles)
            - Counter(a for e in bought for a in e.articles),
        ),
        (
            "5",
            "a price is not that of the offer",
            any(
                all((e.articles, Decimal(e.price or 0)) != (b.articles, Decimal(b.price)) for b in bought)
                for e in invoice.items
            ),
        ),
        (
            "5",
            "a position is not the price of one device, for its days if it is rented",
            any(Decimal(e.amount or 0) != invoicing.net_of(e) or Decimal(e.quantity or 1) != 1 for e in owed),
        ),
        (
            "5",
            "its sums are wrong",
            any(Decimal(invoice.amount(key)) != Decimal(right[key]) for key in (NET, TAX, TOTAL, DUE)),
        ),
        ("53", "it has been billed before", any(_is_billed(invoice, e, is_rent=is_rent) for e in earlier)),
    )
    return next(((code, why) for code, why, applies in checks if applies), None)


def _advise(case: Case, about: Document, code: str = "", remark: str = "") -> None:
    due, is_storno = about.amount(DUE), about.pid == "31004"
    advice = Document(
        pid="33002" if code else "33001", status=STORNO if is_storno else INVOICE, refs={"DOC": about.number}
    )
    advice.dates, advice.amounts = {"171": about.date("137")}, {DUE: due, PAID: "0" if code else due}
    advice.codes, advice.code_list, advice.remark = (
        [code] * bool(code),
        "G_0086" if is_storno else "G_0084",
        remark,
    )
    case.send(advice)


def _on_invoice(case: Case, invoice: Document) -> None:
    case.set(date=invoice.date("265"))
    if fault := _fault(case, invoice):
        case.note(f"E_2015: {fault[1]}; so {fault[0]}", Event.DECIDED)
        _judged(case, {"choice": "refuse", "code": fault[0]})
    else:
        case.note("E_2015: it agrees with the offer and the order", Event.DECIDED)
        is_ours = case.parent.outcome in (
            "confirmed",
            "taken over",
        ) and not case.parent.parent.outcome.startswith(("failed", "aborted", invoicing.CANCELLED))
        warning = "" if is_ours else ", although the takeover has not come about"
        case.expect("pay it", f"{invoice.amount(DUE)} € for invoice {invoice.number}{warning}")


def _judged(case: Case, given: Given) -> None:
    _advise(case, case.message("31003"), code := given.get("code", ""), given.get("remark") or "")
    case.close(f"refused with {code}" if code else invoicing.PAID_OUTCOME)


def _cancelled_invoice(run: Run, storno: Document, _: UseCase) -> Case:
    """The first with that number, since any later one was refused as a duplicate."""
    if found := list(
        run.cited(storno.sender, storno.ref("OI"), events.c.pid == "31003", events.c.kind == Event.RECEIVED)
    ):
        return found[-1]
    raise RefusedError("Z33", storno.ref("OI"))


def _on_storno(case: Case, storno: Document) -> None:
    if case.outcome == invoicing.CANCELLED:
        _advise(case, storno, "28", "Die Rechnung ist bereits storniert.")
    elif Decimal(storno.amount(DUE)) != -Decimal(case.message("31003").amount(DUE)):
        _advise(case, storno, "28", "Der Betrag ist nicht der der Ursprungsrechnung.")
    else:
        _advise(case, storno)
        if case.outcome == invoicing.PAID_OUTCOME:
            case.notify("an invoice that we have paid is cancelled")
        case.close(invoicing.CANCELLED)


_ZAHLUNGSZIEL = Due("by the Zahlungsziel", lambda case: max(end_of(case.date, 0), end_of(case.now, 1)))
_G_0084 = fields.code_of("5", "9", "14", "53", "Z01", "Z02", "Z06", "Z08", "Z40", "Z43")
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
        Ours("invoice", "NB MSB", "31003", after(20, "the service")),
        Theirs(
            "payment advice",
            "NB MSB",
            "33001 33002",
            _ZAHLUNGSZIEL,
            answers("DOC"),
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
        Ours("Storno", "NB MSB", "31004", _ZAHLUNGSZIEL),
        Theirs(
            "answer to the Storno",
            "NB MSB",
            "33001 33002",
            _ZAHLUNGSZIEL,
            answers("DOC"),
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
        Theirs("invoice", "MSB", "31003", after(20, "the takeover"), follows("ACE", "takeover"), _on_invoice),
        Task(
            "pay it",
            "The invoice is right. Is it being paid?",
            _ZAHLUNGSZIEL,
            {"pay": (), "refuse": (_G_0084, fields.REMARK.optional)},
            _judged,
        ),
        Theirs(
            "Storno",
            "MSB",
            "31004",
            _ZAHLUNGSZIEL,
            Finder("`RFF+OI`", _cancelled_invoice),
            _on_storno,
            is_unasked=True,
        ),
        Ours("payment advice", "MSB", "33001 33002", _ZAHLUNGSZIEL),
    ],
)
USE_CASES = (ISSUED, OWN_STORNO, RECEIVED)
