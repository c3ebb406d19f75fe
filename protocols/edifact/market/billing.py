"""PRICAT 2.1, INVOIC 2.8e, REMADV 2.9e and COMDIS 1.0g: prices, invoices, and what is said about them."""

from collections.abc import Iterator
from itertools import groupby

from protocols.edifact.market import segments as common
from protocols.edifact.market.document import Document, Item
from protocols.edifact.market.segments import segment

# Keys of `amounts`.
TOTAL, DUE, NET, TAX, PAID, VAT_PERCENT = "77", "9", "125", "161", "12", "VAT"
INVOICE, STORNO = "380", "457"


def _article(number: int, item: Item) -> str:
    """An Artikel-ID has a hyphen, and an Artikelnummer none."""
    return segment("LIN", str(number), "", (item.articles[0], "Z09" if "-" in item.articles[0] else "Z01"))


def _amounts(document: Document, *qualifiers: str) -> Iterator[str]:
    return (segment("MOA", (each, document.amount(each))) for each in qualifiers)


def _tax(percent: str) -> str:
    return segment("TAX", "7", "VAT", "", "", ("", "", "", percent), "S")


def write_pricat(document: Document) -> Iterator[str]:
    """A zoned price has an item for each zone, with its unit as `feature` and its upper bound as `quantity`."""
    yield segment("BGM", "Z77", document.number, "", "", "11" * (not document.items))
    yield from (*common.dates(document.dates, "137 157"), *common.refs(document, "ACW Z13"))
    yield from common.partners(document, "MR MS")
    yield from ["CUX+2:EUR:8", "PGI+9"] * bool(document.items)
    for number, (_, group) in enumerate(groupby(document.items, key=lambda each: each.articles), 1):
        zones = list(group)
        yield _article(number, zones[0])
        for lower, zone in zip(["0", *(each.quantity for each in zones)], zones, strict=False):
            yield segment("PRI", ("CAL", zone.price))
            yield from [segment("RNG", "10", (zone.feature, lower, zone.quantity))] * (len(zones) > 1)


def write_invoic(document: Document) -> Iterator[str]:
    yield segment("BGM", STORNO if document.pid == "31004" else INVOICE, document.number, "9")
    yield from common.dates({"9": document.date("137")} | document.dates, "137 9 155 156 203")
    yield from (segment("IMD", "", document.features[0]), *common.refs(document, "Z13 ACE OI"))
    yield from common.dates(document.dates, "171")
    yield common.address("MS", document.addresses["MS"], document.sender)
    tax_id = document.tax_ids["MS"]
    yield segment("RFF", ("VA" if tax_id[:2].isalpha() else "FC", tax_id))
    yield common.address("MR", document.addresses["MR"], document.recipient)
    yield from (*common.addresses(document, "DP"), segment("LOC", "172", document.location))
    yield from ("CUX+2:EUR:4", "PYT+3", *common.dates(document.dates, "265"))
    for number, item in enumerate(document.items, 1):
        yield from (_article(number, item), segment("QTY", ("47", item.quantity, "H87")))
        yield from [segment("QTY", ("136", item.days, "DAY"))] * bool(item.days)
        yield from (*common.dates(item.dates, "155 156 203"), segment("MOA", ("203", item.amount)))
        yield from (
            segment("PRI", ("CAL", item.price, "", "", "", "DAY" * bool(item.days))),
            _tax(item.vat_percent),
        )
    yield from ("UNS+S", *_amounts(document, TOTAL, DUE), _tax(document.amount(VAT_PERCENT)))
    yield from _amounts(document, NET, TAX)


def write_remadv(document: Document) -> Iterator[str]:
    yield from common.opening(document, "481" if document.pid == "33001" else "239")
    yield from (*common.refs(document, "Z13"), *common.partners(document), "CUX+2:EUR:11")
    yield from (segment("DOC", document.status, document.ref("DOC")), *_amounts(document, DUE, PAID))
    yield from (common.dtm("137", document.date("171")), *common.refs(document, "ACW"))
    yield from ["DLI+1+1"] * (document.pid == "33004")
    for code in document.codes:
        yield from (segment("AJT", code, document.code_list), *common.text("ABO", document.remark))
    yield from ("UNS+S", *_amounts(document, PAID))


def write_comdis(document: Document) -> Iterator[str]:
    yield from (segment("BGM", "456", document.number), *common.refs(document, "Z13"))
    yield from (*common.dates(document.dates, "137"), "CUX+2:EUR:4")
    yield from (*common.partners(document, "MS"), *common.contact(document), *common.partners(document, "MR"))
    yield from (segment("DOC", INVOICE, document.ref("DOC")), *_amounts(document, DUE))
    yield from (segment("AJT", document.code, document.code_list), *common.text("ACB", document.remark[:512]))
