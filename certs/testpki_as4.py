"""A root and sets of certificates for trying AS4. They are shaped like those of the Smart Metering PKI."""

import secrets
from datetime import datetime
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID

from certs import files, testpki
from certs.as4 import MARKET_PARTNER, Use
from certs.files import CertificateError

ROOT, ROOT_KEY = "root.pem", "root.key"


def create_root(directory: Path, now: datetime) -> None:
    directory.mkdir(parents=True, exist_ok=True)
    key = ec.generate_private_key(ec.BrainpoolP256R1())
    name = testpki.name_of(f"Test Root {secrets.token_hex(4)}.CA")
    builder = testpki.builder_for(name, key, now, testpki.CA_DAYS, is_ca=True).issuer_name(name)
    files.save_key(directory / ROOT_KEY, key)
    files.save_certificate(directory / ROOT, builder.sign(key, hashes.SHA256()))


def issue(directory: Path, mp_id: str, now: datetime, url: str | None = None) -> list[Path]:
    """Write a set, and return its certificates. An earlier one stays beside it, under longer names."""
    root_key = files.load_ec_key(directory / ROOT_KEY)
    roots = [
        each
        for each in files.load_certificates(directory / ROOT)
        if each.public_key() == root_key.public_key()
    ]
    if not roots:
        raise CertificateError(f"{directory / ROOT} lacks the certificate of {ROOT_KEY}")
    written, former = [], f"old-{secrets.token_hex(3)}"
    for use in Use:
        key = ec.generate_private_key(ec.BrainpoolP256R1())
        builder = (
            _builder(mp_id, use, key, now, url)
            .issuer_name(roots[0].subject)
            .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(root_key.public_key()), False)
        )
        path = directory / f"{mp_id}-{use}.pem"
        for each in (path, path.with_suffix(".key")):
            if each.exists():
                each.rename(each.with_stem(f"{each.stem}-{former}"))
        files.save_key(path.with_suffix(".key"), key)
        files.save_certificate(path, builder.sign(root_key, hashes.SHA256()))
        written.append(path)
    return written


def _builder(
    mp_id: str, use: Use, key: ec.EllipticCurvePrivateKey, now: datetime, url: str | None
) -> x509.CertificateBuilder:
    subject, agrees = testpki.name_of(f"Test-{mp_id}.{MARKET_PARTNER}", mp_id), use is Use.ENCRYPTION
    builder = testpki.builder_for(
        subject, key, now, testpki.DAYS, is_ca=False, signs=not agrees, agrees=agrees
    )
    names: list[x509.GeneralName] = [x509.UniformResourceIdentifier(url)] if url else []
    if use is Use.TLS:
        names += testpki.LOOPBACK
        both_ways = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
        builder = builder.add_extension(x509.ExtendedKeyUsage(both_ways), False)
    return builder.add_extension(x509.SubjectAlternativeName(names), False) if names else builder
