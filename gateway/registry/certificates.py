"""The certificates with which gateways sign. Trust comes from being registered here, not from a CA."""

from collections.abc import Collection, Iterator

import msgspec
import sqlalchemy as sa
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.serialization import Encoding
from sqlalchemy import Connection

from gateway.registry.tables import gateway_certificates as table
from gateway.runtime.errors import UserError
from gateway.store import bulk
from protocols.phrases import phrase
from protocols.readings.keys import Signer, registered_signer


class Registered(msgspec.Struct, frozen=True):
    fingerprint: str
    gateway_id: str
    key_id: str
    point_id: str
    valid_from: int
    valid_until: int
    withdrawn_at: int | None
    der: bytes

    def is_valid(self, time: float) -> bool:
        return self.withdrawn_at is None and self.valid_from <= time <= self.valid_until

    @property
    def signer(self) -> Signer:
        return registered_signer(self.der, self.gateway_id)


def select(connection: Connection, condition: sa.ColumnElement[bool] | None = None) -> Iterator[Registered]:
    query = sa.select(table).order_by(table.c.gateway_id, table.c.valid_from)
    return (
        Registered(*row) for row in connection.execute(query if condition is None else query.where(condition))
    )


def of_gateways(connection: Connection, gateways: Collection[str]) -> dict[str, list[Registered]]:
    found: dict[str, list[Registered]] = {}
    for each in select(connection, bulk.among(table.c.gateway_id, gateways)):
        found.setdefault(each.gateway_id, []).append(each)
    return found


def with_key(connection: Connection, key_id: bytes) -> list[Registered]:
    return list(select(connection, (table.c.key_id == key_id.hex()) | (table.c.point_id == key_id.hex())))


def register(connection: Connection, gateway: str, certificate: x509.Certificate) -> Registered:
    """Add a certificate beside any that the gateway has."""
    signer = Signer.of(certificate)
    holders = {each.gateway_id for each in with_key(connection, signer.point_id) if not each.withdrawn_at}
    if others := holders - {gateway}:
        raise UserError(phrase("this key is registered for gateway {gateway}", gateway=others.pop()))
    registered = Registered(
        fingerprint=certificate.fingerprint(hashes.SHA256()).hex(),
        gateway_id=gateway,
        key_id=signer.key_id.hex(),
        point_id=signer.point_id.hex(),
        valid_from=int(certificate.not_valid_before_utc.timestamp()),
        valid_until=int(certificate.not_valid_after_utc.timestamp()),
        withdrawn_at=None,
        der=certificate.public_bytes(Encoding.DER),
    )
    bulk.insert(connection, table, [msgspec.structs.astuple(registered)], on_conflict="replace")
    return registered


def withdraw(connection: Connection, prefix: str, now: float) -> Registered:
    """Stop trusting a certificate. It is kept, since evidence may rest on it, and its gateway must still sign."""
    found = list(
        select(connection, table.c.fingerprint.startswith(prefix.lower().replace(":", ""), autoescape=True))
    )
    if len(prefix) < 8 or len(found) != 1:
        raise UserError(
            phrase(
                "{prefix} does not name one certificate; give at least 8 digits from `certs list`",
                prefix=prefix,
            )
        )
    connection.execute(
        table.update().where(table.c.fingerprint == found[0].fingerprint).values(withdrawn_at=int(now))
    )
    return found[0]
