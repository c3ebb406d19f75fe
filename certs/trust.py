"""Whether a certificate that arrives outside TLS, such as a signer's, comes from a CA that we trust.

cryptography's own path validation follows the web's rules, which exclude brainpool.
"""

from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import lru_cache
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm

from certs import files
from certs.files import CertificateError
from certs.revocation import Revocations
from protocols.phrases import phrase


def mp_id(certificate: x509.Certificate) -> str | None:
    """The Smart Metering PKI names the market partner in the subject's OU."""
    return files.subject_part(certificate, x509.NameOID.ORGANIZATIONAL_UNIT_NAME)


def is_current(certificate: x509.Certificate, now: datetime) -> bool:
    return certificate.not_valid_before_utc <= now <= certificate.not_valid_after_utc


class Trust:
    """The CAs that we trust. The issuing CA itself must be in the files, since a signer sends no intermediates."""

    def __init__(self, paths: Iterable[Path], revocations: Revocations | None = None) -> None:
        self._revocations = revocations or Revocations()
        self._authorities = [
            each for path in paths for each in files.load_certificates(path) if files.is_ca(each)
        ]
        self._issuers = lru_cache(maxsize=256)(self._find_issuers)

    def check_signer(self, certificate: x509.Certificate, now: datetime) -> None:
        if not any(is_current(issuer, now) for issuer in self._issuers(certificate)):
            raise CertificateError(phrase("the signing certificate is not from a trusted CA"))
        if self._revocations.has(certificate):
            raise CertificateError(phrase("the signing certificate is revoked"))
        if not is_current(certificate, now):
            raise CertificateError(phrase("the signing certificate has expired or is not valid yet"))
        usage = files.key_usage(certificate)
        if usage and not (usage.digital_signature or usage.content_commitment):
            raise CertificateError(phrase("the signing certificate is not meant for signing"))

    def has_issued(self, certificate: x509.Certificate) -> bool:
        return bool(self._issuers(certificate))

    def chain_fault(self, chain: Sequence[x509.Certificate], now: datetime) -> str | None:
        """Why a certificate, followed by its intermediates, would not be accepted."""
        for certificate, issuer in zip(chain, [*chain[1:], None], strict=True):
            name = certificate.subject.rfc4514_string()
            if self._revocations.has(certificate):
                return phrase("{name} is revoked", name=name)
            if not is_current(certificate, now):
                return phrase("{name} is not valid at present", name=name)
            if issuers := self._issuers(certificate):
                if any(is_current(each, now) for each in issuers):
                    return None
                return phrase("the CA of {name} has expired", name=name)
            if issuer is None or not files.is_ca(issuer) or not is_issued_by(certificate, issuer):
                break
        return phrase(
            "the issuer of {name}, {issuer}, neither follows it nor is trusted",
            name=name,
            issuer=certificate.issuer.rfc4514_string(),
        )

    def _find_issuers(self, certificate: x509.Certificate) -> list[x509.Certificate]:
        return [each for each in self._authorities if is_issued_by(certificate, each)]


def is_issued_by(certificate: x509.Certificate, authority: x509.Certificate) -> bool:
    try:
        certificate.verify_directly_issued_by(authority)
    except (ValueError, TypeError, InvalidSignature, UnsupportedAlgorithm):
        return False
    return True
