"""What AS4 needs from a PKI. A private key is only asked to sign or to exchange, so it can live in an HSM."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec


class PrivateKey(Protocol):
    def sign(self, data: bytes) -> bytes:
        """ECDSA with SHA-256, in DER."""

    def exchange(self, public_key: ec.EllipticCurvePublicKey) -> bytes:
        """The shared secret of ECDH."""


class SoftwareKey:
    def __init__(self, key: ec.EllipticCurvePrivateKey) -> None:
        self._key = key

    def sign(self, data: bytes) -> bytes:
        return self._key.sign(data, ec.ECDSA(hashes.SHA256()))

    def exchange(self, public_key: ec.EllipticCurvePublicKey) -> bytes:
        return self._key.exchange(ec.ECDH(), public_key)


@dataclass(frozen=True)
class Signer:
    key: PrivateKey
    chain: Sequence[x509.Certificate]  # its certificate, and then the CAs above it


# Our keys for decryption, by the subject key identifier of their certificates.
DecryptionKeys = Mapping[bytes, PrivateKey]

# Is given a signer's certificate and those that came with it. Tells why it is not to be trusted, if it is not.
Distrust = Callable[[x509.Certificate, Sequence[x509.Certificate]], str | None]


def key_identifier(certificate: x509.Certificate) -> bytes | None:
    try:
        return certificate.extensions.get_extension_for_class(x509.SubjectKeyIdentifier).value.digest
    except x509.ExtensionNotFound:
        return None


def on_brainpool(key: object) -> ec.EllipticCurvePublicKey | None:
    """The key, if it is on the one curve that the profile allows."""
    if isinstance(key, ec.EllipticCurvePublicKey) and isinstance(key.curve, ec.BrainpoolP256R1):
        return key
    return None
