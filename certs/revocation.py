"""Certificate revocation lists.

OpenSSL's own check refuses every peer whose CA has no current list. A list that is out of date must raise an alarm
instead of stopping all traffic, so the check is made here.
"""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509

from certs import files
from certs.files import CertificateError
from protocols.phrases import phrase

_MAX_CHAIN_DEPTH = 4
_TLS_SETTINGS = phrase("tls.ca or tls.partner_ca")
_NEVER = datetime.max.replace(tzinfo=UTC)


def _has_signed(signer: x509.Certificate, crl: x509.CertificateRevocationList) -> bool:
    return signer.subject == crl.issuer and crl.is_signature_valid(signer.public_key())  # type: ignore[arg-type]


class Revocations:
    """The certificates that some revocation lists name.

    A list must be signed by a certificate in the trusted files: that of its CA, or of a signer whom the CA has named.
    """

    def __init__(
        self,
        paths: Sequence[Path] = (),
        trusted: Iterable[Path] = (),
        setting: str = _TLS_SETTINGS,
    ) -> None:
        self.next_updates: dict[Path, datetime] = {}
        self._serials: dict[bytes, set[int]] = {}
        self._due: dict[bytes, datetime] = {}  # for each CA, when its newest list runs out
        self._revoked_authorities: set[bytes] = set()
        if not paths:
            return
        authorities = [each for path in trusted for each in files.load_certificates(path)]
        for path in paths:
            for crl in files.load_crls(path):
                signers = [each for each in authorities if _has_signed(each, crl)]
                if not signers:
                    raise CertificateError(
                        phrase(
                            "{path} is not signed by a CA in {setting}; its issuer is {issuer}",
                            path=path,
                            setting=setting,
                            issuer=crl.issuer.rfc4514_string(),
                        )
                    )
                self._add(crl, signers[0])
                if due := crl.next_update_utc:
                    self.next_updates[path] = min(due, self.next_updates.get(path, due))
        for _ in range(_MAX_CHAIN_DEPTH):  # each round finds the CAs below those that the last one found
            self._revoked_authorities |= {
                each.subject.public_bytes() for each in authorities if self.has(each)
            }

    def _add(self, crl: x509.CertificateRevocationList, signer: x509.Certificate) -> None:
        """In an indirect list, an entry may name the CA that it and those after it are about (RFC 5280, 5.3.3)."""
        authority = (signer.subject if files.is_ca(signer) else signer.issuer).public_bytes()
        due = crl.next_update_utc or _NEVER
        self._due[authority] = max(due, self._due.get(authority, due))
        for entry in crl:
            for extension in entry.extensions:
                if isinstance(extension.value, x509.CertificateIssuer):
                    named = extension.value.get_values_for_type(x509.DirectoryName)
                    authority = named[0].public_bytes() if named else authority
            self._serials.setdefault(authority, set()).add(entry.serial_number)

    def due(self, authority: x509.Certificate) -> datetime | None:
        """When the list of a CA runs out, or None if it has none."""
        return self._due.get(authority.subject.public_bytes())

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
