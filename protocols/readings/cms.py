"""Opens a gateway's CMS envelope (BSI TR-03109-1): verify, decrypt, inflate."""

import base64
import contextlib
import hashlib
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple, TypeVar

from cryptography import x509
from cryptography.exceptions import InvalidSignature, InvalidTag, UnsupportedAlgorithm
from cryptography.hazmat.primitives import cmac, keywrap, padding
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from protocols import ber, inflating
from protocols.ber import BIT_STRING, CONTEXT, OCTETS, OID, SEQUENCE, SET, Node
from protocols.errors import FormatError, TooLargeError
from protocols.phrases import phrase
from protocols.readings import cms_algorithms as names
from protocols.readings.keys import Keyring, SignatureError, Signer, point_id

MAX_RECIPIENTS = 8
_LAYERS = (names.SIGNED, names.AUTH_ENVELOPED, names.COMPRESSED)
_PEM = re.compile(rb"\s*-----BEGIN (CMS|PKCS7)-----([A-Za-z0-9+/=\s]*+)-----END")

_DIGEST, _SIGNATURE, _CIPHER = phrase("the digest"), phrase("the signature algorithm"), phrase("the cipher")
_AGREEMENT, _WRAP, _COMPRESSION = (
    phrase("the key agreement"),
    phrase("the key wrap"),
    phrase("the compression"),
)

T = TypeVar("T")


class _Verified(NamedTuple):
    """What is inside a SignedData, and who has verifiably signed it."""

    kind: str  # the identifier of its content type
    content: bytes
    signer: Signer | None = None


def looks_like(data: bytes) -> bool:
    return (data[:1] == b"\x30" and b"\x06" in data[2:8]) or _PEM.match(data) is not None


def unwrap(data: bytes, keys: Keyring, max_bytes: int) -> tuple[bytes, Signer | None]:
    """The innermost content, and who has verifiably signed it. Each kind of layer may occur once."""
    if pem := _PEM.match(data):
        try:
            data = base64.b64decode(pem[2])
        except ValueError:
            raise FormatError(phrase("the PEM text is not Base64")) from None
    kind, signer, seen = names.DATA, None, set()
    while kind in _LAYERS or looks_like(data):
        node = ber.parse(data)
        if node.child(0).tag == OID:  # a ContentInfo, which inner layers may or may not have
            kind, node = node.child(0).oid(), node.child(1, CONTEXT).child(0)
        if kind not in _LAYERS or kind in seen:
            raise node.fault(phrase("content of type {kind} is not expected here", kind=kind))
        seen.add(kind)
        if kind == names.SIGNED:
            kind, data, signer = _verify(node, keys)
        elif kind == names.AUTH_ENVELOPED:
            kind, data = _decrypt(node, keys)
        else:
            kind, data = _inflate(node, max_bytes)
    return data, signer


def _algorithm(identifier: Node, known: Mapping[str, T], what: str) -> T:
    oid = identifier.child(0).oid()
    if oid not in known:
        raise identifier.fault(phrase("{what} {oid} is not supported", what=what, oid=oid))
    return known[oid]


def _encapsulated(node: Node) -> tuple[str, bytes]:
    return node.child(0).oid(), node.child(1, CONTEXT).child(0, OCTETS).octets()


def _as_set(attributes: Node) -> bytes:
    """Attributes are signed and authenticated with the tag of a SET, not with the one they travel under."""
    return bytes([SET]) + attributes.raw[1:]


def _attribute(attributes: Node, oid: str) -> Node:
    found = [each.child(1, SET) for each in attributes.children if each.child(0).oid() == oid]
    if len(found) != 1 or len(found[0].children) != 1:
        raise attributes.fault(phrase("attribute {oid} must occur once", oid=oid))
    return found[0].child(0)


def _verify(signed: Node, keys: Keyring) -> _Verified:
    """Check the signature of a SignedData (RFC 5652, section 5)."""
    kind, content = _encapsulated(signed.child(2, SEQUENCE))
    infos = signed.child(-1, SET)
    if len(infos.children) != 1:
        raise SignatureError(
            phrase("the envelope has {count} signers instead of one", count=len(infos.children))
        )
    info = infos.child(0, SEQUENCE)
    digest = _algorithm(info.child(2), names.DIGESTS, _DIGEST)
    if info.child(3).tag == CONTEXT:  # there are signed attributes, and the signature covers those
        attributes, algorithm_at = info.child(3), 4
        if (
            _attribute(attributes, names.MESSAGE_DIGEST).octets()
            != hashlib.new(digest.name, content).digest()
        ):
            raise SignatureError(phrase("the content was changed after it was signed"))
        covered, signed_kind = _as_set(attributes), _attribute(attributes, names.CONTENT_TYPE).oid()
    else:
        covered, signed_kind, algorithm_at = content, names.DATA, 3
    if kind != signed_kind:
        raise SignatureError(phrase("the content's type is not the one that was signed"))
    known = names.SIGNATURES | {names.EC_PUBLIC_KEY: digest}
    algorithm = ec.ECDSA(_algorithm(info.child(algorithm_at), known, _SIGNATURE))
    signature = info.child(algorithm_at + 1, OCTETS).octets()

    signer_id = info.child(1)
    key_id = _enclosed_key_id(signed, signer_id) if signer_id.tag == SEQUENCE else signer_id.octets()
    candidates = sorted(keys.signers(key_id), key=lambda each: key_id not in (each.key_id, each.point_id))
    for signer in candidates:
        with contextlib.suppress(InvalidSignature):
            signer.key.verify(signature, covered, algorithm)
            return _Verified(kind, content, signer)
    if candidates:
        raise SignatureError(
            phrase(
                "the signature by key {key} matches no certificate known for the sender",
                key=key_id[:20].hex(),
            )
        )
    if not keys.reads_unverified:
        raise SignatureError(
            phrase("no valid certificate is registered for the sender; see `certs register`")
        )
    return _Verified(kind, content)


def _enclosed_key_id(signed: Node, issuer_and_serial: Node) -> bytes:
    """The key ID of a signer that is named by its serial number, from the certificate that came along."""
    serial = int.from_bytes(issuer_and_serial.child(1).octets())
    enclosed = signed.find(CONTEXT)
    if enclosed is None:
        return b""
    for node in enclosed.children[:MAX_RECIPIENTS]:
        with contextlib.suppress(ValueError, UnsupportedAlgorithm, x509.InvalidVersion):
            certificate = x509.load_der_x509_certificate(bytes(node.raw))
            key = certificate.public_key()
            if certificate.serial_number == serial and isinstance(key, ec.EllipticCurvePublicKey):
                return point_id(key)
    return b""


def _decrypt(enveloped: Node, keys: Keyring) -> tuple[str, bytes]:
    """Decrypt an AuthEnvelopedData (RFC 5083), and return the type and the bytes of its content."""
    has_originator = enveloped.child(1).tag == CONTEXT
    recipients_at = 2 if has_originator else 1
    encrypted, attributes = enveloped.child(recipients_at + 1, SEQUENCE), enveloped.find(CONTEXT + 1)
    kind, cipher, secret = encrypted.child(0).oid(), encrypted.child(1), encrypted.child(2, CONTEXT).octets()
    tag_at = recipients_at + (2 if attributes is None else 3)
    tag = enveloped.child(tag_at, OCTETS).octets()
    associated = _as_set(attributes) if attributes else b""
    size = _algorithm(cipher, names.GCM | names.CBC_CMAC, _CIPHER)
    is_gcm = cipher.child(0).oid() in names.GCM
    if not keys.private:
        raise FormatError(phrase("the content is encrypted, and there is no key to decrypt it"))
    key = next(_content_keys(enveloped.child(recipients_at, SET), keys), None)
    if key is None:
        raise FormatError(phrase("the content is encrypted for a key that we do not have"))
    if len(key) != (size if is_gcm else 2 * size):
        raise cipher.fault(phrase("the key does not fit the cipher"))
    try:
        if is_gcm:
            nonce = cipher.child(1).child(0, OCTETS).octets()
            return kind, _decrypt_gcm(key, nonce, secret, associated, tag)
        return kind, _decrypt_cbc_cmac(key[:size], key[size:], secret, associated, tag)
    except (InvalidTag, InvalidSignature, ValueError):
        raise SignatureError(phrase("the encrypted content fails its integrity check")) from None


def _decrypt_gcm(key: bytes, nonce: bytes, secret: bytes, associated: bytes, tag: bytes) -> bytes:
    gcm = Cipher(algorithms.AES(key), modes.GCM(nonce, tag, min_tag_length=12)).decryptor()
    gcm.authenticate_additional_data(associated)
    return gcm.update(secret) + gcm.finalize()


def _decrypt_cbc_cmac(key: bytes, mac_key: bytes, secret: bytes, associated: bytes, tag: bytes) -> bytes:
    mac = cmac.CMAC(algorithms.AES(mac_key))
    mac.update(secret + associated)
    mac.verify(tag)
    cbc = Cipher(algorithms.AES(key), modes.CBC(bytes(16))).decryptor()
    unpadder = padding.PKCS7(128).unpadder()
    return unpadder.update(cbc.update(secret) + cbc.finalize()) + unpadder.finalize()


def _content_keys(recipients: Node, keys: Keyring) -> Iterator[bytes]:
    """Try each of our keys on each recipient. The key wrap itself tells which is right."""
    agreements = [each for each in recipients.children if each.tag == CONTEXT + 1]
    if sum(max(len(each.child(-1).children), 1) for each in agreements) > MAX_RECIPIENTS:
        raise TooLargeError(phrase("the envelope has more than {limit} recipients", limit=MAX_RECIPIENTS))
    for agreement in agreements:
        point = agreement.child(1, CONTEXT).child(0, CONTEXT + 1).child(1, BIT_STRING).octets()[1:]
        method, ukm = agreement.child(-2, SEQUENCE), agreement.find(CONTEXT + 1)
        _algorithm(method, names.AGREEMENTS, _AGREEMENT)
        _algorithm(method.child(1), names.WRAPS, _WRAP)
        oids = (method.child(0).oid(), method.child(1).child(0).oid())
        for private in keys.private:
            try:
                secret = private.exchange(
                    ec.ECDH(), ec.EllipticCurvePublicKey.from_encoded_point(private.curve, point)
                )
            except ValueError:  # another curve
                continue
            for with_null in (False, True):
                wrapping = names.wrapping_key(
                    secret, *oids, ukm.child(0).octets() if ukm else None, with_null=with_null
                )
                for recipient in agreement.child(-1).children:
                    wrapped = recipient.child(1, OCTETS).octets()
                    with contextlib.suppress(keywrap.InvalidUnwrap, ValueError):
                        yield keywrap.aes_key_unwrap(wrapping, wrapped[:80])


def _inflate(compressed: Node, max_bytes: int) -> tuple[str, bytes]:
    _algorithm(compressed.child(1), {names.ZLIB: None}, _COMPRESSION)
    kind, deflated = _encapsulated(compressed.child(2, SEQUENCE))
    return kind, inflating.inflate(deflated, max_bytes)
