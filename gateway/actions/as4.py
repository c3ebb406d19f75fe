"""AS4: test certificates, and trying a partner."""

from pathlib import Path

from cryptography import x509
from msgspec import Struct
from sqlalchemy import Connection

from gateway.actions.action import Context, Role, reads, writes
from gateway.actions.shapes import Input
from gateway.registry import partner_certificates, partners
from gateway.runtime.errors import UserError
from gateway.site import create


class TestSet(Input):
    mp_id: str
    url: str | None = None


class IssuedSet(Struct):
    certificates: list[Path]


@writes(Role.OPERATOR, audit="certs issue")
def issue_set(context: Context, connection: Connection, given: TestSet) -> IssuedSet:
    """Issue the three certificates of an MP-ID from the site's test root."""
    written = create.issue_as4(context.config, given.mp_id, context.now, given.url)
    context.audit(connection, given.mp_id, "as4")
    return IssuedSet(written)


class OfPartner(Input):
    mp_id: str


class Addressee(Struct):
    partner: partners.Partner
    certificates: list[x509.Certificate]


@reads(Role.OPERATOR)
def addressee(context: Context, connection: Connection, given: OfPartner) -> Addressee:
    """What is needed to reach a partner by AS4."""
    if context.config.as4.port is None:
        raise UserError("AS4 is off; set as4.port in gateway.toml")
    if (partner := partners.find(connection, given.mp_id)) is None:
        raise UserError(f"{given.mp_id} is not a known partner; run `import partners` first")
    return Addressee(partner, partner_certificates.load(connection, given.mp_id))
