"""`certs`: the test PKI, requests to a real CA, and the certificates with which gateways sign."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from certs import files, request
from certs.testpki import Authority, Curve
from gateway.cli import output
from gateway.cli.common import Json, group, site_of
from gateway.registry import certificates
from gateway.runtime.errors import UserError
from gateway.site import create
from protocols import ids, times

app = group("Certificates.")


class Holder(StrEnum):
    GATEWAY = "gateway"
    BOX = "box"
    PARTNER = "partner"


@app.command()
def issue(
    context: typer.Context,
    holder: Holder,
    name: Annotated[str, typer.Argument(help="The gateway's or box's ID, or the partner's MP-ID.")],
    curve: Annotated[Curve | None, typer.Option(help="Default: that of the CA.")] = None,
) -> None:
    """Issue a certificate from the site's test CA."""
    site = site_of(context)
    with site.acting("certs issue", name):
        identity = create.issue(site.config, holder, name, site.clock.now(), curve)
    print(f"Wrote {identity.certificate} and {identity.key}")


@app.command()
def revoke(context: typer.Context, name: str) -> None:
    """Put a certificate of the test CA on its revocation list, pki/crl.pem."""
    site = site_of(context)
    authority = Authority(site.config.tls.ca.parent)
    certificate = files.load_certificates(authority.identity(ids.device_name(name)).certificate)[0]
    with site.acting("certs revoke", name):
        path = authority.revoke(certificate, times.utc(site.clock.now()))
    print(f"Wrote {path}. Name it in tls.crls, and send the daemon SIGHUP.")


@app.command("request")
def request_certificate(
    context: typer.Context,
    name: Annotated[str, typer.Argument(help="Writes pki/NAME.key and pki/NAME.csr. The daemon's is msb.")],
    subject: Annotated[
        str | None, typer.Option(help="As your CA asks. Default: CN=msb-gateway,OU=<your MP-ID>")
    ] = None,
    hosts: Annotated[
        list[str] | None, typer.Option("--host", help="A name or address under which it serves.")
    ] = None,
    curve: Curve = Curve.P256,
) -> None:
    """Make a private key and a signing request for a real CA."""
    site, name = site_of(context), ids.device_name(name)
    directory = site.config.tls.key.parent
    subject = subject or f"CN={create.DAEMON_CN},OU={site.config.operator.control_id}"
    with site.acting("certs request", name, subject):
        request.write(directory / f"{name}.key", directory / f"{name}.csr", subject, hosts or (), curve)
    print(
        f"Send {directory / name}.csr to your CA, and save its answer as {name}.pem beside it. The key stays here."
    )


@app.command()
def register(
    context: typer.Context,
    paths: Annotated[list[Path], typer.Argument(metavar="FILE...", help="PEM or DER.")],
    gateway: Annotated[str | None, typer.Option(metavar="ID", help="Default: the certificate's CN.")] = None,
) -> None:
    """Trust gateways' signing certificates. From then on, unsigned data in their name is refused."""
    site = site_of(context)
    with site.acting("certs register", gateway or "", ", ".join(path.name for path in paths)) as connection:
        added = []
        for path in paths:
            certificate = files.load_certificates(path)[0]
            if not (name := gateway or files.common_name(certificate)):
                raise UserError(f"{path} has no CN; name its gateway with --gateway")
            added.append(certificates.register(connection, ids.gateway_id(name), certificate))
    for each in added:
        print(
            f"Registered {each.fingerprint[:16]} for gateway {each.gateway_id}, until {times.shown(each.valid_until)}"
        )
        if not each.is_valid(site.clock.now()):
            output.warn("it is not valid at present")


@app.command("list")
def list_certificates(context: typer.Context, as_json: Json = False) -> None:
    """List the registered certificates."""
    with site_of(context).database.reading() as connection:
        records = (
            {
                "gateway": each.gateway_id,
                "fingerprint": each.fingerprint if as_json else each.fingerprint[:16],
                "valid_from": output.moment(each.valid_from),
                "valid_until": output.moment(each.valid_until),
                "withdrawn": output.moment(each.withdrawn_at),
                "key_id": each.key_id,
            }
            for each in certificates.select(connection)
        )
        columns = ("gateway", "fingerprint", "valid_from", "valid_until", "withdrawn")
        output.listing(records, columns, as_json=as_json, empty="No certificates; see `certs register`.")


@app.command()
def withdraw(context: typer.Context, fingerprint: str) -> None:
    """Stop trusting a registered certificate."""
    site = site_of(context)
    with site.acting("certs withdraw", fingerprint) as connection:
        withdrawn = certificates.withdraw(connection, fingerprint, site.clock.now())
    print(f"Withdrew {withdrawn.fingerprint[:16]}. Gateway {withdrawn.gateway_id} must sign with another.")
