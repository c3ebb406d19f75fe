"""What invoices have in common, in gas and in electricity. Each position, and then the tax, is rounded to cents."""

from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Decimal

import msgspec

from gateway.market.case import Case
from gateway.market.due import end_of
from gateway.registry import locations, partners
from gateway.runtime.errors import UserError
from protocols.edifact.market.billing import DUE, NET, PAID, TAX, TOTAL, VAT_PERCENT
from protocols.edifact.market.document import Address, Document, Item

PAID_OUTCOME, CANCELLED = "paid", "cancelled"


def cents(amount: Decimal) -> Decimal:
    return amount.quantize(Decimal("0.01"), ROUND_HALF_UP) + 0


def net_of(item: Item) -> Decimal:
    return cents(Decimal(item.price or 0) * Decimal(item.quantity or 1) * Decimal(item.days or 1))


def totals(items: Sequence[Item], percent: str) -> dict[str, str]:
    net = sum(map(net_of, items), Decimal("0.00"))
    tax = cents(net * Decimal(percent) / 100)
    return {NET: str(net), TAX: str(tax), TOTAL: str(net + tax), DUE: str(net + tax), VAT_PERCENT: percent}


def own_address(case: Case) -> Address:
    it = case.settings
    if not (it.name and it.street and it.postcode and it.city):
        raise UserError(
            "our address is needed: set name, street, postcode and city under [market] in gateway.toml"
        )
    return Address(it.name, "", it.street, it.house_number, it.postcode, it.city)


def place_of(case: Case, time: int) -> Address:
    it = locations.at(case.connection, case.location, time)
    if not (it and it.postcode and it.city):
        raise UserError(f"the address of {case.location} is needed; run `import locations`")
    return Address("", "", it.street, it.house_number, it.postcode, it.city)


def issue(case: Case, pid: str, kind: str, order: str, items: list[Item], dates: dict[str, int]) -> None:
    """Send an invoice, and make its Zahlungsziel the case's date."""
    payer, percent = partners.find(case.connection, case.partner), str(case.settings.vat_percent)
    if not (payer and payer.name and payer.postcode and payer.city):
        raise UserError(f"the name and address of {case.partner} are needed; run `import partners`")
    if not case.settings.tax_id:
        raise UserError("set market.tax_id in gateway.toml")
    for item in items:
        item.amount, item.vat_percent = str(net_of(item)), percent
    case.set(date=end_of(case.now, case.settings.payment_werktage - 1) + 1)
    theirs = Address(payer.name, "", payer.street, payer.house_number, payer.postcode, payer.city)
    invoice = Document(
        pid=pid,
        location=case.location,
        features=[kind],
        refs={"ACE": order},
        dates=dates | {"265": case.date},
        addresses={"MS": own_address(case), "MR": theirs, "DP": place_of(case, min(dates.values()))},
        tax_ids={"MS": case.settings.tax_id},
        items=items,
        amounts=totals(items, percent),
    )
    case.send(invoice)
    case.note(f"invoice {invoice.number}: {invoice.amounts[NET]} € and {invoice.amounts[TAX]} € tax")
    case.expect("payment advice")


def cancel(case: Case, invoice: Document) -> None:
    """Send the Storno, which repeats the invoice's sums with the opposite sign."""
    if case.outcome == CANCELLED:
        raise UserError(f"invoice {invoice.number} is cancelled already")
    amounts = {
        key: each if key == VAT_PERCENT else str(-Decimal(each) + 0) for key, each in invoice.amounts.items()
    }
    dates = {
        key: each for key, each in invoice.dates.items() if key in ("155", "156") and invoice.pid == "31009"
    }
    dates |= {"171": invoice.date("137"), "265": max(case.date, end_of(case.now, 1) + 1)}
    changes = {"pid": "31004", "number": "", "refs": {"OI": invoice.number}, "items": []}
    case.send(msgspec.structs.replace(invoice, **changes, dates=dates, amounts=amounts))
    case.close(CANCELLED)


def objection(advice: Document, invoice: Document) -> str:
    """Why a REMADV does not settle an invoice, if it does not."""
    if advice.pid != "33001":
        return f"{advice.code_list} {' '.join(advice.codes)} {advice.remark}".strip() or "refused"
    paid = Decimal(advice.amount(PAID))
    return f"{paid} € are paid of {invoice.amount(DUE)} €" * (paid != Decimal(invoice.amount(DUE)))


def is_about_storno(advice: Document) -> bool:
    return advice.status == "457"


def storno_answered(case: Case, advice: Document) -> None:
    if cause := objection(advice, case.message("31004")):
        case.notify(f"the Storno is not accepted: {cause}")
