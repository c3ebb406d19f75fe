"""TLS contexts. Towards machines, each verifies its peer and presents a certificate; there is no switch for that."""

import ssl
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from certs import files
from certs.files import CertificateError
from certs.revocation import Revocations


@dataclass(frozen=True)
class Identity:
    """A certificate, followed by its intermediates if any, its key, and the CAs that its owner trusts."""

    certificate: Path
    key: Path
    trusted: Sequence[Path]
    revocations: Revocations | None = None

    def client_context(self) -> ssl.SSLContext:
        return self._configure(ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT))

    def server_context(self) -> ssl.SSLContext:
        return self._configure(ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER))

    def _configure(self, context: ssl.SSLContext) -> ssl.SSLContext:
        files.check_pair(self.certificate, self.key)
        context.verify_mode = ssl.CERT_REQUIRED
        context.minimum_version = ssl.TLSVersion.TLSv1_2
        curve = files.curve_name(files.load_certificates(self.certificate)[0])
        if curve and curve.startswith("brainpool"):
            # OpenSSL offers brainpool only when told to, and before 3.2 not in TLS 1.3 at all.
            context.maximum_version = ssl.TLSVersion.TLSv1_2
            context.set_ecdh_curve(curve)
        try:
            context.load_cert_chain(self.certificate, self.key)
            for path in self.trusted:
                files.load_certificates(path)
                context.load_verify_locations(path)
        except ssl.SSLError as error:
            raise CertificateError(f"OpenSSL refuses {self.certificate} or its CAs: {error}") from None
        if self.revocations:
            context.sslobject_class = _refusing(ssl.SSLObject, self.revocations)
            context.sslsocket_class = _refusing(ssl.SSLSocket, self.revocations)
        return context


def _refusing(base: Any, revocations: Revocations) -> Any:
    """A kind of connection whose handshake fails if the peer's certificate is revoked."""

    def do_handshake(self: Any, *arguments: Any) -> None:
        base.do_handshake(self, *arguments)
        if revocations.has_der(self.getpeercert(True)):
            raise ssl.SSLError(ssl.SSL_ERROR_SSL, "the peer's certificate is revoked")

    return type(base.__name__, (base,), {"do_handshake": do_handshake})


def without_client_certificates(certificate: Path, key: Path) -> ssl.SSLContext:
    """A server context for browsers, whose users log in and show no certificate."""
    files.check_pair(certificate, key)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(certificate, key)
    except ssl.SSLError as error:
        raise CertificateError(f"OpenSSL refuses {certificate}: {error}") from None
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
