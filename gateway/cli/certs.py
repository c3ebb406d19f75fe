"""`certs`: the test PKI, requests to a real CA, and the certificates with which gateways sign."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from certs.testpki import Curve
from gateway.actions import as4, certificates
from gateway.actions.shapes import Input
from gateway.cli import output
from gateway.cli.app import group
from gateway.cli.common import Json, site_of
from gateway.runtime.errors import UserError
from protocols import times

app = group()


class Holder(StrEnum):
    GATEWAY = "gateway"
    BOX = "box"
    PARTNER = "partner"
    AS4 = "as4"


@app.command()
def issue(
    context: typer.Context,
    holder: Holder,
    name: Annotated[str, typer.Argument(help="The gateway's or box's ID, or an MP-ID.")],
    curve: Annotated[Curve | None, typer.Option(help="Default: that of the CA.")] = None,
    url: Annotated[str | None, typer.Option(help="For as4: the address that the certificates name.")] = None,
) -> None:
    """Issue a certificate from the site's test CA, or for as4 a set of three."""
    if holder is Holder.AS4:
        if curve is Curve.P256:
            raise UserError("AS4 allows brainpoolP256r1 only")
        written = site_of(context).call(as4.issue_set, as4.TestSet(name, url)).certificates
        print(f"Wrote {', '.join(map(str, written))}, each with its key")
        return
    if url:
        raise UserError("--url is for as4 only")
    issued = site_of(context).call(certificates.issue, certificates.TestCertificate(holder, name, curve))
    print(f"Wrote {issued.certificate} and {issued.key}")


@app.command()
def revoke(context: typer.Context, name: str) -> None:
    """Put a certificate of the test CA on its revocation list, pki/crl.pem."""
    written = site_of(context).call(certificates.revoke, certificates.OfHolder(name))
    print(f"Wrote {written.file}. Name it in tls.crls, and send the daemon SIGHUP.")
    print("A box that is connected stays so until its broker is restarted with that list.")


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
    given = certificates.SigningRequest(name, subject, hosts or (), curve)
    made = site_of(context).call(certificates.request_certificate, given)
    print(
        f"Send {made.request} to your CA, and save its answer as {made.name}.pem beside it. The key stays here."
    )


@app.command()
def register(
    context: typer.Context,
    paths: Annotated[list[Path], typer.Argument(metavar="FILE...", help="PEM or DER.")],
    gateway: Annotated[str | None, typer.Option(metavar="ID", help="Default: the certificate's CN.")] = None,
) -> None:
    """Trust gateways' signing certificates. From then on, unsigned data in their name is refused."""
    site = site_of(context)
    for each in site.call(certificates.register, certificates.Registration(paths, gateway)).certificates:
        until = times.shown(each.valid_until)
        print(f"Registered {each.fingerprint[:16]} for gateway {each.gateway_id}, until {until}")
        if not each.is_valid(site.clock.now()):
            output.warn("it is not valid at present")


@app.command("list")
def list_certificates(context: typer.Context, as_json: Json = False) -> None:
    """List the registered certificates."""
    records = (
        {
            "gateway": each.gateway_id,
            "fingerprint": each.fingerprint if as_json else each.fingerprint[:16],
            "valid_from": output.moment(each.valid_from),
            "valid_until": output.moment(each.valid_until),
            "withdrawn": output.moment(each.withdrawn_at),
            "key_id": each.key_id,
        }
        for each in site_of(context).stream(certificates.list_certificates, Input())
    )
    columns = ("gateway", "fingerprint", "valid_from", "valid_until", "withdrawn")
    output.listing(records, columns, as_json=as_json, empty="No certificates; see `certs register`.")


@app.command()
def withdraw(context: typer.Context, fingerprint: str) -> None:
    """Stop trusting a registered certificate."""
    withdrawn = site_of(context).call(certificates.withdraw, certificates.OfCertificate(fingerprint))
    print(f"Withdrew {withdrawn.fingerprint[:16]}. Gateway {withdrawn.gateway_id} must sign with another.")
