"""Certificates and keys on disk."""

import os
import re
from contextlib import suppress
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.types import PrivateKeyTypes

from protocols.phrases import phrase


class CertificateError(Exception):
    """A certificate or key cannot be used. The message says which and why."""


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise CertificateError(
            phrase("cannot read {path}: {theirs}", path=path, theirs=error.strerror)
        ) from None


def load_certificates(path: Path) -> list[x509.Certificate]:
    """All certificates of a PEM file, of which there is at least one, or the one of a DER file."""
    data = _read(path)
    try:
        if data.startswith(b"\x30\x82"):  # a long SEQUENCE in DER
            return [x509.load_der_x509_certificate(data)]
        return x509.load_pem_x509_certificates(data)
    except ValueError:
        raise CertificateError(phrase("{path} holds no certificate in PEM format", path=path)) from None


def by_holder(directory: Path) -> dict[str, list[x509.Certificate]]:
    """The first certificate of each file in a directory, by its CN. Other files are passed over."""
    found: dict[str, list[x509.Certificate]] = {}
    for path in sorted(directory.glob("*")):
        if path.suffix.lower() in (".pem", ".crt", ".cer", ".der"):
            with suppress(CertificateError, ValueError):
                certificate = load_certificates(path)[0]
                found.setdefault(common_name(certificate) or "", []).append(certificate)
    return found


def load_crls(path: Path) -> list[x509.CertificateRevocationList]:
    data = _read(path)
    blocks = re.findall(rb"-----BEGIN X509 CRL-----[^-]+-----END X509 CRL-----", data)
    try:
        return [x509.load_pem_x509_crl(each) for each in blocks] or [x509.load_der_x509_crl(data)]
    except ValueError:
        raise CertificateError(
            phrase("{path} holds no revocation list in PEM or DER format", path=path)
        ) from None


def load_key(path: Path) -> PrivateKeyTypes:
    try:
        return serialization.load_pem_private_key(_read(path), None)
    except TypeError:
        raise CertificateError(
            phrase("{path} is protected by a passphrase, which a daemon cannot type", path=path)
        ) from None
    except (ValueError, UnsupportedAlgorithm):
        raise CertificateError(phrase("{path} holds no private key in PEM format", path=path)) from None


def load_ec_key(path: Path) -> ec.EllipticCurvePrivateKey:
    key = load_key(path)
    if not isinstance(key, ec.EllipticCurvePrivateKey):
        raise CertificateError(phrase("{path} is not an elliptic-curve key", path=path))
    return key


def check_pair(certificate: Path, key: Path) -> None:
    if load_key(key).public_key() != load_certificates(certificate)[0].public_key():
        raise CertificateError(
            phrase("{key} is not the key of {certificate}", key=key, certificate=certificate)
        )


def save_key(path: Path, key: ec.EllipticCurvePrivateKey) -> None:
    """Write a key that only its owner can read, at any moment."""
    pem = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    path.unlink(missing_ok=True)
    save_secret(path, pem)


def save_secret(path: Path, content: bytes) -> None:
    """Create a file that only its owner can read. It must not exist yet."""
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def save_certificate(path: Path, certificate: x509.Certificate) -> None:
    path.write_bytes(certificate.public_bytes(serialization.Encoding.PEM))


def subject_part(certificate: x509.Certificate, oid: x509.ObjectIdentifier) -> str | None:
    """One attribute of the subject, unless it is absent or repeated."""
    attributes = certificate.subject.get_attributes_for_oid(oid)
    return str(attributes[0].value) if len(attributes) == 1 else None


def common_name(certificate: x509.Certificate) -> str | None:
    return subject_part(certificate, x509.NameOID.COMMON_NAME)


def curve_name(certificate: x509.Certificate) -> str | None:
    key = certificate.public_key()
    return key.curve.name if isinstance(key, ec.EllipticCurvePublicKey) else None


def is_ca(certificate: x509.Certificate) -> bool:
    return any(
        isinstance(each.value, x509.BasicConstraints) and each.value.ca for each in certificate.extensions
    )


def alternative_names(certificate: x509.Certificate, kind: type[x509.GeneralName]) -> list[str]:
    listed = [
        each.value for each in certificate.extensions if isinstance(each.value, x509.SubjectAlternativeName)
    ]
    return [str(name.value) for names in listed for name in names if isinstance(name, kind)]


def key_usage(certificate: x509.Certificate) -> x509.KeyUsage | None:
    return next(
        (each.value for each in certificate.extensions if isinstance(each.value, x509.KeyUsage)), None
    )
