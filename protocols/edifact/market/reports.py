"""IFTSTA 2.1 and INSRPT 1.1a: how a change or an order stands, and faults."""

from collections.abc import Iterator

from protocols.edifact.codes import (
    Date,
    DocumentKind,
    Party,
    Pid,
    Purpose,
    Ref,
    StatusCategory,
    StatusCode,
    Text,
)
from protocols.edifact.market import segments as common
from protocols.edifact.market.document import Document
from protocols.edifact.market.segments import segment

FAILED, SUCCEEDED, REFUSED, CONFIRMED, ENDED = (
    StatusCode.FAILED,
    StatusCode.SUCCEEDED,
    StatusCode.REFUSED,
    StatusCode.CONFIRMED,
    StatusCode.ENDED,
)

# The codes in BGM and STS of an IFTSTA, where they are not those of a change of MSB.
_IFTSTA: dict[str, tuple[Purpose, StatusCategory]] = {
    Pid.READING_FAILED: (Purpose.WIM_NOTICE, StatusCategory.READING),
    Pid.CONFIGURATION_REQUEST_REFUSED: (Purpose.WIM_NOTICE, StatusCategory.CITED_DOCUMENT),
    Pid.DEVICE_REMOVED: (Purpose.WIM_NOTICE, StatusCategory.DEVICE),
    Pid.CONFIGURATION_RESULT: (Purpose.CONFIGURATION_ORDER, StatusCategory.ORDER),
    Pid.CONFIGURATION_ENDED: (Purpose.CONFIGURATION_END, StatusCategory.ORDER),
}
_INSRPT: dict[str, DocumentKind] = {
    Pid.FAULT_REPORT: DocumentKind.QUERY,
    Pid.FAULT_DENIED: DocumentKind.ANSWER,
    Pid.FAULT_CONFIRMED: DocumentKind.ANSWER,
    Pid.FAULT_INFORMATION: DocumentKind.STATUS_INFORMATION,
    Pid.FAULT_RESULT: DocumentKind.INSPECTION_REPORT,
    Pid.FAULT_RESULT_INFORMATION: DocumentKind.INSPECTION_REPORT,
}


def write_iftsta(document: Document) -> Iterator[str]:
    purpose, category = _IFTSTA.get(document.pid, (Purpose.WIM_NOTICE, StatusCategory.MSB_CHANGE))
    yield from common.opening(document, purpose)
    yield from common.partners(document, Party.RECIPIENT, Party.SENDER)
    yield segment("CNI", document.transaction)
    yield from common.location(document)
    yield segment("STS", category, document.status, (document.code, document.code_list))
    yield from common.refs(document, Ref.PID, Ref.PREVIOUS_MESSAGE, Ref.NOTICE, Ref.REQUEST, Ref.APPLICATION)
    yield from common.dates(
        document.dates, Date.PLANNED_START, Date.COMPLETED, Date.VALID_AT, Date.STATUS_CHANGED
    )
    yield from common.partners(document, Party.MSB)
    if document.remark:
        yield "GID+1"
        yield from common.text(Text.ADDITIONAL_INFORMATION, document.remark[:512])


def write_insrpt(document: Document) -> Iterator[str]:
    yield from common.opening(document, Purpose.INSPECTION_REPORT)
    yield from common.partners(document, Party.RECIPIENT, Party.SENDER)
    yield segment("DOC", _INSRPT[document.pid], document.transaction)
    yield from common.refs(document, Ref.PID, Ref.REQUEST, Ref.TRANSACTION)
    if document.contact:
        yield from common.sender_with_contact(document)
    subject = Text.REASON if document.pid == Pid.FAULT_REPORT else Text.ERROR_DESCRIPTION
    for number, item in enumerate(document.items, 1):
        yield f"LIN+{number}"
        yield from common.dates(
            item.dates, Date.PROCESSED, Date.PERIOD_START, Date.PERIOD_END, Date.PLANNED_COMPLETION
        )
        if item.status:
            yield segment("STS", StatusCategory.DEVICE_CONDITION, item.status, item.reason)
        if document.code:
            yield segment("STS", StatusCategory.ANSWER, "", document.code)
        yield from common.text(subject, document.remark)
        yield from common.place(document)
