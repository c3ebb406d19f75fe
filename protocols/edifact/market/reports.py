"""IFTSTA 2.1 and INSRPT 1.1a: how a change or an order stands, and faults."""

from collections.abc import Iterator

from protocols.edifact.market import segments as common
from protocols.edifact.market.document import Document
from protocols.edifact.market.segments import segment

FAILED, SUCCEEDED, REFUSED, CONFIRMED, ENDED = "Z13", "Z14", "Z32", "Z43", "105"

# The codes in BGM and STS where they are not those of a change of MSB.
_IFTSTA = {
    "21028": ("Z09", "Z12"),
    "21033": ("Z09", "Z20"),
    "21036": ("Z09", "Z26"),
    "21043": ("Z73", "Z21"),
    "21044": ("Z72", "Z21"),
}
_INSRPT = {"23001": "21", "23003": "22", "23004": "22", "23005": "23", "23008": "293", "23009": "293"}


def write_iftsta(document: Document) -> Iterator[str]:
    purpose, category = _IFTSTA.get(document.pid, ("Z09", "Z10"))
    yield from (*common.opening(document, purpose), *common.partners(document, "MR MS"))
    yield segment("CNI", document.transaction)
    yield from [segment("LOC", "172", document.location)] * bool(document.location)
    yield segment("STS", category, document.status, (document.code, document.code_list))
    yield from common.refs(document, "Z13 ACW ADY AAV AGI")
    yield from (*common.dates(document.dates, "76 293 7 334"), *common.partners(document, "DEB"))
    yield from ["GID+1", *common.text("ACB", document.remark[:512])] * bool(document.remark)


def write_insrpt(document: Document) -> Iterator[str]:
    yield from (*common.opening(document, "4"), *common.partners(document, "MR MS"))
    yield from (
        segment("DOC", _INSRPT[document.pid], document.transaction),
        *common.refs(document, "Z13 AAV TN"),
    )
    yield from [*common.partners(document, "MS"), *common.contact(document)] * bool(document.contact)
    for number, item in enumerate(document.items, 1):
        yield from (f"LIN+{number}", *common.dates(item.dates, "9 163 164 292"))
        yield from [segment("STS", "Z06", item.status, item.reason)] * bool(item.status)
        yield from [segment("STS", "E01", "", document.code)] * bool(document.code)
        yield from common.text("ACD" if document.pid == "23001" else "AAO", document.remark)
        yield from common.place(document)
