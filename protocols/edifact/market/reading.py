"""Reads the segments that mean the same in every type of message. What is not needed is ignored."""

import re
from collections.abc import Sequence
from datetime import date

from protocols import times
from protocols.edifact import interchange
from protocols.edifact.codes import (
    Amount,
    CharacteristicClass,
    Complaint,
    Date,
    DateFormat,
    Location,
    NameFormat,
    Party,
    ProductFunction,
    QuantityKind,
    Ref,
    StatusCategory,
)
from protocols.edifact.handbook.judging import MAX_HEAD
from protocols.edifact.interchange import Message
from protocols.edifact.market import utilmd, utilts
from protocols.edifact.market.document import Address, Assigned, Device, Document, Item
from protocols.edifact.syntax import Segment
from protocols.errors import TooLargeError, quoted
from protocols.phrases import phrase

MAX_SEGMENTS = 120_000  # of one business case: a year of quarter hours fits
MAX_ITEMS = 1000

_DEFINITIONS = (
    CharacteristicClass.ZAEHLZEIT,
    CharacteristicClass.SCHALTZEIT,
    CharacteristicClass.LEISTUNGSKURVE,
)
_ASSIGNED = (Party.LF, Party.UENB, Party.MSB)  # in an ORDERS, where the MSB is that of a Kundenanlage
_COMPLAINTS = frozenset(Complaint)


def documents(message: Message, segments: Sequence[Segment]) -> list[Document]:
    """Those of a business case. It is one, but for a REMADV or COMDIS, which has one for each invoice that it names."""
    if len(segments) > MAX_SEGMENTS:
        raise TooLargeError(phrase("a business case may have {limit:,} segments", limit=MAX_SEGMENTS))
    groups: list[list[Segment]] = [[]]
    for each in segments:
        if each.tag == "DOC" and message.type in ("REMADV", "COMDIS"):
            groups.append([])
        groups[-1].append(each)
    head, *invoices = groups
    return [_read(message, [*head[:MAX_HEAD], *each]) for each in invoices] or [_read(message, head)]


def _read(message: Message, segments: Sequence[Segment]) -> Document:
    document = Document(pid="", sender=message.header.sender, recipient=message.header.recipient)
    reader = _Reader(document, message.type)
    for each in segments:
        if handle := getattr(reader, f"on_{each.tag.lower()}", None):
            handle(each)
    if message.type == "UTILMD":
        utilmd.read(document, segments)
    elif message.type == "UTILTS":
        utilts.read(document, segments)
    return document


def number(segment: Segment, element: int = 0, component: int = 1) -> str:
    text = segment.get(element, component).replace(",", ".")
    if not re.fullmatch(r"-?[0-9]{1,12}(\.[0-9]{1,8})?", text):
        raise segment.fault(phrase("{value} is not a number", value=quoted(text)))
    return text


def _instant(segment: Segment) -> int | None:
    if segment.get(0, 2) != DateFormat.DAY:
        return interchange.instant(segment)
    try:
        day = date.fromisoformat(segment.get(0, 1))
        return times.from_german(day.replace(year=min(max(day.year, 1971), 2999)), times.MIDNIGHT)
    except ValueError:
        raise segment.fault(phrase("{value} is not a date", value=quoted(segment.get(0, 1)))) from None


def _address(nad: Segment) -> Address:
    """Read a name and an address, also where the first name or the house number has no component of its own."""
    name, first_name = nad.get(3), ""
    if nad.get(3, 5) == NameFormat.PERSON:
        first_name = nad.get(3, 1)
        if not first_name:
            name, _, first_name = name.partition(", ")
    street, house = (nad.get(4) + nad.get(4, 1))[:70], nad.get(4, 2)
    if not house and (both := re.fullmatch(r"(.*?\D) ([0-9].{0,9})", street)):
        street, house = both.groups()
    return Address(
        name[:70], first_name[:70], street, house[:70], postcode=nad.get(7)[:70], city=nad.get(5)[:70]
    )


class _Reader:
    """Fills a document. `on_dtm` takes each DTM, and so on; after a LIN, most segments describe that position."""

    def __init__(self, document: Document, kind: str) -> None:
        self._document = document
        self._kind = kind
        self._item: Item | None = None
        self._party = ""
        self._assigned: Assigned | None = None
        self._characteristic = ""

    def on_bgm(self, segment: Segment) -> None:
        self._document.purpose, self._document.number = segment.get(0), segment.get(1)[:70]

    def on_ide(self, segment: Segment) -> None:
        self._document.transaction = segment.get(1)[:70]

    def on_cni(self, segment: Segment) -> None:
        self._document.transaction = segment.get(0)[:70]

    def on_doc(self, segment: Segment) -> None:
        self._document.transaction = segment.get(1)[:70]
        if self._kind != "INSRPT":
            self._document.refs[Ref.DOCUMENT], self._document.status = segment.get(1)[:70], segment.get(0)
            self._document.transaction = f"{self._document.number} {self._document.transaction}"

    def on_rff(self, segment: Segment) -> None:
        qualifier, value, item = segment.get(0), segment.get(0, 1)[:70], self._item
        if qualifier == Ref.PID:
            self._document.pid = value
        elif qualifier in (Ref.VAT_ID, Ref.TAX_NUMBER):
            self._document.tax_ids[self._party] = value
        elif item and qualifier in (Ref.MELO, Ref.TRANCHE):
            item.location = value
        elif item and qualifier == Ref.OFFER_POSITION:
            item.position = value
        elif item and qualifier == Ref.DEVICE:
            self._device().number = value
        elif self._assigned and qualifier in (Ref.MALO, Ref.TRANCHE, Ref.KUNDENANLAGE):
            self._assigned.kind, self._assigned.location = qualifier, value
        elif self._kind == "ORDERS" and qualifier == Ref.TRANCHE:
            self._document.tranchen.append(value)
        else:
            self._document.refs.setdefault(qualifier, value)

    def on_dtm(self, segment: Segment) -> None:
        qualifier, instant = segment.get(0), _instant(segment)
        if self._item and qualifier in (Date.MANUFACTURED, Date.YEAR_BUILT):
            self._device().built = segment.get(0, 1)[:4]
        elif self._item and qualifier == Date.CALIBRATED_UNTIL:
            self._device().calibrated_until = segment.get(0, 1)[:4]
        elif instant is None:
            self._document.terms.setdefault(qualifier, segment.get(0, 1)[:35] + ":" + segment.get(0, 2)[:3])
        elif self._item:
            self._item.dates.setdefault(qualifier, instant)
        elif Ref.DOCUMENT in self._document.refs:  # a date after DOC is that of the cited invoice
            self._document.dates.setdefault(Date.REFERENCE, instant)
        else:
            self._document.dates.setdefault(qualifier, instant)

    def on_nad(self, segment: Segment) -> None:
        self._party, self._assigned = segment.get(0), None
        if self._kind == "ORDERS" and self._party in _ASSIGNED and segment.get(1):
            self._assigned = Assigned(self._party, segment.get(1)[:35])
            self._document.assigned.append(self._assigned)
        elif segment.get(1) and self._party not in (Party.SENDER, Party.RECIPIENT):
            self._document.parties.setdefault(self._party, segment.get(1)[:35])
        if segment.get(3) or segment.get(5):
            self._document.addresses.setdefault(self._party, _address(segment))

    def on_loc(self, segment: Segment) -> None:
        if segment.get(0) == Location.MELDEPUNKT:
            self._document.location = self._document.location or segment.get(1).strip().upper()[:35]
        elif segment.get(0) == Location.DEFINITION:
            self._document.definition = segment.get(1)[:35]

    def on_imd(self, segment: Segment) -> None:
        if self._item:
            self._item.feature = segment.get(1)
            self._item.details.append(str(segment))
        else:
            self._document.features += filter(None, (segment.get(1), segment.get(2)))

    def on_sts(self, segment: Segment) -> None:
        if segment.get(0) == StatusCategory.TRANSACTION_REASON:
            self._document.reason = segment.get(2)
        elif self._item and segment.get(0) == StatusCategory.DEVICE_CONDITION:
            self._item.status, self._item.reason = segment.get(1), segment.get(2)
        else:
            self._document.status = self._document.status or segment.get(1)
            self._answer(segment.get(2), segment.get(2, 1))

    def on_ajt(self, segment: Segment) -> None:
        self._answer(segment.get(0), segment.get(1))

    def _answer(self, code: str, code_list: str) -> None:
        if code and len(self._document.codes) < 20:
            self._document.codes.append(code[:8])
            self._document.code_list = code_list[:17]

    def on_ftx(self, segment: Segment) -> None:
        words = "".join(segment.components(3))[:2560]
        if self._item and segment.get(0) in _COMPLAINTS:
            self._item.complaint, self._item.text = segment.get(0), words
        elif self._item and self._kind != "INSRPT":
            self._item.details.append(str(segment))
        else:
            self._document.remark = f"{self._document.remark} {words}".strip()[:2560]

    def on_lin(self, segment: Segment) -> None:
        if len(self._document.items) == MAX_ITEMS:
            raise TooLargeError(phrase("a business case may have {limit:,} positions", limit=MAX_ITEMS))
        article = segment.get(2)[:35]
        self._item = Item(segment.get(1), articles=[article] if article else [])
        self._document.items.append(self._item)

    def on_uns(self, _: Segment) -> None:
        self._item = None

    def on_pia(self, segment: Segment) -> None:
        if self._item and segment.get(0) == ProductFunction.IDENTIFICATION:
            self._item.product = segment.get(1)[:35]
            self._item.purposes = [each[:17] for n in range(2, 6) if (each := segment.get(n, 1))]
        elif self._item and segment.get(0) == ProductFunction.ARTICLE:
            self._item.articles.append(segment.get(1)[:35])

    def on_cci(self, segment: Segment) -> None:
        self._characteristic = segment.get(2)
        if self._item and segment.get(0) in _DEFINITIONS:
            self._item.definition = segment.get(2)[:35]
        elif self._item and segment.get(0):
            self._item.details.append(str(segment))
        elif self._item:
            self._item.feature = self._item.feature or self._characteristic

    def on_cav(self, segment: Segment) -> None:
        if self._item and self._kind == "QUOTES":
            utilmd.describe(self._device(), self._characteristic, segment)
        elif self._item:
            self._item.details.append(str(segment))

    def _device(self) -> Device:
        assert self._item
        self._item.device = self._item.device or Device()
        return self._item.device

    def on_qty(self, segment: Segment) -> None:
        if self._item and segment.get(0) == QuantityKind.INVOICED:
            self._item.quantity = number(segment)
        elif self._item and segment.get(0) == QuantityKind.DURATION:
            self._item.days = number(segment)
        elif self._item and segment.get(0) == QuantityKind.SHARE:
            self._item.details.append(str(segment))

    def on_pri(self, segment: Segment) -> None:
        if self._item:
            self._item.price = number(segment)

    def on_tax(self, segment: Segment) -> None:
        if self._item:
            self._item.vat_percent = number(segment, 4, 3)
        else:
            self._document.amounts.setdefault(Amount.VAT_PERCENT, number(segment, 4, 3))

    def on_moa(self, segment: Segment) -> None:
        if self._item and segment.get(0) == Amount.ITEM:
            self._item.amount = number(segment)
        else:
            self._document.amounts.setdefault(segment.get(0), number(segment))
