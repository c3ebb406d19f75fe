"""A key, and the request with which a real CA certifies it."""

import ipaddress
from collections.abc import Sequence
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.serialization import Encoding

from certs import files
from certs.files import CertificateError
from certs.testpki import Curve


def _host(name: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(name))
    except ValueError:
        return x509.DNSName(name)


def write(key_path: Path, request_path: Path, subject: str, hosts: Sequence[str], curve: Curve) -> None:
    """Make a key and a signing request for it. `subject` is written as in RFC 4514. No key is ever replaced."""
    if key_path.exists():
        raise CertificateError(f"{key_path} exists already; choose another name")
    try:
        name = x509.Name.from_rfc4514_string(subject, {"SERIALNUMBER": x509.NameOID.SERIAL_NUMBER})
        builder = x509.CertificateSigningRequestBuilder().subject_name(name)
        if hosts:
            builder = builder.add_extension(x509.SubjectAlternativeName(list(map(_host, hosts))), False)
    except ValueError as error:
        cause = f": {error}" if str(error) else ""
        raise CertificateError(f"the subject or a host is not usable{cause}") from None
    key = curve.generate()
    files.save_key(key_path, key)
    request_path.write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(Encoding.PEM))
