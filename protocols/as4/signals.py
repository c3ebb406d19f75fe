"""What answers a user message: a receipt, which is the proof of delivery, or an error."""

import copy
import secrets
import uuid
from dataclasses import dataclass
from urllib.parse import unquote

from protocols import times
from protocols.as4 import header, keys, mime, signature
from protocols.as4.faults import Code, Fault
from protocols.as4.messages import Opened, Sealed
from protocols.as4.mime import Body
from protocols.as4.soap import Element, Envelope, Reader, new
from protocols.errors import FormatError, quoted
from protocols.phrases import phrase

DOMAIN = "msb-gateway.invalid"  # of our MessageIds; the UUID before it makes them unique
DUPLICATE = "EBMS:4001"  # phase4's answer to a message that it already has
_REFERENCES = "ebbp:NonRepudiationInformation/ebbp:MessagePartNRInformation/ds:Reference"


def message_id(*names: object) -> str:
    """The same for the same names, and a random one without any."""
    number = uuid.uuid5(uuid.NAMESPACE_OID, " ".join(map(str, names))) if names else uuid.uuid4()
    return f"{number}@{DOMAIN}"


def _signed(info: Element, content: Element, signer: keys.Signer) -> Body:
    # A receipt holds copies of the sender's elements, so its Id must be one that the sender cannot have used.
    messaging = header.messaging(new("eb:SignalMessage", info, content), f"signal-{secrets.token_hex(8)}")
    return mime.join(signature.signed_envelope(messaging, signer)[0])


def receipt(message: Opened, signer: keys.Signer, time: float) -> Body:
    """`time` is when the message first came."""
    head = message.header
    parts = [new("ebbp:MessagePartNRInformation", copy.deepcopy(each)) for each in message.references]
    for part in parts:
        part[0].tail = None
    info = header.message_info(message_id("receipt", head.sender, head.message_id), time, head.message_id)
    return _signed(info, new("eb:Receipt", new("ebbp:NonRepudiationInformation", *parts)), signer)


def error(fault: Fault, answers: str, signer: keys.Signer, time: float) -> Body:
    """`answers` is the MessageId, or empty if that could not be read."""
    said = "".join(each if each.isprintable() else "?" for each in fault.cause)
    element = new(
        "eb:Error",
        new("eb:Description", said, {"xml:lang": "en"}),
        category=fault.code.category,
        errorCode=fault.code.number,
        severity="failure",
        shortDescription=fault.code.short,
    )
    if answers:
        element.set("refToMessageInError", answers)
    return _signed(header.message_info(message_id(), time, answers), element, signer)


@dataclass(frozen=True)
class Receipt:
    envelope: bytes
    time: int | None  # by the recipient's clock, if it can be read
    signer: str  # the subject of its certificate


class Refusal(FormatError):
    """The recipient has answered with an error. One that is not signed proves nothing."""

    def __init__(self, number: str, said: str, *, is_signed: bool) -> None:
        answer = phrase("{number} {theirs}", number=number, theirs=quoted(said, 300))
        super().__init__(answer if is_signed else phrase("{answer} (not verifiably signed)", answer=answer))
        self.number = number


def read_answer(body: Body, sent: Sealed, distrust: keys.Distrust) -> Receipt:
    """The verified receipt for a message. Raises Refusal for an error, and Fault for anything else."""
    if not body.data.strip():
        raise Fault(Code.MISSING_RECEIPT, phrase("the answer is empty"))
    try:
        envelope = Envelope(mime.split(body)[0])
    except Fault as fault:
        beginning = quoted(body.data[:100].decode(errors="replace"), 100)
        raise Fault(
            Code.MISSING_RECEIPT,
            phrase("{cause}; the answer begins with {theirs}", cause=fault.cause, theirs=beginning),
        ) from None
    signals = envelope.messaging.each("eb:SignalMessage") if envelope.messaging else []
    receipts = [each for each in signals if each.each("eb:Receipt")]
    errors = [each for signal in signals for each in signal.each("eb:Error")]
    if failures := [each for each in errors if not receipts or each.get("severity") != "warning"]:
        raise _refusal(failures[0], envelope, sent, distrust)
    if not receipts:
        said = envelope.body.each("s:Fault/s:Reason")
        cause = (
            phrase("the answer is the SOAP fault {theirs}", theirs=quoted(said[0].text, 300))
            if said
            else phrase("the answer has no receipt")
        )
        raise Fault(Code.MISSING_RECEIPT, cause)
    try:
        return _verified(receipts[0], envelope, sent, distrust)
    except Fault as fault:
        raise Fault(Code.INVALID_RECEIPT, fault.cause) from None


def _refusal(error: Reader, envelope: Envelope, sent: Sealed, distrust: keys.Distrust) -> Refusal:
    try:
        signature.verify(envelope, distrust).check_signer(sent.header.recipient)
    except Fault:
        is_signed = False
    else:
        is_signed = True
    said = ": ".join(filter(None, [error.get("shortDescription"), *(each.text for each in error.each("*"))]))
    number = error.get("errorCode")
    return Refusal(
        number if number.isprintable() and len(number) < 20 else "EBMS:?", said, is_signed=is_signed
    )


def _verified(signal: Reader, envelope: Envelope, sent: Sealed, distrust: keys.Distrust) -> Receipt:
    verified = signature.verify(envelope, distrust)
    verified.check_signer(sent.header.recipient)
    answered = signal.one("eb:MessageInfo/eb:RefToMessageId").text
    if answered != sent.header.message_id:
        raise Fault(
            Code.INVALID_RECEIPT,
            phrase("the receipt is for another message, {answered}", answered=quoted(answered)),
        )
    repeated = {
        (unquote(each.get("URI")), each.one("ds:DigestValue").octets)
        for each in signal.one("eb:Receipt").each(_REFERENCES)
    }
    if differing := repeated ^ set(sent.digests.items()):
        raise Fault(
            Code.INVALID_RECEIPT,
            phrase("the receipt does not repeat the digest of {uri}", uri=quoted(min(differing)[0])),
        )
    try:
        time = times.parse_iso(signal.one("eb:MessageInfo/eb:Timestamp").text)
    except FormatError:
        time = None
    return Receipt(envelope.data, time, verified.certificate.subject.rfc4514_string())
