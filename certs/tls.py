"""TLS contexts. Every one verifies its peer and presents a certificate; there is no switch to turn that off."""

import ssl
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from certs import files
from certs.files import CertificateError


@dataclass(frozen=True)
class Identity:
    """A certificate, followed by its intermediates if any, its key, and the CAs that its owner trusts."""

    certificate: Path
    key: Path
    trusted: Sequence[Path]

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
        return context
