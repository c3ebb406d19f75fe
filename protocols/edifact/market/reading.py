"""Reads the segments that mean the same in every type of message. What is not needed is ignored."""

import re
from collections.abc import Iterator, Sequence
from datetime import date

from protocols import times
from protocols.edifact import interchange
from protocols.edifact.interchange import Message
from protocols.edifact.market import utilmd, utilts
from protocols.edifact.market.document import Address, Assigned, Device, Document, Item
from protocols.edifact.syntax import Segment
from protocols.errors import TooLargeError, quoted

MAX_SEGMENTS = 120_000  # of one business case: a year of quarter hours fits
MAX_ITEMS = 1000
MAX_HEAD = 100  # segments that all business cases of a message share

_STARTS = {
    "UTILMD": "IDE",
    "UTILTS": "IDE",
    "INSRPT": "DOC",
    "REMADV": "DOC",
    "COMDIS": "DOC",
    "IFTSTA": "CNI",
}
_DEFINITIONS = ("Z39", "Z52", "Z53")
_ASSIGNED = ("SU", "Z31", "DEB")  # in an ORDERS: an LF, the ÜNB, the MSB of a Kundenanlage
_COMPLAINTS = ("Z07", "Z08", "Z09", "Z10", "Z19", "Z20", "Z21")


def split(message: Message) -> Iterator[tuple[str | None, list[Segment]]]:
    """Each business case with the message's head, and the number by which an APERAK names it."""
    groups: list[list[Segment]] = [[]]
    for each in message.segments:
        if each.tag == _STARTS.get(message.type):
            groups.append([])
        groups[-1].append(each)
    if len(groups) == 1:
        yield None, groups[0]
    for group in groups[1:]:
        is_named = message.type in ("UTILMD", "UTILTS", "INSRPT")
        yield (group[0].get(1) if is_named else None), groups[0][:MAX_HEAD] + group


def read(message: Message, segments: Sequence[Segment]) -> Document:
    if len(segments) > MAX_SEGMENTS:
        raise TooLargeError(f"a business case may have {MAX_SEGMENTS:,} segments")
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
        raise segment.fault(f"{quoted(text)} is not a number")
    return text


def _instant(segment: Segment) -> int | None:
    if segment.get(0, 2) != "102":
        return interchange.instant(segment)
    try:
        day = date.fromisoformat(segment.get(0, 1))
        return times.from_german(day.replace(year=min(max(day.year, 1971), 2999)), times.MIDNIGHT)
    except ValueError:
        raise segment.fault(f"{quoted(segment.get(0, 1))} is not a date") from None


class _Reader:
    def __init__(self, document: Document, kind: str) -> None:
        self._it = document
        self._kind = kind
        self._item: Item | None = None
        self._party = ""
        self._assigned: Assigned | None = None
        self._class = ""

    def on_bgm(self, segment: Segment) -> None:
        self._it.purpose, self._it.number = segment.get(0), segment.get(1)[:70]

    def on_ide(self, segment: Segment) -> None:
        self._it.transaction = segment.get(1)[:70]

    def on_cni(self, segment: Segment) -> None:
        self._it.transaction = segment.get(0)[:70]

    def on_doc(self, segment: Segment) -> None:
        self._it.transaction = segment.get(1)[:70]
        if self._kind != "INSRPT":
            self._it.refs["DOC"], self._it.status = segment.get(1)[:70], segment.get(0)
            self._it.transaction = f"{self._it.number} {self._it.transaction}"

    def on_rff(self, segment: Segment) -> None:
        qualifier, value, item = segment.get(0), segment.get(0, 1)[:70], self._item
        if qualifier == "Z13":
            self._it.pid = value
        elif qualifier in ("VA", "FC"):
            self._it.tax_ids[self._party] = value
        elif item and qualifier in ("Z19", "Z20"):
            item.location = value
        elif item and qualifier == "Z03":
            item.position = value
        elif item and qualifier == "Z09":
            self._device().number = value
        elif self._assigned and qualifier in ("Z18", "Z20", "Z59"):
            self._assigned.kind, self._assigned.location = qualifier, value
        elif self._kind == "ORDERS" and qualifier == "Z20":
            self._it.tranchen.append(value)
        else:
            self._it.refs.setdefault(qualifier, value)

    def on_dtm(self, segment: Segment) -> None:
        qualifier, instant = segment.get(0), _instant(segment)
        if self._item and qualifier in ("94", "Z03", "Z04"):
            name = "calibrated_until" if qualifier == "Z04" else "built"
            setattr(self._device(), name, segment.get(0, 1)[:4])
        elif instant is None:
            self._it.terms.setdefault(qualifier, segment.get(0, 1)[:35] + ":" + segment.get(0, 2)[:3])
        elif self._item:
            self._item.dates.setdefault(qualifier, instant)
        else:
            self._it.dates.setdefault("171" if "DOC" in self._it.refs else qualifier, instant)

    def on_nad(self, segment: Segment) -> None:
        self._party, self._assigned = segment.get(0), None
        if self._kind == "ORDERS" and self._party in _ASSIGNED and segment.get(1):
            self._assigned = Assigned(self._party, segment.get(1)[:35])
            self._it.assigned.append(self._assigned)
        elif segment.get(1) and self._party not in ("MS", "MR"):
            self._it.parties.setdefault(self._party, segment.get(1)[:35])
        if segment.get(3) or segment.get(5):
            name, first_name, is_person = segment.get(3), segment.get(3, 1), segment.get(3, 5) == "Z01"
            street, house = (segment.get(4) + segment.get(4, 1))[:70], segment.get(4, 2)
            if is_person and not first_name:
                name, _, first_name = name.partition(", ")
            if not house and (both := re.fullmatch(r"(.*?\D) ([0-9].{0,9})", street)):
                street, house = both.groups()
            parts = (name, first_name * is_person, street, house, segment.get(7), segment.get(5))
            self._it.addresses.setdefault(self._party, Address(*(each[:70] for each in parts)))

    def on_loc(self, segment: Segment) -> None:
        if segment.get(0) == "172":
            self._it.location = self._it.location or segment.get(1).strip().upper()[:35]
        elif segment.get(0) == "Z09":
            self._it.definition = segment.get(1)[:35]

    def on_imd(self, segment: Segment) -> None:
        if self._item:
            self._item.feature = segment.get(1)
            self._item.details.append(str(segment))
        else:
            self._it.features += filter(None, (segment.get(1), segment.get(2)))

    def on_sts(self, segment: Segment) -> None:
        if segment.get(0) == "7":
            self._it.reason = segment.get(2)
        elif self._item and segment.get(0) == "Z06":
            self._item.status, self._item.reason = segment.get(1), segment.get(2)
        else:
            self._it.status = self._it.status or segment.get(1)
            self._answer(segment.get(2), segment.get(2, 1))

    def on_ajt(self, segment: Segment) -> None:
        self._answer(segment.get(0), segment.get(1))

    def _answer(self, code: str, code_list: str) -> None:
        if code and len(self._it.codes) < 20:
            self._it.codes.append(code[:8])
            self._it.code_list = code_list[:17]

    def on_ftx(self, segment: Segment) -> None:
        words = "".join(segment.components(3))[:2560]
        if self._item and segment.get(0) in _COMPLAINTS:
            self._item.complaint, self._item.text = segment.get(0), words
        elif self._item and self._kind != "INSRPT":
            self._item.details.append(str(segment))
        else:
            self._it.remark = f"{self._it.remark} {words}".strip()[:2560]

    def on_lin(self, segment: Segment) -> None:
        if len(self._it.items) == MAX_ITEMS:
            raise TooLargeError(f"a business case may have {MAX_ITEMS:,} positions")
        self._item = Item(segment.get(1), articles=[segment.get(2)[:35]] * bool(segment.get(2)))
        self._it.items.append(self._item)

    def on_uns(self, _: Segment) -> None:
        self._item = None

    def on_pia(self, segment: Segment) -> None:
        if self._item and segment.get(0) == "5":
            self._item.product = segment.get(1)[:35]
            self._item.purposes = [each[:17] for n in range(2, 6) if (each := segment.get(n, 1))]
        elif self._item and segment.get(0) == "Z02":
            self._item.articles.append(segment.get(1)[:35])

    def on_cci(self, segment: Segment) -> None:
        self._class = segment.get(2)
        if self._item and segment.get(0) in _DEFINITIONS:
            self._item.definition = segment.get(2)[:35]
        elif self._item and segment.get(0):
            self._item.details.append(str(segment))
        elif self._item:
            self._item.feature = self._item.feature or self._class

    def on_cav(self, segment: Segment) -> None:
        if self._item and self._kind == "QUOTES":
            utilmd.describe(self._device(), self._class, segment)
        elif self._item:
            self._item.details.append(str(segment))

    def _device(self) -> Device:
        assert self._item
        self._item.device = self._item.device or Device()
        return self._item.device

    def on_qty(self, segment: Segment) -> None:
        if self._item and segment.get(0) in ("47", "136"):
            setattr(self._item, "quantity" if segment.get(0) == "47" else "days", number(segment))
        elif self._item and segment.get(0) == "11":  # the share of a Tranche
            self._item.details.append(str(segment))

    def on_pri(self, segment: Segment) -> None:
        if self._item:
            self._item.price = number(segment)

    def on_tax(self, segment: Segment) -> None:
        if self._item:
            self._item.vat_percent = number(segment, 4, 3)
        else:
            self._it.amounts.setdefault("VAT", number(segment, 4, 3))

    def on_moa(self, segment: Segment) -> None:
        if self._item and segment.get(0) == "203":
            self._item.amount = number(segment)
        else:
            self._it.amounts.setdefault(segment.get(0), number(segment))
