"""A user message: from a file to the body of a POST, and back."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from cryptography import x509

from protocols import inflating
from protocols.as4 import encryption, header, keys, mime, signature, soap
from protocols.as4.faults import Code, Fault
from protocols.as4.header import Header, Purpose
from protocols.as4.mime import Attachment, Body
from protocols.as4.soap import Element, Envelope, Reader
from protocols.edifact import interchange
from protocols.errors import FormatError, quoted
from protocols.phrases import phrase

_KNOWN_HEADERS = (soap.tag("eb:Messaging"), soap.tag("wsse:Security"))


def properties_of(file: bytes) -> dict[str, str]:
    """What the header says about an EDIFACT file."""
    head, kind = interchange.peek(file)
    day = head.unb.get(3)
    found = {
        "BDEWDocumentType": kind,
        "BDEWDocumentDate": f"20{day[-6:-4]}-{day[-4:-2]}-{day[-2:]}",
        "BDEWDocumentNo": head.reference,
        "BDEWApplicationReference": head.unb.get(6),
    }
    return {name: value for name, value in found.items() if value}


@dataclass(frozen=True)
class Sealed:
    """A message that is ready to post, and what its receipt must repeat."""

    header: Header
    body: Body
    digests: signature.Digests


def seal(
    messaging: bytes,
    signer: keys.Signer,
    packed: bytes | None = None,
    recipient: x509.Certificate | None = None,
    file_name: str = "",
) -> Sealed:
    """Sign and encrypt. The same `messaging` and the same gzip bytes in `packed` give the same digests."""
    head = header.read(Reader(soap.parse(messaging), Code.HEADER))
    if head.content_id is None:
        envelope, digests = signature.signed_envelope(messaging, signer)
        return Sealed(head, mime.join(envelope), digests)
    if packed is None or recipient is None:
        raise ValueError(
            "a header that names an attachment needs its content, and a certificate to encrypt for"
        )
    plain = Attachment(head.content_id, packed)
    ciphertext, elements = encryption.encrypt(plain, recipient)
    envelope, digests = signature.signed_envelope(messaging, signer, plain, elements)
    return Sealed(head, mime.join(envelope, ciphertext, file_name), digests)


@dataclass(frozen=True)
class Opened:
    """A message that has passed every check. Only one with the purpose FILE has content."""

    header: Header
    content: bytes
    references: Sequence[Element]


class Arrival:
    """A message as it came. Until it is opened, nothing that it claims is proven."""

    def __init__(self, body: Body) -> None:
        data, self._attachment = mime.split(body)
        self._envelope = Envelope(data)
        self._messaging = self._envelope.root.one("s:Header/eb:Messaging")
        self.claimed_id = self.claimed_recipient = ""  # for the error that may answer it
        with suppress(Fault):
            self.claimed_id = header.message_id(self._messaging)
            self.claimed_recipient = header.party(self._messaging, "To")

    def open(
        self,
        keys_of: Callable[[str], keys.DecryptionKeys | None],
        distrust: keys.Distrust,
        max_file_bytes: int,
    ) -> Opened:
        """`keys_of` gives the keys of an MP-ID, or None if it is not ours."""
        head = header.read(self._messaging)
        self._check_envelope()
        if (own := keys_of(head.recipient)) is None:
            raise Fault(Code.MISMATCH, phrase("{recipient} is not served here", recipient=head.recipient))
        verified = signature.verify(self._envelope, distrust)
        verified.check_signer(head.sender)
        packed = self._packed(head, verified, own)
        if head.purpose is not Purpose.FILE:
            return Opened(head, b"", verified.references)
        if packed is None:
            raise Fault(Code.INCONSISTENT, phrase("the message holds no file"))
        return Opened(head, _file(head, packed, max_file_bytes), verified.references)

    def _check_envelope(self) -> None:
        if len(self._envelope.body.element) or self._envelope.body.text:
            raise Fault(Code.HEADER, phrase("the SOAP body is not empty"))
        for each in self._envelope.root.each("s:Header/*"):
            if each.element.tag not in _KNOWN_HEADERS and each.get("s:mustUnderstand") in ("true", "1"):
                raise Fault(
                    Code.HEADER, phrase("the header {name} is not understood", name=quoted(each.name))
                )

    def _packed(self, head: Header, verified: signature.Verified, own: keys.DecryptionKeys) -> bytes | None:
        attachment = self._attachment
        if head.content_id != (attachment.content_id if attachment else None):
            raise Fault(Code.MIME, phrase("PartInfo and the Content-ID of the attachment do not agree"))
        if list(verified.attachments) != ([attachment.content_id] if attachment else []):
            raise Fault(
                Code.AUTHENTICATION, phrase("the signature does not cover just the attachment that came")
            )
        if attachment is None:
            return None
        is_ignored = head.purpose in (Purpose.REQUEST_SWITCH, Purpose.CONFIRM_SWITCH)
        if not is_ignored or encryption.is_encrypted(self._envelope):
            attachment = encryption.decrypt(self._envelope, attachment, own)
        verified.check_attachment(attachment)
        return attachment.data


def _file(head: Header, packed: bytes, max_bytes: int) -> bytes:
    if not inflating.is_gzip(packed):
        raise Fault(Code.DECOMPRESSION, phrase("the attachment is not compressed with gzip"))
    try:
        content = inflating.inflate(packed, max_bytes)
    except FormatError as error:
        raise Fault(Code.DECOMPRESSION, str(error)) from None
    try:
        unb, _ = interchange.peek(content)
    except FormatError as error:
        raise Fault(
            Code.INCONSISTENT, phrase("the attachment is no EDIFACT file: {cause}", cause=error)
        ) from None
    if (unb.sender, unb.recipient) != (head.sender, head.recipient):
        raise Fault(
            Code.INCONSISTENT,
            phrase(
                "the message goes from {sender} to {recipient}, "
                "but its file from {file_sender} to {file_recipient}",
                sender=head.sender,
                recipient=head.recipient,
                file_sender=quoted(unb.sender),
                file_recipient=quoted(unb.recipient),
            ),
        )
    return content
