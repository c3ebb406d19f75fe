"""What invoices have in common, in gas and in electricity. Each position, and then the tax, is rounded to cents."""

from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Decimal

import msgspec

from gateway.market.case import Case
from gateway.market.due import end_of
from gateway.registry import locations, partners
from gateway.runtime.errors import UserError
from protocols.edifact.codes import Amount, Date, DocumentKind, Party, Pid, Ref
from protocols.edifact.market.document import Address, Document, Item
from protocols.phrases import phrase

PAID_OUTCOME, CANCELLED = phrase("paid"), phrase("cancelled")


def cents(amount: Decimal) -> Decimal:
    return amount.quantize(Decimal("0.01"), ROUND_HALF_UP) + 0  # adding 0 turns -0.00 into 0.00


def net_of(item: Item) -> Decimal:
    return cents(Decimal(item.price or 0) * Decimal(item.quantity or 1) * Decimal(item.days or 1))


def totals(items: Sequence[Item], percent: str) -> dict[str, str]:
    net = sum(map(net_of, items), Decimal("0.00"))
    tax = cents(net * Decimal(percent) / 100)
    return {
        Amount.NET: str(net),
        Amount.TAX: str(tax),
        Amount.TOTAL: str(net + tax),
        Amount.DUE: str(net + tax),
        Amount.VAT_PERCENT: percent,
    }


def own_address(case: Case) -> Address:
    settings = case.settings
    if not (settings.name and settings.street and settings.postcode and settings.city):
        raise UserError(
            phrase(
                "our address is needed: set name, street, postcode and city under [market] in gateway.toml"
            )
        )
    return Address(
        settings.name, "", settings.street, settings.house_number, settings.postcode, settings.city
    )


def place_of(case: Case, time: int) -> Address:
    place = locations.at(case.connection, case.location, time)
    if not (place and place.postcode and place.city):
        raise UserError(
            phrase("the address of {location} is needed; run `import locations`", location=case.location)
        )
    return Address("", "", place.street, place.house_number, place.postcode, place.city)


def addresses(case: Case, time: int) -> dict[str, Address]:
    payer = partners.find(case.connection, case.partner)
    if not (payer and payer.name and payer.postcode and payer.city):
        raise UserError(
            phrase(
                "the name and address of {partner} are needed; run `import partners`", partner=case.partner
            )
        )
    if not case.settings.tax_id:
        raise UserError(phrase("set market.tax_id in gateway.toml"))
    return {
        Party.SENDER: own_address(case),
        Party.RECIPIENT: Address(
            payer.name, "", payer.street, payer.house_number, payer.postcode, payer.city
        ),
        Party.DELIVERY_ADDRESS: place_of(case, time),
    }


def issue(case: Case, pid: str, kind: str, order: str, items: list[Item], dates: dict[str, int]) -> None:
    """Send an invoice, and make its Zahlungsziel the case's date."""
    parties, percent = addresses(case, min(dates.values())), str(case.settings.vat_percent)
    for item in items:
        item.amount, item.vat_percent = str(net_of(item)), percent
    case.set(date=end_of(case.now, case.settings.payment_werktage - 1) + 1)
    invoice = Document(
        pid=pid,
        location=case.location,
        features=[kind],
        refs={Ref.RELATED_DOCUMENT: order},
        dates=dates | {Date.PAYMENT_DUE: case.date},
        addresses=parties,
        tax_ids={Party.SENDER: case.settings.tax_id},
        items=items,
        amounts=totals(items, percent),
    )
    case.send(invoice)
    case.note(
        phrase(
            "invoice {number}: {net} € and {tax} € tax",
            number=invoice.number,
            net=invoice.amounts[Amount.NET],
            tax=invoice.amounts[Amount.TAX],
        )
    )
    case.expect("payment advice")


def cancel(case: Case, invoice: Document) -> None:
    """Send the Storno, which repeats the invoice's sums with the opposite sign."""
    if case.outcome == CANCELLED:
        raise UserError(phrase("invoice {number} is cancelled already", number=invoice.number))
    amounts = {
        key: each if key == Amount.VAT_PERCENT else str(-Decimal(each) + 0)
        for key, each in invoice.amounts.items()
    }
    dates = {}
    if invoice.pid == Pid.MSB_INVOICE:
        dates = {
            key: each for key, each in invoice.dates.items() if key in (Date.BILLED_FROM, Date.BILLED_UNTIL)
        }
    dates[Date.REFERENCE] = invoice.date(Date.CREATED)
    dates[Date.PAYMENT_DUE] = max(case.date, end_of(case.now, 1) + 1)
    storno = msgspec.structs.replace(
        invoice,
        pid=Pid.INVOICE_STORNO,
        number="",
        refs={Ref.ORIGINAL_INVOICE: invoice.number},
        items=[],
        dates=dates,
        amounts=amounts,
    )
    case.send(storno)
    case.close(CANCELLED)


def objection(advice: Document, invoice: Document) -> str:
    """Say why a REMADV does not settle an invoice. It is empty if it does."""
    if advice.pid != Pid.INVOICE_ACCEPTED:
        said = f"{advice.code_list} {' '.join(advice.codes)} {advice.remark}".strip()
        return phrase("{theirs}", theirs=said) or phrase("refused")
    paid, due = Decimal(advice.amount(Amount.PAID)), invoice.amount(Amount.DUE)
    if paid != Decimal(due):
        return phrase("{paid} € are paid of {due} €", paid=paid, due=due)
    return ""


def is_about_storno(advice: Document) -> bool:
    return advice.status == DocumentKind.INVOICE_STORNO


def storno_answered(case: Case, advice: Document) -> None:
    if cause := objection(advice, case.message(Pid.INVOICE_STORNO)):
        case.notify(phrase("the Storno is not accepted: {cause}", cause=cause))
