"""Keys for a pinned site, which is committed without any.

A certificate of the test CA lasts two years. These must hold both at the site's clock, which the product asks, and at
the machine's, which OpenSSL asks. So they are made here, for all time.
"""

import hashlib
import ipaddress
from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from tests.releases import data

AUDIT_KEY = hashlib.sha256(b"seals the audit logs of tests/releases, and no other").hexdigest().encode()

_CA = "CN=CA of the pinned sites"
_SUBJECTS = {
    "broker": "CN=broker",
    "msb": f"CN=msb-gateway,OU={data.POWER_MSB}",
    **{name: f"CN={name}" for name in (data.GATEWAY, data.SIGNING_GATEWAY, data.BOX)},
    **{mp_id: f"CN={mp_id},OU={mp_id}" for mp_id in (data.NB, data.FAILING_NB, data.LF, data.POWER_NB)},
}
_LOOPBACK = [x509.DNSName("localhost"), x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]


def write_audit_key(site: Path) -> None:
    (site / "data").mkdir(mode=0o700, exist_ok=True)
    _write_secret(site / "data/audit.key", AUDIT_KEY)


def write_certificates(site: Path) -> None:
    """Write the CA, and a certificate with its key for the daemon, the broker and each mock."""
    (pki := site / "pki").mkdir(exist_ok=True)
    ca_key = ec.generate_private_key(ec.SECP256R1())
    _write_pair(pki / "ca", _CA, ca_key, ca_key)
    for name, subject in _SUBJECTS.items():
        _write_pair(pki / name, subject, ec.generate_private_key(ec.SECP256R1()), ca_key)


def _write_pair(
    path: Path, subject: str, key: ec.EllipticCurvePrivateKey, ca_key: ec.EllipticCurvePrivateKey
) -> None:
    is_ca = key is ca_key
    usage = x509.KeyUsage(
        digital_signature=not is_ca,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=not is_ca,
        key_cert_sign=is_ca,
        crl_sign=is_ca,
        encipher_only=False,
        decipher_only=False,
    )
    certificate = (
        x509.CertificateBuilder()
        .subject_name(x509.Name.from_rfc4514_string(subject))
        .issuer_name(x509.Name.from_rfc4514_string(_CA))
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(datetime(2000, 1, 1, tzinfo=UTC))
        .not_valid_after(datetime(2999, 1, 1, tzinfo=UTC))
        .add_extension(x509.BasicConstraints(ca=is_ca, path_length=None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(
            x509.AuthorityKeyIdentifier.from_issuer_public_key(ca_key.public_key()), critical=False
        )
        .add_extension(x509.SubjectAlternativeName(_LOOPBACK), critical=False)
        .sign(ca_key, hashes.SHA256())
    )
    path.with_suffix(".pem").write_bytes(certificate.public_bytes(Encoding.PEM))
    _write_secret(
        path.with_suffix(".key"), key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    )


def _write_secret(path: Path, content: bytes) -> None:
    path.touch(mode=0o600)
    path.write_bytes(content)
