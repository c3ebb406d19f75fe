"""The XML signature of WS-Security, over the ebMS header, the SOAP body and the attachment."""

import hashlib
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import unquote

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, utils
from cryptography.hazmat.primitives.serialization import Encoding
from lxml import etree

from protocols import ber
from protocols.as4 import keys, names, soap
from protocols.as4.faults import Code, Fault
from protocols.as4.mime import Attachment
from protocols.as4.soap import Element, Envelope, Reader, new
from protocols.errors import quoted
from protocols.phrases import phrase

MAX_REFERENCES = 8
MAX_CERTIFICATES = 6
_HALF = 32  # the bytes of r, and of s
_UNREADABLE = (
    ValueError,
    TypeError,
    KeyError,
    UnsupportedAlgorithm,
    x509.InvalidVersion,
    x509.DuplicateExtension,
    x509.UnsupportedGeneralNameType,
)

Digests = dict[str, bytes]  # by URI


def signed_envelope(
    messaging: bytes,
    signer: keys.Signer,
    attachment: Attachment | None = None,
    before: Sequence[Element] = (),
) -> tuple[bytes, Digests]:
    """An envelope around an eb:Messaging. The security header begins with the elements in `before`."""
    header = soap.parse(messaging)
    name = header.get(soap.tag("wsu:Id"))
    body = new("s:Body", {"wsu:Id": f"{name}-body"})
    security = new("wsse:Security", {"s:mustUnderstand": "true"}, *before)
    envelope = new("s:Envelope", new("s:Header", security, header), body)
    signed = {f"#{name}": soap.canonical(header), f"#{name}-body": soap.canonical(body)}
    if attachment:
        signed[f"cid:{attachment.content_id}"] = attachment.data
    digests = {uri: hashlib.sha256(data).digest() for uri, data in signed.items()}
    info = new(
        "ds:SignedInfo",
        new("ds:CanonicalizationMethod", Algorithm=names.EXCLUSIVE_C14N),
        new("ds:SignatureMethod", Algorithm=names.ECDSA_SHA256),
        *(_reference(uri, digest) for uri, digest in digests.items()),
    )
    value = new("ds:SignatureValue")
    token, key_info = _token(signer.chain)
    security.extend([token, new("ds:Signature", info, value, key_info)])
    r, s = utils.decode_dss_signature(signer.key.sign(soap.canonical(info)))
    value.text = soap.to_base64(r.to_bytes(_HALF) + s.to_bytes(_HALF))
    return etree.tostring(envelope, encoding="UTF-8", xml_declaration=True), digests


def _transform_of(uri: str) -> str:
    return names.ATTACHMENT_SIGNATURE if uri.startswith("cid:") else names.EXCLUSIVE_C14N


def _reference(uri: str, digest: bytes) -> Element:
    return new(
        "ds:Reference",
        new("ds:Transforms", new("ds:Transform", Algorithm=_transform_of(uri))),
        new("ds:DigestMethod", Algorithm=names.SHA256),
        new("ds:DigestValue", soap.to_base64(digest)),
        URI=uri,
    )


def _token(chain: Sequence[x509.Certificate]) -> tuple[Element, Element]:
    """The certificates, with the signer's last, and the KeyInfo that points to them."""
    name, kind = f"token-{secrets.token_hex(8)}", names.CERTIFICATE_PATH
    path = ber.der(ber.SEQUENCE, *(each.public_bytes(Encoding.DER) for each in reversed(chain)))
    token = new(
        "wsse:BinarySecurityToken",
        soap.to_base64(path),
        {"wsu:Id": name},
        EncodingType=names.BASE64,
        ValueType=kind,
    )
    pointer = new("wsse:Reference", URI=f"#{name}", ValueType=kind)
    return token, new("ds:KeyInfo", new("wsse:SecurityTokenReference", {"wsse11:TokenType": kind}, pointer))


@dataclass(frozen=True)
class Verified:
    """A signature that holds for the envelope. The attachment can only be checked once it is decrypted."""

    certificate: x509.Certificate
    references: Sequence[Element]
    attachments: Digests  # by Content-ID

    def check_signer(self, mp_id: str) -> None:
        units = self.certificate.subject.get_attributes_for_oid(x509.NameOID.ORGANIZATIONAL_UNIT_NAME)
        if [each.value for each in units] != [mp_id]:
            found = quoted(", ".join(str(each.value) for each in units))
            raise _fault(
                phrase(
                    "the signing certificate has the OU {found}, and not {mp_id}",
                    found=found,
                    mp_id=quoted(mp_id),
                )
            )

    def check_attachment(self, attachment: Attachment) -> None:
        if self.attachments.get(attachment.content_id) != hashlib.sha256(attachment.data).digest():
            raise _fault(phrase("the attachment is not the one that was signed"))


def _fault(cause: str) -> Fault:
    return Fault(Code.AUTHENTICATION, cause)


def verify(envelope: Envelope, distrust: keys.Distrust) -> Verified:
    """Check the signer, the signature, and that it covers the envelope's eb:Messaging."""
    found = envelope.security and envelope.security.optional("ds:Signature")
    if not found:
        raise Fault(Code.POLICY, phrase("the message is not signed"))
    signature = Reader(found.element, Code.AUTHENTICATION)
    info = signature.one("ds:SignedInfo")
    method = info.expect("ds:CanonicalizationMethod", names.EXCLUSIVE_C14N)
    info.expect("ds:SignatureMethod", names.ECDSA_SHA256)
    certificate, others = _certificates(envelope, signature)
    _check_value(certificate, signature.one("ds:SignatureValue").octets, _canonical(info, method))
    if cause := distrust(certificate, others):
        raise _fault(cause)

    references = info.each("ds:Reference")
    if len(references) > MAX_REFERENCES:
        raise _fault(phrase("the signature has more than {limit} references", limit=MAX_REFERENCES))
    covered, attachments = [], {}
    for reference in references:
        uri, digest = reference.get("URI"), reference.one("ds:DigestValue").octets
        transform = reference.expect("ds:Transforms/ds:Transform", _transform_of(uri))
        reference.expect("ds:DigestMethod", names.SHA256)
        if uri.startswith("cid:"):
            if content_id(uri) in attachments:
                raise _fault(phrase("{uri} is signed twice", uri=quoted(uri)))
            attachments[content_id(uri)] = digest
            continue
        target = envelope.named_by(uri, Code.AUTHENTICATION)
        if hashlib.sha256(_canonical(target, transform)).digest() != digest:
            raise _fault(phrase("{name} was changed after it was signed", name=target.name))
        covered.append(target.element)
    if envelope.messaging is None or envelope.messaging.element not in covered:
        raise _fault(phrase("the signature does not cover eb:Messaging"))
    return Verified(certificate, [each.element for each in references], attachments)


def content_id(uri: str) -> str:
    return unquote(uri.removeprefix("cid:"))


def _canonical(target: Reader, method: Reader) -> bytes:
    inclusive = method.optional("ec:InclusiveNamespaces")
    prefixes = inclusive.get("PrefixList").split() if inclusive else []
    if len(prefixes) > soap.MAX_ATTRIBUTES:
        raise _fault(phrase("a PrefixList has more than {limit} entries", limit=soap.MAX_ATTRIBUTES))
    return soap.canonical(target.element, prefixes)


def _check_value(certificate: x509.Certificate, value: bytes, signed: bytes) -> None:
    if (key := keys.on_brainpool(certificate.public_key())) is None:
        raise _fault(phrase("the signing certificate is not on brainpoolP256r1"))
    if len(value) != 2 * _HALF:
        raise _fault(
            phrase(
                "the SignatureValue has {count} bytes, and not r and s with {half} each",
                count=len(value),
                half=_HALF,
            )
        )
    der = utils.encode_dss_signature(int.from_bytes(value[:_HALF]), int.from_bytes(value[_HALF:]))
    try:
        key.verify(der, signed, ec.ECDSA(hashes.SHA256()))
    except InvalidSignature:
        raise _fault(phrase("the signature does not match")) from None


def _certificates(envelope: Envelope, signature: Reader) -> tuple[x509.Certificate, list[x509.Certificate]]:
    """The signer's certificate, and the others of its path. That may come in either order."""
    pointer = signature.one("ds:KeyInfo/wsse:SecurityTokenReference/wsse:Reference")
    token = envelope.named_by(pointer.get("URI"), Code.AUTHENTICATION)
    kind, data = token.get("ValueType"), token.octets
    if kind not in (names.CERTIFICATE, names.CERTIFICATE_PATH):
        raise _fault(phrase("the token is {kind}, and no certificate path", kind=quoted(kind, 120)))
    try:
        encoded = (
            [data] if kind == names.CERTIFICATE else [bytes(each.raw) for each in ber.parse(data).children]
        )
        path = [_load(each) for each in encoded[: MAX_CERTIFICATES + 1]]
    except _UNREADABLE:
        raise _fault(phrase("the token holds no readable certificates")) from None
    if not 0 < len(path) <= MAX_CERTIFICATES:
        raise _fault(phrase("the token must hold 1 to {limit} certificates", limit=MAX_CERTIFICATES))
    if any(each.issuer == path[-1].subject for each in path[:-1]):
        path.reverse()
    return path[-1], path[:-1]


def _load(der: bytes) -> x509.Certificate:
    """The library parses the parts of a certificate on first use. Any fault in them is to show now."""
    certificate = x509.load_der_x509_certificate(der)
    _ = certificate.subject, certificate.issuer, certificate.extensions, certificate.public_key()
    _ = certificate.not_valid_before_utc, certificate.not_valid_after_utc
    return certificate
