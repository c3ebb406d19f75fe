"""Certificate revocation lists.

OpenSSL's own check refuses every peer whose CA has no current list. A list that is out of date must raise an alarm
instead of stopping all traffic, so the check is made here.
"""

from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path

from cryptography import x509

from certs import files
from certs.files import CertificateError

_MAX_CHAIN_DEPTH = 4


class Revocations:
    """The certificates that some revocation lists name. Each list must be signed by one of the trusted CAs."""

    def __init__(self, paths: Sequence[Path] = (), trusted: Iterable[Path] = ()) -> None:
        self.next_updates: dict[Path, datetime] = {}
        self._serials: dict[bytes, set[int]] = {}
        self._revoked_authorities: set[bytes] = set()
        if not paths:
            return
        authorities = [each for path in trusted for each in files.load_certificates(path)]
        for path in paths:
            for crl in files.load_crls(path):
                keys = [each.public_key() for each in authorities if each.subject == crl.issuer]
                if not any(crl.is_signature_valid(key) for key in keys):  # type: ignore[arg-type]
                    raise CertificateError(f"{path} is not signed by a CA in tls.ca or tls.partner_ca")
                self._serials.setdefault(crl.issuer.public_bytes(), set()).update(
                    each.serial_number for each in crl
                )
                if due := crl.next_update_utc:
                    self.next_updates[path] = min(due, self.next_updates.get(path, due))
        for _ in range(_MAX_CHAIN_DEPTH):  # each round finds the CAs below those that the last one found
            self._revoked_authorities |= {
                each.subject.public_bytes() for each in authorities if self.has(each)
            }

    def has(self, certificate: x509.Certificate) -> bool:
        """Whether it, or a trusted CA above it, is revoked."""
        if not self._serials:
            return False
        issuer = certificate.issuer.public_bytes()
        return (
            certificate.serial_number in self._serials.get(issuer, ()) or issuer in self._revoked_authorities
        )

    def has_der(self, der: bytes | None) -> bool:
        return bool(self._serials and der and self.has(x509.load_der_x509_certificate(der)))
