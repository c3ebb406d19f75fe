"""The test PKI, requests to a real CA, and the certificates with which gateways sign."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from msgspec import Struct
from sqlalchemy import Connection

from certs import files, request
from certs.testpki import Authority, Curve
from gateway.actions.action import Context, Role, reads, writes
from gateway.actions.shapes import Input
from gateway.registry import certificates
from gateway.registry.certificates import Registered
from gateway.runtime.errors import UserError
from gateway.site import create
from protocols import ids, times


class TestCertificate(Input):
    """`holder` is gateway, box or partner. Without a curve, it has that of the CA."""

    holder: str
    name: str
    curve: Curve | None = None


class Issued(Struct):
    certificate: Path
    key: Path


@writes(Role.OPERATOR, audit="certs issue")
def issue(context: Context, connection: Connection, given: TestCertificate) -> Issued:
    """Issue a certificate from the site's test CA."""
    identity = create.issue(context.config, given.holder, given.name, context.now, given.curve)
    context.audit(connection, given.name)
    return Issued(identity.certificate, identity.key)


class OfHolder(Input):
    name: str


class RevocationList(Struct):
    file: Path


@writes(Role.OPERATOR, audit="certs revoke")
def revoke(context: Context, connection: Connection, given: OfHolder) -> RevocationList:
    """Put a certificate of the test CA on its revocation list."""
    authority = Authority(context.config.tls.ca.parent)
    certificate = files.load_certificates(authority.identity(ids.device_name(given.name)).certificate)[0]
    file = authority.revoke(certificate, times.utc(context.now))
    context.audit(connection, given.name)
    return RevocationList(file)


class SigningRequest(OfHolder):
    subject: str | None = None
    hosts: Sequence[str] = ()
    curve: Curve = Curve.P256


class Requested(Struct):
    name: str
    request: Path


@writes(Role.OPERATOR, audit="certs request")
def request_certificate(context: Context, connection: Connection, given: SigningRequest) -> Requested:
    """Make a private key and a signing request for a real CA."""
    name, directory = ids.device_name(given.name), context.config.tls.key.parent
    subject = given.subject or f"CN={create.DAEMON_CN},OU={context.config.operator.control_id}"
    file = directory / f"{name}.csr"
    request.write(directory / f"{name}.key", file, subject, given.hosts, given.curve)
    context.audit(connection, name, subject)
    return Requested(name, file)


class Registration(Input):
    """Without a gateway, each certificate is for the one that its CN names."""

    files: Sequence[Path]
    gateway: str | None = None


class Trusted(Struct):
    certificates: list[Registered]


@writes(Role.OPERATOR, audit="certs register")
def register(context: Context, connection: Connection, given: Registration) -> Trusted:
    """Trust gateways' signing certificates. From then on, unsigned data in their name is refused."""
    added = []
    for path in given.files:
        certificate = files.load_certificates(path)[0]
        name = given.gateway or files.common_name(certificate)
        if not name:
            raise UserError(f"{path} has no CN; name its gateway with --gateway")
        added.append(certificates.register(connection, ids.gateway_id(name), certificate))
    context.audit(connection, given.gateway or "", ", ".join(path.name for path in given.files))
    return Trusted(added)


@reads(Role.VIEWER)
def list_certificates(context: Context, connection: Connection, given: Input) -> Iterator[Registered]:
    """The registered certificates."""
    return iter(certificates.select(connection))


class OfCertificate(Input):
    fingerprint: str


@writes(Role.OPERATOR, audit="certs withdraw")
def withdraw(context: Context, connection: Connection, given: OfCertificate) -> Registered:
    """Stop trusting a registered certificate."""
    withdrawn = certificates.withdraw(connection, given.fingerprint, context.now)
    context.audit(connection, given.fingerprint)
    return withdrawn
