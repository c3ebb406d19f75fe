"""A certificate authority for trials and tests. It is not the Smart Metering PKI."""

import ipaddress
import secrets
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from certs import files
from certs.files import CertificateError
from certs.tls import Identity

CA_DAYS = 3650
DAYS = 730
LOOPBACK: list[x509.GeneralName] = [
    x509.DNSName("localhost"),
    *(x509.IPAddress(ipaddress.ip_address(address)) for address in ("127.0.0.1", "::1")),
]


class Curve(StrEnum):
    P256 = "P-256"
    BRAINPOOL = "brainpoolP256r1"

    def generate(self) -> ec.EllipticCurvePrivateKey:
        return ec.generate_private_key(ec.SECP256R1() if self is Curve.P256 else ec.BrainpoolP256R1())


@dataclass(frozen=True)
class Authority:
    """The CA whose ca.pem and ca.key are in `directory`. What it issues is written there too."""

    directory: Path

    @classmethod
    def create(cls, directory: Path, now: datetime, curve: Curve = Curve.P256) -> "Authority":
        directory.mkdir(parents=True, exist_ok=True)
        key = curve.generate()
        name = name_of(f"Test CA {secrets.token_hex(4)}")
        certificate = (
            builder_for(name, key, now, CA_DAYS, is_ca=True).issuer_name(name).sign(key, hashes.SHA256())
        )
        files.save_key(directory / "ca.key", key)
        files.save_certificate(directory / "ca.pem", certificate)
        return cls(directory)

    def identity(self, name: str) -> Identity:
        return Identity(
            self.directory / f"{name}.pem", self.directory / f"{name}.key", [self.directory / "ca.pem"]
        )

    def issue(
        self,
        name: str,
        now: datetime,
        *,
        mp_id: str | None = None,
        server: bool = False,
        curve: Curve | None = None,
        file_name: str | None = None,
    ) -> Identity:
        """Issue a client certificate, on the CA's curve by default. `server` adds serving on localhost."""
        if not (self.directory / "ca.key").exists():
            raise CertificateError(
                f"{self.directory} holds no test CA; `init --test-pki` makes a site with one"
            )
        ca_key = files.load_ec_key(self.directory / "ca.key")
        ca = files.load_certificates(self.directory / "ca.pem")[0]
        key = curve.generate() if curve else ec.generate_private_key(ca_key.curve)
        uses = [ExtendedKeyUsageOID.CLIENT_AUTH]
        if server:
            uses.append(ExtendedKeyUsageOID.SERVER_AUTH)
        builder = (
            builder_for(name_of(name, mp_id), key, now, DAYS, is_ca=False)
            .issuer_name(ca.subject)
            .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(ca_key.public_key()), False)
            .add_extension(x509.ExtendedKeyUsage(uses), False)
        )
        if server:
            builder = builder.add_extension(x509.SubjectAlternativeName(LOOPBACK), False)
        identity = self.identity(file_name or name)
        files.save_key(identity.key, key)
        files.save_certificate(identity.certificate, builder.sign(ca_key, hashes.SHA256()))
        return identity

    def revoke(self, certificate: x509.Certificate, now: datetime) -> Path:
        """Add a certificate to the CA's revocation list, crl.pem, and return the path of that."""
        path, ca = self.directory / "crl.pem", files.load_certificates(self.directory / "ca.pem")[0]
        builder = x509.CertificateRevocationListBuilder(
            ca.subject, now - timedelta(days=1), now + timedelta(days=DAYS)
        )
        entry = x509.RevokedCertificateBuilder(certificate.serial_number, now).build()
        earlier = list(files.load_crls(path)[0]) if path.exists() else []
        for each in (*earlier, entry):
            builder = builder.add_revoked_certificate(each)
        crl = builder.sign(files.load_ec_key(self.directory / "ca.key"), hashes.SHA256())
        path.write_bytes(crl.public_bytes(Encoding.PEM))
        return path


def name_of(common_name: str, unit: str | None = None) -> x509.Name:
    parts = {
        NameOID.ORGANIZATION_NAME: "msb-gateway test PKI",
        NameOID.ORGANIZATIONAL_UNIT_NAME: unit,
        NameOID.COMMON_NAME: common_name,
    }
    return x509.Name([x509.NameAttribute(oid, value) for oid, value in parts.items() if value])


def builder_for(
    subject: x509.Name,
    key: ec.EllipticCurvePrivateKey,
    now: datetime,
    days: int,
    *,
    is_ca: bool,
    signs: bool = True,
    agrees: bool = True,
) -> x509.CertificateBuilder:
    usage = x509.KeyUsage(
        digital_signature=signs and not is_ca,
        content_commitment=False,
        key_encipherment=agrees and not signs,
        data_encipherment=False,
        key_agreement=agrees and not is_ca,
        key_cert_sign=is_ca,
        crl_sign=is_ca,
        encipher_only=False,
        decipher_only=False,
    )
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))
        .not_valid_after(now + timedelta(days=days))
        .add_extension(x509.BasicConstraints(ca=is_ca, path_length=None), True)
        .add_extension(usage, True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False)
    )
