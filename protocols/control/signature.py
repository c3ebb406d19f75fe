"""The signature on every API call: X-BDEW-DIGEST, X-BDEW-SIGNATURE and X-BDEW-CERT."""

import base64
import hashlib
import json
from collections.abc import Iterator, Mapping
from functools import lru_cache

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, utils

from protocols.errors import FormatError
from protocols.phrases import phrase

_ALGORITHM = ec.ECDSA(utils.Prehashed(hashes.SHA256()))


class SignatureError(FormatError):
    pass


def digest(uri: str, body: bytes, headers: Mapping[str, str]) -> bytes:
    """The hash of the hashes of URI, body, creationDateTime, transactionId and any initialTransactionId."""
    texts = [headers.get(name) for name in ("creationDateTime", "transactionId", "initialTransactionId")]
    parts = [_bytes(uri), body, *(_bytes(text) for text in texts if text)]
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).digest()


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


class Signer:
    def __init__(self, key: ec.EllipticCurvePrivateKey, certificate: x509.Certificate) -> None:
        self.certificate = certificate
        self._key = key
        self._certificate = (
            f":{base64.b64encode(certificate.public_bytes(serialization.Encoding.DER)).decode()}:"
        )

    def signed(self, uri: str, headers: Mapping[str, str]) -> dict[str, str]:
        """The headers of a call without a body, with the signature's added."""
        hashed = digest(uri, b"", headers)
        size = (self._key.curve.key_size + 7) // 8
        plain = b"".join(
            n.to_bytes(size) for n in utils.decode_dss_signature(self._key.sign(hashed, _ALGORITHM))
        )
        return {
            **headers,
            "X-BDEW-DIGEST": base64.b64encode(hashed).decode(),
            "X-BDEW-SIGNATURE": base64.b64encode(plain).decode(),
            "X-BDEW-CERT": self._certificate,
        }


def verify(uri: str, body: bytes, headers: Mapping[str, str]) -> x509.Certificate:
    """Check a call's signature and return the certificate that made it. Whether to trust that is not judged."""
    claimed, plain, der = (_decoded(headers, f"X-BDEW-{name}") for name in ("DIGEST", "SIGNATURE", "CERT"))
    possible = (
        digest(spelling, content, headers) for content in _bodies(body) for spelling in _spellings(uri)
    )
    if claimed not in possible:
        raise SignatureError(
            phrase("X-BDEW-DIGEST does not match the call to {uri}", uri=repr(uri.partition("?")[0]))
        )
    certificate, key = _certificate(der)
    half = (key.curve.key_size + 7) // 8
    try:
        if len(plain) != 2 * half:
            raise InvalidSignature
        key.verify(
            utils.encode_dss_signature(int.from_bytes(plain[:half]), int.from_bytes(plain[half:])),
            claimed,
            _ALGORITHM,
        )
    except InvalidSignature:
        raise SignatureError(
            phrase("X-BDEW-SIGNATURE is not the plain r and s of a signature by X-BDEW-CERT")
        ) from None
    return certificate


def _decoded(headers: Mapping[str, str], name: str) -> bytes:
    if name not in headers:
        raise SignatureError(phrase("{name} is missing", name=name))
    try:
        return base64.b64decode(headers[name].strip(": "), validate=True)
    except ValueError:
        raise SignatureError(phrase("{name} is not Base64", name=name)) from None


@lru_cache(maxsize=256)
def _certificate(der: bytes) -> tuple[x509.Certificate, ec.EllipticCurvePublicKey]:
    try:
        certificate = x509.load_der_x509_certificate(der)
        key = certificate.public_key()
    except (ValueError, UnsupportedAlgorithm, x509.InvalidVersion):
        raise SignatureError(phrase("X-BDEW-CERT is not a certificate")) from None
    if not isinstance(key, ec.EllipticCurvePublicKey):
        raise SignatureError(phrase("X-BDEW-CERT has no elliptic-curve key"))
    return certificate, key


def _spellings(uri: str) -> Iterator[str]:
    """The spellings of a URI that its sender may have signed, with the one on the wire first.

    HTTP libraries re-spell brackets and the default port after signing.
    """
    scheme, _, host, rest = uri.split("/", 3)
    for authority in (host, host.removesuffix(":443") if host.endswith(":443") else f"{host}:443"):
        for path in (rest, rest.replace("%5BPost%5D", "[Post]", 1), rest.replace("[Post]", "%5BPost%5D", 1)):
            yield f"{scheme}//{authority}/{path}"


def _bodies(body: bytes) -> Iterator[bytes]:
    """The forms of a body that its sender may have signed: as sent, or canonical by RFC 8785.

    The body has no meaning, but the signature covers it.
    """
    yield body
    try:
        yield json.dumps(json.loads(body), sort_keys=True, separators=(",", ":"), ensure_ascii=False).encode()
    except (ValueError, RecursionError):
        return
