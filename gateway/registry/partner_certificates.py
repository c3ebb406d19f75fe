"""The partners' encryption certificates for AS4. An import copies them into the store, for all of a site's machines."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import sqlalchemy as sa
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.serialization import Encoding
from sqlalchemy import Connection

from certs import files
from certs.files import CertificateError
from gateway.registry.tables import partner_certificates as table
from gateway.store import bulk
from protocols.phrases import phrase

MAX_BYTES = 64 * 1024


@dataclass(frozen=True)
class Read:
    """A file with one or more of a partner's certificates, and perhaps their CAs."""

    pem: bytes
    valid_from: int
    valid_until: int
    has_address: bool

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(self.pem).hexdigest()[:16]


def is_there(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False


def read(path: Path, mp_id: str) -> Read:
    """The partner's other two certificates are passed over, since they often come in one file."""
    from certs import as4  # what is switched off is not loaded

    if not is_there(path):
        raise CertificateError(phrase("there is no file {path}", path=path))
    if path.stat().st_size > MAX_BYTES:
        raise CertificateError(phrase("{path} is larger than {size} KiB", path=path, size=MAX_BYTES >> 10))
    certificates = files.load_certificates(path)
    try:
        causes = {each: as4.unfit(each, as4.Use.ENCRYPTION, mp_id) for each in certificates}
    except (ValueError, UnsupportedAlgorithm, x509.DuplicateExtension):
        raise CertificateError(phrase("a certificate in {path} is damaged", path=path)) from None
    authorities = [each for each in certificates if files.is_ca(each)]
    if not (own := [each for each, cause in causes.items() if cause is None]):
        first = next((each for each in certificates if each not in authorities), certificates[0])
        raise CertificateError(phrase("the certificate in {path} {fault}", path=path, fault=causes[first]))
    return Read(
        b"".join(each.public_bytes(Encoding.PEM) for each in (*own, *authorities)),
        int(min(each.not_valid_before_utc for each in own).timestamp()),
        int(max(each.not_valid_after_utc for each in own).timestamp()),
        all(map(as4.address, own)),
    )


def save(connection: Connection, mp_id: str, found: Read | None, now: float) -> None:
    """A successor that is not valid yet goes beside what is stored."""
    former = load(connection, mp_id) if found and found.valid_from > now else []
    kept = b"".join(
        each.public_bytes(Encoding.PEM) for each in former if each.not_valid_after_utc.timestamp() > now
    )
    connection.execute(table.delete().where(table.c.mp_id == mp_id))
    if found:
        bulk.insert(connection, table, [(mp_id, found.valid_until, found.pem + kept)])


def load(connection: Connection, mp_id: str) -> list[x509.Certificate]:
    pem = connection.scalar(sa.select(table.c.pem).where(table.c.mp_id == mp_id))
    return x509.load_pem_x509_certificates(bytes(pem)) if pem else []


def ending_before(connection: Connection, time: float) -> dict[str, int]:
    query = sa.select(table.c.mp_id, table.c.valid_until).where(table.c.valid_until < int(time))
    return {row.mp_id: row.valid_until for row in connection.execute(query)}
