"""TLS contexts. Towards machines, each verifies its peer and presents a certificate; there is no switch for that."""

import ssl
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cryptography import x509

from certs import files, groups
from certs.files import CertificateError
from certs.revocation import Revocations
from certs.trust import Trust
from protocols.phrases import phrase

MAX_SESSIONS = 1000  # that a server remembers for resumption; each holds its caller's certificate
_NO_CHECK_TIME = 0x200000  # X509_V_FLAG_NO_CHECK_TIME
_AS4_SUITES = ":".join(
    f"ECDHE-ECDSA-{each}"
    for each in ("AES128-GCM-SHA256", "AES256-GCM-SHA384", "AES128-SHA256", "AES256-SHA384")
)


@dataclass(frozen=True)
class Identity:
    """A certificate, followed by its intermediates if any, its key, and the CAs that its owner trusts.

    What a CA in `barred` has issued is refused even if it has a trusted root, unless that CA is trusted itself.
    """

    certificate: Path
    key: Path
    trusted: Sequence[Path]
    revocations: Revocations | None = None
    barred: Sequence[Path] = ()
    checks_dates: bool = True  # of the peer; else its owner does that for each request
    is_for_as4: bool = False  # which may offer no more than BSI TR-03116-3 allows

    def client_context(self) -> ssl.SSLContext:
        return self._configure(ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT))

    def server_context(self) -> ssl.SSLContext:
        context = self._configure(ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER))
        groups.limit_sessions(context, MAX_SESSIONS)
        return context

    def _configure(self, context: ssl.SSLContext) -> ssl.SSLContext:
        files.check_pair(self.certificate, self.key)
        context.verify_mode = ssl.CERT_REQUIRED
        context.minimum_version = ssl.TLSVersion.TLSv1_2
        curve = files.curve_name(files.load_certificates(self.certificate)[0])
        is_brainpool = curve is not None and curve.startswith("brainpool")
        if is_brainpool:
            context.maximum_version = ssl.TLSVersion.TLSv1_2  # OpenSSL before 3.2 has no brainpool in TLS 1.3
        if self.is_for_as4:
            context.set_ciphers(_AS4_SUITES)
            context.options |= ssl.OP_NO_RENEGOTIATION
            has_groups = groups.offer_for_as4(context)
        else:
            has_groups = groups.offer_all(context, prefers_brainpool=is_brainpool)
        if not has_groups and curve and is_brainpool:
            context.set_ecdh_curve(curve)
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN  # a trusted Sub-CA needs no root
        if not self.checks_dates:
            context.verify_flags |= _NO_CHECK_TIME
        try:
            context.load_cert_chain(self.certificate, self.key)
            for path in self.trusted:
                files.load_certificates(path)
                context.load_verify_locations(path)
        except ssl.SSLError as error:
            raise CertificateError(
                phrase(
                    "OpenSSL refuses {certificate} or its CAs: {theirs}",
                    certificate=self.certificate,
                    theirs=error,
                )
            ) from None
        if self.revocations or self.barred:
            objection = self._objection()
            context.sslobject_class = _refusing(ssl.SSLObject, objection)
            context.sslsocket_class = _refusing(ssl.SSLSocket, objection)
        return context

    def _objection(self) -> Callable[[bytes], str | None]:
        barred, trusted = Trust(self.barred), Trust(self.trusted)

        def objection(der: bytes) -> str | None:
            if self.revocations and self.revocations.has_der(der):
                name = files.common_name(x509.load_der_x509_certificate(der))
                return phrase("the peer's certificate is revoked: {name}", name=repr(name))
            if self.barred:
                certificate = x509.load_der_x509_certificate(der)
                if barred.has_issued(certificate) and not trusted.has_issued(certificate):
                    return phrase("the peer's certificate is from a CA that does not count here")
            return None

        return objection


def _refusing(base: Any, objection: Callable[[bytes], str | None]) -> Any:
    """A kind of connection whose handshake fails if there is an objection to the peer's certificate."""

    def do_handshake(self: Any, *arguments: Any) -> None:
        base.do_handshake(self, *arguments)
        if cause := objection(self.getpeercert(True)):
            raise ssl.SSLError(ssl.SSL_ERROR_SSL, cause)

    return type(base.__name__, (base,), {"do_handshake": do_handshake})


def without_client_certificates(certificate: Path, key: Path) -> ssl.SSLContext:
    """A server context for browsers, whose users log in and show no certificate."""
    files.check_pair(certificate, key)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(certificate, key)
    except ssl.SSLError as error:
        raise CertificateError(
            phrase("OpenSSL refuses {certificate}: {theirs}", certificate=certificate, theirs=error)
        ) from None
    return context


class Renewable(ssl.SSLContext):
    """Stands in for whichever context is `current` when a connection begins."""

    current: ssl.SSLContext

    @classmethod
    def of(cls, context: ssl.SSLContext) -> "Renewable":
        renewable = cls(context.protocol)
        renewable.current = context
        return renewable

    def wrap_bio(self, *arguments: Any, **options: Any) -> ssl.SSLObject:
        return self.current.wrap_bio(*arguments, **options)

    def wrap_socket(self, *arguments: Any, **options: Any) -> ssl.SSLSocket:
        return self.current.wrap_socket(*arguments, **options)
