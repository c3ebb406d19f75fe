"""PRICAT 2.1, INVOIC 2.8e, REMADV 2.9e and COMDIS 1.0g: prices, invoices, and what is said about them."""

from collections.abc import Iterator
from itertools import groupby

from protocols.edifact.codes import (
    Amount,
    CurrencyKind,
    Date,
    DocumentKind,
    DocumentStatus,
    LineAction,
    Location,
    MessageFunction,
    NumberKind,
    Party,
    PaymentTerms,
    Pid,
    PriceGroup,
    PriceKind,
    Purpose,
    QuantityKind,
    RangeKind,
    Ref,
    Section,
    TaxCategory,
    TaxFunction,
    TaxKind,
    Text,
    Unit,
)
from protocols.edifact.market import segments as common
from protocols.edifact.market.document import Document, Item
from protocols.edifact.market.segments import segment

TOTAL, DUE, NET, TAX, PAID, VAT_PERCENT = (
    Amount.TOTAL,
    Amount.DUE,
    Amount.NET,
    Amount.TAX,
    Amount.PAID,
    Amount.VAT_PERCENT,
)
INVOICE, STORNO = DocumentKind.INVOICE, DocumentKind.INVOICE_STORNO

_SERVICE_DATES = (Date.BILLED_FROM, Date.BILLED_UNTIL, Date.EXECUTION)


def _article(number: int, item: Item) -> str:
    """The LIN of a position. An Artikel-ID has a hyphen, and an Artikelnummer has none."""
    article = item.articles[0]
    kind = NumberKind.ARTIKEL_ID if "-" in article else NumberKind.ARTIKELNUMMER
    return segment("LIN", str(number), "", (article, kind))


def _amounts(document: Document, *qualifiers: Amount) -> Iterator[str]:
    return (segment("MOA", (each, document.amount(each))) for each in qualifiers)


def _tax(percent: str) -> str:
    return segment(
        "TAX", TaxFunction.TAX, TaxKind.VAT, "", "", ("", "", "", percent), TaxCategory.STANDARD_RATE
    )


def _prices(zones: list[Item]) -> Iterator[str]:
    """The price of one article or, if it has several zones, each with its bounds."""
    lower_bound = "0"
    for zone in zones:
        yield segment("PRI", (PriceKind.CALCULATION, zone.price))
        if len(zones) > 1:
            yield segment("RNG", RangeKind.YEARLY_QUANTITY, (zone.feature, lower_bound, zone.quantity))
        lower_bound = zone.quantity


def write_pricat(document: Document) -> Iterator[str]:
    """A zoned price has an item for each zone, with its unit as `feature` and its upper bound as `quantity`."""
    status = "" if document.items else DocumentStatus.NOT_AVAILABLE
    yield segment("BGM", Purpose.CONFIGURATION_PREISBLATT, document.number, "", "", status)
    yield from common.dates(document.dates, Date.CREATED, Date.VALID_FROM)
    yield from common.refs(document, Ref.PREVIOUS_MESSAGE, Ref.PID)
    yield from common.partners(document, Party.RECIPIENT, Party.SENDER)
    if document.items:
        yield common.euros(CurrencyKind.OF_PRICE_LIST)
        yield segment("PGI", PriceGroup.NONE)
    for number, (_, group) in enumerate(groupby(document.items, key=lambda each: each.articles), 1):
        zones = list(group)
        yield _article(number, zones[0])
        yield from _prices(zones)


def _invoice_parties(document: Document) -> Iterator[str]:
    yield common.address(Party.SENDER, document.addresses[Party.SENDER], document.sender)
    tax_id = document.tax_ids[Party.SENDER]
    yield segment("RFF", (Ref.VAT_ID if tax_id[:2].isalpha() else Ref.TAX_NUMBER, tax_id))
    yield common.address(Party.RECIPIENT, document.addresses[Party.RECIPIENT], document.recipient)
    yield from common.addresses(document, Party.DELIVERY_ADDRESS)
    yield segment("LOC", Location.MELDEPUNKT, document.location)


def _invoice_position(number: int, item: Item) -> Iterator[str]:
    yield _article(number, item)
    yield segment("QTY", (QuantityKind.INVOICED, item.quantity, Unit.PIECE))
    if item.days:
        yield segment("QTY", (QuantityKind.DURATION, item.days, Unit.DAY))
    yield from common.dates(item.dates, *_SERVICE_DATES)
    yield segment("MOA", (Amount.ITEM, item.amount))
    yield segment("PRI", (PriceKind.CALCULATION, item.price, "", "", "", Unit.DAY if item.days else ""))
    yield _tax(item.vat_percent)


def write_invoic(document: Document) -> Iterator[str]:
    purpose = Purpose.INVOICE_STORNO if document.pid == Pid.INVOICE_STORNO else Purpose.INVOICE
    yield segment("BGM", purpose, document.number, MessageFunction.ORIGINAL)
    dates = {Date.PROCESSED: document.date(Date.CREATED), **document.dates}
    yield from common.dates(dates, Date.CREATED, Date.PROCESSED, *_SERVICE_DATES)
    yield segment("IMD", "", document.features[0])
    yield from common.refs(document, Ref.PID, Ref.RELATED_DOCUMENT, Ref.ORIGINAL_INVOICE)
    yield from common.dates(document.dates, Date.REFERENCE)
    yield from _invoice_parties(document)
    yield common.euros(CurrencyKind.OF_INVOICE)
    yield segment("PYT", PaymentTerms.FIXED_DATE)
    yield from common.dates(document.dates, Date.PAYMENT_DUE)
    for number, item in enumerate(document.items, 1):
        yield from _invoice_position(number, item)
    yield segment("UNS", Section.SUMMARY)
    yield from _amounts(document, Amount.TOTAL, Amount.DUE)
    yield _tax(document.amount(Amount.VAT_PERCENT))
    yield from _amounts(document, Amount.NET, Amount.TAX)


def write_remadv(document: Document) -> Iterator[str]:
    is_accepted = document.pid == Pid.INVOICE_ACCEPTED
    yield from common.opening(document, Purpose.PAYMENT_ADVICE if is_accepted else Purpose.PAYMENT_REFUSAL)
    yield from common.refs(document, Ref.PID)
    yield from common.partners(document, Party.SENDER, Party.RECIPIENT)
    yield common.euros(CurrencyKind.OF_PAYMENT)
    yield segment("DOC", document.status, document.ref(Ref.DOCUMENT))
    yield from _amounts(document, Amount.DUE, Amount.PAID)
    yield common.dtm(Date.CREATED, document.date(Date.REFERENCE))
    yield from common.refs(document, Ref.PREVIOUS_MESSAGE)
    if document.pid == Pid.INVOICE_ITEM_REFUSED:
        yield f"DLI+{LineAction.INCLUDED}+1"
    for code in document.codes:
        yield segment("AJT", code, document.code_list)
        yield from common.text(Text.DISCREPANCY, document.remark)
    yield segment("UNS", Section.SUMMARY)
    yield from _amounts(document, Amount.PAID)


def write_comdis(document: Document) -> Iterator[str]:
    yield segment("BGM", Purpose.DEBIT_ADVICE, document.number)
    yield from common.refs(document, Ref.PID)
    yield from common.dates(document.dates, Date.CREATED)
    yield common.euros(CurrencyKind.OF_INVOICE)
    yield from common.sender_with_contact(document)
    yield from common.partners(document, Party.RECIPIENT)
    yield segment("DOC", DocumentKind.INVOICE, document.ref(Ref.DOCUMENT))
    yield from _amounts(document, Amount.DUE)
    yield segment("AJT", document.code, document.code_list)
    yield from common.text(Text.ADDITIONAL_INFORMATION, document.remark[:512])
