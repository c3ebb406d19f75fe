"""Paths of the Smart Metering PKI: from a certificate, over Sub-CAs that may come with it, to a CA that we trust."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from pathlib import Path

from cryptography import x509
from cryptography.x509.oid import ExtensionOID

from certs import files, trust
from certs.files import CertificateError
from certs.revocation import Revocations
from protocols.phrases import phrase

STALE_AFTER = timedelta(days=3)  # a CA whose list has been out of date for so long is distrusted
_MAX_LENGTH = 5
_UNDERSTOOD = {
    ExtensionOID.BASIC_CONSTRAINTS,
    ExtensionOID.KEY_USAGE,
    ExtensionOID.EXTENDED_KEY_USAGE,
    ExtensionOID.SUBJECT_ALTERNATIVE_NAME,
    ExtensionOID.CERTIFICATE_POLICIES,
}

Chain = list[x509.Certificate]  # a certificate, and then the CAs above it

_is_issued_by = lru_cache(maxsize=1024)(trust.is_issued_by)


def _name(certificate: x509.Certificate) -> str:
    return repr((files.common_name(certificate) or certificate.subject.rfc4514_string())[:100])


class Anchors:
    """The CAs in a file. A Sub-CA there needs no root, but if its root is there too, that can revoke it."""

    def __init__(self, path: Path, revocations: Revocations, *, requires_lists: bool) -> None:
        self.authorities = [each for each in files.load_certificates(path) if files.is_ca(each)]
        if not self.authorities:
            raise CertificateError(phrase("{path} holds no certificate of a CA", path=path))
        self._file_name = path.name
        self._revocations = revocations
        self._requires_lists = requires_lists

    def chain(
        self, certificate: x509.Certificate, others: Sequence[x509.Certificate], now: datetime
    ) -> Chain:
        """A sound chain, or else CertificateError with the fault of the first that was found."""
        faults = []
        for chain in self._chains([certificate], others):
            if (fault := self._fault(chain, now)) is None:
                return chain
            faults.append(fault)
        issuer = certificate.issuer.rfc4514_string()[:200]
        unknown = phrase(
            "{name} is from {issuer}, and no path leads from there to {file_name}",
            name=_name(certificate),
            issuer=repr(issuer),
            file_name=self._file_name,
        )
        raise CertificateError(faults[0] if faults else unknown)

    def _chains(self, chain: Chain, others: Sequence[x509.Certificate]) -> Iterator[Chain]:
        """Once it has reached a trusted CA, a chain goes on through trusted ones alone, and as far as it can."""
        top = chain[-1]
        is_trusted = len(chain) > 1 and top in self.authorities
        candidates = dict.fromkeys([*self.authorities, *(() if is_trusted else others)])
        issuers = [
            each
            for each in candidates
            if each.subject == top.issuer and each not in chain and _is_issued_by(top, each)
        ]
        is_root = top.subject == top.issuer
        if is_trusted and (is_root or not issuers):
            yield chain
        elif len(chain) < _MAX_LENGTH:
            for issuer in issuers:
                yield from self._chains([*chain, issuer], others)

    def _fault(self, chain: Chain, now: datetime) -> str | None:
        for depth, each in enumerate(chain):
            if not trust.is_current(each, now):
                start, end = each.not_valid_before_utc, each.not_valid_after_utc
                return phrase(
                    "{name} is valid from {start:%Y-%m-%d} to {end:%Y-%m-%d} only",
                    name=_name(each),
                    start=start,
                    end=end,
                )
            if self._revocations.has(each):
                return phrase("{name} is revoked", name=_name(each))
            if any(extension.critical and extension.oid not in _UNDERSTOOD for extension in each.extensions):
                return phrase("{name} has a critical extension that is not understood", name=_name(each))
            if depth and (fault := _fault_as_issuer(each, chain[1:depth]) or self._fault_of_list(each, now)):
                return fault
        return None

    def _fault_of_list(self, authority: x509.Certificate, now: datetime) -> str | None:
        due = self._revocations.due(authority)
        if due is None:
            return (
                phrase("there is no revocation list of {name}", name=_name(authority))
                if self._requires_lists
                else None
            )
        if now - due > STALE_AFTER:
            return phrase(
                "the revocation list of {name} ran out on {due:%Y-%m-%d}, so that CA is distrusted",
                name=_name(authority),
                due=due,
            )
        return None


def _fault_as_issuer(authority: x509.Certificate, below: Chain) -> str | None:
    """`below` are the CAs between it and the end certificate. A link to a renewed CA does not count among them."""
    usage = files.key_usage(authority)
    if not files.is_ca(authority) or (usage and not usage.key_cert_sign):
        return phrase("{name} is no CA", name=_name(authority))
    longest = authority.extensions.get_extension_for_class(x509.BasicConstraints).value.path_length
    if longest is not None and sum(each.subject != each.issuer for each in below) > longest:
        return phrase("{name} may not have so many CAs below it", name=_name(authority))
    return None
