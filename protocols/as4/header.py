"""eb:Messaging of a user message: who sends what to whom."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum

from protocols import times
from protocols.as4 import names, signature, soap
from protocols.as4.faults import Code, Fault
from protocols.as4.soap import Element, Reader, new
from protocols.errors import quoted
from protocols.phrases import phrase

MAX_ID_LENGTH = 255
_AGREEMENT = names.BDEW + "agreement"
_PARTY_TYPE = "urn:oasis:names:tc:ebcore:partyid-type:"
_PARTY_TYPES = {"99": "unregistered:BDEW", "98": "unregistered:DVGW"}
_MP_ID = re.compile(r"[0-9A-Za-z]{1,35}")


class Purpose(Enum):
    """A service and an action."""

    FILE = names.BDEW + "services/MP", "http://docs.oasis-open.org/ebxml-msg/as4/200902/action"
    TEST = names.EB + "service", names.EB + "test"
    REQUEST_SWITCH = names.BDEW + "services/pathSwitch", names.BDEW + "actions/requestSwitch"
    CONFIRM_SWITCH = names.BDEW + "services/pathSwitch", names.BDEW + "actions/confirmSwitch"


@dataclass(frozen=True)
class Header:
    message_id: str
    sender: str
    recipient: str
    purpose: Purpose
    content_id: str | None = None  # of the attachment


def message_info(message_id: str, time: float, answers: str | None = None) -> Element:
    info = new(
        "eb:MessageInfo", new("eb:Timestamp", times.iso_milliseconds(time)), new("eb:MessageId", message_id)
    )
    if answers:
        info.append(new("eb:RefToMessageId", answers))
    return info


def messaging(message: Element, name: str) -> bytes:
    return soap.canonical(new("eb:Messaging", {"s:mustUnderstand": "true", "wsu:Id": name}, message))


def write(header: Header, time: float, properties: Mapping[str, str]) -> bytes:
    """The canonical form, which is what gets signed. `properties` are those that BDEW adds for a file."""
    service, action = header.purpose.value
    message = new(
        "eb:UserMessage",
        message_info(header.message_id, time),
        new(
            "eb:PartyInfo",
            _party("eb:From", header.sender, "initiator"),
            _party("eb:To", header.recipient, "responder"),
        ),
        new(
            "eb:CollaborationInfo",
            new("eb:AgreementRef", _AGREEMENT),
            new("eb:Service", service),
            new("eb:Action", action),
            new("eb:ConversationId"),
        ),
    )
    if header.content_id:
        listed = {"MimeType": "application/octet-stream", "CompressionType": names.GZIP, **properties}
        part = new(
            "eb:PartProperties",
            *(new("eb:Property", value, {"name": name}) for name, value in listed.items()),
        )
        message.append(new("eb:PayloadInfo", new("eb:PartInfo", part, href=f"cid:{header.content_id}")))
    return messaging(message, "messaging")


def _party(side: str, mp_id: str, role: str) -> Element:
    kind = _PARTY_TYPE + _PARTY_TYPES.get(mp_id[:2], "iso6523:0088")
    return new(side, new("eb:PartyId", mp_id, type=kind), new("eb:Role", names.EB + role))


def message_id(messaging: Reader) -> str:
    found = messaging.one("eb:UserMessage/eb:MessageInfo/eb:MessageId").text
    if not 0 < len(found) <= MAX_ID_LENGTH or not found.isprintable():
        raise Fault(
            Code.HEADER,
            phrase("the MessageId must have 1 to {limit} printable characters", limit=MAX_ID_LENGTH),
        )
    return found


def party(messaging: Reader, side: str) -> str:
    """Its type is not looked at, since the profile contradicts itself on that."""
    found = messaging.one(f"eb:UserMessage/eb:PartyInfo/eb:{side}/eb:PartyId").text
    if not _MP_ID.fullmatch(found):
        raise Fault(
            Code.HEADER, phrase("{side} is {found}, which is no MP-ID", side=side, found=quoted(found))
        )
    return found


def read(messaging: Reader) -> Header:
    message = messaging.one("eb:UserMessage")
    part = message.optional("eb:PayloadInfo/eb:PartInfo")
    if part and not part.get("href").startswith("cid:"):
        raise Fault(Code.HEADER, phrase("PartInfo does not name an attachment"))
    return Header(
        message_id(messaging),
        party(messaging, "From"),
        party(messaging, "To"),
        _purpose(message.one("eb:CollaborationInfo")),
        signature.content_id(part.get("href")) if part else None,
    )


def _purpose(collaboration: Reader) -> Purpose:
    agreement = collaboration.optional("eb:AgreementRef")
    if agreement is None or agreement.text != _AGREEMENT:
        raise Fault(Code.MISMATCH, phrase("the agreement is not {agreement}", agreement=_AGREEMENT))
    service, action = collaboration.one("eb:Service").text, collaboration.one("eb:Action").text
    if service == names.EB + "test":  # as some of BDEW's tables have it
        return Purpose.TEST
    try:
        return Purpose((service, action))
    except ValueError:
        raise Fault(
            Code.MISMATCH,
            phrase(
                "the service {service} with the action {action} is not offered",
                service=quoted(service, 100),
                action=quoted(action, 100),
            ),
        ) from None
