"""The keys with which a payload is opened."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from protocols.errors import FormatError
from protocols.phrases import phrase


class SignatureError(FormatError):
    pass


def point_id(key: ec.EllipticCurvePublicKey) -> bytes:
    """The usual key identifier: SHA-1 of the point (RFC 5280, 4.2.1.2)."""
    return hashlib.sha1(key.public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)).digest()


@dataclass(frozen=True)
class Signer:
    """A certificate that is trusted because it was registered for a gateway, or named by an operator."""

    gateway: str | None
    key: ec.EllipticCurvePublicKey
    key_id: bytes
    point_id: bytes

    @classmethod
    def of(cls, certificate: x509.Certificate, gateway: str | None = None) -> "Signer":
        try:
            key, extensions = certificate.public_key(), certificate.extensions
        except (ValueError, UnsupportedAlgorithm, x509.DuplicateExtension) as error:
            raise FormatError(phrase("the certificate is not usable: {theirs}", theirs=error)) from None
        if not isinstance(key, ec.EllipticCurvePublicKey):
            raise FormatError(phrase("the certificate has no elliptic-curve key"))
        named = [
            each.value.digest for each in extensions if isinstance(each.value, x509.SubjectKeyIdentifier)
        ]
        return cls(gateway, key, named[0] if named else point_id(key), point_id(key))


@lru_cache(maxsize=512)
def registered_signer(der: bytes, gateway: str) -> Signer:
    return Signer.of(x509.load_der_x509_certificate(der), gateway)


@dataclass(frozen=True)
class Keyring:
    """The keys and rules for one sender. `signers` gives the certificates to try for a key identifier.

    With `demands_signature`, unsigned data is refused. With `reads_unverified`, an envelope is opened although
    there is no certificate to try.
    """

    signers: Callable[[bytes], Sequence[Signer]] = lambda _: ()
    private: Sequence[ec.EllipticCurvePrivateKey] = ()
    demands_signature: bool = False
    reads_unverified: bool = False
